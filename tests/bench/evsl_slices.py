"""Find the number of slices at which each of EVSL's filters is fastest, for workloads.py."""

import sys
from pathlib import Path

from peers import problem_of, run_peer
from program import Row, run
from workloads import WORKLOADS, each_job

COUNTS = (2, 4, 6, 8, 12, 16, 24, 32)
LEAST_PAIRS = 20  # In a slice.
LIMIT = 600


def search(name: str, files: list[Path], job: list[object]) -> Row:
    """Add slices until two counts in a row are slower than the best so far."""
    problem, row = problem_of(name, files, run(*job)), Row(workload=name)
    for peer in WORKLOADS[name].slices:
        best, misses = (float(LIMIT), 0), 0
        for count in COUNTS:
            if misses == 2 or LEAST_PAIRS * count > len(problem["values"]):
                break
            result = run_peer(peer, problem | {"parts": count}, best[0])
            print(
                name,
                peer,
                count,
                result and (result["work"], len(result["values"])),
                file=sys.stderr,
            )
            best, misses = (min(best, (result["work"], count)), 0) if result else (best, misses + 1)
        row[peer] = best[1]
    return row


if __name__ == "__main__":
    each_job(__doc__, search)
