#!/usr/bin/python3
"""Times what a Simulator can do between steps, in units of one step.

It prints a table for doc/library.md, and fails if changing a parameter or
restoring a snapshot costs five steps. Put build/python on PYTHONPATH.
"""

import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import emi

ROOT = Path(__file__).resolve().parents[2]
CASES = {
    "8 cells, coarse": "contrib/python-examples/strand.prm",
    "5 x 5 cells": "tests/cases/sheet.prm",
    "a mesh of 8 cells": "prm/myocyte_strand.prm",
}


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def costs(s: emi.Simulator) -> dict[str, float]:
    """The step's seconds, and each change's with its share of the next step."""
    s.advance(0.5)
    start, steps = s.snapshot(), s.steps
    step = seconds(lambda: s.advance(1.5)) / (s.steps - steps)
    g_Na = s.get("g_Na")
    changes: dict[str, Callable[[float], object]] = {
        "restore": lambda _: s.restore(start),
        "snapshot": lambda _: s.snapshot(),
        "parameter, as an array": lambda factor: s.set("g_Na", factor * g_Na),
        "parameter, as a key": lambda factor: s.set("Membrane/Parameters/g_Na", 23 * factor),
        "new stimulus": lambda factor: s.set(
            {"Stimulus later/Current density": 40 * factor, "Stimulus later/Start": 3}),
        "gap junctions": lambda factor: s.set("Gap junctions/Resistance", 0.0045 * factor),
    }
    result = {"step, ms": 1000 * step}
    for name, change in changes.items():
        times = []
        for repeat in range(5):
            s.restore(start)
            s.advance(until=lambda _: True)  # Makes any factor that is missing.
            own = seconds(lambda: change(0.9 - 0.01 * repeat))
            times.append(own + max(0, seconds(lambda: s.advance(until=lambda _: True)) - step))
        result[name] = statistics.median(times) / step
    return result


def main() -> int:
    columns = {}
    for name, file in CASES.items():
        with emi.Simulator(ROOT / file) as simulator:
            columns[name] = costs(simulator)
    print("| | " + " | ".join(columns) + " |\n|---|" + "---|" * len(columns))
    slow = False
    for row in next(iter(columns.values())):
        values = [column[row] for column in columns.values()]
        print(f"| {row} | " + " | ".join(f"{value:.2g}" for value in values) + " |")
        slow |= row.startswith(("restore", "parameter")) and max(values) >= 5
    return int(slow)


if __name__ == "__main__":
    sys.exit(main())
