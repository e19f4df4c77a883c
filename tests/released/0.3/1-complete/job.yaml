name: "complete"
matrix: {model: laplacian, shape: [8, 9]}
rows: auto
scalar: auto
first_index: auto
interval: [1, 2.5]
units: eigenvalue
tolerance: 1e-10
resolution: auto
method: dense
slices: []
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
