description: A plan with costs in a market with brands, under three scenarios.
instances:
  - path: towns.csv
    sites: plots.csv
    stores: stores.csv
    leader_brand: Larder
    follower_brand: Pantry
    columns: {cost: cost, plot: plot}
    model: model.yaml
    outside_pull: 4
    alternatives: 1
facilities: {budget: 9, r: 1, close: 1}
scenarios:
  base: {}
  flat: {decay: "power:0.5", r: 2}
  self-interested: {rival: own-gain}
algorithms: [aco, exact]
stop: {iterations: 20}
