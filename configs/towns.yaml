description: >
  Sixty invented towns. The follower already has a store in Dunby; where should the leader open?
instances:
  - path: ../examples/towns.csv
    follower_open: [Dunby]
facilities:
  - {p: 3, r: 3}
  - {p: 4, r: 3}
algorithms: [exact]
output: results/towns
