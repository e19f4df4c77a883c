#!/usr/bin/env python3
"""How busy a sweep of 200 small problems keeps the cores."""

import os
import tempfile
import time

from program import Row, call_all, publish

SWEEP = "{matrix.disorder: {from: 1, to: 10, count: 200}}"


def measure(edge: int) -> Row:
    matrix = f"{{model: anderson, shape: {[edge] * 3}}}"
    job = ["--matrix", matrix, "--lowest", 10, "--sweep", SWEEP, "--devices", "cpu"]
    with tempfile.TemporaryDirectory() as output:
        before, started = os.times(), time.perf_counter()
        call_all("run", *job, "--output", output, OMP_WAIT_POLICY="passive")
        seconds, after = time.perf_counter() - started, os.times()
    busy = (after.children_user + after.children_system) - (
        before.children_user + before.children_system
    )
    return {
        "rows": f"{edge**3:,}",
        "seconds": f"{seconds:.1f}",
        "cores busy": f"{busy / seconds / len(os.sched_getaffinity(0)):.0%}",
    }


if __name__ == "__main__":
    caption = (
        "Measured by `tests/bench/points.py`: sweeps of 200 Anderson models, for the lowest 10 "
        "pairs. Waiting threads do not spin."
    )
    publish("points", caption, [measure(edge) for edge in (6, 10, 16)])
