#!/usr/bin/python3
"""Run Eigenslice and the packaged peers back to back, on the same cores, with default settings.

Needs Debian's python3-scipy, python3-slepc4py-real, python3-petsc4py-real and openmpi-bin.
Si10H16 is in the SuiteSparse collection, group PARSEC; give the folder that holds it with --data.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from program import Summary, mebibytes, publish, run
from workloads import WORKLOADS, Workload, matrix_file


def run_peer(workload: Workload, matrix: Path) -> Summary:
    script = Path(__file__).with_name("peer.py")
    command = [sys.executable, script, workload.peer, matrix, *workload.interval, workload.lowest]
    environment = dict(os.environ)
    if workload.peer == "slepc":
        ranks = len(os.sched_getaffinity(0))
        command = ["mpirun", "--allow-run-as-root", "-n", ranks, *command]
        environment["OMP_NUM_THREADS"] = "1"
    result: Summary = json.loads(subprocess.check_output(list(map(str, command)), env=environment))
    return result


def compare(name: str, matrix: Path) -> dict[str, object]:
    workload = WORKLOADS[name]
    job = ["--matrix", matrix, "--interval", *workload.interval, "--devices", "cpu"]
    ours, narrow = run(*job), run(*job, EIGENSLICE_ISA="avx2")
    theirs = run_peer(workload, matrix)
    found = np.array(theirs["values"])
    strays = np.abs(found[:, None] - ours["values"]).min(axis=1) > 1e-7
    if strays.any() or len(found) > ours["count"]:
        raise SystemExit(f"{name}: {workload.peer} finds eigenvalues that Eigenslice does not")
    return {
        "workload": name,
        "pairs": ours["count"],
        "method": "+".join(sorted({piece["method"] for piece in ours["slices"]})),
        **{phase: f"{ours['seconds'][phase]:.2f}" for phase in ("plan", "solve", "merge")},
        "matvecs": f"{ours['matvecs']:,}",
        "MiB": mebibytes(ours["peak_bytes"]),
        "peer": workload.peer,
        "its pairs": len(found),
        "its seconds": f"{theirs['seconds']:.1f}",
        "its MiB": mebibytes(theirs["peak_bytes"]),
        "ratio": f"{theirs['seconds'] / ours['work']:.1f}",
        "ratio with AVX2 kernels": f"{theirs['seconds'] / narrow['work']:.1f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"of {', '.join(WORKLOADS)}; by default all")
    parser.add_argument("--data", type=Path, help="a folder of public matrices")
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.workloads or WORKLOADS:
            matrix = matrix_file(name, Path(scratch), arguments.data)
            if matrix:
                rows.append(compare(name, matrix))
            print(
                rows[-1] if matrix else f"{name}: skipped, since it is not under --data", flush=True
            )
    publish("peers", "From `tests/bench/compare.py`. Seconds leave out reading and writing.", rows)


if __name__ == "__main__":
    main()
