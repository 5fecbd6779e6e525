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
    peak: list[float]
    apd90: list[float]
    seconds: float
    """From outside, so with the loading of the libraries."""


def set_options(settings: list[str]) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]


def column(table: Path, name: str) -> list[float]:
    with open(table) as rows:
        return [float(row[name] or "nan") for row in csv.DictReader(rows)]


def launcher(ranks: int) -> list[str]:
    return ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []


def run(program: str, file: Path, settings: list[str], threads: int | None, ranks: int = 1,
        cache: Path | None = None) -> Run:
    """With no number of threads, the program chooses, whatever the environment asks of OpenMP.
    With no folder for a cache it keeps no mesh, so each run has the set-up of a first one."""
    environment = {name: value for name, value in os.environ.items()
                   if threads or not name.startswith(("OMP_", "GOMP_"))}
    environment.update({"EMI_CACHE": str(cache)} if cache else {"EMI_CACHE_SIZE": "0"})
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        subprocess.run(launcher(ranks) + [program, "run", str(file), "--quiet", "--output", folder]
                       + (["--threads", str(threads)] if threads else []) + set_options(settings),
                       check=True, env=environment)
        seconds = time.monotonic() - start
        activation, peak, apd90 = (column(Path(folder, "cells.csv"), name)
                                   for name in ("activation", "peak", "apd90"))
        return Run(json.loads(Path(folder, "summary.json").read_text()),
                   Path(folder, "log.txt").read_text(), activation, peak, apd90, seconds)
