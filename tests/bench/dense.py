#!/usr/bin/python3
"""A sequence of dense problems against LAPACK, what its parts gain, and the partition method."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from program import Row, Summary, call_all, publish, run, work_of
from workloads import write

ROWS, WANTED, STEPS = 4000, 200, 12
FIXED_DEGREES = (12, 20, 32)


def noise(seed: int) -> NDArray[np.float64]:
    square = np.random.RandomState(seed).randn(ROWS, ROWS)
    return np.asarray((square + square.T) / np.sqrt(ROWS))


def hamiltonians() -> Iterator[NDArray[np.float64]]:
    """Free-electron levels in a random potential, whose error falls from 0.1 to 1e-7."""
    settled = np.diag(np.arange(ROWS) ** (2 / 3)) + noise(0)
    for step, error in enumerate(np.logspace(-1, -7, STEPS)):
        yield settled + error * noise(100 + step)


def interaction(rows: int, leading: int) -> sp.spmatrix:
    random = np.random.RandomState(0)
    levels = [*sorted(random.uniform(-2, 0, leading)), *random.uniform(3, 40, rows - leading)]
    places = random.randint(rows, size=(2, 60 * rows))
    coupling = sp.coo_matrix((0.03 * random.randn(60 * rows), places), shape=(rows, rows))
    return sp.diags(levels) + coupling + coupling.T


def row_of(what: str, ours: float, against: str, theirs: float, unit: str = "s") -> Row:
    form = ",.0f" if unit == "matvecs" else ".2f"
    return {
        "what": what,
        "takes": f"{ours:{form}} {unit}",
        "against": against,
        "which takes": f"{theirs:{form}} {unit}",
        "ratio": f"{theirs / ours:.2f}",
    }


def sequence(scratch: Path) -> Iterator[Row]:
    paths, lapack, exact = [scratch / f"H{step}.npy" for step in range(STEPS)], 0.0, []
    for path, matrix in zip(paths, hamiltonians(), strict=True):
        np.save(path, matrix)
        start = time.perf_counter()
        exact.append(scipy.linalg.eigh(matrix, subset_by_index=(0, WANTED - 1), driver="evr")[0])
        lapack += time.perf_counter() - start
    (scratch / "scf.yaml").write_text(f"lowest: {WANTED}\nsequence: {[p.name for p in paths]}\n")
    runs = call_all("run", scratch / "scf.yaml", "--devices", "cpu", "--output", scratch)
    for summary, values in zip(runs, exact, strict=True):
        found = np.loadtxt(Path(summary["folder"], "eigenvalues.csv"), delimiter=",", skiprows=1)
        np.testing.assert_allclose(found[:, 1], values, rtol=0, atol=1e-10)
    yield row_of("the sequence", sum(map(work_of, runs)), "`dsyevr`", lapack)

    def step(index: int, *flags: object) -> Summary:
        job = ["--matrix", paths[index], "--lowest", WANTED, "--method", "subspace"]
        return run(*job, "--devices", "cpu", *flags)

    cold = step(-1)
    yield row_of("its last step", work_of(runs[-1]), "`subspace` from cold", cold["work"])
    double = step(-1, "--precision", "double")["work"]
    yield row_of("`subspace` from cold", cold["work"], "`precision: double`", double)
    warm = ["--start", runs[3]["folder"]]
    for name, index, flags in (("from cold", -1, []), ("on the fifth step", 4, warm)):
        fixed = {d: step(index, *flags, "--degree", d)["matvecs"] for d in FIXED_DEGREES}
        best = min(fixed, key=fixed.__getitem__)
        ours = step(index, *flags)["matvecs"]
        yield row_of(
            f"degrees by vector, {name}", ours, f"`degree: {best}`", fixed[best], "matvecs"
        )


def partition(scratch: Path) -> Iterator[Row]:
    path = write(scratch / "interaction.mtx", interaction(30000, 60))
    for name, rank in (("lowest", 1), ("fifth", 5)):
        job = ["--matrix", path, "--indices", rank, rank, "--devices", "cpu", "--method"]
        ours, theirs = run(*job, "partition"), run(*job, "lanczos")
        np.testing.assert_allclose(ours["values"], theirs["values"], rtol=0, atol=1e-10)
        counts = [sum(each["matvecs"] for each in each["slices"]) for each in (ours, theirs)]
        what = f"`partition`, the {name} pair"
        yield row_of(what, ours["work"], "`lanczos`", theirs["work"])
        yield row_of(f"{what}, without the survey", counts[0], "`lanczos`", counts[1], "matvecs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        table = [*sequence(Path(folder)), *partition(Path(folder))]
    publish(
        "dense", "Measured by `tests/bench/dense.py`. Seconds leave out reading and writing.", table
    )
