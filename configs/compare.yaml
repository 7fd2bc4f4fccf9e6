description: >
  Four searches side by side, with one second each, on the five instances of the paper's Table 2 that took its
  colony longest. vns and sts are this project's own versions of those methods.
instances:
  - {path: "sobolev:111", references: [{p: 15, r: 15, value: 4596}]}
  - {path: "sobolev:211", references: [{p: 15, r: 15, value: 5373}]}
  - {path: "sobolev:511", references: [{p: 15, r: 15, value: 5131}]}
  - {path: "sobolev:911", references: [{p: 15, r: 15, value: 5158}]}
  - {path: "sobolev:1011", references: [{p: 15, r: 15, value: 5195}]}
facilities:
  - {p: 15, r: 15}
algorithms: [aco, vns, sts, aco-paper]
seeds: 1..5
stop: {seconds: 1}
output: results/compare
