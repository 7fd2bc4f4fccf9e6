description: >
  Which plan is good even if the guesses are wrong? The analyst's guide's market, under five scenarios.
instances:
  - path: ../examples/towns.csv
    sites: ../examples/plots.csv
    default_attractiveness: 2000
    leader_stores: ../examples/our_stores.csv
    stores: ../examples/all_stores.csv
    leader_brand: Larder
    follower_brand: [Pantry, Pantry Local]
    model: ../examples/model.yaml
    outside_pull: 3.2
facilities: {p: 4, r: 3}
scenarios:
  base: {}
  steep: {decay: "exponential:0.11", attractiveness_power: 0.88, outside_pull: 30}
  growth: {weights: ../examples/towns_2035.csv}
  large rival: {r: 6}
  self-interested: {rival: own-gain}
algorithms: [exact]
output: results/scenarios
