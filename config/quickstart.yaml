# The lowest quarter of the states of a disordered crystal, and how localized each is.
matrix: {model: anderson, shape: [20, 21, 23], disorder: 12}
interval: [-inf, -3]
measure: {ipr: true}
