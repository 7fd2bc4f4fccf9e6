description: >
  The paper's algorithm as written, with one Ray task for each leader ant and each swap of the local search.
  The instance follows the paper's recipe but is not one of the library's files. It takes a few minutes:
  these tasks cost more than the work in them.
instances:
  - {generate: euclidean, size: 100, name: euclid}
facilities:
  - {p: 10, r: 10}
algorithms: [aco-paper]
seeds: [1]
stop: {iterations: 100}
ants_per_task: 1
output: results/paper
