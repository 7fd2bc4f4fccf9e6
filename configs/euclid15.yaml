description: >
  The setting of the paper's Table 2: 100 points in a square, weights 1 to 200, p = r = 15. The ten instances
  follow the paper's recipe but are not the library's files, so their values are not the paper's.
instances:
  - {generate: euclidean, size: 100, seeds: 1..10, name: euclid}
facilities:
  - {p: 15, r: 15}
algorithms: [aco]
seeds: [1, 2, 3]
stop: {iterations: 100}
output: results/euclid15
