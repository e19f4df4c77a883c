#!/usr/bin/python3
"""A complex dense matrix over grids: each rank's peak memory, and the time."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from program import Row, mebibytes, publish, run

ROWS, WANTED = 6000, 60
GRIDS = ((1, 2), (2, 1), (1, 3), (3, 1), (2, 2))

# Run the rest of the command, and add its peak resident size, in KiB, to a file.
MEASURE = """import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[2], sys.argv[2:]), 0)
print(usage.ru_maxrss, file=open(sys.argv[1], "a"))
sys.exit(os.waitstatus_to_exitcode(status))
"""


def write_matrix(path: Path) -> None:
    random = np.random.RandomState(0)
    square = (random.randn(ROWS, ROWS) + 1j * random.randn(ROWS, ROWS)) / np.sqrt(ROWS)
    np.save(path, np.diag(np.arange(ROWS) ** (2 / 3)) + square + square.conj().T)


def measure(scratch: Path) -> list[Row]:
    write_matrix(scratch / "H.npy")
    (scratch / "measure.py").write_text(MEASURE)
    job = ["--matrix", scratch / "H.npy", "--lowest", WANTED, "--method", "subspace"]
    job += ["--devices", "cpu"]
    alone = run(*job, "--threads", 2)
    table: list[Row] = []
    for rows, columns in GRIDS:
        ranks, log = rows * columns, scratch / f"{rows}x{columns}"
        launcher = f"mpirun -n {ranks} --oversubscribe {sys.executable} {scratch}/measure.py {log}"
        summary = run(*job, "--threads", 1, "--grid", rows, columns, LAUNCHER=launcher)
        np.testing.assert_allclose(summary["values"], alone["values"], rtol=0, atol=1e-10)
        peaks = [1024 * int(line) for line in log.read_text().split()]
        table.append(
            {
                "grid": f"{rows} × {columns}",
                "one process's MiB": mebibytes(alone["peak_bytes"]),
                "a rank's share": mebibytes(alone["peak_bytes"] / ranks),
                "the ranks' MiB": f"{mebibytes(min(peaks))} to {mebibytes(max(peaks))}",
                "the largest over its share": f"{max(peaks) * ranks / alone['peak_bytes']:.2f}",
                "time over one process's": f"{summary['work'] / alone['work']:.2f}",
            }
        )
    return table


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        caption = (
            f"Measured by `tests/bench/grid.py`: the lowest {WANTED} pairs of a complex matrix of "
            f"{ROWS:,} rows. Every row uses the same two cores."
        )
        publish("grid", caption, measure(Path(folder)))
