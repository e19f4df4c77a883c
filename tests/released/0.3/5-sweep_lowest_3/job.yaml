name: "sweep lowest=3"
matrix: {model: laplacian, shape: [8, 9]}
rows: auto
scalar: auto
first_index: auto
lowest: 3
units: eigenvalue
tolerance: 1e-10
resolution: auto
method: auto
slices: auto
degree: auto
precision: auto
certify: false
devices: [cpu]
gpu_kernel: auto
threads: 1
memory: 1024 MiB
time_limit: auto
seed: 1
vectors: true
survey: "survey.bin"
output: "@RESULTS@"
database: "@RESULTS@/runs.db"
