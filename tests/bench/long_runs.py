#!/usr/bin/python3
"""What matters in a long run: a kill, a stop, `verify`, and a list far larger than memory."""

import signal
import subprocess
import tempfile
import time
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from program import PROGRAM, Row, call, laplacian_job, mebibytes, publish, run, values_of


def spectrum(shape: list[int]) -> NDArray[np.float64]:
    lines = [2 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in shape]
    return np.sort(reduce(np.add.outer, lines), axis=None)


def largest_error(values: list[float], shape: list[int], low: float, high: float) -> float:
    exact = spectrum(shape)
    exact = exact[(exact >= low) & (exact <= high)]
    if len(values) != len(exact):
        raise SystemExit(f"{len(values)} eigenvalues were listed, and there are {len(exact)}")
    return float(np.abs(values - exact).max())


def interrupt(job: list[object], output: str, seconds: float, number: int) -> float:
    """Send a run this signal after so many seconds, and return how long it then takes to end."""
    command = [PROGRAM, "run", *map(str, job), "--output", output]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        time.sleep(seconds)
        if process.poll() is not None:
            raise SystemExit("the run ended before its signal")
        process.send_signal(number)
        sent = time.perf_counter()
    return time.perf_counter() - sent


def interruptions() -> dict[str, str]:
    shape, low, high = [41, 43, 47], 0.6, 1.5
    job = laplacian_job(shape, low, high)
    whole = min((run(*job) for _ in range(2)), key=lambda each: each["seconds"]["total"])
    seconds = whole["seconds"]["total"]
    with tempfile.TemporaryDirectory() as output:
        interrupt(job, output, 0.8 * seconds, signal.SIGKILL)
        slices = call("show", "last", "--output", output)["slices"]
        kept = sum(each["count"] for each in slices if each["status"] == "done")
        resumed = values_of(call("resume", "last", "--output", output))
        waits = [interrupt(job, output, k / 5 * seconds, signal.SIGTERM) for k in (1, 2, 3)]
    return {
        "pairs kept by a kill at four fifths of the time": f"{kept:,} of {whole['count']:,}",
        "largest error after resuming": f"{largest_error(resumed, shape, low, high):.0e}",
        "seconds from SIGTERM to the exit, at three moments": ", ".join(f"{w:.1f}" for w in waits),
    }


def verifying() -> dict[str, str]:
    with tempfile.TemporaryDirectory() as output:
        summary = call("run", *laplacian_job([38, 40, 43], 0.6, 1.2), "--output", output)
        start = time.perf_counter()
        call("verify", summary["folder"])
        share = (time.perf_counter() - start) / summary["seconds"]["total"]
    return {"the time of `verify` over the run's, on box": f"{share:.2f}"}


def long_list() -> dict[str, str]:
    shape, first, count = [43, 47, 50], 1000, 10_000
    exact = spectrum(shape)
    low, high = (float(exact[k - 1 : k + 1].mean()) for k in (first, first + count))
    summary = run(*laplacian_job(shape, low, high), "--memory", "4 GiB")
    error = largest_error(summary["values"], shape, low, high)
    return {
        "10,000 pairs of 101,050 rows in 4 GiB: seconds": (
            f"{summary['work']:.0f}, or {summary['seconds']['total']:.0f} with writing"
        ),
        "their peak MiB": mebibytes(summary["peak_bytes"]),
        "their largest error": f"{error:.0e}",
    }


if __name__ == "__main__":
    figures = interruptions() | verifying() | long_list()
    rows: list[Row] = [{"measure": name, "result": value} for name, value in figures.items()]
    publish("long-runs", "Measured by `tests/bench/long_runs.py`.", rows)
