description: >
  Four searches side by side, with one second each, on generated instances of both families. vns and sts are
  this project's own versions of those methods.
instances:
  - {generate: euclidean, size: 100, seeds: 1..3, name: euclid}
  - {generate: euclidean, size: 200, name: euclid200}
  - {generate: uniform, size: 100, name: uniform}
facilities:
  - {p: 10, r: 10}
algorithms: [aco, vns, sts, aco-paper]
seeds: 1..5
stop: {seconds: 1}
output: results/compare
