"""Eigenvalues without eigenvectors: against the peers, an earlier release, and closed forms.

It must run in the environment that `tests/bench/run` makes. EIGENSLICE_EARLIER may name the program
of release 0.2, which is otherwise left out.
"""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import reduce
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from peers import is_installed, run_peer, versions
from program import Row, Summary, laplacian_job, mebibytes, publish, run
from workloads import POLYNOMIAL, WORKLOADS, lattice, spin_chain, write

EARLIER = os.environ.get("EIGENSLICE_EARLIER")
LIMIT = 40  # A peer is stopped when it has taken so many times as long as Eigenslice.
VALUES = ("--vectors", "false")

Values = NDArray[np.float64]


def closed_form(shape: list[int], low: float, high: float) -> Values:
    axes = [4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2 for n in shape]
    values = np.sort(reduce(np.add.outer, axes), axis=None)
    return np.asarray(values[(low <= values) & (values <= high)])


def row_of(solver: str, result: Summary, ours: Summary, exact: Values | None) -> Row:
    """The error is the furthest that an eigenvalue lies from a listed value, or the reverse."""
    found, error = np.sort(result["values"]), ""
    if exact is not None and len(found):
        gaps = [
            np.minimum(abs(b[at - 1] - a), abs(b[at % len(b)] - a)).max()
            for a, b in ((found, exact), (exact, found))
            for at in [np.searchsorted(b, a)]
        ]
        error = f"{abs(found - exact).max() if len(found) == len(exact) else max(gaps):.0e}"
    return {
        "solver": solver,
        "values": f"{len(found):,}",
        "largest error": error,
        "peak MiB": mebibytes(result["peak_bytes"]),
        "seconds": f"{result['work']:.1f}",
        "time over ours": f"{result['work'] / ours['work']:.1f}",
    }


def race(matrix: sp.spmatrix, ours: Summary, exact: Values, peers: list[str]) -> Iterator[Row]:
    """Each LAPACK routine is stopped when it falls behind the one before."""
    limit, margin = LIMIT * ours["work"], 1e-9
    with tempfile.TemporaryDirectory() as folder:
        problem = {"files": [str(write(Path(folder, "A.mtx"), matrix))], "below": 0}
        problem |= {"interval": [exact[0] - margin, exact[-1] + margin], "values": ours["values"]}
        for peer in filter(is_installed, peers):
            parts = WORKLOADS["box"].slices.get(peer, 0)  # EVSL runs only there.
            if result := run_peer(peer, problem | {"parts": parts}, limit):
                limit = result["work"] if "LAPACK" in peer else limit
                yield row_of(peer, result, ours, exact)
            else:
                yield dict.fromkeys(row_of(peer, ours, ours, None), "") | {
                    "solver": peer,
                    "seconds": f"over {limit:.0f}",
                    "time over ours": f"over {limit / ours['work']:.1f}",
                }


def median_run(*job: object) -> Summary:
    """A short job runs three times."""
    first = run(*job)
    trials = [first, run(*job), run(*job)] if first["work"] < 30 else [first]
    return sorted(trials, key=lambda each: each["work"])[len(trials) // 2]


def laplacian(shape: list[int], low: float, high: float, *peers: str) -> Iterator[Row]:
    exact = closed_form(shape, low, high)
    job = [*laplacian_job(shape, max(low, -1), min(high, 13)), *VALUES]
    ours = median_run(*job)
    yield row_of("Eigenslice", ours, ours, exact)
    if EARLIER and "0.2" in peers:
        yield row_of("Eigenslice 0.2", run(*job, PROGRAM=EARLIER), ours, exact)
    yield from race(lattice(shape, 2.0), ours, exact, [peer for peer in peers if peer != "0.2"])


def spins(sites: int, *peers: str) -> Iterator[Row]:
    matrix = spin_chain(sites)
    with tempfile.TemporaryDirectory() as folder:
        job = ["--matrix", write(Path(folder, "A.mtx"), matrix), "--devices", "cpu", *VALUES]
        ours = median_run(*job, "--interval", "-inf", "inf")
    yield row_of("Eigenslice", ours, ours, None)
    yield from race(matrix, ours, np.array(ours["values"]), list(peers))


WHOLE = (-np.inf, np.inf)
JOBS: dict[str, Callable[[], Iterator[Row]]] = {
    "box": lambda: laplacian(
        [38, 40, 43], 0.6, 1.2, "0.2", "SLEPc", POLYNOMIAL, "pyDACP", "plain Lanczos"
    ),
    "cube": lambda: laplacian([60, 60, 60], 0.6, 1.2, "0.2"),
    "all-spins-16": lambda: spins(16, "LAPACK, dense"),
    "all-spins-18": lambda: spins(18),
    "all-10k": lambda: laplacian([20, 22, 23], *WHOLE),
    "all-26k": lambda: laplacian([28, 30, 31], *WHOLE, "0.2", "LAPACK, dense", "LAPACK, band"),
    "all-100k": lambda: laplacian([44, 46, 50], *WHOLE),
    "all-200k": lambda: laplacian([56, 59, 61], *WHOLE),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or JOBS:
        rows = [{"workload": name} | row for row in JOBS[name]()]
        peers = versions(["SLEPc", POLYNOMIAL, "pyDACP", "plain Lanczos"])
        publish("values", f"Measured by `tests/bench/values.py`, with {peers}.", rows)
