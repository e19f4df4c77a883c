"""Whole jobs on GPUs: simulated ones always, and real ones too where there are any."""

import itertools
import json
import math
import os
import subprocess
import time
import unittest
from pathlib import Path

from structures import check_all
from support import BUILD, PROGRAM, ROOT, ProgramTest, chain, eigenvalues, laplacian, spectrum
from test_measures import MEASURE, Problem

SHAPE = [8, 9, 10]
REAL = ["run", "--matrix", laplacian(*SHAPE), "--interval", 1, 4]
COMPLEX = ["run", "--matrix", "{model: torus, shape: [7, 8, 10]}", "--interval", -5, -3]
VALUES = spectrum(SHAPE, 1, 4)


def real_gpus():
    listing = subprocess.run([PROGRAM, "devices", "--json"], capture_output=True, check=True).stdout
    devices = map(json.loads, listing.splitlines())
    return [d["name"] for d in devices if d["usable"] and d["name"].startswith("cuda")]


class Jobs:
    """`use` makes that many GPUs visible, and gives their names."""

    def test_conformance(self):
        self.use(2)
        subprocess.run([BUILD / "bin" / "test_gpu"], env=self.environment, check=True)

    def test_jobs_give_the_cpus_eigenvalues(self):
        for job in (REAL, COMPLEX):
            expected = eigenvalues(self.one(*job, "--devices", "cpu")["folder"])
            for count, kernel in ((1, "cusparse"), (2, "auto"), (4, "fused"), (8, "fused")):
                with self.subTest(job=job[2], gpus=count):
                    names = self.use(count)
                    flags = ["--devices", ",".join(names), "--gpu-kernel", kernel]
                    flags += ["--method", "filter-bank" if count in (1, 4) else "lanczos"]
                    summary = self.one(*job, *flags, "--slices", max(count, 2))
                    self.assert_complete(summary, expected)
                    used = {each["device"] for each in summary["slices"]}
                    self.assertLessEqual(used, set(names))
                    self.assertGreaterEqual(len(used), min(len(names), 2))

    def test_singular_and_degenerate_pencils(self):
        devices = self.use(2)

        def solve(*job):
            summary = self.one("run", *job, "--devices", ",".join(devices))
            self.assertLessEqual({each["device"] for each in summary["slices"]}, set(devices))
            return eigenvalues(summary["folder"])

        check_all(self, solve)

    def test_eigenvalues_alone_come_from_sketches(self):
        for job, count in ((REAL, 1), (COMPLEX, 2)):
            expected = eigenvalues(self.one(*job, "--devices", "cpu")["folder"])
            flags = ["--devices", ",".join(self.use(count)), "--method", "filter-bank"]
            summary = self.one(*job, *flags, "--vectors", "false")
            self.assert_complete(summary, expected)
            self.assertEqual(summary["residuals_from"], "sketch")
            self.assertNotIn("cpu", {each["device"] for each in summary["slices"]})

    def test_gpus_and_the_cpu_work_together(self):
        devices = ",".join([*self.use(1), "cpu"])
        self.assert_complete(self.one(*REAL, "--devices", devices, "--slices", 6), VALUES)

    def test_the_resolved_job_repeats_the_run_to_the_byte(self):
        first = Path(self.one(*REAL, "--devices", self.use(1)[0])["folder"])
        again = Path(self.one("run", first / "job.yaml")["folder"])
        vectors = [(folder / "eigenvectors.npy").read_bytes() for folder in (first, again)]
        self.assertEqual(*vectors)


