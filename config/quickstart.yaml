# Over a thousand eigenvalues of the Laplacian on a 20 x 21 x 23 box.
name: quickstart
matrix: {model: laplacian, shape: [20, 21, 23]}
interval: [0, 3]
