#!/usr/bin/python3
"""How busy the planner's cuts keep eight equal devices.

Each slice of a plan for eight one-core devices is timed alone on one core, best of three, and the
dispatcher's queue is replayed with those times. The best plan for one device is timed the same way.
"""

import heapq

from program import Summary, call, publish, run

DEVICES = 8
JOB = ["--matrix", "{model: laplacian, shape: [20, 21, 23]}", "--interval", 0.6, 5.3]
JOB += ["--method", "lanczos"]
TRIALS = 3


def time_slices(*job: object) -> tuple[int, list[float]]:
    trials = [run(*job, "--devices", "cpu", "--threads", 1) for _ in range(TRIALS)]
    pieces = zip(*(trial["slices"] for trial in trials), strict=True)
    return trials[0]["count"], [min(each["seconds"] for each in same) for same in pieces]


def replay(planned: list[Summary], seconds: list[float]) -> float:
    """When the last device ends, if each free one takes the slice predicted to take longest."""
    free_at = [0.0] * DEVICES
    for each in sorted(planned, key=lambda each: -each["predicted_seconds"]):
        heapq.heapreplace(free_at, free_at[0] + seconds[each["index"]])
    return max(free_at)


def main() -> None:
    devices = ",".join(["cpu"] * DEVICES)
    planned = call("plan", *JOB, "--devices", devices, "--threads", DEVICES)["slices"]
    cuts, degrees = [p["low"] for p in planned[1:]], [p["degree"] for p in planned]
    pairs, seconds = time_slices(*JOB, "--slices", cuts, "--degree", degrees)
    print("seconds of each slice:", *(f"{s:.2f}" for s in seconds), flush=True)
    alone = sum(time_slices(*JOB)[1])
    end = replay(planned, seconds)
    busy = sum(seconds) / (DEVICES * end)
    row: dict[str, object] = {
        "pairs": pairs,
        "slices": len(planned),
        "devices busy": f"{busy:.0%}",
        "modelled speed-up over the best plan for one": f"{alone / end:.1f}",
    }
    publish("balance", "Modelled by `tests/bench/balance.py`, from measured CPU times.", [row])


if __name__ == "__main__":
    main()