class Methods:
    def test_a_sweep_and_a_density(self):
        self.use(2)
        matrix = ["--matrix", laplacian(9, 10)]
        job = [*matrix, "--method", "lanczos", "--sweep", "{lowest: [1, 2, 3]}"]
        for count, summary in enumerate(self.objects("run", *job), 1):
            self.assert_complete(summary, spectrum([9, 10])[:count])
            self.assertIn("cuda", summary["slices"][0]["device"])
        middle = self.density(*matrix, "--interval", 4, 5, "--resolution", 0.5)[0]
        self.assertLessEqual(abs(middle["count_below"] - 45), 2 * middle["count_error"])

    def test_one_command_tries_everything_and_writes_a_report(self):
        count = len(self.use(2))
        printed = self.call("devices", "--report", "gpus.txt", "--matrix", laplacian(*SHAPE)).stdout
        self.assertEqual((self.here / "gpus.txt").read_text(), printed)
        self.assertEqual(printed.count(" passed\n"), 6 * count)
        self.assertRegex(printed, "(?s)self-test.*cuda:0 +accumulation.*0 of the trials failed")

    def test_pencils(self):
        command = [BUILD / "bin" / "test_pencil", self.use(1)[0]]
        subprocess.run(command, env=self.environment, check=True)

    def test_subspace_on_sparse_and_dense_matrices(self):
        command = [BUILD / "bin" / "test_unsliced", self.use(1)[0]]
        subprocess.run(command, env=self.environment, check=True)


@unittest.skipUnless(real_gpus(), "this machine has no usable GPU")
class OnReal(ProgramTest):
    def use(self, count):
        self.environment = dict(os.environ)
        return real_gpus()[:count]


class OnSimulator(ProgramTest):
    def use(self, count, fault=""):
        self.environment["LD_LIBRARY_PATH"] = str(BUILD / "simulator")
        self.environment["SIMULATOR_GPUS"] = str(count)
        self.environment["SIMULATOR_FAULT"] = fault
        return [f"cuda:{i}" for i in range(count)]


class RealMethods(Methods, OnReal):
    pass


class SimulatedMethods(Methods, OnSimulator):
    def test_the_cost_model(self):
        self.use(2)
        subprocess.run([BUILD / "bin" / "test_gpu_costs"], env=self.environment, check=True)

    def test_gpus_share_a_recurrence_by_columns(self):
        for fault, event, peers in (
            ("", [], 8),
            ("", [], 1),
            ("lost:1:60", ["fault", "splits_*"], 4),
            ("lost-source:1", ["", "splits_*"], 4),
            ("lost:1:60", ["fault", "*_alone"], 4),
        ):
            self.use(8, fault)
            self.environment["SIMULATOR_PEERS"] = str(peers)
            command = [BUILD / "bin" / "test_column_split", "cuda", *event]
            subprocess.run(command, env=self.environment, check=True)


class RowSplits:
    def row_splits(self, *arguments):
        command = [BUILD / "bin" / "test_row_split", *map(str, arguments)]
        subprocess.run(command, env=self.environment, check=True)


class RealRowSplits(RowSplits, OnReal):
    def test_all_the_gpus(self):
        self.use(0)
        self.row_splits(len(real_gpus()))


# On cards this slow a launch takes no time to speak of, so even a small job splits its rows.
SLOW = ["--gpu-rates", "[0.1, 0.1, 10]", "--gpu-kernel", "fused", "--method", "filter-bank"]


class SimulatedRowSplits(RowSplits, OnSimulator):
    def test_any_number_of_gpus_with_and_without_peer_access(self):
        for count, peers in ((1, 1), (2, 1), (2, 8), (3, 1), (3, 8), (8, 1), (8, 8)):
            with self.subTest(gpus=count, peers=peers):
                self.use(count)
                self.environment["SIMULATOR_PEERS"] = str(peers)
                self.row_splits(count, "", "*" if count == 2 else "each_method*")
                flags = ["--method", "lanczos", "--slices", count + 1, "--gpu-kernel", "fused"]
                self.assert_complete(self.one(*REAL, *flags), VALUES)

    def test_a_gpu_that_is_lost_or_wrong_in_the_middle(self):
        for fault in ("lost:0", "lost:2", "wrong:1", "nan:1", "poison:1", "oom:1", "lost-source:1"):
            for test in ("*no_finished_slice", "*on_the_gpus"):
                with self.subTest(fault=fault, test=test):
                    self.use(3, f"{fault}:6000")
                    self.row_splits(3, "fault", test)

    def test_the_planner_splits_the_rows_of_a_large_job_only(self):
        self.use(0)
        for side, splits in ((12, False), (75, True)):
            job = [
                "--matrix",
                laplacian(side, side, side),
                "--interval",
                0.6,
                1,
                "--vectors",
                "false",
            ]
            flags = ["--devices", "cuda:0,cuda:1,cuda:2,cuda:3", "--threads", 8]
            flags += ["--method", "filter-bank", "--gpu-rates", "[1000, 7000, 100]"]
            self.assertEqual("splits its rows" in self.call("plan", *job, *flags).stdout, splits)


