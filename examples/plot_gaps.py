"""Draw the means of a sweep over disorder, from `eigenslice values --average seed --csv`.

python3 plot_gaps.py TABLE PICTURE
"""

import sys

import numpy as np
from matplotlib.figure import Figure

table = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
disorder = table[table.dtype.names[0]]

figure = Figure(figsize=(8, 3), layout="constrained")
gaps, ipr = figure.subplots(1, 2)
gaps.errorbar(disorder, table["gap_ratio"], table["gap_ratio_error"], marker="o", capsize=3)
for ratio, name in (0.5307, "levels that repel"), (2 * np.log(2) - 1, "independent levels"):
    gaps.axhline(ratio, color="grey", linestyle=":")
    gaps.annotate(name, (5.2, ratio - 0.018), color="grey")
gaps.set(xlabel="strength of the field", ylabel="mean gap ratio", ylim=(0.365, 0.55))
ipr.plot(disorder, table["ipr"], marker="o")
ipr.set(xlabel="strength of the field", ylabel="mean inverse participation ratio")
figure.savefig(sys.argv[2], dpi=100)
