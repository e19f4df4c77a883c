#!/usr/bin/python3
"""How the time grows with the number of pairs, with the matrix, and in little memory."""

from statistics import median

from program import Row, call, laplacian_job, mebibytes, publish, run

PLANS = 5  # The planner times the machine for a moment only, so one prediction is noisy.

JOBS = {
    "cube-s": laplacian_job([30, 30, 30], 0.6, 1.2),
    "cube-s in [0.6, 3.55]": laplacian_job([30, 30, 30], 0.6, 3.55),
    "box": laplacian_job([38, 40, 43], 0.6, 1.2),
    "a box of 55 × 58 × 62": laplacian_job([55, 58, 62], 0.6, 1.2),
    "cube": laplacian_job([60, 60, 60], 0.6, 1.2),
    "cube in 2 GiB": [*laplacian_job([60, 60, 60], 0.6, 1.2), "--memory", "2 GiB"],
}
PAIRS = [
    ("cube-s in [0.6, 3.55]", "cube-s"),
    ("a box of 55 × 58 × 62", "box"),
    ("cube", "box"),
    ("cube in 2 GiB", "cube"),
]
SHORT_JOBS = ["cube-s", "box", "cube-s in [0.6, 3.55]"]


def main() -> None:
    # The short jobs run between the long ones, so that all meet the same load on the machine.
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in JOBS}
    for long_job in (name for name in JOBS if name not in SHORT_JOBS):
        for name in [*SHORT_JOBS, long_job]:
            runs[name].append(run(*JOBS[name]))
            print(f"{name}: {runs[name][-1]['work']:.1f} s", flush=True)
    seconds = {name: median(each["work"] for each in runs[name]) for name in JOBS}
    lateness = {
        name: seconds[name] / median(call("plan", *job)["predicted_seconds"] for _ in range(PLANS))
        for name, job in JOBS.items()
    }
    rows: list[Row] = [
        {
            "job": name,
            "over": base,
            "pairs": f"{runs[name][0]['count']:,}",
            "peak MiB": mebibytes(runs[name][0]["peak_bytes"]),
            "seconds": f"{seconds[name]:.1f} over {seconds[base]:.1f}",
            "ratio": f"{seconds[name] / seconds[base]:.1f}",
            "time over prediction, relative to box's": f"{lateness[name] / lateness['box']:.2f}",
        }
        for name, base in PAIRS
    ]
    publish(
        "growth", "Measured by `tests/bench/growth.py`. Short jobs give the median of three.", rows
    )


if __name__ == "__main__":
    main()