class SimulatedMeasures(Problem, OnSimulator):
    def test_on_one_gpu_and_on_a_row_split(self):
        for is_complex, has_overlap, count in ((0, 1, 1), (1, 0, 1), (0, 0, 3), (1, 1, 2)):
            job = [*self.pose(is_complex, has_overlap), *self.between(30, 130), "--vectors", False]
            # The host takes expectations of a matrix, from a copy of the vectors.
            for measure in (MEASURE.replace(", O: O.mtx", ""), MEASURE):
                with self.subTest(complex=is_complex, overlap=has_overlap, measure=measure):
                    self.use(count)
                    summary = self.one("run", *job, *SLOW, "--slices", 1, "--measure", measure)
                    self.assert_measures(summary, 30, 130, has_matrix="O.mtx" in measure)
                    kinds = self.query(f"SELECT kind FROM events WHERE run = {summary['run']}")
                    self.assertEqual(("rows",) in kinds, count > 1)
                    self.assertEqual(summary["warnings"], [])


class RealJobs(Jobs, OnReal):
    pass


class SimulatedJobs(Jobs, OnSimulator):
    def survives(self, count, fault, event):
        self.use(count, fault)
        summary = self.one(*REAL, "--slices", 4, "--gpu-kernel", "fused", "--method", "lanczos")
        self.assert_complete(summary, VALUES)
        events = self.query(f"SELECT kind, device FROM events WHERE run = {summary['run']}")
        self.assertIn(event, events)
        return {each["device"] for each in summary["slices"]}

    def test_running_out_of_memory_splits_the_slice(self):
        self.assertEqual(self.survives(1, "oom:0:300", ("split", "cuda:0")), {"cuda:0"})

    def test_a_lost_gpu_leaves_its_slice_to_the_others(self):
        self.assertEqual(self.survives(2, "lost:1:50", ("fault", "cuda:1")), {"cuda:0"})

    def test_a_gpu_lost_while_planning_is_replaced(self):
        self.assertEqual(self.survives(1, "lost:0:5", ("fault", "cuda:0")), {"cpu"})

    def test_a_sticky_error_leaves_the_rest_to_the_cpu(self):
        self.assertIn("cpu", self.survives(2, "poison:1:50", ("fault", "cuda:1")))

    def test_a_gpu_that_turns_silently_wrong_is_caught_on_the_host(self):
        self.assertEqual(self.survives(2, "wrong:1:1", ("fault", "cuda:1")), {"cuda:0"})

    def test_a_gpu_that_breaks_down_where_the_cpu_does_not_is_retired(self):
        self.assertEqual(self.survives(1, "nan:0:1", ("fault", "cuda:0")), {"cpu"})
        self.assertEqual(self.survives(2, "nan:1:1", ("fault", "cuda:1")), {"cuda:0", "cpu"})

    def test_a_wrong_gpu_is_caught_though_its_vectors_never_reach_the_host(self):
        self.use(2, "wrong:1:1")
        job = [*REAL, "--slices", 4, "--gpu-kernel", "fused", "--method", "lanczos"]
        summary = self.one(*job, "--vectors", "false")
        self.assert_complete(summary, VALUES)
        self.assertEqual({each["device"] for each in summary["slices"]}, {"cuda:0"})

    def test_the_host_takes_over_from_cudss(self):
        job = [*REAL, "--method", "shift-invert", "--devices", "cuda:0", "--gpu-kernel", "fused"]
        for fault, remark in (
            ("cudss-wrong:0", "leaves factors to the host"),
            ("cudss-wrong:0:1", "cuDSS had too large a backward error"),
            ("cudss-wrong:0:50", "a solve by cuDSS had too large"),
            ("cudss-full:0:1", "cuDSS failed.*out of memory"),
        ):
            with self.subTest(fault):
                self.use(1, fault)
                summary = self.one(*job, "--slices", 1)
                self.assert_complete(summary, VALUES)
                self.assertEqual({each["device"] for each in summary["slices"]}, {"cuda:0"})
                texts = self.query(f"SELECT text FROM events WHERE run = {summary['run']}")
                self.assertRegex(str(texts), remark)

    def test_a_slices_own_failure_retires_no_gpu(self):
        values = sorted([0.00371 * (-3.3) ** k for k in range(9)] + [2 + k / 90 for k in range(91)])
        lines = "".join(f"{i} {i} {value!r}\n" for i, value in enumerate(values, 1))
        job = ["--matrix", self.write("a.txt", lines), "--interval", -1, 1, "--slices", 1]
        devices = ",".join(self.use(2))
        summary = self.one("run", *job, "--method", "shift-invert", "--devices", devices)
        self.assert_complete(summary, [value for value in values if abs(value) <= 1])
        self.assertEqual(self.query("SELECT text FROM events WHERE kind = 'fault'"), [])

    def test_a_gpu_is_not_blamed_for_the_rounding_of_the_hosts_cholesky_factor(self):
        rows = 120
        axis = [math.sin(1 + i * i) for i in range(rows)]
        axis = [part / math.hypot(*axis) for part in axis]
        sizes = [10 ** (-11 * i / (rows - 1)) for i in range(rows)]
        mean = sum(size * part * part for size, part in zip(sizes, axis, strict=True))

        def reflected(i, j):
            return (i == j) * sizes[i] + axis[i] * axis[j] * (
                4 * mean - 2 * sizes[i] - 2 * sizes[j]
            )

        lines = [repr(reflected(i, j)) for j in range(rows) for i in range(j, rows)]
        banner = f"%%MatrixMarket matrix array real symmetric\n{rows} {rows}\n"
        job = ["--overlap", self.write("b.mtx", banner + "\n".join(lines)), "--highest", 5]
        job += ["--matrix", laplacian(rows), "--method", "lanczos", "--tolerance", 1e-14]
        self.start("run", *job, "--devices", self.use(1)[0]).communicate()
        self.assertEqual(self.query("SELECT DISTINCT device FROM slices"), [("cuda:0",)])
        self.assertEqual(self.query("SELECT text FROM events WHERE kind = 'fault'"), [])

    def test_the_plan_keeps_to_a_small_gpus_memory(self):
        self.use(1)
        job = ["--matrix", laplacian(14, 15, 16), "--interval", 1, 2.5, "--gpu-kernel", "fused"]
        roomy = len(self.one("plan", *job)["slices"])
        self.environment["SIMULATOR_MIB"] = "12"
        summary = self.one("run", *job)
        self.assert_complete(summary, spectrum([14, 15, 16], 1, 2.5))
        self.assertGreater(len(summary["slices"]), roomy)
        self.assertEqual({each["device"] for each in summary["slices"]}, {"cuda:0"})

    def test_a_gpu_that_is_too_small_is_named(self):
        self.use(1)
        self.environment["SIMULATOR_MIB"] = "12"
        job = ["--matrix", laplacian(20, 21, 22), "--interval", 1, 3, "--slices", 1]
        message = self.call("plan", *job, "--method", "lanczos", status=2).stderr
        self.assertRegex(message, r"devices: cuda:0 .* MiB free.*more slices")

    def test_the_hosts_memory_caps_only_what_reaches_the_host(self):
        self.use(1)
        self.environment["SIMULATOR_MIB"] = "8000"
        job = ["plan", "--matrix", laplacian(24, 25, 26), "--interval", 1, 2, "--slices", 1]
        job += ["--method", "lanczos", "--degree", 8, "--threads", 1, "--gpu-kernel", "fused"]
        on_gpu = self.one(*job)["predicted_bytes"]
        self.assertEqual(self.one(*job, "--memory", on_gpu)["devices"], ["cuda:0"])
        message = self.call(*job, "--memory", on_gpu - 2**20, status=2).stderr
        self.assertIn("memory:", message)

    def test_an_unusable_gpu_is_explained_passed_over_and_refused_by_name(self):
        for count, fault, reason in [
            (0, "", "shows no GPU"),
            (1, "old:0", "the driver is for CUDA 11.4"),
            (1, "busy:0", "busy"),
            (1, "nocode:0", "no kernels that run on sm_80"),
            (1, "wrong:0", "its recur on"),
        ]:
            with self.subTest(reason):
                self.use(count, fault)
                self.assertIn(reason, self.call("devices").stdout)
                self.assertRegex(
                    self.call("plan", *REAL[1:]).stderr, f"(?s)(?=.*{reason})(?=.*using the CPU)"
                )
                message = self.call(*REAL, "--devices", "cuda:0", status=2).stderr
                self.assertRegex(message, f"cuda:0.*{reason}")
        self.use(2)
        self.assertIn("only 2 GPUs", self.call(*REAL, "--devices", "cuda:2", status=2).stderr)

    def test_the_benchmark_covers_every_device_and_route(self):
        self.use(1)
        cpu, gpu = self.objects("devices", "--benchmark", "--matrix", laplacian(*SHAPE))
        self.assertEqual([row["kernel"] for row in gpu["benchmark"]], ["fused", "cusparse"])
        self.assertGreater(cpu["benchmark"][0]["bytes_per_second"], 0)


