"""What is computed from the pairs: measures, positions, counts and fillings, against SciPy."""

import csv
import unittest
from pathlib import Path

from support import ROOT, ProgramTest, eigenvalues, laplacian, spectrum

try:
    import numpy as np
    import scipy.io
    import scipy.linalg
    import scipy.optimize
    import scipy.sparse as sp
    from scipy.special import expit
except ImportError:
    np = None

ROWS = 420
MEASURE = (
    "{ipr: true, expect: {d: d.npy, O: O.mtx}, project: {r: r.txt}, entries: [7], local: true}"
)


def table(summary, name="measures.csv"):
    with open(Path(summary["folder"], name), newline="") as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key] or "nan") for row in rows]) for key in rows[0]}


def ladder(seed, is_complex=False):
    random = np.random.RandomState(seed)
    hops = [-random.uniform(0.5, 1, ROWS - d) for d in (1, 20)]
    hops = [
        hop * np.exp(1j * random.uniform(0, 1, len(hop))) if is_complex else hop for hop in hops
    ]
    upper = sp.diags(hops, [1, 20], (ROWS, ROWS))
    return (upper + upper.conj().T + sp.diags(random.uniform(4, 5, ROWS))).tocsr()


@unittest.skipUnless(np, "SciPy is not installed")
class Problem(ProgramTest):
    def pose(self, is_complex=False, has_overlap=True):
        random = np.random.RandomState(9)
        self.A, self.O = ladder(1, is_complex), ladder(2, is_complex)
        self.B = ladder(3) if has_overlap else sp.identity(ROWS)
        self.d, self.r = random.uniform(-1, 1, (2, ROWS))
        for name in "ABO":
            scipy.io.mmwrite(self.here / f"{name}.mtx", getattr(self, name), precision=17)
        np.save(self.here / "d.npy", self.d)
        np.savetxt(self.here / "r.txt", self.r)
        self.values, x = scipy.linalg.eigh(self.A.toarray(), self.B.toarray())
        weights = [(i * i * 0x9E3779B97F4A7C15 % 2**64) / 2**64 for i in range(1, ROWS + 1)]
        self.x = x * (abs(weights @ x) / (weights @ x))
        return ["--matrix", "A.mtx", *["--overlap", "B.mtx"] * has_overlap]

    def between(self, first, last):
        return ["--interval", *(self.values[k - 1 : k + 1].mean() for k in (first, last))]

    def assert_close(self, found, expected):
        self.assertEqual(np.shape(found), np.shape(expected))
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.max(np.abs(expected)), rtol=0)

    def assert_measures(self, summary, first, last, has_matrix=True):
        found, x = table(summary), self.x[:, first:last]
        squares = abs(x) ** 2
        self.assert_close(found["ipr"], (squares**2).sum(0) / squares.sum(0) ** 2)
        self.assert_close(found["d"], self.d @ squares)
        if has_matrix:
            self.assert_close(found["O"], (x.conj() * (self.O @ x)).sum(0).real)
        for name, expected in (("r", self.r @ (self.B @ x)), ("entry_7", x[6])):
            own = found[name] if name in found else found[name + "_re"] + 1j * found[name + "_im"]
            self.assert_close(own, expected)
        local = np.load(Path(summary["folder"], "local.npy"))
        self.assert_close(local, (x.conj() * (self.B @ x)).real.sum(1))


