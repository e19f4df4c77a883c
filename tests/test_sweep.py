"""Sweeps: their points, their faults, resuming, their table and their page."""

import csv
import fcntl
import json
import os
import subprocess
import time
import unittest
from pathlib import Path

from support import ProgramTest, chain, eigenvalues, laplacian, spectrum

HOSTILE = "<b>=1+1'); --"


def lengths(first, count):
    """A sweep over Laplacians of a line, and the eigenvalues of its points."""
    sweep = f"{{matrix.shape: {{from: {first}, to: {first + count - 1}, count: {count}}}}}"
    job = ["--matrix", laplacian(9), "--lowest", 3, "--sweep", sweep]
    return job, [spectrum([first + i])[:3] for i in range(count)]


class SweepTest(ProgramTest):
    def assert_points(self, summaries, expected):
        for summary, values in zip(summaries, expected, strict=True):
            self.assert_complete(summary, values)


class Sweeps(SweepTest):
    def test_every_combination_is_a_run(self):
        self.write(
            "job.yaml",
            "matrix: {model: laplacian, shape: 5}\nlowest: 1\n"
            "sweep: {matrix.shape: [[8, 9], 30], lowest: [2, 3, 4]}\n",
        )
        points = self.objects("run", "job.yaml")
        self.assert_points(points, [spectrum(s)[:k] for s in ([8, 9], [30]) for k in (2, 3, 4)])
        self.assertEqual(points[4]["name"], "job shape=30 lowest=3")
        self.assertEqual(points[4]["point"], {"matrix.shape": 30, "lowest": 3})
        self.assertEqual(self.objects("runs", "sweep-1"), points)
        table = list(csv.DictReader(self.call("values", "last", "--csv").stdout.splitlines()))
        self.assertEqual(
            [(int(row["lowest"]), float(row["eigenvalue"])) for row in table],
            [(p["count"], value) for p in points for value in eigenvalues(p["folder"])],
        )

    def test_keys_that_are_joined_move_together(self):
        pencil = [
            "--matrix",
            "{model: stiffness, shape: 5}",
            "--overlap",
            "{model: mass, shape: 5}",
        ]
        sweep = '{"matrix.shape, overlap.shape": [10, 20]}'
        points = self.objects("run", *pencil, "--lowest", 1, "--sweep", sweep)
        self.assertEqual(
            [(p["rows"], p["status"]) for p in points], [(10, "complete"), (20, "complete")]
        )

    def test_a_file_that_fails_stops_no_other_and_is_resumed_alone(self):
        for i in (1, 10):
            self.write(f"a[b]/H_{i}.mtx", chain(20, 2 + i))
        self.write("a[b]/H_2.mtx", chain(20)[:200])
        self.write("a[b]/job.yaml", "lowest: 2\nsweep: {matrix: H_*.mtx}\n")
        first = self.objects("run", "a[b]/job.yaml", status=2)
        self.assertEqual([p["status"] for p in first], ["complete", "failed", "complete"])
        self.write("a[b]/H_2.mtx", chain(20, 4))
        second = self.objects("resume", "last")
        self.assert_points(second, [[v + i for v in spectrum([20])[:2]] for i in (1, 2, 10)])
        self.assertEqual(second[::2], first[::2])

    def test_a_killed_sweep_resumes_with_or_without_its_ledger(self):
        job, expected = lengths(300, 40)
        for output in ("results", "other"):
            process = self.start("run", *job, "--output", output)
            while len(done := list(self.here.glob(f"{output}/*/summary.json"))) < 5:
                time.sleep(0.005)
            process.kill()
            process.communicate()
            kept = [path.read_bytes() for path in done]
            self.assertLess(len(list(self.here.glob(f"{output}/*/summary.json"))), 40)
            for ledger in self.here.glob("other/runs.db*"):
                ledger.unlink()
            self.assert_points(self.objects("resume", f"{output}/sweep-1"), expected)
            self.assertEqual([path.read_bytes() for path in done], kept)
        self.assertEqual(self.query("SELECT DISTINCT status FROM runs"), [("complete",)])

    def saved(self, *flags):
        return self.one("submit", "--dry-run", "--lowest", 2, *flags)["folder"]

    def test_a_shared_file_may_change_only_before_any_point_has_read_it(self):
        self.write("H.mtx", chain(20, 9))
        folder = self.saved("--matrix", "H.mtx", "--sweep", "{seed: [1, 2, 3]}")
        self.write("H.mtx", chain(20))
        self.assertIn("has changed", self.call("work", folder, "--slice", 0, status=2).stderr)
        self.assertIn("warning", self.call("resume", folder).stderr)
        folder = self.saved("--matrix", "H.mtx", "--sweep", "{seed: [1, 2, 3]}")
        self.call("work", folder, "--slice", 0)
        self.write("H.mtx", chain(20, 3))
        for command in (["work", folder, "--slice", 1], ["resume", folder]):
            self.assertIn("H.mtx has changed", self.call(*command, status=2).stderr)
        self.write("H.mtx", chain(20))
        self.assert_points(self.objects("resume", folder), [spectrum([20])[:2]] * 3)

    def test_one_process_at_a_time_resumes_a_sweep(self):
        folder = self.saved("--matrix", laplacian(9), "--sweep", "{seed: [1, 2]}")
        with open(Path(folder, "run.lock"), "w") as lock:
            fcntl.lockf(lock, fcntl.LOCK_EX, 1, 1)
            self.assertIn("another process", self.call("resume", folder, status=2).stderr)
            self.call("work", folder, "--slice", 0)
        self.assertEqual(self.query("SELECT DISTINCT status FROM runs"), [("planned",)])

    def test_any_name_of_a_file_is_swept_and_verified(self):
        names = ["K[1].mtx", os.fsdecode(b"tr\xe4ger.mtx")]
        for name in names:
            self.write(name, chain(9))
        self.write("job.yaml", "lowest: 2\nsweep: {matrix: ['K[1].mtx', tr*.mtx]}\n")
        points = self.objects("run", "./job.yaml")
        self.assert_points(points, [spectrum([9])[:2]] * 2)
        for point in points:
            self.assertNotIn("//", point["matrix"])
            self.objects("verify", point["run"])

    def test_an_array_takes_the_points(self):
        self.environment["PATH"] = f"{self.here / 'bin'}:{os.environ['PATH']}"
        self.write("bin/scontrol", "#!/bin/sh\necho 'MaxArraySize   = 2'\n").chmod(0o755)
        job, expected = lengths(20, 5)
        folder = self.one("submit", "--dry-run", *job)["folder"]
        for script, task in (("work", 0), ("work", 1), ("merge", "")):
            self.call("merge", folder, status=3 if script == "work" else 0)
            environment = self.environment | {"SLURM_ARRAY_TASK_ID": str(task)}
            command = ["sh", f"{folder}/{script}.sbatch"]
            subprocess.run(command, env=environment, check=True, capture_output=True)
        self.assert_points(self.objects("runs", "last"), expected)

    def test_a_range_keeps_a_tiny_end_and_passes_through_zero(self):
        for ends, values in {
            "from: 1, to: 1e-20": [1, 0.5, 1e-20],
            "from: 1e-20, to: -1": [1e-20, -0.5, -1],
            "from: -0.1, to: 0.3": [-0.1, 0, 0.1, 0.2, 0.3],
            "from: 0.3, to: -0.1": [0.3, 0.2, 0.1, 0, -0.1],
        }.items():
            sweep = f"{{nearest.to: {{{ends}, count: {len(values)}}}}}"
            job = ["--matrix", laplacian(9), "--nearest", "{to: 0, count: 1}", "--sweep", sweep]
            points = self.objects("run", *job)
            self.assertEqual([each["point"]["nearest.to"] for each in points], values)

    def test_bad_sweeps_are_refused_before_anything_runs(self):
        many = "{from: 1, to: 200, count: 200}"
        for sweep, cause in {
            "[1, 2]": "expected keys",
            "{seeed: [1]}": "seed",
            "{seed: []}": "empty",
            "{tolerance: [1e-8, 7]}": "was not begun",
            "{output: [a, b]}": "share their output",
            "{overlap: 'S_*.mtx'}": "no file matches",
            "{highest: [1]}": "leave out --lowest",
            f"{{seed: {many}, degree: {many}}}": "more points",
        }.items():
            job = ["--matrix", laplacian(9), "--lowest", 1, "--sweep", sweep]
            self.assertIn(cause, self.call("run", *job, status=2).stderr)
        self.assertFalse(list(self.here.glob("results/*-*")))

    def test_the_page_plots_each_value_and_keeps_text_as_text(self):
        for i in range(3):
            self.write(f"{HOSTILE}{i}.mtx", chain(20, 2 + i))
        sweep = json.dumps({"matrix": "*.mtx", "lowest": [2, 3]})
        self.objects("run", "--sweep", sweep, "--name", HOSTILE)
        seen = self.browse(
            self.one("report", "last")["report"],
            """{name: all('h1')[0].textContent, bold: all('h1 b, td b').length,
            files: all('#points td:nth-child(2)').map(e => e.textContent),
            dots: all('#eigenvalues .chart .dot').map(
                e => e.getAttribute('d').split('M').length - 1)}""",
        )
        self.assertEqual((seen["name"], seen["bold"], seen["dots"][:2]), (HOSTILE, 0, [6, 9]))
        names = [Path(file).name for file in seen["files"]]
        self.assertEqual(names, [f"{HOSTILE}{i // 2}.mtx" for i in range(6)])


if __name__ == "__main__":
    unittest.main()