class SimulatedStart(OnSimulator):
    def remarks(self, summary):
        query = f"SELECT text FROM events WHERE run = {summary['run']} AND kind = 'kernel'"
        return " ".join(text for (text,) in self.query(query))

    def test_a_gpu_goes_on_without_cusparse(self):
        for fault, cause in [
            ("spmm-wrong:0", "self-test"),
            ("spmm-greedy:0", "out of memory"),
            ("spmm-absent:0", "cusparseCreate"),
        ]:
            with self.subTest(fault):
                self.use(1, fault)
                summary = self.one(*REAL, "--method", "lanczos")
                self.assert_complete(summary, VALUES)
                self.assertEqual({each["device"] for each in summary["slices"]}, {"cuda:0"})
                self.assertRegex(self.remarks(summary), f"fused.*{cause}")
                named = ["--devices", "cuda:0", "--gpu-kernel", "cusparse"]
                self.assertIn(cause, self.call(*REAL, *named, status=2).stderr)

    def test_the_module_loads_without_cusparse_cusolver_and_cudss(self):
        self.use(1)
        (self.here / "lib").mkdir()
        for library in (BUILD / "simulator").iterdir():
            if library.name.startswith(("libcusparse", "libcusolver", "libcudss")):
                self.write(f"lib/{library.name}", "This hides any real one.")
            else:
                (self.here / "lib" / library.name).symlink_to(library)
        self.environment["LD_LIBRARY_PATH"] = str(self.here / "lib")
        for method in ("shift-invert", "lanczos"):
            summary = self.one(*REAL, "--method", method, "--devices", "cuda:0")
            self.assert_complete(summary, VALUES)
        self.assertRegex(self.remarks(summary), "fused.*libcusparse.*host.*libcusolver")

    def test_a_gpu_is_left_idle_if_the_cpu_solves_with_its_factors_sooner(self):
        self.use(1, "cudss-full:0")
        job = ["plan", "--matrix", laplacian(70, 75), "--interval", 1, 2, "--threads", 8]
        job += ["--method", "shift-invert", "--gpu-rates", "[100, 300, 1]"]
        own, chosen = self.one(*job, "--devices", "cpu"), self.one(*job)
        self.assertGreater(len(own["devices"]), 1)
        self.assertEqual(chosen["devices"], own["devices"])
        self.assertEqual(self.one(*job, "--devices", "cuda:0")["devices"], ["cuda:0"])

    def test_a_killed_report_keeps_its_results(self):
        self.use(1)
        report = self.write("gpus.txt", "")
        with self.start("devices", "--report", report, "--matrix", laplacian(*SHAPE)) as process:
            while " passed\n" not in report.read_text() and process.poll() is None:
                time.sleep(0.005)
            process.kill()
        self.assertRegex(report.read_text(), "(?s)cuda:0 +accumulation.* passed\n.*UNFINISHED")

    def test_a_machine_without_gpus_plans_for_them(self):
        self.use(0)
        job = [*REAL[1:], "--slices", 2, "--devices", "cuda:0"]
        self.assertIn("assumed", self.call("plan", *job).stdout)
        answer = self.one("submit", *job, "--dry-run")
        self.assertIn("--gres=gpu:1", answer["work_script"])
        self.use(1)
        self.call("work", answer["folder"], "--slice", "0-1", "--devices", "cuda:0")
        summary = self.one("merge", answer["folder"], "--devices", "cpu")
        self.assert_complete(summary, VALUES)
        self.assertEqual({each["device"] for each in summary["slices"]}, {"cuda:0"})

    def test_each_rank_of_a_submitted_job_takes_its_own_card(self):
        job = [*REAL[1:], "--devices", "cuda:0,cuda:1", "--ranks", 2, "--dry-run"]
        script = self.one("submit", *job)["run_script"]
        self.assertRegex(script, "(?s)--gpus-per-task=1.* --devices cuda:0\n")

    def test_the_report_shows_a_gpu_that_turns_wrong(self):
        self.use(1, "wrong:0:40")
        self.call("devices", "--report", "gpus.txt", "--matrix", laplacian(*SHAPE), status=1)
        self.assertIn("FAILED", (self.here / "gpus.txt").read_text())

    def test_factors_on_the_cpu_work_beside_polynomials_on_the_gpu(self):
        self.use(1)
        shape = [36, 41]
        job = ["--matrix", laplacian(*shape), "--interval", 0.5, 2.5, "--threads", 2]
        alone = self.one("plan", *job, "--gpu-rates", "[3, 10, 1]")
        self.assertEqual({each["method"] for each in alone["slices"]}, {"shift-invert"})
        summary = self.one("run", *job, "--gpu-rates", "[30, 100, 10]", "--gpu-kernel", "fused")
        self.assert_complete(summary, spectrum(shape, 0.5, 2.5))
        again = self.one("run", Path(summary["folder"], "job.yaml"))
        for run in (summary, again):
            places = {(each["method"] == "shift-invert", each["device"]) for each in run["slices"]}
            self.assertEqual(places, {(True, "cpu"), (False, "cuda:0")})


