description: >
  What does each further step of the budget add? Sixty invented towns under Huff's model, with two formats a plot.
instances:
  - path: ../examples/towns.csv
    name: formats
    sites: ../examples/formats.csv
    leader_stores: ../examples/our_stores.csv
    stores: ../examples/all_stores.csv
    leader_brand: Larder
    follower_brand: [Pantry, Pantry Local]
    columns: {cost: cost, plot: plot}
    model: ../examples/model.yaml
    outside_pull: 3.2
facilities: {budget: [0, 10, 20, 30, 40, 50, 60], follower_budget: 25}
algorithms: [exact]
output: results/budgets
