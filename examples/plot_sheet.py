"""Draw the local density on the sheet of honeycomb.py.

python3 plot_sheet.py RUN_FOLDER PICTURE
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

by_cell = np.load(Path(sys.argv[1], "local.npy")).reshape(-1, 2).sum(axis=1)
cells = round(len(by_cell) ** 0.5)
x, y = np.indices((cells + 1, cells + 1))

figure = Figure(figsize=(7, 3.4), layout="constrained")
axes = figure.subplots()
# The lattice vectors are 60 degrees apart.
corners = (x + y / 2, y * 3**0.5 / 2)
mesh = axes.pcolormesh(*corners, by_cell.reshape(cells, cells), norm=LogNorm(1e-6, clip=True))
figure.colorbar(mesh, label="states in a cell")
axes.set(aspect="equal", xlabel="x, lattice constants", ylabel="y, lattice constants")
figure.savefig(sys.argv[2], dpi=100)
