"""The standard workloads, as Matrix Market files that Eigenslice and the peers both read."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy.io
import scipy.sparse as sp

Result = TypeVar("Result")

# Central differences of order 12 for the second derivative.
SECOND_DIFFERENCE = [-5369 / 1800, 12 / 7, -15 / 56, 10 / 189, -1 / 112, 2 / 1925, -1 / 16632]


def lattice(shape: list[int], diagonal: float) -> sp.spmatrix:
    lines = [sp.diags([-1.0, diagonal, -1.0], [-1, 0, 1], shape=(n, n)) for n in shape]
    return reduce(sp.kronsum, lines)


def anderson(side: int) -> sp.spmatrix:
    sites = np.random.RandomState(1).uniform(-4, 4, side**3)
    return lattice([side] * 3, 0.0) + sp.diags(sites)


def spin_chain(sites: int) -> sp.spmatrix:
    """An open Heisenberg chain in random fields of up to 3, with half of its spins up."""
    states = np.array([each for each in range(1 << sites) if each.bit_count() == sites // 2])
    spins = (states[:, None] >> np.arange(sites) & 1) - 0.5
    rows, bonds = np.nonzero(spins[:, :-1] != spins[:, 1:])
    columns = np.searchsorted(states, states[rows] ^ 3 << bonds)
    fields = np.random.RandomState(1).uniform(-3, 3, sites)
    energies = (spins[:, :-1] * spins[:, 1:]).sum(1) + spins @ fields
    return sp.csr_matrix((np.full(len(rows), 0.5), (rows, columns))) + sp.diags(energies)


def line_mass(points: int) -> sp.spmatrix:
    return sp.diags([1 / 6, 4 / 6, 1 / 6], [-1, 0, 1], shape=(points, points))


def mass(shape: list[int]) -> sp.spmatrix:
    """With `stiffness`, the pencil of multilinear finite elements on a box."""
    return reduce(sp.kron, map(line_mass, shape))


def stiffness(shape: list[int]) -> sp.spmatrix:
    return sum(
        reduce(
            sp.kron, [lattice([n], 2.0) if i == axis else line_mass(n) for i, n in enumerate(shape)]
        )
        for axis in range(len(shape))
    )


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


def line_integral(cells: int, length: float, left: bool, right: bool) -> sp.spmatrix:
    """Integrate products of linear shape functions on a line, each differentiated or not."""
    slope, value = np.array([-1.0, 1.0]) * cells / length, np.array([0.5, 0.5])
    element = np.outer(slope if left else value, slope if right else value)
    if not (left or right):
        element = np.array([[2, 1], [1, 2]]) / 6
    ends = [sp.eye(cells, cells + 1, end) for end in (0, 1)]
    return length / cells * sum(element[i, j] * ends[i].T @ ends[j] for i, j in np.ndindex(2, 2))


def cantilever(cells: tuple[int, int, int], is_mass: bool) -> sp.spmatrix:
    """Return K or M for steel bricks of eight nodes, clamped at one end, in mm and tonnes."""
    box, density, young, poisson = (1500, 200, 150), 7.85e-9, 210000, 0.3
    shear = young / (2 + 2 * poisson)
    lame = 2 * shear * poisson / (1 - 2 * poisson)

    def integral(i: int | None, j: int | None) -> sp.spmatrix:
        lines = [line_integral(cells[k], box[k], k == i, k == j) for k in range(3)]
        return reduce(sp.kron, lines).tocsr()

    def block(i: int, j: int) -> sp.spmatrix:
        laplace = sum(integral(k, k) for k in range(3)) if i == j else 0 * integral(i, j)
        place = sp.coo_matrix(([1.0], ([i], [j])), (3, 3))
        return sp.kron(lame * integral(i, j) + shear * (integral(j, i) + laplace), place, "csr")

    if is_mass:
        matrix = sp.kron(density * integral(None, None), sp.eye(3), "csr")
    else:
        matrix = sum(block(i, j) for i, j in np.ndindex(3, 3))
    clamped = 3 * (cells[1] + 1) * (cells[2] + 1)
    return matrix.tocsr()[clamped:, clamped:]


POLYNOMIAL, RATIONAL = "EVSL, polynomial", "EVSL, rational"
FACTORING = ("SLEPc", "FEAST", "ARPACK, shift-invert")
MULTIPLYING = ("ARPACK", "PRIMME")  # These find the lowest pairs of a standard problem.


@dataclass(frozen=True)
class Workload:
    """`build` is None for a public matrix, which is looked for by name in a data folder."""

    build: Callable[[], sp.spmatrix] | None
    interval: tuple[float, float]
    others: tuple[str, ...] = FACTORING  # Its peers but for EVSL, with the likely fastest first.
    below: int = 0  # MULTIPLYING peers must also find this many eigenvalues under the interval.
    overlap: Callable[[], sp.spmatrix] | None = None
    count: int = 0  # Eigenslice is asked for this many of the lowest, and is not told the interval.
    slices: dict[str, int] = field(default_factory=dict)  # EVSL's, from evsl_slices.py.

    @property
    def peers(self) -> tuple[str, ...]:
        """They run in this order, so that the fast ones limit the time of the slow ones."""
        return (self.others[0], *self.slices, *self.others[1:])


def lowest_modes(cells: tuple[int, int, int], high: float, slices: int) -> Workload:
    return Workload(
        lambda: cantilever(cells, False),
        (0, high),
        overlap=lambda: cantilever(cells, True),
        count=200,
        slices={RATIONAL: slices},
    )


WORKLOADS = {
    "cluster": Workload(
        lambda: cluster(30, 14.6), (-0.645, -0.0053), MULTIPLYING, below=17, slices={POLYNOMIAL: 2}
    ),
    "Si10H16": Workload(None, (-2, 4), FACTORING + MULTIPLYING, slices={POLYNOMIAL: 4}),
    "cube-s": Workload(
        lambda: lattice([30, 30, 30], 2.0), (0.6, 1.2), slices={POLYNOMIAL: 4, RATIONAL: 2}
    ),
    "box": Workload(lambda: lattice([38, 40, 43], 2.0), (0.6, 1.2), slices={POLYNOMIAL: 6}),
    "spins-16": Workload(
        lambda: spin_chain(16), (-0.15, 0.15), slices={RATIONAL: 2, POLYNOMIAL: 2}
    ),
    "anderson": Workload(lambda: anderson(32), (-0.05, 0.05), slices={POLYNOMIAL: 2, RATIONAL: 6}),
    "sheet": Workload(
        lambda: lattice([300, 317], 2.0), (0.4, 0.55), slices={RATIONAL: 12, POLYNOMIAL: 4}
    ),
    "membrane": Workload(
        lambda: stiffness([200, 211]),
        (0.1, 0.4),
        overlap=lambda: mass([200, 211]),
        slices={RATIONAL: 12},
    ),
    "solid": Workload(
        lambda: stiffness([28, 30, 31]),
        (0.6, 1.2),
        overlap=lambda: mass([28, 30, 31]),
        slices={RATIONAL: 4},
    ),
    "cantilever-s": lowest_modes((52, 7, 7), 1.56e10, 2),
    "cantilever": lowest_modes((115, 16, 16), 1.424e10, 2),
}


def write(path: Path, matrix: sp.spmatrix) -> Path:
    scipy.io.mmwrite(str(path), sp.coo_matrix(matrix), symmetry="symmetric", precision=17)
    return path


def files_of(name: str, scratch: Path, data: Path | None) -> list[Path]:
    """Write the workload's matrix and overlap, or find them. None if public and not at hand."""
    build, overlap = WORKLOADS[name].build, WORKLOADS[name].overlap
    if build is None:
        return sorted(data.rglob(f"{name}.mtx*"))[:1] if data else []
    files = [write(scratch / "A.mtx", build())]
    return [*files, write(scratch / "B.mtx", overlap())] if overlap else files


def each_job(
    about: str, measure: Callable[[str, list[Path], list[object]], Result]
) -> list[Result]:
    """Measure the workloads that the command line names, each given its files and its flags."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("workloads", nargs="*", help=f"of {', '.join(WORKLOADS)}; by default all")
    parser.add_argument("--data", type=Path, help="a folder that holds Si10H16, from SuiteSparse")
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.workloads or WORKLOADS:
            files = files_of(name, Path(scratch), arguments.data)
            if not files:
                print(f"{name}: skipped, since it is not under --data", flush=True)
                continue
            count, interval = WORKLOADS[name].count, WORKLOADS[name].interval
            job: list[object] = ["--lowest", count] if count else ["--interval", *interval]
            job += ["--devices", "cpu"]
            for flag, path in zip(("--matrix", "--overlap"), files, strict=False):
                job += [flag, path]
            rows.append(measure(name, files, job))
            print(rows[-1], flush=True)
    return rows
