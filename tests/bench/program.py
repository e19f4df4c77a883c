"""What the benchmarks share: running the built program, and writing a table."""

import csv
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("EIGENSLICE") or str(ROOT / "build/bin/eigenslice")

Summary = dict[str, Any]


def call(*arguments: object, **environment: str) -> Summary:
    command = [PROGRAM, *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode and not (done.returncode == 3 and "--time-limit" in command):
        raise SystemExit(f"{' '.join(command)}\n{done.stderr}")
    summary: Summary = json.loads(done.stdout.splitlines()[0])
    return summary


def run(*arguments: object, **environment: str) -> Summary:
    """One run's summary, with its eigenvalues as `values` and its seconds without I/O as `work`."""
    output = tempfile.mkdtemp()
    try:
        summary = call("run", *arguments, "--output", output, **environment)
        with open(Path(summary["folder"], "eigenvalues.csv"), newline="") as file:
            summary["values"] = [float(row["eigenvalue"]) for row in csv.DictReader(file)]
    finally:
        shutil.rmtree(output)
    summary["work"] = sum(summary["seconds"][phase] for phase in ("plan", "solve", "merge"))
    return summary


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.0f}"


def publish(name: str, caption: str, rows: Sequence[dict[str, object]]) -> None:
    """Print a Markdown table, and write it to results/benchmarks/NAME.md."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(map(str, r.values())) for r in rows)]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    text = f"{caption}\n\nMachine: {call('devices')['description']}.\n\n{table}"
    path = ROOT / "results/benchmarks" / f"{name}.md"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    print(text)
