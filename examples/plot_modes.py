"""Draw the modes of the built-in beam, and their effective masses.

python3 plot_modes.py RUN_FOLDER PICTURE
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

folder = Path(sys.argv[1])
frequencies = np.genfromtxt(folder / "eigenvalues.csv", delimiter=",", names=True)["frequency"]
masses = np.genfromtxt(folder / "measures.csv", delimiter=",", names=True)["y_mass"]
modes = np.load(folder / "eigenvectors.npy").T

figure = Figure(figsize=(9, 3), layout="constrained")
shapes, bars = figure.subplots(1, 2, width_ratios=(3, 2))
for frequency, mode in zip(frequencies[:4], modes, strict=False):
    # The rows alternate between rotations and deflections, and the pinned ends have no deflection.
    deflections = np.r_[0, mode[1:-1:2], 0]
    deflections *= np.sign(deflections[1]) / abs(deflections).max()
    shapes.plot(np.linspace(0, 3, len(deflections)), deflections, label=f"{frequency:.0f} Hz")
shapes.set(xlabel="position, m", ylabel="deflection")
shapes.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
bars.bar_label(bars.bar([f"{frequency:.0f}" for frequency in frequencies], masses), fmt="%.1f")
bars.set(xlabel="frequency, Hz", ylabel="effective mass, kg", ylim=(0, 1.1 * masses.max()))
figure.savefig(sys.argv[2], dpi=100)
