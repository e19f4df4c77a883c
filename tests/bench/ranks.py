#!/usr/bin/python3
"""Two ranks of one core each, against one process with two devices of one core each."""

from pathlib import Path
from statistics import median

import numpy as np
from program import Row, publish, run
from workloads import each_job

TURNS = 3


def compare(name: str, _: list[Path], job: list[object]) -> Row:
    del job[job.index("--devices") : job.index("--devices") + 2]
    alone, ranks = [], []
    for _turn in range(TURNS):
        alone.append(run(*job, "--devices", "cpu,cpu", "--threads", 2))
        ranks.append(run(*job, "--devices", "cpu", "--threads", 1, LAUNCHER="mpirun -n 2"))
        np.testing.assert_allclose(ranks[-1]["values"], alone[-1]["values"], rtol=0, atol=1e-10)
    seconds = [median(summary["work"] for summary in runs) for runs in (alone, ranks)]
    return {
        "workload": name,
        "method": "+".join(sorted({each["method"] for each in ranks[0]["slices"]})),
        "one process": f"{seconds[0]:.1f}",
        "two ranks": f"{seconds[1]:.1f}",
        "ranks over one process": f"{seconds[1] / seconds[0]:.2f}",
    }


if __name__ == "__main__":
    caption = (
        "Measured by `tests/bench/ranks.py`: seconds without reading and writing, medians of three."
    )
    publish("ranks", caption, each_job(__doc__, compare))
