"""Time one peer on one problem: time_peer.py NAME PROBLEM.json SECONDS

The problem names the matrix files and an interval, and lists the interval's eigenvalues. Only SLEPc
can count them, so the other peers are told how many there are, and where to cut the interval.
Each process writes its result beside the problem. Its time leaves out reading.
A peer that takes over SECONDS is stopped, and leaves no result.
"""

import json
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from ctypes import CDLL, byref, c_double, c_int
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import evsl
import numpy as np
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from scipy.linalg import blas, eigvalsh_tridiagonal

TOLERANCE_DIGITS = 10
TOLERANCE = 10.0**-TOLERANCE_DIGITS
SLICE_PAIRS = 150


@dataclass(frozen=True)
class Problem:
    matrices: list[sp.csr_matrix]  # A, or A and B.
    interval: tuple[float, float]
    values: list[float]
    below: int  # The number of eigenvalues under the interval.
    parts: int  # The number of slices, or 0 for slices of up to SLICE_PAIRS.

    def slices(self) -> Iterator[tuple[float, float, int]]:
        """Yield the ends and counts of slices with about equal counts, cut at wide gaps."""
        parts, gaps = self.parts or -(-len(self.values) // SLICE_PAIRS), np.diff(self.values)
        starts = [part * len(self.values) // parts - 8 for part in range(1, parts)]
        widest = [start + int(gaps[start : start + 16].argmax()) for start in starts]
        cuts = [self.interval[0], *(self.values[i] + gaps[i] / 2 for i in widest), self.interval[1]]
        for low, high in pairwise(cuts):
            yield low, high, sum(low <= value <= high for value in self.values)


def slepc(problem: Problem) -> list[float]:
    """Slice the spectrum on MUMPS, with one partition for each MPI rank."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    settings = {
        "eps_interval": "{},{}".format(*problem.interval),
        "eps_tol": TOLERANCE,
        "eps_krylovschur_partitions": PETSc.COMM_WORLD.size,
        "st_type": "sinvert",
        "st_ksp_type": "preonly",
        "st_pc_type": "cholesky",
        "st_pc_factor_mat_solver_type": "mumps",
        "st_mat_mumps_icntl_13": 1,
        "st_mat_mumps_icntl_14": 100,
    }
    for key, value in settings.items():
        PETSc.Options().setValue(key, value)
    operators = []
    for matrix in problem.matrices:
        mine = matrix[slice(*PETSc.Vec().createMPI(matrix.shape[0]).getOwnershipRange())]
        operators.append(
            PETSc.Mat().createAIJ(matrix.shape, csr=(mine.indptr, mine.indices, mine.data))
        )
        operators[-1].setOption(PETSc.Mat.Option.SYMMETRIC, True)
    solver = SLEPc.EPS().create()
    solver.setOperators(*operators)
    solver.setProblemType(solver.ProblemType.GHEP if len(operators) > 1 else solver.ProblemType.HEP)
    solver.setFromOptions()
    solver.solve()
    return [solver.getEigenvalue(i).real for i in range(solver.getConverged())]


def feast(problem: Problem) -> list[float]:
    """Run MKL's FEAST on each slice, with the subspace of 1.5 times the count that it advises."""
    mkl = CDLL(str(max(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))))
    driver = mkl.dfeast_scsrgv if len(problem.matrices) > 1 else mkl.dfeast_scsrev
    rows, values = problem.matrices[0].shape[0], []
    arrays = [part for m in problem.matrices for part in (m.data, m.indptr + 1, m.indices + 1)]
    for low, high, count in problem.slices():
        room, settings = 3 * count // 2, np.zeros(128, np.intc)
        mkl.feastinit(settings.ctypes)
        settings[2], settings[5] = TOLERANCE_DIGITS, 1  # This stopping test is the quicker of two.
        eigenvalues, vectors, residuals = np.zeros(room), np.zeros(room * rows), np.zeros(room)
        found, status, loops, error = c_int(), c_int(), c_int(), c_double()
        driver(
            b"F",
            byref(c_int(rows)),
            *(array.ctypes for array in [*arrays, settings]),
            *(byref(x) for x in (error, loops, c_double(low), c_double(high), c_int(room))),
            eigenvalues.ctypes,
            vectors.ctypes,
            byref(found),
            residuals.ctypes,
            byref(status),
        )
        if status.value:
            print(f"FEAST returned {status.value} on [{low}, {high}]", file=sys.stderr)
        values += list(eigenvalues[: found.value])
    return values


def arpack_shift_invert(problem: Problem) -> list[float]:
    """Shift to the middle of each slice. SuperLU is told that the pattern is symmetric."""
    a, b = problem.matrices[0], [*problem.matrices, None][1]
    values = []
    for low, high, count in problem.slices():
        shift = (low + high) / 2
        shifted = a - shift * (sp.identity(a.shape[0]) if b is None else b)
        factor = sla.splu(shifted.tocsc(), "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True})
        inverse = sla.LinearOperator(a.shape, factor.solve, dtype=float)
        values += list(sla.eigsh(a, count, b, shift, OPinv=inverse, tol=TOLERANCE)[0])
    return values


def arpack(problem: Problem) -> list[float]:
    count = problem.below + len(problem.values)
    return list(sla.eigsh(problem.matrices[0], count, which="SA", tol=TOLERANCE)[0])


def primme(problem: Problem) -> list[float]:
    """Use JDQMR, which is quicker on Si10H16 than PRIMME's default method and than blocks."""
    from primme import eigsh

    count, method = problem.below + len(problem.values), "PRIMME_JDQMR_ETol"
    return list(eigsh(problem.matrices[0], count, which="SA", tol=TOLERANCE, method=method)[0])


def dacp(problem: Problem) -> list[float]:
    from dacp import eigvalsh

    return list(eigvalsh(problem.matrices[0], problem.interval, tol=1e-8))


def plain_lanczos(problem: Problem) -> list[float]:
    """Lanczos without reorthogonalization, after Cullum and Willoughby. It finds no multiplicity.

    A simple Ritz value is spurious if it stays when the first row and column are dropped. The steps
    grow by half until there are as many values as the interval has distinct ones.
    """
    matrix, close = problem.matrices[0], 1e-11
    wanted = 1 + (np.diff(problem.values) > close).sum()
    vector = np.random.RandomState(0).randn(matrix.shape[0])
    vector, previous = vector / np.linalg.norm(vector), np.zeros_like(vector)
    diagonal: list[float] = []
    beside, steps = [0.0], 8 * wanted
    while True:
        while len(diagonal) < steps:
            product = blas.daxpy(previous, matrix @ vector, a=-beside[-1])
            diagonal.append(product @ vector)
            product = blas.daxpy(vector, product, a=-diagonal[-1])
            beside.append(np.sqrt(product @ product))
            vector, previous = blas.dscal(1 / beside[-1], product), vector
        ritz, reduced = (
            eigvalsh_tridiagonal(diagonal[k:], beside[k + 1 : -1], lapack_driver="sterf")
            for k in (0, 1)
        )
        ritz = ritz[(problem.interval[0] <= ritz) & (ritz <= problem.interval[1])]
        is_new, is_last = (np.diff(ritz, prepend=-1e300, append=1e300) > close)[
            np.arange(len(ritz)) + [[0], [1]]
        ]
        stays = np.searchsorted(reduced, ritz + close) > np.searchsorted(reduced, ritz - close)
        values = ritz[is_new & ~(is_last & stays)]
        if len(values) >= wanted:
            return list(values)
        steps += steps // 2


def lapack(problem: Problem, is_band: bool) -> list[float]:
    """Find all eigenvalues by a two-stage reduction, which is LAPACK's fastest for values alone."""
    library, lower = CDLL(str(Path(sys.prefix, "lib/liblapack.so.3"))), sp.tril(problem.matrices[0])
    rows, reach = lower.shape[0], int((lower.row - lower.col).max())
    stored = np.zeros((reach + 1 if is_band else rows, rows), order="F")
    stored[lower.row - is_band * lower.col, lower.col] = lower.data
    values, work, info = np.zeros(rows), np.zeros(1), c_int()
    size, height, one = byref(c_int(rows)), byref(c_int(len(stored))), byref(c_int(1))
    for is_query in (True, False):
        room = (work.ctypes, byref(c_int(-1 if is_query else len(work))), byref(info), 1, 1)
        given = (stored.ctypes, height, values.ctypes)
        if is_band:
            library.dsbev_2stage_(b"N", b"L", size, byref(c_int(reach)), *given, None, one, *room)
        else:
            library.dsyev_2stage_(b"N", b"L", size, *given, *room)
        work = np.zeros(int(work[0]) if is_query else 0)
    if info.value:
        raise SystemExit(f"LAPACK failed with {info.value}")
    return list(values)


def evsl_filtered(problem: Problem, is_rational: bool) -> list[float]:
    return evsl.solve(problem.matrices, problem.slices(), is_rational)


# Each peer's function, and the package that holds it.
PEERS: dict[str, tuple[Callable[[Problem], list[float]], str]] = {
    "SLEPc": (slepc, "slepc4py"),
    "EVSL, polynomial": (lambda problem: evsl_filtered(problem, False), "EVSL"),
    "EVSL, rational": (lambda problem: evsl_filtered(problem, True), "EVSL"),
    "FEAST": (feast, "mkl"),
    "ARPACK, shift-invert": (arpack_shift_invert, "scipy"),
    "ARPACK": (arpack, "scipy"),
    "PRIMME": (primme, "primme"),
    "pyDACP": (dacp, "pydacp"),
    "plain Lanczos": (plain_lanczos, "scipy"),
    "LAPACK, dense": (lambda problem: lapack(problem, False), "scipy"),
    "LAPACK, band": (lambda problem: lapack(problem, True), "scipy"),
}


def peak_bytes() -> int:
    """Ask /proc, since `getrusage` would also count the process that started this one."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def main(name: str, path: str, limit: str) -> None:
    given = json.loads(Path(path).read_text())
    read = (scipy.io.mmread(file, spmatrix=False) for file in given["files"])
    matrices = [sp.csr_matrix(matrix).sorted_indices() for matrix in read]
    interval, parts = tuple(given["interval"]), given.get("parts", 0)
    problem = Problem(matrices, interval, given["values"], given["below"], parts)
    if name == "SLEPc":
        from slepc4py import SLEPc  # noqa: F401 (MPI starts here, before the clock does.)
    signal.alarm(int(limit))
    start = time.perf_counter()
    values = sorted(PEERS[name][0](problem))
    seconds = time.perf_counter() - start
    signal.alarm(0)
    result = {"seconds": seconds, "peak_bytes": peak_bytes(), "values": values}
    Path(path).with_name(f"result-{os.getpid()}.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
