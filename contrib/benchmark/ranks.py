#!/usr/bin/python3
"""Runs a sheet on 1, 2, ... MPI ranks of one thread, and prints the table of doc/scale.md."""

import argparse
import csv
import json
import statistics
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from program import ROOT, launcher


def run(options: argparse.Namespace, ranks: int) -> dict[str, Any]:
    """The run's summary, with its activation times."""
    side = options.side
    with tempfile.TemporaryDirectory() as folder:
        command = [options.emi, "run", str(ROOT / "tests/cases/sheet.prm"), "--quiet",
                   "--threads", "1", "--output", folder]
        for setting in ("Method=finite elements", f"Geometry/Lattice/Cells={side},{side},1",
                        f"Stimulus corner/Cells=1,2,{side + 1},{side + 2}",
                        f"Time/End={options.end}", "Output/Field interval=0",
                        "Output/Checkpoint interval=0", "Output/Report=false", *options.set):
            command += ["--set", setting]
        subprocess.run(launcher(ranks) + command, check=True)
        summary: dict[str, Any] = json.loads(Path(folder, "summary.json").read_text())
        with open(Path(folder, "cells.csv")) as cells:
            summary["activation"] = {row["cell"]: float(row["activation"])
                                     for row in csv.DictReader(cells) if row["activation"]}
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--emi", default=str(ROOT / "build/emi"))
    parser.add_argument("--ranks", type=int, nargs="+", default=[2], help="beside one process")
    parser.add_argument("--side", type=int, default=10, help="cells along x and along y")
    parser.add_argument("--end", type=float, default=2, help="ms")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE",
                        help="passed on to emi run")
    options = parser.parse_args()

    print("| ranks | set-up, s | stepping, s | speed-up | iterations | MB | messages | kB "
          "| reductions | kB | activation, ms |\n" + "|---" * 11 + "|")
    single: dict[str, Any] = {}
    counts = [1, *options.ranks]
    # In turns, so that a busy spell of the machine slows each alike.
    rounds = [[run(options, ranks) for ranks in counts] for _ in range(options.repeats)]
    for ranks, runs in zip(counts, zip(*rounds)):
        seconds = {part: statistics.median(r["seconds"][part] for r in runs)
                   for part in ("setup", "stepping")}
        last = runs[-1]
        single = single or {**last, "seconds": seconds}
        busiest = {key: max(rank[key] for rank in last.get("per_rank", [{key: 0}]))
                   for key in ("messages", "message_bytes", "reductions", "reduced_bytes")}
        difference = max((abs(last["activation"][cell] - time)
                          for cell, time in single["activation"].items()), default=0)
        print(f"| {ranks} | {seconds['setup']:.1f} | {seconds['stepping']:.1f} "
              f"| {single['seconds']['stepping'] / seconds['stepping']:.2f} "
              f"| {last['iterations']['coupling']:.1f} | {last['peak_memory_mb']:.0f} "
              f"| {busiest['messages']:.0f} | {busiest['message_bytes'] / 1000:.0f} "
              f"| {busiest['reductions']:.0f} | {busiest['reduced_bytes'] / 1000:.0f} "
              f"| {difference:.0e} |", flush=True)
    print(f"\n{single['cells']} cells, {sum(single['unknowns'].values())} unknowns, "
          f"{single['steps']} steps")


if __name__ == "__main__":
    main()
