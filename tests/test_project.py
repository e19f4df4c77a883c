"""The project's own rules: layers, the library's surface, the docs, and what ships with it."""

import graphlib
import re
import subprocess
import unittest

from support import BUILD, ROOT, ProgramTest, spectrum

# A folder may include only itself and those in earlier rows.
LAYERS = [
    ["core"],
    ["matrix"],
    ["io"],
    ["device"],
    ["factor"],
    ["filter"],
    ["method"],
    ["plan"],
    ["merge"],
    ["options"],
    ["dispatch"],
    ["include"],
    ["driver"],
    ["record"],
    ["api", "job"],
    ["ledger"],
    ["report"],
    ["cli"],
]
HEIGHT = {folder: height for height, row in enumerate(LAYERS) for folder in row}
# These are built apart from the library, and may include only the parts that they link.
SEPARATE = ("cuda", "mumps", "helpers", "scalapack", "ptscotch")
LIBRARY = next(BUILD.glob("lib*/**/libeigenslice.so"))


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def sources():
    for top in ("src", "slicer"):
        for path in (ROOT / top).rglob("*"):
            if path.suffix in (".c", ".h", ".inc", ".cu"):
                yield path.relative_to(ROOT / top).parts[0], path


def includes(path):
    return re.findall(r'#include "(.*)"', path.read_text())


def code(text):
    return re.sub(r"(?s)/\*.*?\*/", "", text)


def folder_of(include):
    return include.split("/")[0] if "/" in include else "include"


class Structure(unittest.TestCase):
    def test_includes_point_only_down(self):
        for folder, path in sources():
            for name in includes(path):
                target = folder_of(name)
                self.assertTrue(target == folder or HEIGHT[target] < HEIGHT[folder], (path, name))

    def test_no_include_leads_back_to_its_file(self):
        graph = {
            str(path.relative_to(ROOT)).split("/", 1)[1]: includes(path) for _, path in sources()
        }
        order = list(graphlib.TopologicalSorter(graph).static_order())  # A cycle raises an error.
        self.assertLess(order.index("core/base.h"), order.index("cli/main.c"))

    def test_no_files_of_a_folder_call_each_other_without_a_reason(self):
        for folder in {path.parent for _, path in sources()}:
            texts = {path.name: path.read_text() for path in folder.glob("*.c")}
            homes = {
                function: name
                for name, text in texts.items()
                for function in re.findall(r"(?m)^(?!static)\w[\w *]*?\b(es_\w+)\(", text)
            }
            graph = {
                name: {homes[word] for word in re.findall(r"\w+", code(text)) if word in homes}
                - {name, *re.findall(r"This file and (\S+) call each other, since", text)}
                for name, text in texts.items()
            }
            order = list(graphlib.TopologicalSorter(graph).static_order())  # A cycle raises.
            self.assertEqual(sorted(order), sorted(texts))

    def test_a_folder_is_used_through_its_one_header(self):
        for folder, path in sources():
            for name in includes(path):
                target = folder_of(name)
                if target != folder and path.parent.name not in SEPARATE:
                    self.assertIn(name, (f"{target}/{target}.h", "eigenslice.h"), path)

    def test_the_dispatcher_and_the_merge_do_not_plan(self):
        for folder, path in sources():
            if folder in ("dispatch", "merge"):
                self.assertNotIn("plan", map(folder_of, includes(path)), path)

    def test_few_files_name_a_method(self):
        naming = [
            path
            for _, path in sources()
            if re.search(r"ES_METHOD_(?!AUTO|\w+_H\b)", path.read_text())
        ]
        self.assertLessEqual(len(naming), 6, naming)

    def test_methods_and_filters_know_no_vendor(self):
        for folder, path in sources():
            if folder in ("method", "filter") and path.suffix == ".c":
                pattern = r"(?m)^#\s*if|cblas_|LAPACKE|cuda|es_cpu_"
                self.assertNotRegex(path.read_text(), pattern, path)

    def test_methods_and_the_planner_know_neither_files_nor_the_lockstep(self):
        for folder, path in sources():
            if folder in ("method", "filter", "plan"):
                self.assertNotRegex(path.read_text(), '(?i)lockstep|"io/', path)

    def test_devices_know_no_factor(self):
        for folder, path in sources():
            if folder == "device":
                self.assertNotIn("es_factor", path.read_text(), path)

    def test_the_library_exports_its_header_and_nothing_else(self):
        header = (ROOT / "slicer/include/eigenslice.h").read_text()
        symbols = output_of("nm", "-D", "--defined-only", LIBRARY)
        self.assertEqual(
            set(re.findall(r" [A-Z] ([a-z]\w+)", symbols)),
            set(re.findall(r"(?m)^ES_API .*?(es_\w+)\(", header)),
        )

    def test_the_library_links_neither_yaml_nor_sqlite(self):
        self.assertNotRegex(output_of("objdump", "-p", LIBRARY), "yaml|sqlite")


class Shipped(ProgramTest):
    def test_every_key_and_command_is_in_the_manual(self):
        usage = self.call("--help").stdout
        for flag in set(re.findall(r"(?m)^  --([a-z-]+)", usage)) - {"json"}:
            self.assertIn(
                f"| `{flag.replace('-', '_')}", (ROOT / "docs/reference/jobs.md").read_text()
            )
        for command in re.findall(r"(?m)^  ([a-z]+) ", usage.split("Flags")[0]):
            self.assertIn(f"`eigenslice {command}", (ROOT / "docs/reference/runs.md").read_text())

    def test_every_ready_job_plans(self):
        jobs = list((ROOT / "config").glob("*.yaml"))
        self.assertTrue(jobs)
        for job in jobs:
            self.assertGreater(self.objects("plan", job)[0]["estimated_count"], 0)

    def test_the_example_finds_the_lowest_five(self):
        lines = output_of(BUILD / "bin" / "example_lowest").splitlines()
        for line, exact in zip(lines, spectrum([20, 30])[:5], strict=True):
            self.assertAlmostEqual(float(line.split()[0]), exact, delta=1e-11)

    def test_the_field_loop_settles_and_its_cycles_get_cheaper(self):
        cycles = [line.split() for line in output_of(BUILD / "bin" / "example_scf").splitlines()]
        self.assertLess(float(cycles[-1][6]), 1e-7)
        self.assertLess(3 * int(cycles[-1][-1]), int(cycles[0][-1]))


if __name__ == "__main__":
    unittest.main()