class PairsOfFaults(OnSimulator):
    def test_the_list_is_exact_or_the_run_is_incomplete(self):
        planted = {"wrong": "wrong:1:1", "lost": "lost:0:150", "full": "oom:0:120"}
        for pair in itertools.combinations(
            [*planted, "cancelled", "stalled", "narrow", "damaged"], 2
        ):
            with self.subTest(pair):
                self.use(2, ",".join(planted[fault] for fault in pair if fault in planted))
                command = [BUILD / "bin" / "test_faults", *pair]
                subprocess.run(command, cwd=self.here, env=self.environment, check=True)


class Kit(ProgramTest):
    def test_the_trials_pass_on_the_simulator_and_fail_with_a_wrong_kernel(self):
        kit, matrix = self.here / "kit", self.write("a chain.mtx", chain(50))
        pack = [ROOT / "tests/gpu/pack", "--build", BUILD, "--to", kit, matrix, "0", "1"]
        subprocess.run(pack, check=True)

        def summary(name, fault, status, *trials):
            command = [kit / "run", "--simulator", self.here / name, *trials]
            done = subprocess.run(command, env={**os.environ, "SIMULATOR_FAULT": fault})
            self.assertEqual(done.returncode, status)
            return (self.here / name / "summary.txt").read_text()

        sound = summary("sound", "", 0, "devices", "main", "rows", "workers", "split", "cupy")
        self.assertEqual((sound.count("    passed ("), sound.count("    skipped (")), (5, 1))
        self.assertIn("failed: main rows\n", summary("wrong", "wrong:0:1", 1, "main", "rows"))


if __name__ == "__main__":
    unittest.main()
