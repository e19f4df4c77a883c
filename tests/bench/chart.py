"""Draw the README's chart, from the tables of peers and of values."""

from matplotlib.figure import Figure
from program import RESULTS, read_rows

# The bars, from the top. Each table has its colour, and each workload its words.
GROUPS = {
    ("peers", "with vectors", "#3279b7"): {
        "cluster": "silicon-like cluster",
        "Si10H16": "Si10H16 molecule",
        "box": "3-D Laplacian",
        "cube-s": "3-D Laplacian, multiple values",
        "spins-16": "spin chain",
        "anderson": "Anderson model",
        "sheet": "2-D Laplacian",
        "membrane": "2-D finite elements",
        "solid": "3-D finite elements",
        "cantilever": "steel bar",
        "cantilever-s": "steel bar, coarse",
    },
    ("values", "eigenvalues alone", "#d9742b"): {
        "box": "3-D Laplacian",
        "all-26k": "3-D Laplacian, whole spectrum",
        "all-spins-16": "spin chain, whole spectrum",
    },
}
NAMES = {"plain Lanczos": "plain Lanczos, one core"}  # The other peers have both cores.


def main() -> None:
    figure = Figure(figsize=(9, 5.2), layout="constrained")
    axes, labels = figure.subplots(), list[str]()
    for (table, meaning, colour), workloads in GROUPS.items():
        rows, bars = read_rows(RESULTS / f"{table}.md"), []
        for workload, words in workloads.items():
            own = [list(map(str, row.values())) for row in rows if row["workload"] == workload]
            # A peer that was stopped has "over" in its ratio, and is not the fastest.
            peers = [row for row in own if "Eigenslice" not in row[1] and "over" not in row[-1]]
            if peers:
                bars.append(min((float(row[-1]), NAMES.get(row[1], row[1])) for row in peers))
                labels.append(f"{words}: {own[0][2]} values")
        places = range(len(labels) - len(bars), len(labels))
        drawn = axes.barh(places, [ratio for ratio, _ in bars], color=colour, label=meaning)
        axes.bar_label(drawn, [f"{ratio:.1f}×  {peer}" for ratio, peer in bars], padding=4)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel="the fastest peer's time over Eigenslice's, measured on two cores")
    axes.set(xlim=(0, 1.7 * axes.get_xlim()[1]), ylim=(len(labels) - 0.4, -0.6))
    axes.axvline(1, color="black", linewidth=0.6, linestyle=":")
    axes.legend(frameon=False, loc="center right")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(RESULTS / "peers.png", dpi=100)


if __name__ == "__main__":
    main()
