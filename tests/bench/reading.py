#!/usr/bin/env python3
"""Reading plain Matrix Market, against SciPy. Run it with a Python that has SciPy 1.12 or later,
whose reader is in C++ and uses every core."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import scipy
import scipy.io
import scipy.sparse as sp
from program import PROGRAM, Row, mebibytes, publish
from workloads import lattice

TURNS = 9


def read_ours(path: Path) -> tuple[float, int]:
    """Seconds and peak bytes of a run that is refused as soon as it has its matrix."""
    command = [PROGRAM, "run", "--matrix", path, "--lowest", 2**31 - 1, "--output", path.parent]
    timed = ["/usr/bin/time", "-f", "%M", *map(str, command), "--json"]
    done = subprocess.run(timed, capture_output=True, text=True)
    summary = json.loads(done.stdout)
    if "it asks for" not in summary["reason"]:
        raise SystemExit(summary["reason"])
    return summary["seconds"]["total"], 1024 * int(done.stderr.split()[-1])


def measure(path: Path, layers: int, symmetry: str) -> Row:
    lower = sp.tril(lattice([100, 100, layers], 2.0)).tocsc()
    lower.data = np.random.RandomState(0).randn(lower.nnz)
    scipy.io.mmwrite(
        path, (lower + lower.T).tocsc().sorted_indices(), symmetry=symmetry, precision=17
    )
    tiny = path.with_name("tiny.mtx")
    scipy.io.mmwrite(tiny, sp.eye(1))
    ours, theirs, fixed = [], [], []
    for _ in range(TURNS):
        fixed.append(read_ours(tiny)[0])
        ours.append(read_ours(path))
        start = time.perf_counter()
        scipy.io.mmread(path).tocsr()
        theirs.append(time.perf_counter() - start)
    seconds = median(turn[0] for turn in ours) - median(fixed)
    size = os.path.getsize(path) / 1e6
    return {
        "file": f"{lower.shape[0]:,} rows, {symmetry}",
        "MB": f"{size:.0f}",
        "seconds": f"{seconds:.2f}",
        "MB/s": f"{size / seconds:.0f}",
        "peak MiB": mebibytes(ours[0][1]),
        "SciPy's time over ours": f"{median(theirs) / seconds:.2f}",
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cases = [(34, "symmetric"), (325, "symmetric"), (20, "general"), (190, "general")]
        table = [measure(Path(folder, "A.mtx"), *case) for case in cases]
    peer = f"`mmread(...).tocsr()` of SciPy {scipy.__version__}"
    publish("reading", f"Measured by `tests/bench/reading.py`, against {peer}.", table)
