"""The standard workloads, as Matrix Market files that Eigenslice and the peers both read."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

# Central differences of order 12 for the second derivative.
SECOND_DIFFERENCE = [-5369 / 1800, 12 / 7, -15 / 56, 10 / 189, -1 / 112, 2 / 1925, -1 / 16632]


def lattice(shape: list[int], diagonal: float) -> sp.spmatrix:
    lines = [sp.diags([-1.0, diagonal, -1.0], [-1, 0, 1], shape=(n, n)) for n in shape]
    return reduce(sp.kronsum, lines)


def anderson(side: int) -> sp.spmatrix:
    sites = np.random.RandomState(1).uniform(-4, 4, side**3)
    return lattice([side] * 3, 0.0) + sp.diags(sites)


def cluster(radius: int, atom_radius: float) -> sp.spmatrix:
    """The matrix of the built-in `cluster` model."""
    spacing, side = 0.8, 2 * radius + 1
    weights = SECOND_DIFFERENCE[:0:-1] + SECOND_DIFFERENCE
    line = sp.diags(weights, range(-6, 7), shape=(side, side)) / -(spacing**2)
    cells = np.indices((side,) * 3).reshape(3, -1).T - radius
    inside = np.flatnonzero((cells**2).sum(1) <= radius**2)
    kinetic = reduce(sp.kronsum, [line] * 3).tocsr()[inside][:, inside]

    sites = np.indices((25,) * 3).reshape(3, -1).T - 12
    odd = sites[:, :1] % 2
    sites = sites[(sites % 2 == odd).all(1) & (sites.sum(1) % 4 == 3 * odd[:, 0])] * 10.68 / 4
    atoms = sites[np.linalg.norm(sites, axis=1) <= atom_radius]
    squares = np.array([((spacing * cells[inside] - atom) ** 2).sum(1) for atom in atoms])
    shapes = np.exp(-squares / 1.5) * (squares < 8.8)
    projectors = sp.csr_matrix(shapes / np.linalg.norm(shapes, axis=1, keepdims=True))
    wells = sp.diags(-1.55 * np.exp(-squares / 7).sum(0))
    return kinetic + wells + 1.2 * projectors.T @ projectors


@dataclass(frozen=True)
class Workload:
    """`build` is None for a public matrix, which is looked for by name in a data folder."""

    build: Callable[[], sp.spmatrix] | None
    interval: tuple[float, float]
    peer: str = "slepc"
    lowest: int = 0  # how many ARPACK must be asked for, to cover the interval


WORKLOADS = {
    "cluster": Workload(lambda: cluster(30, 14.6), (-0.645, -0.0053), "arpack", 207),
    "Si10H16": Workload(None, (-2, 4)),
    "cube-s": Workload(lambda: lattice([30, 30, 30], 2.0), (0.6, 1.2)),
    "box": Workload(lambda: lattice([38, 40, 43], 2.0), (0.6, 1.2)),
    "anderson": Workload(lambda: anderson(32), (-0.05, 0.05)),
}


def matrix_file(name: str, scratch: Path, data: Path | None) -> Path | None:
    """Write the workload's matrix, or find it. None if it is public and not at hand."""
    build = WORKLOADS[name].build
    if build is None:
        return next(data.rglob(f"{name}.mtx*"), None) if data else None
    path = scratch / f"{name}.mtx"
    scipy.io.mmwrite(str(path), sp.coo_matrix(build()), symmetry="symmetric", precision=17)
    return path


Row = dict[str, object]


def each_job(about: str, measure: Callable[[str, Path, list[object]], Row]) -> list[Row]:
    """Measure the workloads that the command line names, each given its file and its flags."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("workloads", nargs="*", help=f"of {', '.join(WORKLOADS)}; by default all")
    parser.add_argument("--data", type=Path, help="a folder that holds Si10H16, from SuiteSparse")
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.workloads or WORKLOADS:
            matrix = matrix_file(name, Path(scratch), arguments.data)
            if not matrix:
                print(f"{name}: skipped, since it is not under --data", flush=True)
                continue
            job = ["--matrix", matrix, "--interval", *WORKLOADS[name].interval, "--devices", "cpu"]
            rows.append(measure(name, matrix, job))
            print(rows[-1], flush=True)
    return rows
