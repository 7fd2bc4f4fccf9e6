description: >
  How many stores? Sixty invented towns under Huff's model, with a rival's three stores, one of our own, and 22 plots.
instances:
  - path: ../examples/towns.csv
    name: stores
    sites: ../examples/stores.csv
    columns: {attractiveness: floor_m2, side: side}
    choice: huff
    decay: power:2
    max_distance: 40
facilities: {p: 1..6, r: 0..3}
algorithms: [exact]
output: results/stores
