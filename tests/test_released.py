"""What earlier releases stored, and programs that were built for them, work with this build.

Each folder of `released` is what that release wrote for a few runs, with its headers: 0.1 is commit
5b85090, 0.2 is 69159ab, and 0.3 is the commit that added its folder. In the ledger and the text
files, @RESULTS@ stands for the folder that held them.
"""

import array
import importlib.util
import itertools
import math
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

from support import BUILD, ROOT, ProgramTest, eigenvalues, laplacian, spectrum

RELEASED = ROOT / "tests/released"
LIBRARY = next(BUILD.glob("lib*/**/libeigenslice.so.0"))
SHAPE = [8, 9]


def membrane(low, high):
    """Return the eigenvalues of the models `stiffness` and `mass` in an interval."""
    cosines = [[math.cos(k * math.pi / (n + 1)) for k in range(1, n + 1)] for n in SHAPE]
    values = (sum(6 * (1 - c) / (2 + c) for c in pair) for pair in itertools.product(*cosines))
    return sorted(value for value in values if low <= value <= high)


class Stored(ProgramTest):
    release, ledger_version, runs = "0.1", 5, 2

    def setUp(self):
        super().setUp()
        self.results = Path(shutil.copytree(RELEASED / self.release, self.here / "results"))
        for path in [*self.results.rglob("*.yaml"), *self.results.rglob("*.json*")]:
            path.write_text(path.read_text().replace("@RESULTS@", str(self.results)))
        for _, column, kind, *_ in self.query("PRAGMA table_info(runs)"):
            if kind == "TEXT":
                moved = f"replace({column}, '@RESULTS@', '{self.results}')"
                self.query(f"UPDATE runs SET {column} = {moved}")

    def test_the_ledger_keeps_its_runs_and_slices(self):
        self.assertEqual(self.query("PRAGMA user_version"), [(self.ledger_version,)])
        runs = {run["name"]: run["status"] for run in self.objects("runs")}
        self.assertEqual((runs["complete"], runs["planned"]), ("complete", "planned"))
        self.assertEqual(len(runs), self.runs)
        self.assert_complete(self.one("show", 1), spectrum(SHAPE, 1, 2.5))

    def test_a_finished_folder_is_verified_and_reported_and_starts_a_run(self):
        folder = self.results / "1-complete"
        self.call("verify", folder)
        self.call("report", 1)
        self.assertIn("complete", (folder / "report.html").read_text())
        job = ["--matrix", laplacian(*SHAPE), "--interval", 1, 2.5]
        self.assert_complete(self.one("run", *job, "--start", folder), eigenvalues(folder))
        self.call("compare", 1, self.runs + 1)

    def test_a_saved_plan_needs_only_its_missing_slice(self):
        folder = self.results / "2-planned"
        self.assertEqual(self.one("merge", folder, status=3)["missing"], [1])
        self.assertNotIn("survey", self.call("work", folder, "--slice", 1).stderr)
        self.assert_complete(self.one("merge", folder), membrane(0.5, 3))

    def test_a_run_resumes_from_its_checkpoints(self):
        self.assert_complete(self.one("resume", 2), membrane(0.5, 3))
        self.assertEqual(self.query("SELECT * FROM events WHERE kind = 'checkpoint'"), [])


class StoredBySecondRelease(Stored):
    release, ledger_version, runs = "0.2", 8, 5

    def test_a_folder_with_labelled_rows_is_verified(self):
        self.assertEqual(self.one("verify", self.results / "3-labelled")["count"], 2)

    def test_a_sweep_solves_the_point_that_it_lacks(self):
        shutil.rmtree(self.results / "5-sweep_lowest_3")
        self.query("UPDATE runs SET status = 'planned' WHERE run = 5")
        self.call("resume", self.results / "sweep-4")
        self.assert_complete(self.one("show", 5), spectrum(SHAPE)[:3])


class StoredByThirdRelease(StoredBySecondRelease):
    release, ledger_version, runs = "0.3", 9, 7

    def finish(self, folder):
        self.assertEqual(self.one("merge", folder, status=3)["missing"], [1])
        self.call("work", folder, "--slice", 1)
        return self.one("merge", folder)

    def test_checkpoints_keep_the_measures_of_dropped_vectors(self):
        summary = self.finish(self.results / "6-measured")
        self.assert_complete(summary, spectrum(SHAPE, 0.5, 3))
        for pair in self.objects("values", 6):
            self.assertTrue(1 / 72 < pair["ipr"] < 3 / 72, pair)
        local = array.array("d", (self.results / "6-measured/local.npy").read_bytes()[-8 * 72 :])
        self.assertAlmostEqual(sum(local), summary["count"])

    def test_checkpoints_keep_eigenvalues_from_a_sketch(self):
        summary = self.finish(self.results / "7-alone")
        self.assert_complete(summary, spectrum([20, 21], 1, 3))
        self.assertEqual(summary["residuals_from"], "sketch")


class Programs(ProgramTest):
    def assert_prints_the_chains_values(self, *command, **options):
        done = subprocess.run(command, capture_output=True, text=True, check=True, **options)
        for line, exact in zip(done.stdout.split(), spectrum([3])[:2], strict=True):
            self.assertAlmostEqual(float(line), exact, delta=1e-14)

    def compile_and_run(self, release, compiler, *sources):
        link = [LIBRARY, f"-Wl,-rpath,{LIBRARY.parent}"]
        sources = [RELEASED / release / name for name in sources]
        subprocess.run(
            [compiler, "-I", RELEASED / release, *sources, *link], cwd=self.here, check=True
        )
        self.assert_prints_the_chains_values(self.here / "a.out", cwd=self.here)

    def test_a_client_in_c(self):
        for release in ("0.2", "0.3"):
            self.compile_and_run(release, "cc", "client.c")

    @unittest.skipUnless(shutil.which("gfortran"), "there is no gfortran")
    def test_a_client_in_fortran(self):
        for release in ("0.2", "0.3"):
            self.compile_and_run(release, "gfortran", "eigenslice.f90", "../0.2/client.f90")

    @unittest.skipUnless(importlib.util.find_spec("numpy"), "this Python has no NumPy")
    def test_a_client_in_python(self):
        package = shutil.copytree(ROOT / "slicer/python/eigenslice", self.here / "eigenslice")
        (package / "lib").symlink_to(LIBRARY.parent)
        environment = self.environment | {"PYTHONPATH": str(self.here)}
        self.assert_prints_the_chains_values(
            sys.executable, RELEASED / "0.2/client.py", env=environment
        )

    def test_the_examples_built_with_the_released_header_give_the_same_output(self):
        for name in ("lowest", "scf"):
            source, program = ROOT / f"examples/{name}.c", self.here / name
            link = [LIBRARY, f"-Wl,-rpath,{LIBRARY.parent}", "-lm"]
            subprocess.run(
                ["cc", "-O3", "-I", RELEASED / "0.1", source, *link, "-o", program], check=True
            )
            outputs = [
                subprocess.run([each], capture_output=True, text=True, check=True).stdout
                for each in (program, BUILD / "bin" / f"example_{name}")
            ]
            self.assertEqual(*outputs)


if __name__ == "__main__":
    unittest.main()
