description: >
  An invented town of 36 junctions. What changes once both sides may open between the junctions too?
instances:
  - name: junctions only
    path: ../examples/streets.csv
    weights: ../examples/junctions.csv
  - name: along the streets
    path: ../examples/streets.csv
    weights: ../examples/junctions.csv
    sites_on_edges: true
facilities:
  - {p: 2, r: 2}
  - {p: 3, r: 3}
  - {p: 4, r: 4}
algorithms: [exact]
output: results/streets
