"""Time `eigsh` against SciPy's on its usual small calls: six pairs, with and without `sigma`.

    python tests/bench/small_calls.py [ROWS...]

Both are called with the same arguments, and each time is the least of three.
"""

import functools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import eigenslice
import numpy as np
import scipy
import scipy.sparse as sp
from program import Row, publish
from scipy.sparse.linalg import eigsh as arpack


def box(*shape: int) -> Any:
    lines = [sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)) for n in shape]
    return functools.reduce(sp.kronsum, lines).tocsc()


def calls(rows: int) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    side, edge = round(rows ** (1 / 2)), round(rows ** (1 / 3))
    sheet, solid = box(side - 3, side + 4), box(edge - 1, edge, edge + 2)
    random = np.random.default_rng(1)
    ends = random.integers(rows, size=(2, 4 * rows))
    graph = sp.coo_matrix((random.standard_normal(4 * rows), tuple(ends)), shape=(rows, rows))
    yield "random graph", (graph + graph.T).tocsr(), {}
    yield "3-D Laplacian", solid, {}
    yield "3-D Laplacian", solid, {"which": "SA"}
    yield "2-D Laplacian", sheet, {"sigma": 0}
    yield "2-D Laplacian", sheet, {"sigma": 1.01}


def timed(solver: Callable[..., Any], A: Any, keys: dict[str, Any]) -> tuple[float, Any]:
    seconds = []
    time.sleep(0.5)  # The other solver's threads spin for a while after its last call.
    for _ in range(3):
        started = time.perf_counter()
        values = solver(A, 6, **keys)[0]
        seconds.append(time.perf_counter() - started)
    return min(seconds), np.sort(values)


def measure(name: str, A: Any, keys: dict[str, Any]) -> Row:
    theirs, expected = timed(arpack, A, keys)
    ours, found = timed(eigenslice.eigsh, A, keys)
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    return {
        "matrix": name,
        "rows": f"{A.shape[0]:,}",
        "call": ", ".join(f"`{key}={value!r}`" for key, value in keys.items()) or "default",
        "SciPy, ms": f"{1e3 * theirs:,.0f}",
        "Eigenslice, ms": f"{1e3 * ours:,.0f}",
        "our time over SciPy's": f"{ours / theirs:.2f}",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    sizes = map(int, sys.argv[1:] or (1000, 10000, 100000))
    caption = (
        "Measured by `tests/bench/small_calls.py`: six pairs by `eigsh`, against SciPy "
        f"{scipy.__version__} with the same arguments."
    )
    publish("small-calls", caption, [measure(*call) for rows in sizes for call in calls(rows)])
