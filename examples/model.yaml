# Huff's model, fitted to 2,123 visits from 60 clients to 21 stores.
choice: huff
decay: power:1.65267
distance_offset: 1.0
attractiveness_power: 0.900596
max_distance: 40.0
distances:
  metric: great-circle
  unit: km
  typical: 10.3
sizes:
  column: floor_m2
  least: 300.0
  greatest: 4950.0
