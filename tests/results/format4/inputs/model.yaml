choice: huff
decay: power:1.6
distance_offset: 1.0
attractiveness_power: 0.9
factors:
  brand: {Basket: 1.0, Larder: 1.2, Pantry: 2.0}
brand: brand
distances: {metric: great-circle, unit: km, typical: 10.0}
sizes: {column: floor_m2, least: 600.0, greatest: 5900.0}
