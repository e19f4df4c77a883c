#!/usr/bin/python3
"""Make the pictures of the README and the tutorials, by running each page's own commands.

It needs the build, Matplotlib and Chromium. tests/bench/chart.py draws the chart of speed.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BLOCK = re.compile(r"(?:<!-- ([^>]*) -->\n)?```(\w*)\n(.*?)```", re.S)
WIDTH = 1100

# Each picture's page. If it is of a report, also that report's folder and the pixels to show.
PICTURES: dict[str, tuple[str, str | None, int]] = {
    "report.png": ("README.md", "1-quickstart", 940),
    "modes.png": ("docs/tutorials/modes.md", None, 0),
    "gap.png": ("docs/tutorials/gap.md", None, 0),
    "spins.png": ("docs/tutorials/spins.md", None, 0),
    "bands.png": ("docs/tutorials/bands.md", "sweep-2", 720),
    "sweep.png": ("docs/tutorials/sweep.md", "sweep-1", 740),
}


def follow(page: Path, folder: Path) -> None:
    for name in ("build", "config", "examples"):
        (folder / name).symlink_to(ROOT / name)
    path = [str(ROOT / "build/bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
    for mark, language, text in BLOCK.findall(page.read_text()):
        if language == "yaml" and not (folder / text.split()[1]).exists():
            (folder / text.split()[1]).write_text(text)
        elif language == "sh" and not mark:
            environment = os.environ | {"PATH": os.pathsep.join(path)}
            subprocess.check_call(["bash", "-ec", text], cwd=folder, env=environment)


def photograph(report: Path, height: int, picture: Path) -> None:
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--disable-background-networking"]
    flags += [f"--window-size={WIDTH},{height}", f"--screenshot={picture}"]
    subprocess.check_call(["chromium", *flags, report.as_uri()], stderr=subprocess.DEVNULL)


if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        page, run, height = PICTURES[name]
        with tempfile.TemporaryDirectory() as scratch:
            follow(ROOT / page, Path(scratch))
            if run:
                photograph(Path(scratch, "results", run, "report.html"), height, HERE / name)
            else:
                shutil.copy(Path(scratch, name), HERE / name)
