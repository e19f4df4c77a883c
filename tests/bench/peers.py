"""Run Eigenslice, with default settings, and each peer that applies, in turn on the same cores.

It must run in the environment that `tests/bench/run` makes, which has the peers.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from statistics import median

import evsl
import numpy as np
from program import Row, Summary, mebibytes, publish, run
from time_peer import PEERS
from workloads import WORKLOADS, each_job

RUNS = 3
PATIENCE = 60  # A peer that takes more seconds than this runs once, and may be stopped.
FIRST_LIMIT = 3600
OURS = "Eigenslice"


def is_installed(peer: str) -> bool:
    """Only EVSL may be absent, since no registry has it."""
    return PEERS[peer][1] != "EVSL" or evsl.LIBRARY.exists()


def versions(peers: Iterable[str]) -> str:
    packages = sorted({PEERS[peer][1] for peer in peers if is_installed(peer)}, key=str.lower)
    return ", ".join(
        f"{name} {evsl.VERSION.read_text() if name == 'EVSL' else version(name)}"
        for name in packages
    )


def run_peer(name: str, problem: Summary, limit: float) -> Summary | None:
    """Return the peer's result, or None if it was stopped after `limit` seconds."""
    command = [sys.executable, Path(__file__).with_name("time_peer.py")]
    # Each peer's BLAS chooses its own kernels.
    environment = {key: it for key, it in os.environ.items() if not key.startswith("OPENBLAS_")}
    if name == "SLEPc":
        launcher = Path(sys.prefix, "bin/mpirun")
        command = [
            launcher,
            "--allow-run-as-root",
            "-n",
            str(len(os.sched_getaffinity(0))),
            *command,
        ]
    if name.startswith(("SLEPc", "EVSL")):
        environment["OMP_NUM_THREADS"] = "1"  # They give each core a slice.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.json")
        path.write_text(json.dumps(problem))
        command += [name, path, str(math.ceil(limit))]
        start = time.perf_counter()
        status = subprocess.call(
            list(map(str, command)), env=environment, stdout=subprocess.DEVNULL
        )
        ranks = [json.loads(file.read_text()) for file in Path(folder).glob("result-*.json")]
    if status and time.perf_counter() - start < limit:
        raise SystemExit(f"{name} failed on {problem['files']}")
    if status:
        return None
    return {
        "work": max(rank["seconds"] for rank in ranks),
        "peak_bytes": sum(rank["peak_bytes"] for rank in ranks),
        "values": ranks[0]["values"],
    }


def pairs_found(name: str, found: list[float], problem: Summary) -> int:
    """Count the peer's eigenvalues in the interval, all of which Eigenslice must have."""
    low, high = problem["interval"]
    inside = np.array([value for value in found if low <= value <= high])
    distances = np.abs(inside[:, None] - problem["values"]).min(axis=1)
    if (distances > 1e-7 * np.maximum(abs(inside), 1)).any() or len(inside) > len(
        problem["values"]
    ):
        raise SystemExit(f"{name} finds eigenvalues of {problem['files']} that {OURS} does not")
    return len(inside)


def seconds_of(trials: list[Summary]) -> float:
    return float(median(trial["work"] for trial in trials))


def cells(trials: list[Summary], pairs: int, ours: float) -> Row:
    times = sorted(trial["work"] for trial in trials)
    return {
        "pairs": f"{pairs:,}",
        "seconds": f"{seconds_of(trials):.1f}",
        "spread": f"{times[0]:.1f} to {times[-1]:.1f}" if len(times) > 1 else "one run",
        "peak MiB": mebibytes(max(trial["peak_bytes"] for trial in trials)),
        "time over ours": f"{seconds_of(trials) / ours:.1f}",
    }


def problem_of(name: str, files: list[Path], ours: Summary) -> Summary:
    workload = WORKLOADS[name]
    problem = {"files": list(map(str, files)), "interval": workload.interval}
    return problem | {"values": ours["values"], "below": workload.below}


def compare(name: str, files: list[Path], job: list[object]) -> list[Row]:
    workload, ours = WORKLOADS[name], [run(*job)]
    problem = problem_of(name, files, ours[0])

    def race(peer: str, limit: float) -> Summary | None:
        return run_peer(peer, problem | {"parts": workload.slices.get(peer, 0)}, limit)

    theirs: dict[str, list[Summary]] = {}
    limits, limit = {}, float(FIRST_LIMIT)
    for peer in filter(is_installed, workload.peers):
        limits[peer], result = limit, race(peer, limit)
        theirs[peer] = [result] if result else []
        if result:
            limit = min(limit, max(PATIENCE, 1.25 * result["work"]))
    for _ in range(RUNS - 1):
        ours.append(run(*job))
        for peer, trials in theirs.items():
            if trials and trials[0]["work"] < PATIENCE:
                trials += filter(None, [race(peer, FIRST_LIMIT)])

    seconds = seconds_of(ours)
    methods = " and ".join(sorted({each["method"] for each in ours[0]["slices"]}))
    rows: list[Row] = [
        {"workload": name, "solver": f"{OURS}: {methods}"} | cells(ours, ours[0]["count"], seconds)
    ]
    for peer, trials in theirs.items():
        row: Row = {**dict.fromkeys(rows[0], ""), "workload": name, "solver": peer}
        if trials:
            row |= cells(trials, pairs_found(peer, trials[0]["values"], problem), seconds)
        else:
            row["seconds"] = f"over {limits[peer]:.0f}"
            row["time over ours"] = f"over {limits[peer] / seconds:.1f}"
        rows.append(row)
    return rows


if __name__ == "__main__":
    raced = [peer for workload in WORKLOADS.values() for peer in workload.peers]
    caption = f"Measured by `tests/bench/peers.py`, with {versions(raced)}."
    each_job(__doc__, lambda *job: publish("peers", caption, compare(*job)))
