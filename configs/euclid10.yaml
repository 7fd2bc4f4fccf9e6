description: >
  The weighted half of the paper's Table 1: its ten Euclidean instances at p = r = 10.
  The references are the published values; no solver sees them.
instances:
  - {path: "sobolev:111", references: [{p: 10, r: 10, value: 4361}]}
  - {path: "sobolev:211", references: [{p: 10, r: 10, value: 5310}]}
  - {path: "sobolev:311", references: [{p: 10, r: 10, value: 4483}]}
  - {path: "sobolev:411", references: [{p: 10, r: 10, value: 4994}]}
  - {path: "sobolev:511", references: [{p: 10, r: 10, value: 4906}]}
  - {path: "sobolev:611", references: [{p: 10, r: 10, value: 4595}]}
  - {path: "sobolev:711", references: [{p: 10, r: 10, value: 5586}]}
  - {path: "sobolev:811", references: [{p: 10, r: 10, value: 4609}]}
  - {path: "sobolev:911", references: [{p: 10, r: 10, value: 5302}]}
  - {path: "sobolev:1011", references: [{p: 10, r: 10, value: 5005}]}
facilities:
  - {p: 10, r: 10}
algorithms: [aco]
seeds: [1, 2, 3]
stop: {iterations: 100}
output: results/euclid10
