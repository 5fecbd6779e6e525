"""Times the sides of ratios in turns, since a machine's speed can drift by half within minutes."""

import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

Side = Callable[[], Any]


@dataclass
class Line:
    sides: list[Side]
    report: Callable[..., list[str]]
    """Takes each side's results, one for each round, and gives rows of the table."""
    rounds: int


def spread(values: Iterable[float], unit: str = "") -> str:
    """The median, with the range if there is one."""
    def digits(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    ordered = sorted(values)
    ends = f" ({digits(ordered[0])} to {digits(ordered[-1])})" if len(ordered) > 1 else ""
    return f"{digits(statistics.median(ordered))}{unit}{ends}"


def row(work: str, own: list[float], other: list[float] | None = None, unit: str = " s",
        note: str = "") -> str:
    """Each round gives one ratio, of the other side to emi's own."""
    ratios = spread(b / a for a, b in zip(own, other)) if other else ""
    return (f"| {work} | {spread(own, unit)} | {spread(other, unit) if other else ''} "
            f"| {ratios} | {note} |")


def run_in_turns(lines: list[Line]) -> None:
    """Successive lines that have a side in common share their rounds, and run it once in each."""
    print("| work | `emi`: median (range) | the other side | ratio | |\n" + "|---" * 5 + "|")
    groups: list[list[Line]] = []
    for line in lines:
        if not groups or not any(set(line.sides) & set(other.sides) for other in groups[-1]):
            groups.append([])
        groups[-1].append(line)
    for group in groups:
        results: dict[Side, list[Any]] = {side: [] for line in group for side in line.sides}
        for _ in range(max(line.rounds for line in group)):
            for side, values in results.items():
                values.append(side())
        for line in group:
            print(*line.report(*(results[side] for side in line.sides)), sep="\n", flush=True)
