#!/usr/bin/python3
"""What measures add to the time and the memory of `box`, and the bytes that its run writes."""

import resource
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from program import Row, Summary, laplacian_job, mebibytes, publish, run
from workloads import lattice, write

SHAPE, RUNS, BLOCK = [38, 40, 43], 5, 512


def counted(*job: object) -> Summary:
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_oublock
    summary = run(*job)
    written = BLOCK * (resource.getrusage(resource.RUSAGE_CHILDREN).ru_oublock - before)
    vectors = 8 * summary["rows"] * summary["count"]
    return summary | {"total": summary["seconds"]["total"], "written": written / vectors}


def main(folder: Path) -> None:
    np.save(folder / "x.npy", np.indices(SHAPE)[0].ravel().astype(float))
    write(folder / "hop.mtx", lattice(SHAPE, 0.0))
    setting = f"{{ipr: true, local: true, expect: {{x: {folder}/x.npy, hop: {folder}/hop.mtx}}}}"
    job = laplacian_job(SHAPE, 0.6, 1.2)
    trials = [(counted(*job), counted(*job, "--measure", setting)) for _ in range(RUNS)]
    plain, measured = (
        {key: median(pair[k][key] for pair in trials) for key in ("total", "peak_bytes", "written")}
        for k in (0, 1)
    )
    rows: list[Row] = [
        {
            "measures": name,
            "seconds": f"{each['total']:.1f}",
            "time over none": f"{each['total'] / plain['total']:.2f}",
            "peak MiB": mebibytes(each["peak_bytes"]),
            "memory over none": f"{each['peak_bytes'] / plain['peak_bytes']:.2f}",
            "bytes written over those of the vectors": f"{each['written']:.2f}",
        }
        for name, each in (("none", plain), ("`ipr`, two `expect`s and `local`", measured))
    ]
    caption = "Measured by `tests/bench/measures.py`. Medians of five, with reading and writing."
    publish("measures", caption, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