class Measures(Problem):
    def test_each_method_with_vectors_and_without(self):
        for is_complex, has_overlap in ((False, True), (True, False), (True, True)):
            job = [
                *self.pose(is_complex, has_overlap),
                "--measure",
                MEASURE,
                *self.between(30, 130),
            ]
            for method in ("lanczos", "filter-bank", "shift-invert", "dense"):
                for vectors in (False, True)[: 1 + (method == "shift-invert")]:
                    with self.subTest(method=method, complex=is_complex, overlap=has_overlap):
                        flags = ["--method", method, "--slices", 3, "--vectors", vectors]
                        self.assert_measures(self.one("run", *job, *flags), 30, 130)

    def test_selectors_that_count_sum_only_their_own_pairs(self):
        job = [*self.pose(), "--measure", MEASURE, "--vectors", False, "--method", "shift-invert"]
        self.assert_measures(self.one("run", *job, "--lowest", 150, "--slices", 4), 0, 150)
        self.assert_measures(self.one("run", *job, "--highest", 60), ROWS - 60, ROWS)

    def test_a_resumed_run_measures_anew_if_an_input_has_changed(self):
        job = [*self.pose(), "--measure", MEASURE, *self.between(30, 330), "--vectors", False]
        process = self.start_until(2, "run", *job, "--method", "lanczos", "--slices", 12)
        process.kill()
        process.communicate()
        if self.one("show", 1)["status"] != "complete":
            self.d = self.d[::-1]
            np.save(self.here / "d.npy", self.d)
        self.assert_measures(self.one("resume", 1), 30, 330)

    def test_stored_vectors_are_measured_later(self):
        summary = self.one("run", *self.pose(True), *self.between(10, 40))
        self.assertIn("say what", self.call("measure", 1, status=2).stderr)
        printed = self.objects("measure", 1, "--measure", MEASURE)
        self.assert_measures(summary, 10, 40)
        self.assertEqual(printed, self.objects("values", 1))
        self.assert_close([row["ipr"] for row in printed], table(summary)["ipr"])
        self.call("report", 1)
        page = Path(summary["folder"], "report.html")
        self.assertEqual(self.browse(page, "all('figure[id^=measure]').length"), 7)

    def test_bad_inputs_are_refused_before_anything_is_solved(self):
        job = ["run", *self.pose(), "--lowest", 3, "--measure"]
        np.save(self.here / "short.npy", np.ones(9))
        np.save(self.here / "nan.npy", np.r_[np.ones(ROWS - 1), np.nan])
        np.save(self.here / "z.npy", np.full(ROWS, 1j))
        scipy.io.mmwrite(self.here / "skew.mtx", sp.eye(ROWS, ROWS, 1) - sp.eye(ROWS, ROWS, -1))
        for measure, cause in (
            ("{expect: {a: none.npy}}", "none.npy"),
            ("{expect: {a: short.npy}}", "9 rows, but the matrix has 420"),
            ("{project: {a: nan.npy}}", "entry 420 is not finite"),
            ("{expect: {a: z.npy}}", "not Hermitian"),
            ("{expect: {a: skew.mtx}}", "symmetric"),
            ("{project: {a: O.mtx}}", "not a vector"),
            ("{project: translations}", "labelled"),
            ("{entries: [421]}", "not from 1 to 420"),
            ("{entries: [[3, 1]]}", "no row has the label"),
            ("{ipr: true, expect: {ipr: d.npy}}", "two columns"),
            ("{expect: {'=a': d.npy}}", "will not do"),
            ("{ipl: true}", "ipr"),
        ):
            with self.subTest(measure):
                self.assertIn(cause, self.call(*job, measure, status=2).stderr)
        self.assertEqual(self.query("SELECT * FROM slices WHERE status = 'done'"), [])

    def test_the_cantilevers_first_mode_holds_61_per_cent(self):
        summary = self.one("run", ROOT / "config/cantilever.yaml")
        found = table(summary)
        np.testing.assert_allclose(found["y_mass"][:3] / 60, [0.6131, 0.1883, 0.0647], atol=2e-4)
        self.assertEqual(round(100 * found["y_share"][0]), 61)
        self.assert_close(found["y_share"], np.cumsum(found["y"] ** 2) / 59.85)
        (tip, *_) = self.objects("measure", 1, "--measure", "{entries: [[201, 2]]}")
        self.assertAlmostEqual(tip["entry_201_2"], 2 / 60**0.5, delta=1e-4)


