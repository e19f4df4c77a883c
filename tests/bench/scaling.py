#!/usr/bin/python3
"""How the time grows: with fewer threads, a larger matrix, and more eigenvalues."""

import subprocess
import sys
import time
from statistics import median

from program import call, publish, run

TURNS = 3
LOOP = "x = 0\nfor i in range(20_000_000): x += i * i"


def job(side: int, low: float, high: float) -> list[object]:
    matrix = f"{{model: laplacian, shape: {[side] * 3}}}"
    return ["--matrix", matrix, "--interval", low, high, "--devices", "cpu"]


def loop_seconds(copies: int) -> float:
    start = time.perf_counter()
    for process in [subprocess.Popen([sys.executable, "-c", LOOP]) for _ in range(copies)]:
        process.wait()
    return time.perf_counter() - start


def threads() -> list[dict[str, object]]:
    anderson = ["--matrix", "{model: anderson, shape: [32, 32, 32]}", "--interval", -0.05, 0.05]
    gains = {"a compute loop": [2 * loop_seconds(1) / loop_seconds(2) for _ in range(TURNS)]}
    for name, flags in {"cube-s": job(30, 0.6, 1.2), "Anderson, 32³": anderson}.items():
        gains[name] = [
            run(*flags, "--threads", 1)["work"] / run(*flags, "--threads", 2)["work"]
            for _ in range(TURNS)
        ]
    return [{"work": k, "two threads over one": f"{median(v):.2f}"} for k, v in gains.items()]


def growth(name: str, side: int, high: float) -> dict[str, object]:
    flags = job(30, 0.6, 1.2), job(side, 0.6, high)
    predicted = [call("plan", *each)["predicted_seconds"] for each in flags]
    before, large, after = run(*flags[0]), run(*flags[1]), run(*flags[0])
    rows, pairs = (side / 30) ** 3, large["count"] / before["count"]
    return {
        "from cube-s to": name,
        "pairs": f"× {pairs:.1f}",
        "rows × pairs": f"× {rows * pairs:.0f}",
        "rows × pairs²": f"× {rows * pairs**2:.0f}",
        "the cost model": f"× {predicted[1] / predicted[0]:.0f}",
        "measured": f"× {2 * large['work'] / (before['work'] + after['work']):.0f}",
    }


if __name__ == "__main__":
    publish("threads", "From `tests/bench/scaling.py`: medians of three.", threads())
    table = [growth("cube", 60, 1.2), growth("cube-s in [0.6, 3.55]", 30, 3.55)]
    publish("growth", "From `tests/bench/scaling.py`.", table)
