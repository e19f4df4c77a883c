name: "alone"
matrix: {model: laplacian, shape: [20, 21]}
rows: auto
scalar: auto
first_index: auto
interval: [1, 3]
units: eigenvalue
tolerance: 1e-10
resolution: auto
method: filter-bank
slices: [1.7502127558245524, 2.438558135716326]
degree: [383, 382, 383]
precision: auto
certify: false
devices: [cpu]
gpu_kernel: auto
threads: 1
memory: 1024 MiB
time_limit: auto
seed: 1
vectors: false
survey: "survey.bin"
output: "@RESULTS@"
database: "@RESULTS@/runs.db"
