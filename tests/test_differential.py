"""The promise of docs/reference/accuracy.md, against spectra in extended precision.

    test_differential.py [FIRST LAST]

A named method may end incomplete, but no run may fail, or call a wrong list complete.
"""

import json
import sys
import unittest
from pathlib import Path

from support import ProgramTest

try:
    import numpy as np
    import scipy.sparse as sp
    from awkward import EPS, LONG, make
except ImportError:
    np = None

# One seed of each family, and then one for each fault that was found.
SEEDS = [*range(20, 40), 58, 76, 278, 289, 316, 417, 749, 760, 938, 1018, 3318]
MAY_BE_INCOMPLETE = {289}
# These are run again with nothing named, which lets the planner take `dense` and split components.
UNNAMED = [*range(20, 40), 64, 204, 5024, 5444]


def windows(p, job, size, slack):
    """The places at which a list of this size may start. Within `slack` of an end is on it."""
    exact, n = p.exact, len(p.exact)

    def under(x, side="left"):
        return int(np.searchsorted(exact, x, side))

    if "interval" in job:
        low, high = job["interval"]
        first, last = under(LONG(low) + p.noise), under(LONG(high) - p.noise, "right")
        return (
            [
                s
                for s in range(under(low - slack), n - size + 1)
                if first >= last or s <= first and s + size >= last
            ]
            if size
            else [0] * (first >= last)
        )
    if "above" in job or "below" in job:
        x, count = job.get("above", job.get("below")).values()
        edges = (
            range(under(LONG(x) - p.noise), under(x + slack, "right") + 1)
            if "above" in job
            else range(under(x - slack), under(LONG(x) + p.noise, "right") + 1)
        )
        return (
            [e for e in edges if size == min(count, n - e)]
            if "above" in job
            else [e - size for e in edges if size == min(count, e)]
        )
    if "nearest" in job:
        x, count = job["nearest"].values()
        radius = np.sort(abs(exact - x))[count - 1] + slack + EPS * abs(x)
        return [
            s
            for s in range(n - size + 1)
            if size == count and abs(exact[s : s + size] - x).max() <= radius
        ]
    first, last = job.get("indices") or (
        (1, job["lowest"]) if "lowest" in job else (n - job["highest"] + 1, n)
    )
    return [first - 1] * (size == last - first + 1)


def can_pair(values, limits, exact):
    """Whether each value has a true eigenvalue of its own within its limit, in any order."""
    is_free = np.ones(len(exact), bool)
    for j in np.argsort(values.astype(LONG) + limits):
        near = np.flatnonzero(is_free & (abs(exact - values[j]) <= limits[j]))
        if not len(near):
            return False
        is_free[near[0]] = False
    return True


def judge(p, job, folder):
    """A value has its digits within 1e-8 of its size or the median's, or within 400 roundings."""
    rows = Path(folder, "eigenvalues.csv").read_text().splitlines()[1:]
    table = np.array([row.split(",")[:5] for row in rows], float).reshape(-1, 5)
    values, errors, x = table[:, 1], table[:, 4], np.load(Path(folder, "eigenvectors.npy"))
    b = sp.identity(p.a.shape[0]) if p.b is None else p.b
    starts = windows(
        p,
        job,
        len(values),
        2 * errors.max(initial=0) + p.noise + 1e-17 * abs(values).max(initial=0)
        or 1e-14 * abs(p.exact).max(),
    )
    if not starts:
        return "WRONG", f"a list of {len(values)} cannot be right"
    if not len(values):
        return "right", ""
    gram = x.conj().T @ (b @ x)
    weights = abs(gram.diagonal())
    rounding = (
        EPS
        * (
            (abs(x) * (abs(p.a) @ abs(x))).sum(0)
            + abs(values) * (abs(x) * (abs(b) @ abs(x))).sum(0)
        )
        / weights
    )
    row_rounding = EPS * (np.ravel(abs(p.a).sum(1)) @ abs(x) ** 2) / weights
    # A mode on one sublattice has no magnitude.
    rounding = np.maximum(rounding, np.minimum(row_rounding, errors / 200))
    # Values within rounding may change places.
    rounding = np.where(abs(values[:, None] - values) <= 4 * rounding, rounding, 0).max(1)
    digits = np.clip(100 * job["tolerance"], 1e-8, 1e-4)
    allowed = (
        np.maximum(
            digits * np.maximum(abs(values), np.sort(abs(values))[len(values) // 2]), 400 * rounding
        )
        + p.noise
        + 1e-50
    )
    start = min(
        starts,
        key=lambda s: (
            abs(values - p.exact[s : s + len(values)])
            / np.minimum(allowed, errors + p.noise + 1e-50)
        ).max(),
    )
    exact = p.exact[start : start + len(values)]
    off = abs(values - exact).astype(float)

    def fits(s):
        return (abs(values - p.exact[s : s + len(values)]) <= 2 * errors + p.noise + 1e-50).all()

    for other in range(len(p.exact) - len(values) + 1) if not any(map(fits, starts)) else ():
        if fits(other):
            return (
                "WRONG",
                f"the values are real, but start at position {other + 1}, not {start + 1}",
            )
    for verdict, limit in (("WRONG", allowed), ("UNDERSTATED", 2 * errors + p.noise + 1e-50)):
        j = (off / limit).argmax()
        if off[j] > limit[j] and not can_pair(values, limit, exact):
            return (
                verdict,
                f"{values[j]!r} is off by {off[j]:.1e}, and its error is {errors[j]:.1e}",
            )
    loss = abs(abs(gram) / np.sqrt(np.outer(weights, weights)) - np.eye(len(values))).max()
    if (
        loss
        > 100 * job["tolerance"] + 100 * EPS * ((abs(x) * (abs(b) @ abs(x))).sum(0) / weights).max()
    ):
        return "WRONG", f"vectors are {loss:.1e} from orthonormal"
    return "right", ""


@unittest.skipIf(np is None, "this Python has no SciPy")
class Differential(ProgramTest):
    def test_no_list_is_wrong(self):
        free = {"method": "auto", "slices": "auto", "precision": "auto"}
        for seed, keys in [(each, {}) for each in SEEDS] + [(each, free) for each in UNNAMED]:
            family, pencil, job = make(seed)
            job |= keys
            with self.subTest(seed=seed, family=family, job=job):
                for key, matrix in (("matrix", pencil.a), ("overlap", pencil.b)):
                    if matrix is not None:
                        job[key] = f"{key}.npz"
                        sp.save_npz(self.here / job[key], matrix)
                job["time_limit"] = 60
                process = self.start("run", self.write("job.yaml", json.dumps(job)), "--json")
                summary = json.loads(process.communicate()[0])
                if summary["status"] == "complete":
                    self.assertEqual(judge(pencil, job, summary["folder"]), ("right", ""))
                else:
                    self.assertEqual(summary["status"], "incomplete")
                    is_named = job["method"] not in ("auto", "shift-invert")
                    self.assertTrue(is_named or seed in MAY_BE_INCOMPLETE, summary["reason"])


if __name__ == "__main__":
    if len(sys.argv) == 3 and sys.argv[1].isdigit():
        SEEDS = UNNAMED = MAY_BE_INCOMPLETE = range(int(sys.argv.pop(1)), int(sys.argv.pop(1)) + 1)
    unittest.main()