class Positions(Problem):
    def positions(self, *job):
        return list(table(self.one("run", *job), "eigenvalues.csv")["position"])

    def test_inertia_or_an_end_proves_a_position(self):
        job = self.pose()
        inside = [*job, *self.between(100, 110), "--method", "shift-invert"]
        self.assertEqual(self.positions(*inside), list(range(101, 111)))
        uncounted = ["--matrix", laplacian(20, 21), "--interval", 1, 3, "--method", "lanczos"]
        self.assertTrue(np.isnan(self.positions(*uncounted, "--certify", False)).all())
        job += ["--method", "lanczos", "--certify", False]
        self.assertEqual(self.positions(*job, "--highest", 2), [419, 420])
        self.assertEqual(self.positions(*job, "--indices", 3, 4), [3, 4])
        self.assertEqual(
            self.positions(*job, "--interval", self.values[-2] - 1e-6, "inf"), [419, 420]
        )

    def test_count_leaves_out_an_eigenvalue_on_its_value(self):
        lines = self.objects("count", "--matrix", laplacian(5), -1, 2, 2.001, 1e300)
        self.assertEqual([line["count_below"] for line in lines], [0, 2, 3, 5])
        beam = ["count", ROOT / "config/cantilever.yaml"]
        self.assertEqual(
            [line["count_below"] for line in self.objects(*beam, 4, 5, 1e9)], [0, 1, 200]
        )

    def test_middle_indices_skip_the_others_and_verify(self):
        for shape, first in (([40, 43], 800), ([40, 40], 819)):  # The second is amid 40 copies.
            job = ["--matrix", laplacian(*shape), "--method", "shift-invert"]
            summary = self.one("run", *job, "--indices", first, first + 5)
            self.assert_complete(summary, spectrum(shape)[first - 1 : first + 5])
            self.assertEqual(table(summary, "eigenvalues.csv")["position"][0], first)
            self.assertTrue(first == 819 or sum(s["matvecs"] for s in summary["slices"]) < 800)
            self.call("verify", "last")

    def test_a_fraction_is_of_the_true_ends(self):
        summary = self.one("run", *self.pose(), "--nearest", "{fraction: 0.3, count: 9}")
        target = 0.7 * self.values[0] + 0.3 * self.values[-1]
        nearest = self.values[np.argsort(abs(self.values - target))[:9]]
        self.assert_complete(summary, sorted(nearest))
        self.call("verify", "last")

    def test_a_wider_window_keeps_the_pairs_of_its_start(self):
        shape = [50, 53]
        job = ["run", "--matrix", laplacian(*shape), "--method", "shift-invert", "--interval"]
        narrow, cold = self.one(*job, 1, 2), self.one(*job, 0.95, 2.05)
        warm = self.one(*job, 0.95, 2.05, "--start", narrow["folder"])
        self.assert_complete(warm, spectrum(shape, 0.95, 2.05))
        self.assertLess(warm["matvecs"], 0.7 * cold["matvecs"])
        self.call("verify", "last")
        vectors = np.load(Path(narrow["folder"], "eigenvectors.npy"))
        twice = np.arange(vectors.shape[1])
        twice[50] = 49
        for spoiled in (np.delete(vectors, 50, 1), vectors[:, twice]):
            np.save(self.here / "start.npy", spoiled)
            self.assert_complete(
                self.one(*job, 1.1, 1.9, "--start", "start.npy"), spectrum(shape, 1.1, 1.9)
            )


class Fillings(Problem):
    def test_the_level_the_energy_and_the_charge(self):
        job = [*self.pose(), "--measure", "{local: true}", "--vectors", False]
        for method, kT in (("auto", 0.01), ("shift-invert", 0.002), ("lanczos", 0.3)):
            filling = f"{{electrons: 201, kT: {kT}}}"
            summary = self.one("run", *job, "--occupied", filling, "--method", method)

            def numbers(level, kT=kT):
                return 2 * expit((level - self.values) / kT)

            level = scipy.optimize.brentq(lambda mu: numbers(mu).sum() - 201, -9, 9, xtol=1e-14)
            f = numbers(level)
            self.assertAlmostEqual(summary["fermi_level"], level, delta=1e-9)
            self.assertAlmostEqual(summary["band_energy"], f @ self.values, delta=1e-6)
            self.assert_close(table(summary, "eigenvalues.csv")["occupation"], f[f >= 1e-10])
            charge = np.load(Path(summary["folder"], "local.npy"))
            self.assert_close(charge, (self.x * (self.B @ self.x)) @ f)
        self.call("verify", "last")

    def test_at_zero_temperature_copies_share_and_a_gap_has_its_middle(self):
        job, exact = ["run", "--matrix", laplacian(9, 9, 9), "--occupied"], spectrum([9, 9, 9])
        shared, closed = self.one(*job, "{electrons: 5}"), self.one(*job, "{electrons: 4, spin: 1}")
        self.assert_close(table(shared, "eigenvalues.csv")["occupation"], [2, 1, 1, 1])
        self.assertAlmostEqual(shared["fermi_level"], exact[1], delta=1e-10)
        self.assertAlmostEqual(closed["fermi_level"], (exact[3] + exact[4]) / 2, delta=1e-10)
        self.assertEqual(len(eigenvalues(closed["folder"])), 4)
        self.assertIsNone(self.one("run", *job[1:3], "--lowest", 1)["fermi_level"])
        self.assertIn("729 states", self.call(*job, "{electrons: 1459}", status=2).stderr)


if __name__ == "__main__":
    unittest.main()
