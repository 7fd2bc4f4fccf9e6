description: A run under each rule, and one with every market option.
instances:
  - {path: towns.csv, name: nearest}
  - {path: towns.csv, name: partial, choice: partial}
  - {path: towns.csv, name: huff, choice: huff, decay: "exponential:0.05"}
  - path: towns.csv
    name: options
    sites: stores.csv
    columns: {attractiveness: area, side: side}
    choice: huff
    decay: power:1.5
    distance_offset: 2
    max_distance: 30
    shared_sites: true
facilities: {p: 2, r: 2}
algorithms: [aco, exact]
stop: {iterations: 20}
