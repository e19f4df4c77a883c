"""Families of matrices: sums, Bloch sums, the spin chain, and sweeps along paths and in step."""

import cmath
import math
import os
import re
import threading
import unittest
from pathlib import Path

from support import ROOT, ProgramTest, chain, eigenvalues, laplacian, spectrum

HOPPINGS = (ROOT / "config/graphene_hr.dat").read_text()


class Sums(ProgramTest):
    def test_a_swept_factor_and_files_that_are_read_once(self):
        self.write("jobs/a, b.mtx", chain(30))
        os.mkfifo(self.here / "jobs/pipe")
        threading.Thread(target=self.write, args=("jobs/pipe", chain(30)), daemon=True).start()
        terms = f'["a, b.mtx", {{file: pipe, times: W}}, {{file: {laplacian(30)}, times: -1}}]'
        job = f"matrix: {{sum: {terms}, W: 1}}\nlowest: 3\nsweep: {{matrix.W: [1, 2, 5]}}\n"
        for summary in self.objects("run", self.write("jobs/sum.yaml", job)):
            factor = summary["point"]["matrix.W"]
            self.assert_complete(summary, [factor * value for value in spectrum([30])[:3]])

    def test_files_are_found_from_a_job_that_is_named_by_a_relative_path(self):
        for name in ("jobs/a_hr.dat", "jobs/b_hr.dat", "c_hr.dat"):
            self.write(name, HOPPINGS)
        job = "matrix: {bloch: a_hr.dat}\nlowest: 2\nsweep:\n  matrix.k: [[0, 0, 0], [1, 0, 0]]\n"
        self.write("jobs/k.yaml", job)
        self.write("jobs/files.yaml", job + "  matrix.bloch: '*_hr.dat'\n")
        flag = ("--matrix", "{bloch: c_hr.dat}")
        for count, arguments in (2, ["k.yaml"]), (4, ["files.yaml"]), (2, ["k.yaml", *flag]):
            points = self.objects("run", f"jobs/{arguments[0]}", *arguments[1:])
            self.assertEqual(len(points), count)
            for point in points:
                self.assert_complete(point, [-8.1, 8.1])

    def test_refusals_name_their_cause(self):
        self.write("a.mtx", chain(30))
        self.write("b.mtx", chain(31))
        self.write("cut_hr.dat", HOPPINGS[: -len(HOPPINGS.splitlines()[-1]) - 1])
        self.write("odd_hr.dat", HOPPINGS.replace("-2.700000", "-2.600000", 1))
        for matrix, cause in (
            ("{sum: [a.mtx, b.mtx]}", "term 2 has 31 rows"),
            ("{sum: [a.mtx, none.mtx]}", "none.mtx"),
            ("{sum: [{file: a.mtx, times: V}], W: 1}", "neither a number nor a key"),
            ("{sum: [a.mtx], W: 1}", "no term of the sum has `times: W`"),
            ("{sum: [a.mtx}", "expected a comma or ]"),
            ("{bloch: cut_hr.dat}", "ends in cell 5 of 5"),
            ("{bloch: odd_hr.dat, k: [0.1]}", "Hermitian"),
            ("{bloch: odd_hr.dat, k: [0, 0, 0, 0]}", "1 to 3"),
            ("{model: heisenberg, sites: 33}", "from 2 to 32"),
        ):
            with self.subTest(matrix):
                self.assertIn(
                    cause, self.call("run", "--matrix", matrix, "--lowest", 1, status=2).stderr
                )


