description: >
  The paper's Table 3: its ten Uniform instances, weighted, at p = r = 7.
  The references are the published values; no solver sees them.
instances:
  - {path: "sobolev:123", references: [{p: 7, r: 7, value: 5009}]}
  - {path: "sobolev:223", references: [{p: 7, r: 7, value: 5459}]}
  - {path: "sobolev:323", references: [{p: 7, r: 7, value: 5019}]}
  - {path: "sobolev:423", references: [{p: 7, r: 7, value: 4908}]}
  - {path: "sobolev:523", references: [{p: 7, r: 7, value: 5208}]}
  - {path: "sobolev:623", references: [{p: 7, r: 7, value: 5032}]}
  - {path: "sobolev:723", references: [{p: 7, r: 7, value: 5055}]}
  - {path: "sobolev:823", references: [{p: 7, r: 7, value: 4951}]}
  - {path: "sobolev:923", references: [{p: 7, r: 7, value: 5127}]}
  - {path: "sobolev:1023", references: [{p: 7, r: 7, value: 5084}]}
facilities:
  - {p: 7, r: 7}
algorithms: [aco]
seeds: [1, 2, 3]
stop: {iterations: 100}
output: results/uniform7
