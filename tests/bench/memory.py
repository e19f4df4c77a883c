#!/usr/bin/python3
"""Predicted against measured peak memory and time, and a job whose vectors exceed its budget."""

import sys

from program import call, mebibytes, publish, run

JOBS = {
    "cube-s": ("{model: laplacian, shape: [30, 30, 30]}", 0.6, 1.2, "auto"),
    "torus": ("{model: torus, shape: [30, 32, 34]}", -5.4, -4.8, "auto"),
    "cluster": ("{model: cluster, radius: 30, atom_radius: 14.6}", -0.645, -0.0053, "auto"),
    "box": ("{model: laplacian, shape: [38, 40, 43]}", 0.6, 1.2, "400 MiB"),
}


def measure(name: str) -> dict[str, object]:
    matrix, low, high, memory = JOBS[name]
    job = ["--matrix", matrix, "--interval", low, high, "--memory", memory, "--devices", "cpu"]
    plan, summary = call("plan", *job), run(*job)
    row: dict[str, object] = {
        "workload": name,
        "`memory`": memory,
        "pairs": summary["count"],
        "slices": len(summary["slices"]),
        "predicted MiB": mebibytes(plan["predicted_bytes"]),
        "peak MiB": mebibytes(summary["peak_bytes"]),
        "predicted seconds": f"{plan['predicted_seconds']:.1f}",
        "seconds": f"{summary['work']:.1f}",
    }
    print(row, flush=True)
    return row


if __name__ == "__main__":
    publish(
        "memory",
        "Measured by `tests/bench/memory.py`.",
        [measure(name) for name in sys.argv[1:] or JOBS],
    )