class Sweeps(ProgramTest):
    def test_the_bands_of_graphene_have_their_closed_form(self):
        points = self.objects("run", ROOT / "config/graphene.yaml")
        places = [point["point"]["matrix.k"] for point in points]
        self.assertEqual((len(places), places[0], places[-1]), (46, [0, 0, 0], [0, 0, 0]))
        self.assertIn([0.5, 0, 0], places)
        for point, k in zip(points, places, strict=True):
            size = 2.7 * abs(1 + sum(cmath.exp(2j * math.pi * each) for each in k[:2]))
            self.assert_complete(point, [-size, size])
        self.assertLess(min(eigenvalues(point["folder"])[1] for point in points), 1e-12)
        self.call("report", "last")
        (page,) = self.here.glob("results/sweep-*/report.html")
        marks = (
            "['cut', 'curve'].map(c => all('path.' + c)[0].getAttribute('d').split('M').length - 1)"
        )
        self.assertEqual(self.browse(page, marks), [4, 90])

    def test_the_gap_ratio_of_the_spin_chain_falls_with_disorder(self):
        self.call("run", ROOT / "config/spins.yaml")
        means = self.objects("values", "last", "--average", "seed")
        self.assertEqual([(mean["points"], mean["count"]) for mean in means], [(12, 1200)] * 5)
        self.assertAlmostEqual(means[0]["gap_ratio"], 0.53, delta=0.025)
        self.assertAlmostEqual(means[-1]["gap_ratio"], 0.39, delta=0.025)
        self.assertEqual([m["ipr"] for m in means], sorted(mean["ipr"] for mean in means))

    def test_a_seed_is_not_the_axis_of_a_plot(self):
        job = "matrix: {model: anderson, shape: [20]}\nlowest: 1\n"
        job += "sweep: {matrix.disorder: [1, 2], matrix.seed: [1, 2, 3]}\n"
        self.call("run", self.write("job.yaml", job))
        page = self.here / self.call("report", "last").stdout.strip()
        self.assertRegex(page.read_text(), r"<text[^>]*>matrix.disorder</text>")

    def test_the_estimate_in_a_stiff_spectrum_adds_up_to_about_the_list(self):
        self.call("run", ROOT / "config/cantilever.yaml")
        page = self.here / self.call("report", "last").stdout.strip()
        bins = re.findall(r"(\d+) found, ([\d.]+) estimated", page.read_text())
        self.assertEqual(sum(int(found) for found, _ in bins), 8)
        self.assertAlmostEqual(sum(float(estimate) for _, estimate in bins), 8, delta=3)

    def test_the_xx_chain_is_free_fermions(self):
        model = "{model: heisenberg, sites: 9, anisotropy: 0}"
        modes = sorted(math.cos(k * math.pi / 10) for k in range(1, 10))
        self.assert_complete(self.one("run", "--matrix", model, "--lowest", 1), [sum(modes[:4])])

    def test_files_in_step_and_in_every_combination(self):
        for rows in (5, 6, 7):
            self.write(f"in/H_{rows}.mtx", chain(rows))
            self.write(f"in/S_{rows}.mtx", chain(rows))
        keys = "{matrix: in/H_*.mtx, overlap: in/S_*.mtx}"
        points = self.objects("run", "--lowest", 1, "--sweep", f"{{zip: {keys}, seed: [1, 2]}}")
        self.assertEqual([point["rows"] for point in points], [5, 5, 6, 6, 7, 7])
        self.assertEqual(
            points[2]["point"], {"matrix": "in/H_6.mtx", "overlap": "in/S_6.mtx", "seed": 1}
        )
        self.assertIn("`zip`", self.call("plan", "--lowest", 1, "--sweep", keys, status=2).stderr)
        Path(self.here / "in/S_7.mtx").unlink()
        uneven = self.call("run", "--lowest", 1, "--sweep", f"{{zip: {keys}}}", status=2)
        self.assertIn("matrix has 3 values, but overlap has 2", uneven.stderr)

    def test_a_plan_has_a_total(self):
        plan = self.call("plan", "--matrix", laplacian(50), "--sweep", "{lowest: [1, 2]}")
        self.assertIn("In total, for the sweep's 2 points", plan.stdout)


if __name__ == "__main__":
    unittest.main()
