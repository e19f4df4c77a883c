"""The manual as a reader follows it: every block of commands, YAML and Python, and every link.

A block of YAML that starts with a file's name is that file; any other is run as a job. A block of
text is the output of the commands before it. A comment just before a block says why it cannot be
run as it stands.
"""

import importlib.util
import re
import shutil
import subprocess
import sys
import unittest

from support import BUILD, ROOT, ProgramTest, chain

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^>]*) -->\n)?```(\w*)\n(.*?)```", re.S)
MANY_DIGITS = re.compile(r"-?\d+\.\d{8,}|\d{3,}\.\d{5,}")
MARKS = ("", "needs a cluster", "needs a GPU", "run by .ci/run")

# These stand in for Slurm's commands. A script is only parsed, and srun starts one task.
SBATCH = '#!/bin/bash\nsh -n "${@: -1}" && echo 41\n'
SRUN = '#!/bin/sh\nwhile [ "$1" != eigenslice ]; do shift; done\nexec "$@"\n'
ROWS = 200


def without_comments(job):
    return re.sub(r"(?m)^#.*\n", "", job)


@unittest.skipUnless(importlib.util.find_spec("matplotlib"), "this Python has no Matplotlib")
class Commands(ProgramTest):
    def furnish(self):
        """Make the project's folder, with the files that the pages take a reader to have."""
        import numpy as np

        for name in ("config", "examples"):
            (self.here / name).symlink_to(ROOT / name)
        (self.here / "build").symlink_to(BUILD)
        self.write("bin/sbatch", SBATCH).chmod(0o755)
        self.write("bin/srun", SRUN).chmod(0o755)
        self.write("bin/python3", f'#!/bin/sh\nexec "{sys.executable}" "$@"\n').chmod(0o755)
        package = shutil.copytree(ROOT / "slicer/python/eigenslice", self.here / "eigenslice")
        (package / "lib").symlink_to(next(BUILD.glob("lib*/**/libeigenslice.so")).parent)
        self.environment["PATH"] = f"{BUILD}/bin:{self.here}/bin:{self.environment['PATH']}"

        for name, diagonal in {"H": 0, "K": 2, "M": 6, "sz": 1}.items():
            self.write(f"{name}.mtx", chain(ROWS, diagonal))
        for name, power in {"H1": 1, "H2": 1.1, "H3": 1.2, "S": 0, "S3": 0.1}.items():
            np.save(self.here / f"{name}.npy", np.diag(np.arange(1.0, ROWS + 1) ** power))
        np.save(self.here / "r.npy", np.ones(ROWS))
        cards = [f"DMIG,{name},0,6,2,0\n" for name in ("KAAX", "MAAX")]
        cards += [f"DMIG,KAAX,{i},1,,{i},1,{i}.E4\nDMIG,MAAX,{i},1,,{i},1,1.\n" for i in (1, 2, 3)]
        self.write("wing.pch", "".join(cards))
        self.write("job.yaml", "matrix: H.mtx\ninterval: [-1, 1]\n")

    def assert_shown(self, shown, printed):
        """Times and estimates vary, so only the outcome and the long numbers are compared."""
        for outcome in re.findall(r"(?m)^(?:Run|Sweep|Verified|Density)\b.*", shown):
            self.assertIn(outcome, printed)
        found = list(map(float, re.findall(r"-?\d+\.\d+", printed)))
        for expected in map(float, MANY_DIGITS.findall(shown)):
            self.assertLess(min(abs(each / expected - 1) for each in found), 1e-7, expected)

    def execute(self, *command):
        done = subprocess.run(
            command, cwd=self.here, env=self.environment, capture_output=True, text=True
        )
        self.assertEqual(done.returncode, 0, command[-1] + done.stderr)
        return done.stdout

    def take_job(self, text):
        if not text.startswith("# "):
            self.assertTrue(self.objects("run", self.write("block.yaml", text))[0]["count"])
        elif (path := self.here / text.split()[1]).exists():
            self.assertEqual(without_comments(path.read_text()), without_comments(text))
        else:
            path.write_text(text)

    def follow(self, page):
        self.furnish()
        if page.name == "history.md":
            self.call("run", "job.yaml")
        printed = None
        for mark, language, text in BLOCK.findall(page.read_text()):
            self.assertIn(mark, MARKS)
            if language == "yaml":
                self.take_job(text)
            elif language == "text":
                self.assert_shown(text, printed)
            elif language == "python":
                self.assertTrue(self.execute(sys.executable, "-c", text))
            elif mark == "run by .ci/run":
                for command in set(without_comments(re.sub(" +#", "\n#", text)).splitlines()):
                    self.assertIn(command, (ROOT / ".ci/run").read_text() + ".ci/run")
            elif language:
                is_run = not mark or not re.search("mpirun|cuda|gpu", text)
                printed = self.execute("bash", "-ec" if is_run else "-nc", text)


for each in PAGES:
    if any(language for _, language, _ in BLOCK.findall(each.read_text())):
        setattr(Commands, f"test_{each.stem}", lambda self, page=each: self.follow(page))


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


class Links(unittest.TestCase):
    def test_every_link_leads_somewhere_and_every_page_is_linked(self):
        linked = {ROOT / "README.md"}
        for page in PAGES:
            for link in re.findall(r"\]\(([^)\s]+)\)", BLOCK.sub("", page.read_text())):
                if link.startswith("https://"):
                    continue
                path, _, anchor = link.partition("#")
                target = (page.parent / path).resolve() if path else page
                linked.add(target)
                self.assertTrue(target.exists(), f"{page}: {link}")
                self.assertTrue(not anchor or anchor in anchors_of(target), f"{page}: {link}")
        pictures, tables = ROOT.glob("docs/pictures/*"), ROOT.glob("results/benchmarks/*")
        self.assertEqual({*PAGES, *pictures, *tables} - linked, set())

    def test_every_file_that_is_named_exists(self):
        for page in PAGES:
            for name in re.findall(
                r"\b(?:src|slicer|tests|examples|config)/[\w./-]*\w", page.read_text()
            ):
                self.assertTrue((ROOT / name).exists(), f"{page}: {name}")

    def test_every_reason_for_an_incomplete_run_is_explained(self):
        source = (ROOT / "slicer/driver/outcome.c").read_text()
        cases = re.search(r"(?s)\*es_run_explain\(.*?\n}", source)[0]
        reasons = re.findall(r'(?:return|\?|:) "([^",]+)', cases)
        self.assertGreater(len(reasons), 5)
        for reason in reasons:
            self.assertIn(reason, (ROOT / "docs/how-to/trouble.md").read_text())

    def test_every_warning_is_explained_and_every_explanation_has_its_warning(self):
        sources = [path.read_text() for path in ROOT.glob("s[rl]*/**/*.c")]
        joined = re.sub(r'"\s+"', "", "\n".join(sources))
        page = (ROOT / "docs/how-to/trouble.md").read_text()
        rows = page[page.index("## Warnings about") : page.index("## A run is slow")]
        cells = re.findall(r"(?m)^\| (?!---|the warning has)(.*?) \|", rows)
        phrases = [phrase for cell in cells for phrase in cell.split("; ")]
        for phrase in phrases:
            self.assertTrue(phrase in joined, phrase)
        warnings = re.findall(r'ES_WARNING,\s*"\w+",\s*(".*?)\);?\n', joined, re.S)
        worded = [text for text in warnings if re.search(r'"[^"]*\w+ \w+ \w+', text)]
        self.assertGreater(len(worded), 10)
        for text in worded:
            self.assertTrue(any(phrase in text for phrase in phrases), text)


if __name__ == "__main__":
    unittest.main()
