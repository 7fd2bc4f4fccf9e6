description: >
  The setting of the paper's Table 3: random distances 0 to 10,000, weights 1 to 200, p = r = 7. The ten
  instances follow the paper's recipe but are not the library's files, so their values are not the paper's.
instances:
  - {generate: uniform, size: 100, seeds: 1..10, name: uniform}
facilities:
  - {p: 7, r: 7}
algorithms: [aco]
seeds: [1, 2, 3]
stop: {iterations: 100}
output: results/uniform7
