#!/usr/bin/python3
"""How busy the planner's cuts keep eight equal devices.

Each slice of a plan for eight one-core devices is timed alone on one core, and the dispatcher's
queue is replayed with those times. The best plan for one such device is timed the same way.
"""

import heapq

from program import Summary, call, publish, run

DEVICES = 8
JOB = ["--matrix", "{model: laplacian, shape: [26, 27, 29]}", "--interval", 0.6, 3.7]
JOB += ["--method", "lanczos"]


def replay(planned: list[Summary], timed: list[Summary]) -> float:
    """When the last device ends, if each free one takes the slice predicted to be dearest."""
    free_at = [0.0] * DEVICES
    for piece in sorted(planned, key=lambda piece: -piece["predicted_seconds"]):
        heapq.heapreplace(free_at, free_at[0] + timed[piece["index"]]["seconds"])
    return max(free_at)


def main() -> None:
    devices = ",".join(["cpu"] * DEVICES)
    planned = call("plan", *JOB, "--devices", devices, "--threads", DEVICES)["slices"]
    one_core = [*JOB, "--devices", "cpu", "--threads", 1]
    cuts, degrees = [p["low"] for p in planned[1:]], [p["degree"] for p in planned]
    timed = run(*one_core, "--slices", cuts, "--degree", degrees)
    alone = sum(piece["seconds"] for piece in run(*one_core)["slices"])
    end = replay(planned, timed["slices"])
    busy = sum(piece["seconds"] for piece in timed["slices"]) / (DEVICES * end)
    row: dict[str, object] = {
        "pairs": timed["count"],
        "slices": len(planned),
        "devices busy": f"{busy:.0%}",
        "modelled speed-up over the best plan for one": f"{alone / end:.1f}",
    }
    publish("balance", "From `tests/bench/balance.py`: a replay of measured CPU times.", [row])


if __name__ == "__main__":
    main()
