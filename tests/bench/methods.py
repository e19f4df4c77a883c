#!/usr/bin/python3
"""`method: auto` against each named method, in seconds.

A method that plans for several times the automatic run is not started, and one that takes twice as
long is stopped.
"""

from pathlib import Path

from program import Row, call, publish, run
from workloads import each_job

METHODS = ("lanczos", "filter-bank", "shift-invert", "contour", "subspace")
HOPELESS = 4


def compare(name: str, _: list[Path], job: list[object]) -> Row:
    automatic = run(*job)
    used = sorted({each["method"] for each in automatic["slices"]})
    row: Row = {
        "workload": name,
        "`auto` takes": "+".join(used),
        "auto": f"{automatic['work']:.1f}",
    }
    best = automatic["work"]
    for method in METHODS:
        if [method] == used:
            row[method] = "the same"
            continue
        try:
            predicted = call("plan", *job, "--method", method)["predicted_seconds"]
        except SystemExit:
            row[method] = "does not fit"
            continue
        if predicted > HOPELESS * automatic["work"]:
            row[method] = f"not run; plans {predicted:,.0f}"
            continue
        trial = run(*job, "--method", method, "--time-limit", 2 * automatic["seconds"]["total"])
        is_done = trial["status"] == "complete"
        row[method] = f"{'' if is_done else 'over '}{trial['work']:.1f}"
        best = min(best, trial["work"]) if is_done else best
    return row | {"auto over the best": f"{automatic['work'] / best:.2f}"}


if __name__ == "__main__":
    publish("methods", "Measured by `tests/bench/methods.py`: seconds.", each_job(__doc__, compare))
