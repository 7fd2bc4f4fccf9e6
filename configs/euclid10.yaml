description: >
  The setting of the paper's Table 1, weighted: 100 points in a square, weights 1 to 200, p = r = 10. The ten
  instances follow the paper's recipe but are not the library's files, so their values are not the paper's.
instances:
  - {generate: euclidean, size: 100, seeds: 1..10, name: euclid}
facilities:
  - {p: 10, r: 10}
algorithms: [aco]
seeds: [1, 2, 3]
stop: {iterations: 100}
output: results/euclid10
