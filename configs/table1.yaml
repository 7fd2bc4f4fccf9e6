description: >
  The unit-weight half of the paper's Table 1: its ten Euclidean instances at p = r = 10.
  The references are the published values; no solver sees them.
instances:
  - {path: "sobolev:111", unit_weights: true, references: [{p: 10, r: 10, value: 50}]}
  - {path: "sobolev:211", unit_weights: true, references: [{p: 10, r: 10, value: 49}]}
  - {path: "sobolev:311", unit_weights: true, references: [{p: 10, r: 10, value: 48}]}
  - {path: "sobolev:411", unit_weights: true, references: [{p: 10, r: 10, value: 49}]}
  - {path: "sobolev:511", unit_weights: true, references: [{p: 10, r: 10, value: 48}]}
  - {path: "sobolev:611", unit_weights: true, references: [{p: 10, r: 10, value: 47}]}
  - {path: "sobolev:711", unit_weights: true, references: [{p: 10, r: 10, value: 51}]}
  - {path: "sobolev:811", unit_weights: true, references: [{p: 10, r: 10, value: 48}]}
  - {path: "sobolev:911", unit_weights: true, references: [{p: 10, r: 10, value: 49}]}
  - {path: "sobolev:1011", unit_weights: true, references: [{p: 10, r: 10, value: 49}]}
facilities:
  - {p: 10, r: 10}
algorithms: [aco]
seeds: [1, 2, 3]
stop: {iterations: 100}
output: results/table1
