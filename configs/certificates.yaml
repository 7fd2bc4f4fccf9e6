description: >
  Proves all 40 values of the paper optimal, and keeps a certificate for each, which `rpray check` can check.
  The references are the published values; no solver sees them.
instances:
  # Table 1, with unit weights
  - {path: "sobolev:111", name: "sobolev:111 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 50}]}
  - {path: "sobolev:211", name: "sobolev:211 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 49}]}
  - {path: "sobolev:311", name: "sobolev:311 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 48}]}
  - {path: "sobolev:411", name: "sobolev:411 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 49}]}
  - {path: "sobolev:511", name: "sobolev:511 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 48}]}
  - {path: "sobolev:611", name: "sobolev:611 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 47}]}
  - {path: "sobolev:711", name: "sobolev:711 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 51}]}
  - {path: "sobolev:811", name: "sobolev:811 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 48}]}
  - {path: "sobolev:911", name: "sobolev:911 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 49}]}
  - {path: "sobolev:1011", name: "sobolev:1011 unweighted", unit_weights: true, references: [{p: 10, r: 10, value: 49}]}
  # Table 1, weighted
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
  # Table 2
  - {path: "sobolev:111", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 4596}]}
  - {path: "sobolev:211", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 5373}]}
  - {path: "sobolev:311", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 4800}]}
  - {path: "sobolev:411", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 5064}]}
  - {path: "sobolev:511", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 5131}]}
  - {path: "sobolev:611", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 4881}]}
  - {path: "sobolev:711", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 5827}]}
  - {path: "sobolev:811", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 4675}]}
  - {path: "sobolev:911", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 5158}]}
  - {path: "sobolev:1011", facilities: {p: 15, r: 15}, references: [{p: 15, r: 15, value: 5195}]}
  # Table 3
  - {path: "sobolev:123", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 5009}]}
  - {path: "sobolev:223", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 5459}]}
  - {path: "sobolev:323", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 5019}]}
  - {path: "sobolev:423", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 4908}]}
  - {path: "sobolev:523", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 5208}]}
  - {path: "sobolev:623", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 5032}]}
  - {path: "sobolev:723", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 5055}]}
  - {path: "sobolev:823", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 4951}]}
  - {path: "sobolev:923", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 5127}]}
  - {path: "sobolev:1023", facilities: {p: 7, r: 7}, references: [{p: 7, r: 7, value: 5084}]}
facilities:
  - {p: 10, r: 10}
algorithms: [exact]
certificates: true
output: results/certificates
