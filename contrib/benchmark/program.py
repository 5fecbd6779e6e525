"""Runs a program of emi for the benchmarks, in a folder that is then thrown away."""

import csv
import json
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]


@dataclass
class Run:
    summary: dict[str, Any]
    log: str
    activation: list[float]
    seconds: float
    """From outside, so with the loading of the libraries."""


def set_options(settings: list[str]) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]


def run(program: str, file: Path, settings: list[str], threads: int | None) -> Run:
    """With no number of threads, the program chooses, whatever the environment asks of OpenMP."""
    environment = {name: value for name, value in os.environ.items()
                   if threads or not name.startswith(("OMP_", "GOMP_"))}
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        subprocess.run([program, "run", str(file), "--quiet", "--output", folder]
                       + (["--threads", str(threads)] if threads else []) + set_options(settings),
                       check=True, env=environment)
        seconds = time.monotonic() - start
        with open(Path(folder, "cells.csv")) as cells:
            activation = [float(row["activation"] or "nan") for row in csv.DictReader(cells)]
        return Run(json.loads(Path(folder, "summary.json").read_text()),
                   Path(folder, "log.txt").read_text(), activation, seconds)
