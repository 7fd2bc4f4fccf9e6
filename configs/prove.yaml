description: >
  Proofs of optimality on generated instances. exact proves each one; im, the textbook method, gets five
  seconds, and its bound shows how far that takes it.
instances:
  - {generate: euclidean, size: 100, seeds: 1..2, name: weighted}
  - {generate: euclidean, size: 100, seeds: 3, unit_weights: true, name: unit}
facilities:
  - {p: 5, r: 5}
  - {p: 7, r: 7}
algorithms:
  - {name: exact, stop: {seconds: 120}}
  - {name: im, stop: {seconds: 5}}
output: results/prove
