name: "measured"
matrix: {model: laplacian, shape: [8, 9]}
rows: auto
scalar: auto
first_index: auto
interval: [0.5, 3]
units: eigenvalue
tolerance: 1e-10
resolution: auto
method: lanczos
slices: [1.3522165335330787, 2.37781376258918]
degree: [1, 2, 2]
precision: auto
certify: auto
devices: [cpu]
gpu_kernel: auto
threads: 1
memory: 1024 MiB
time_limit: auto
seed: 1
vectors: false
measure: {ipr: true, local: true}
survey: "../survey.bin"
output: "@RESULTS@"
database: "@RESULTS@/runs.db"
