#!/usr/bin/python3
"""The automatic plan against the best of many with another `method`, `slices` and `degree`.

Each variant runs once, and is stopped when it has clearly lost. The fastest then runs in turn with
the automatic plan, so that a lucky run does not decide.
"""

from pathlib import Path
from statistics import median

from program import Summary, call, publish, run
from workloads import each_job

TURNS = 2


def variants(plan: Summary) -> dict[str, list[object]]:
    slices = plan["slices"]
    methods = [each["method"] for each in slices]
    others = ("lanczos", "filter-bank", "shift-invert", "contour")
    found: dict[str, list[object]] = {m: ["--method", m] for m in others if {m} != set(methods)}
    for count in {round(len(slices) * 0.6), round(len(slices) * 1.6)} - {len(slices)}:
        found[f"{methods[-1]}, slices: {count}"] = ["--method", methods[-1], "--slices", count]
    factors = {"lanczos": (0.7, 1.5), "filter-bank": (0.9, 1.1)}.get(methods[-1], ())
    for factor in factors:
        degrees = [round(factor * each["degree"]) for each in slices]
        cuts = [each["low"] for each in slices[1:]]
        listed = f"[{', '.join(methods)}]"
        found[f"degrees × {factor}"] = ["--method", listed, "--slices", cuts, "--degree", degrees]
    return found


def compare_plans(name: str, _: list[Path], job: list[object]) -> dict[str, object]:
    automatic = [run(*job)]
    limit = ["--time-limit", 1.25 * automatic[0]["seconds"]["total"]]
    plans = [call("plan", *job)]
    choices = variants(plans[0])
    trials = {label: run(*job, *flags, *limit) for label, flags in choices.items()}
    best = min(trials, key=lambda label: (trials[label]["status"], trials[label]["work"]))
    rival = []
    for _turn in range(TURNS):
        rival.append(run(*job, *choices[best])["work"])
        plans.append(call("plan", *job))
        automatic.append(run(*job))
    seconds = median(trial["work"] for trial in automatic[1:])
    predicted = median(
        p["predicted_seconds"] / a["work"] for p, a in zip(plans, automatic, strict=True)
    )
    return {
        "workload": name,
        "variants": len(choices),
        "the best": best,
        "automatic over the best, in time": f"{seconds / median(rival):.2f}",
        "predicted over measured": f"{predicted:.2f}",
    }


if __name__ == "__main__":
    publish("plans", "Measured by `tests/bench/plans.py`.", each_job(__doc__, compare_plans))
