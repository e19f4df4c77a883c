"""EVSL as a peer: `evsl.py SOURCE` builds it into this environment, and `solve` calls it.

SOURCE is a checkout of https://github.com/eigs/EVSL. It is compiled for this processor, on the
environment's OpenBLAS, with MKL's Pardiso for the rational filter's factors.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from ctypes import CDLL, POINTER, Structure, byref, c_double, c_int, c_void_p
from pathlib import Path

import numpy as np
import scipy.sparse as sp

LIBRARY = Path(sys.prefix, "lib/libevsl.so")
VERSION = LIBRARY.with_suffix(".version")
TYPES = {
    "Int": "int",
    "Unsigned": "unsigned",
    "LongInt": "long",
    "Real": "double",
    "Complex": "_Complex double",
}
# EVSL stops by a fixed test of its own. Its tolerance only says which pairs it then returns.
LARGEST_RESIDUAL = 1e-4
STEPS_PER_PAIR = 8


class Csr(Structure):
    _fields_ = (("counts", c_int * 4), ("arrays", c_void_p * 3))


class Filter(Structure):
    """Room for either kind of filter, and the place of a rational one's poles."""

    _fields_ = (("before", c_double * 9), ("poles", c_void_p), ("after", c_double * 32))


def build(checkout: Path) -> None:
    source, libraries = max(checkout.glob("EVSL_*")), LIBRARY.parent
    files = [file for file in source.glob("SRC/*.c") if "f90" not in file.name]
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"#define EVSL_{name} {meaning}\n" for name, meaning in TYPES.items()]
        Path(folder, "EVSL_config.h").write_text("".join(lines) + "#define EVSLFORT(a, b) a##_\n")
        includes = [f"-I{path}" for path in (folder, source / "INC", Path(sys.prefix, "include"))]
        command = ["cc", "-O3", "-march=native", "-w", "-shared", "-fPIC", "-o", LIBRARY, *includes]
        command += [*files, source / "DIRECT/Interface/evsl_pardiso.c"]
        command += [libraries / "libopenblas.so.0", max(libraries.glob("libmkl_rt.so*")), "-lm"]
        subprocess.check_call([*map(str, command), f"-Wl,-rpath,{libraries}"])
    VERSION.write_text(source.name.removeprefix("EVSL_"))


def solve(
    matrices: list[sp.csr_matrix], slices: Iterable[tuple[float, float, int]], is_rational: bool
) -> list[float]:
    """Run Lanczos without restarts on each slice, with a slice at a time on each core."""
    evsl, rows = CDLL(str(LIBRARY)), matrices[0].shape[0]
    a, b, *_ = [
        byref(
            Csr((0, rows, rows, m.nnz), tuple(x.ctypes.data for x in (m.indptr, m.indices, m.data)))
        )
        for m in matrices
    ] + [None]
    start = np.random.RandomState(0).randn(rows)
    lowest, highest = c_double(-1e300), c_double(1e300)  # Only a polynomial needs true bounds.
    evsl.EVSLStart()
    evsl.SetAMatrix(a)
    if b:
        evsl.SetBMatrix(b)
        evsl.SetGenEig()
    if not is_rational:
        bounds = (byref(lowest), byref(highest))
        evsl.LanTrbounds(50, 200, c_double(1e-8), start.ctypes, 1, *bounds, None)

    def solve_slice(part: tuple[float, float, int]) -> list[float]:
        ends, design = np.array([*part[:2], lowest.value, highest.value]), Filter()
        factor = c_void_p()
        if is_rational:
            evsl.set_ratf_def(byref(design))
            evsl.find_ratf(ends.ctypes, byref(design))
            evsl.SetupASIGMABSolDirect(a, b, 1, c_void_p(design.poles), byref(factor))
            evsl.SetASigmaBSol(byref(design), 0, evsl.ASIGMABSolDirect, factor)
        else:
            evsl.set_pol_def(byref(design))
            evsl.find_pol(ends.ctypes, byref(design))
        count, outputs = c_int(), [POINTER(c_double)() for _ in ("values", "vectors", "residuals")]
        (evsl.RatLanNr if is_rational else evsl.ChebLanNr)(
            ends.ctypes,
            max(STEPS_PER_PAIR * int(part[2]), 300),
            c_double(LARGEST_RESIDUAL * abs(matrices[0].data).max()),
            start.ctypes,
            *map(byref, [design, count, *outputs]),
            None,
        )
        if is_rational:
            evsl.FreeASIGMABSolDirect(1, byref(factor))
        return list(outputs[0][: count.value])

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return [value for values in pool.map(solve_slice, slices) for value in values]


if __name__ == "__main__":
    build(Path(sys.argv[1]))
