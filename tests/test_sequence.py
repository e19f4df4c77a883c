"""Sequences and starts, through the program."""

import os
import unittest
from pathlib import Path

import samples
from support import ProgramTest, chain, eigenvalues, laplacian, spectrum

ROWS = 300


def dense_chain(shift=0):
    steps = {0: 2 + shift, 1: -1}
    span = range(ROWS)
    return samples.dense_npy([[steps.get(abs(i - j), 0) for j in span] for i in span])


class Sequences(ProgramTest):
    def files(self, summary):
        return {path.name for path in Path(summary["folder"]).iterdir()}

    def test_each_problem_starts_from_the_last_and_keeps_the_factor(self):
        self.write(
            "b.npy", samples.dense_npy([[4 * (i == j) for j in range(ROWS)] for i in range(ROWS)])
        )
        for step in range(3):
            self.write(f"{step}.npy", dense_chain(step))
        self.write(
            "job.yaml",
            "overlap: b.npy\nlowest: 9\nmethod: subspace\n"
            "sequence: [0.npy, 1.npy, {matrix: 2.npy}]\n",
        )
        runs = self.objects("run", "job.yaml")
        for step, run in enumerate(runs):
            self.assert_complete(run, [(value + step) / 4 for value in spectrum([ROWS])[:9]])
            self.assertEqual(run["previous"], step)
            self.assertEqual(run["saved_matvecs"], runs[0]["matvecs"] - run["matvecs"])
        self.assertLess(3 * runs[2]["matvecs"], runs[0]["matvecs"])
        self.assertEqual(self.query("SELECT run FROM events WHERE kind = 'keep'"), [(2,), (3,)])
        self.call("verify", runs[2]["folder"])
        again = self.one("run", Path(runs[2]["folder"], "job.yaml"))
        self.assertEqual(eigenvalues(again["folder"]), eigenvalues(runs[2]["folder"]))

    def test_a_bad_step_is_passed_over_and_no_vectors_are_left(self):
        self.write("a.mtx", chain(ROWS))
        self.write(
            "job.yaml",
            "jobs:\n- interval: [1, 1.3]\n  slices: 2\n  vectors: no\n"
            "  sequence: [a.mtx, missing.mtx, a.mtx]\n- {matrix: a.mtx, lowest: 1}\n",
        )
        first, failed, last, alone = self.objects("run", "job.yaml", status=2)
        self.assertEqual((failed["status"], last["previous"], alone["previous"]), ("failed", 1, 0))
        self.assert_complete(last, spectrum([ROWS], 1, 1.3))
        self.assertNotIn("eigenvectors.npy", self.files(first) | self.files(last))

    def test_slices_keep_their_plan_and_take_their_own_vectors(self):
        job = ["run", "--matrix", laplacian(30, 31), "--interval", 1, 1.6, "--method", "lanczos"]
        cold = self.one(*job, "--slices", 2)
        warm = self.one(*job, "--slices", 2, "--start", cold["folder"])
        self.assert_complete(warm, spectrum([30, 31], 1, 1.6))
        self.assertLess(warm["slices"][1]["matvecs"], cold["slices"][1]["matvecs"])

    def test_a_poor_start_costs_only_time(self):
        self.write("a.npy", dense_chain())
        junk = [[1e300, 0, float("nan"), i % 2, i % 2] for i in range(ROWS)]
        self.write("x.npy", samples.npy("<f8", (ROWS, 5), samples.flat(junk, "<d", False)))
        job = ["run", "--matrix", "a.npy", "--start", "x.npy"]
        for method in ("subspace", "lanczos"):
            run = self.one(*job, "--highest", 4, "--method", method)
            self.assert_complete(run, spectrum([ROWS])[-4:])
        self.write("a.npy", samples.dense_npy(samples.REAL))
        self.assertIn(
            "start: its vectors have 300", self.call(*job, "--lowest", 1, status=2).stderr
        )

    def test_the_public_water_pair(self):
        folder = Path(os.environ.get("EIGENSLICE_DATA", "none"), "sequences").resolve()
        if not folder.exists():
            self.skipTest("EIGENSLICE_DATA does not name a folder with sequences/h2o_300_*")
        self.write(
            "job.yaml",
            f"overlap: {folder}/h2o_300_S.mtx\nlowest: 100\nmethod: subspace\n"
            f"sequence: [{folder}/h2o_300_H0.mtx, {folder}/h2o_300_H.mtx]\n",
        )
        _, warm = self.objects("run", "job.yaml")
        direct = self.one("run", Path(warm["folder"], "job.yaml"), "--method", "dense")
        self.assert_complete(warm, eigenvalues(direct["folder"]))


if __name__ == "__main__":
    unittest.main()
