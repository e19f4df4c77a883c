# A complex Hermitian matrix: a periodic lattice threaded by a flux. Two devices share the cores.
matrix: {model: torus, shape: [18, 20, 22], flux: [0.11, 0.23, 0.37]}
interval: [-5.4, -4.4]
devices: [cpu, cpu]
