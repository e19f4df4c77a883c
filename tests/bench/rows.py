#!/usr/bin/python3
"""Ranks that share the rows of a sparse matrix: their memory, their speed and their halos."""

import re
import subprocess
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import scipy.io
import scipy.sparse as sparse
from program import PROGRAM, Row, laplacian_job, mebibytes, publish, run

LARGE = [100, 103, 107]
BOX = [38, 40, 43]
TURNS = 3
ROW_BYTES = 64  # A row of a block of 8 real columns has this many.


def launcher(ranks: int) -> str:
    return f"mpirun --oversubscribe --bind-to none -n {ranks}"


def save_laplacian(shape: list[int], path: Path, is_shuffled: bool = False) -> Path:
    matrix = sparse.csr_matrix((1, 1))
    for side in shape:
        matrix = sparse.kronsum(matrix, sparse.diags([-1, 2, -1], [-1, 0, 1], (side, side)), "csr")
    if is_shuffled:
        order = np.random.RandomState(0).permutation(matrix.shape[0])
        matrix = matrix[order][:, order]
    scipy.io.mmwrite(path, sparse.tril(matrix), symmetry="symmetric")
    return path


def memory(folder: Path) -> dict[str, str]:
    matrices = {
        "the model": f"{{model: laplacian, shape: {LARGE}}}",
        "a Matrix Market file": save_laplacian(LARGE, folder / "large.mtx"),
    }
    figures = {}
    for name, matrix in matrices.items():
        job = ["--matrix", matrix, "--lowest", 20, "--devices", "cpu"]
        alone = run(*job)
        spread = run(*job, "--grid", 4, 1, LAUNCHER=launcher(4))
        np.testing.assert_allclose(spread["values"], alone["values"], rtol=1e-9)
        most = max(spread["rank_peak_bytes"])
        figures[f"peak of the largest of four ranks over one process's, from {name}"] = (
            f"{most / alone['peak_bytes']:.2f}: {mebibytes(most)} MiB over "
            f"{mebibytes(alone['peak_bytes'])}"
        )
    return figures


def speed() -> dict[str, str]:
    job = laplacian_job(BOX, 0.6, 1.2)
    alone, spread = [], []
    for _turn in range(TURNS):
        alone.append(run(*job, "--threads", 2))
        spread.append(run(*job, "--threads", 1, "--grid", 2, 1, LAUNCHER=launcher(2)))
        np.testing.assert_allclose(spread[-1]["values"], alone[-1]["values"], rtol=1e-9)
    one, two = (median(summary["work"] for summary in runs) for runs in (alone, spread))
    return {
        "time of two ranks over two threads, on box": f"{two / one:.2f}: {two:.1f} s over {one:.1f}"
    }


def halo(matrix: object) -> str:
    job = ["plan", "--matrix", matrix, "--interval", 0.6, 1.2, "--grid", 2, 1]
    command = [*launcher(2).split(), PROGRAM, *map(str, job)]
    plan = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    ((ghosts, messages),) = re.findall(r"up to ([\d,]+) ghosts from up to (\d+)", plan)
    return f"{ROW_BYTES * int(ghosts.replace(',', '')):,} bytes in {messages} message"


def halos(folder: Path) -> dict[str, str]:
    shuffled = save_laplacian(BOX, folder / "shuffled.mtx", is_shuffled=True)
    return {
        "a step of 8 columns on box, to each of two ranks": halo(laplacian_job(BOX, 0, 0)[1]),
        "the same with shuffled rows": halo(shuffled),
        "the same for a plane across the longest side": (
            f"{ROW_BYTES * BOX[0] * BOX[1]:,} bytes in 1 message"
        ),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        results = halos(Path(scratch)) | speed() | memory(Path(scratch))
    table: list[Row] = [{"measure": name, "result": value} for name, value in results.items()]
    publish("rows", "Measured by `tests/bench/rows.py`. All ranks are on one machine.", table)
