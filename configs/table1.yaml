description: >
  The unit-weight half of the paper's Table 1, on the library's own ten matrices. The reference column holds
  the published optima; no solver sees them.
data_source: >
  Get the Euclid set (Kochetov and Ivanenko) from UflLib, at
  resources.mpi-inf.mpg.de/departments/d1/projects/benchmarks/UflLib. Put its files in DIR/euclid, and give
  --data DIR.
instances:
  - {path: euclid/111EuclS.txt, references: [{p: 10, r: 10, value: 50}]}
  - {path: euclid/211EuclS.txt, references: [{p: 10, r: 10, value: 49}]}
  - {path: euclid/311EuclS.txt, references: [{p: 10, r: 10, value: 48}]}
  - {path: euclid/411EuclS.txt, references: [{p: 10, r: 10, value: 49}]}
  - {path: euclid/511EuclS.txt, references: [{p: 10, r: 10, value: 48}]}
  - {path: euclid/611EuclS.txt, references: [{p: 10, r: 10, value: 47}]}
  - {path: euclid/711EuclS.txt, references: [{p: 10, r: 10, value: 51}]}
  - {path: euclid/811EuclS.txt, references: [{p: 10, r: 10, value: 48}]}
  - {path: euclid/911EuclS.txt, references: [{p: 10, r: 10, value: 49}]}
  - {path: euclid/1011EuclS.txt, references: [{p: 10, r: 10, value: 49}]}
facilities:
  - {p: 10, r: 10}
algorithms: [aco]
seeds: [1, 2, 3]
stop: {iterations: 100}
output: results/table1
