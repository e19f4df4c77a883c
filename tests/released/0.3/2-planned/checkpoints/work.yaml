name: "planned"
matrix: {model: stiffness, shape: [8, 9]}
overlap: {model: mass, shape: [8, 9]}
rows: auto
scalar: auto
first_index: auto
interval: [0.5, 3]
units: eigenvalue
tolerance: 1e-10
resolution: auto
method: shift-invert
slices: [1.3333333333331343, 2.1666666666668655]
degree: [1, 1, 1]
precision: auto
certify: auto
devices: [cpu]
gpu_kernel: auto
threads: 1
memory: 1024 MiB
time_limit: auto
seed: 1
vectors: true
survey: "../survey.bin"
output: "@RESULTS@"
database: "@RESULTS@/runs.db"
