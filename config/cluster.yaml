# The low states of a silicon-like cluster on a real-space grid.
matrix: {model: cluster, radius: 12, atom_radius: 6}
lowest: 100
