#!/usr/bin/python3
"""The speed of two threads over that of one."""

import subprocess
import sys
import time
from pathlib import Path

from program import Row, publish, run
from workloads import each_job

LOOP = "x = 0\nfor i in range(10_000_000): x += i * i"


def loop_seconds(copies: int) -> float:
    start = time.perf_counter()
    for process in [subprocess.Popen([sys.executable, "-c", LOOP]) for _ in range(copies)]:
        process.wait()
    return time.perf_counter() - start


def measure(name: str, _files: list[Path], job: list[object]) -> Row:
    before, one, after = (run(*job, "--threads", threads)["work"] for threads in (2, 1, 2))
    return {
        "workload": name,
        "two threads over one": f"{2 * one / (before + after):.2f}",
        "the same for a compute loop": f"{2 * loop_seconds(1) / loop_seconds(2):.2f}",
    }


if __name__ == "__main__":
    caption = "Measured by `tests/bench/threads.py`. One thread runs once, between two runs of two."
    publish("threads", caption, each_job(__doc__, measure))
