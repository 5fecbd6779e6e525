#!/usr/bin/python3
"""Runs the speed table of doc/performance.md, and prints it as Markdown.

With --against, another program runs each line too, in turns with this one, and a second table
compares the two. The status is then 1 if a line is over 10% slower or larger than the other's.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, TypeVar

from program import ROOT, Run, run, set_options

SHEET = ROOT / "tests/cases/sheet.prm"
BEAT = ROOT / "tests/cases/beat.prm"
BRICKS = Path(__file__).with_name("bricks.prm")

ELEMENTS = ["Method=finite elements"]
PAPERS_ALGORITHM = [
    "Time/Scheme=first order", "Time/Step=0.02", "Solver/Coupling=fixed iterations",
    "Membrane/Scheme=forward Euler", "Membrane/Step=0.001"]
NO_FIELDS = ["Output/Field interval=0", "Output/Checkpoint interval=0"]

ALLOWED_RATIO = 1.1
LEAST_REPEATS_OF_A_SLOW_LINE = 3

T = TypeVar("T")


def corner(side: int, section: str = "corner") -> list[str]:
    """A square lattice with its 2 x 2 corner stimulated."""
    return [f"Geometry/Lattice/Cells={side},{side},1",
            f"Stimulus {section}/Cells=1,2,{side + 1},{side + 2}"]


@dataclass
class Measurement:
    """The repeats of one line."""
    runs: list[Run] = field(default_factory=list)

    def seconds(self, part: str = "stepping") -> float:
        return float(statistics.median(r.summary["seconds"][part] for r in self.runs))

    def megabytes(self) -> float:
        return float(max(r.summary["peak_memory_mb"] for r in self.runs))

    def costs(self) -> tuple[float, float, float]:
        """The whole time, that of stepping, and memory. Other work on the machine only ever adds
        time, so the least is the best to compare."""
        return (min(r.seconds for r in self.runs),
                min(r.summary["seconds"]["stepping"] for r in self.runs), self.megabytes())

    def row(self, name: str) -> str:
        times = [r.summary["seconds"]["stepping"] for r in self.runs]
        first = self.runs[0].summary
        shares = " / ".join(f"{100 * self.seconds(part) / self.seconds():.0f}"
                            for part in ("membrane", "intracellular", "extracellular"))
        return (f"| {name} | {self.seconds():.2f} ({min(times):.2f}-{max(times):.2f}) "
                f"| {self.seconds('setup'):.1f} | {self.seconds('total'):.1f} | {first['steps']} "
                f"| {first['iterations']['coupling']:.1f} | {shares} | {self.megabytes():.0f} |")


def ratios(own: Measurement, other: Measurement) -> list[float]:
    return [a / b for a, b in zip(own.costs(), other.costs())]


class Benchmark:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.measured: dict[str, Measurement] = {}
        self.others: dict[str, Measurement] = {}
        self.findings: list[str] = []

    def size(self, full: T, short: T) -> T:
        return short if self.options.short else full

    def measure(self, name: str, file: Path, settings: list[str], threads: int | None = 0,
                repeats: int = 0) -> Measurement:
        """0 threads are those of --threads, and None the program's own choice."""
        if name in self.measured:
            return self.measured[name]
        threads = self.options.threads if threads == 0 else threads
        repeats = repeats or self.options.repeats or self.size(3, 1)
        own, other = Measurement(), Measurement()

        def seems_slower() -> bool:
            return (0 < len(other.runs) < LEAST_REPEATS_OF_A_SLOW_LINE
                    and max(ratios(own, other)[:2]) > ALLOWED_RATIO)

        while len(own.runs) < repeats or seems_slower():
            own.runs.append(run(self.options.emi, file, settings, threads))
            if self.options.against:
                other.runs.append(run(self.options.against, file, settings, threads))
        print(own.row(name), flush=True)
        self.measured[name], self.others[name] = own, other
        return own

    def compare(self) -> bool:
        """Returns whether every line holds."""
        print(f"\n| work, against {self.options.against} | whole run, s | ratio | stepping, s "
              "| ratio | peak MB | ratio |\n" + "|---" * 7 + "|")
        worse = []
        for name, own in self.measured.items():
            other = self.others[name]
            print(f"| {name} |" + "".join(
                f" {a:.{digits}f} against {b:.{digits}f} | {a / b:.2f} |"
                for a, b, digits in zip(own.costs(), other.costs(), (2, 2, 0))))
            if max(ratios(own, other)) > ALLOWED_RATIO:
                worse.append(name)
        print(f"\nOver {ALLOWED_RATIO - 1:.0%} slower or larger: {'; '.join(worse) or 'no line'}.")
        return not worse

    def peer_seconds(self, milliseconds: float = 5) -> float:
        """The authors' code on 8 x 8 cells, in steps of 0.02 ms."""
        return float(self.options.peer) * 1e-3 * 64 * milliseconds / 0.02

    def differences(self) -> Measurement:
        return self.measure("8 x 8, 5 ms", SHEET, corner(8))

    def finite_elements(self) -> Measurement:
        return self.measure("8 x 8, finite elements", SHEET, corner(8) + ELEMENTS)

    def headline(self) -> None:
        ratio = self.peer_seconds() / self.differences().seconds()
        self.findings.append(f"Default numerics: {ratio:.0f} times the authors' code.")

    def paper(self) -> None:
        end = self.size(5, 0.4)
        line = self.measure(f"8 x 8, the paper's algorithm, {end} ms", SHEET,
                            corner(8) + PAPERS_ALGORITHM + [f"Time/End={end}"])
        self.findings.append(
            f"The paper's algorithm: {self.peer_seconds(end) / line.seconds():.0f} times the "
            "authors' code.")

    def beat(self) -> None:
        self.measure("5 x 5, 400 ms", SHEET, ["Time/End=400"])

    def scaling(self) -> None:
        for side in self.size([8, 16, 32, 64], [16]):
            line = self.measure(f"{side} x {side}, 25 steps of 0.02 ms", SHEET,
                                corner(side) + NO_FIELDS + ["Time/Step=0.02", "Time/End=0.5"])
            self.findings.append(
                f"{side} x {side}: {1e3 * line.seconds() / side**2 / 25:.3f} ms per cell and step, "
                f"{line.megabytes() / side**2:.2f} MB per cell.")

    def threads(self) -> None:
        # Fields are written beside the run, so with them one thread would use a second core.
        side = self.size(8, 4)
        for method in "finite differences", "finite elements":
            one, many = (self.measure(f"{side} x {side}, {method}, no fields, threads: {count}",
                                      SHEET, corner(side) + NO_FIELDS + [f"Method={method}"], count)
                         for count in (1, self.options.threads))
            self.findings.append(f"{self.options.threads} threads, {method}: "
                                 f"{one.seconds() / many.seconds():.2f} times one.")

    def together(self) -> None:
        """Two runs that each choose their threads, started at once."""
        for side, method in (5, "finite differences"), (3, "finite elements"):
            settings = corner(side) + [f"Method={method}"]
            alone = self.measure(f"{side} x {side}, {method}, default threads", SHEET, settings,
                                 threads=None)
            slower = []
            for _ in alone.runs:
                with ThreadPoolExecutor(2) as pool:
                    pair = [pool.submit(run, self.options.emi, SHEET, settings, None)
                            for _ in range(2)]
                slower.append(max(one.result().seconds for one in pair))
            one, two = statistics.median(r.seconds for r in alone.runs), statistics.median(slower)
            self.findings.append(f"Two default runs at once, {method}: {two:.2f} s, which is "
                                 f"{two / one:.2f} times as long as one.")

    def elements(self) -> None:
        ratio = self.finite_elements().seconds() / self.differences().seconds()
        self.findings.append(f"Finite elements take {ratio:.1f} times as long as differences.")

    def forms(self) -> None:
        strand = ELEMENTS + ["Geometry/Lattice/Cells=6,1,1", "Time/End=3"]
        for name, setting in (("degree 2", "Degree=2"), ("multiplier", "Formulation=multiplier"),
                              ("mixed", "Formulation=mixed")):
            self.measure(f"six myocytes, {name}", BEAT, strand + [f"Finite elements/{setting}"])
        self.measure("four cells, cut elements", ROOT / "prm/level_set.prm", [])
        graded = ROOT / "prm/graded_bath.prm"
        self.measure("one myocyte, graded bath", graded, [])
        self.measure("one myocyte, adaptive mesh", graded,
                     ["Adaptivity/Interval=0.5", "Adaptivity/Refinements=0"])

    def unstructured(self) -> None:
        count, cells = self.size((100, "5,5,4"), (18, "3,3,2"))
        name = f"{count} unlike myocytes"
        with tempfile.TemporaryDirectory() as folder:
            case, mesh = Path(folder, "case.prm"), Path(folder, "bricks.vtu")
            case.write_text(f"include {BRICKS.with_name('wave.prm')}\n")
            subprocess.run([self.options.emi, "mesh", "build", str(BRICKS), "--output", str(mesh)]
                           + set_options([f"Geometry/Bricks/Cells={cells}"]),
                           check=True, stdout=subprocess.DEVNULL)
            meshed = [f"Geometry/Mesh/File={mesh}"] + NO_FIELDS
            tight = self.measure(f"{name}, tight solves", case, meshed + ["Solver/Tolerance=1e-6"],
                                 repeats=1)
            split = self.measure(name, case, meshed)
            monolithic = meshed + ["Solver/Coupling=monolithic",
                                   "Solver/Monolithic solver=multigrid"]
            whole = self.measure(f"{name}, monolithic with ML", case, monolithic)
            close = self.measure(f"{name}, monolithic with ML, to 1e-4 mV", case,
                                 monolithic + ["Solver/Tolerance=1e-4"])
        errors = [max(abs(a - b) for a, b in zip(line.runs[0].activation, tight.runs[0].activation))
                  for line in (split, whole, close)]
        self.findings.append(
            f"Unlike myocytes: {whole.seconds() / split.seconds():.1f} times monolithic, and "
            f"{close.seconds() / split.seconds():.1f} times that to 1e-4 mV. The solves' errors in "
            f"activation time are {errors[0]:.1e}, {errors[1]:.1e} and {errors[2]:.1e} ms.")

    def stimuli(self) -> None:
        """The same currents in one section, and in a section for each cell."""
        side = self.size(95, 30)
        cells = side**2
        small = NO_FIELDS + ["Time/Step=0.01", "Time/End=1"] + [
            f"Geometry/Lattice/{setting}" for setting in (
                f"Cells={side},{side},1", "Body=16,8,8", "Connector length=0,0,0", "Margin=8,8,8",
                "Spacing=8")]
        lines = []
        with tempfile.TemporaryDirectory() as folder:
            for lists in [f"1-{cells}"], [str(cell + 1) for cell in range(cells)]:
                case = Path(folder, "case.prm")
                case.write_text("".join(
                    f"subsection Stimulus s{k}\n  set Cells = {listed}\n"
                    "  set Current density = t_pulse * exp(-t_pulse)\nend\n"
                    for k, listed in enumerate(lists)))
                lines.append(self.measure(
                    f"{side} x {side} small cells, 100 steps, stimuli: {len(lists)}", case, small))
        one, many = lines
        self.findings.append(
            f"Each Stimulus section takes {1e3 * (many.megabytes() - one.megabytes()) / cells:.0f} "
            f"kB, and {1e6 * (many.seconds() - one.seconds()) / cells / 100:.1f} µs a step.")

    def thousand(self) -> None:
        side = self.size(10, 4)
        self.measure(f"{side**3:,} unlike myocytes, 2 ms", BRICKS,
                     [f"Geometry/Bricks/Cells={side},{side},{side}", "Geometry/Bricks/Spacing=4",
                      "Time/End=2"] + NO_FIELDS, repeats=1)

    def sinus(self) -> None:
        side = self.size(43, 7)
        line = self.measure(f"sinus node: {side} x {side} cells of 4 µm, 300 ms", BEAT,
                            corner(side, "left")
                            + ["Time/End=300", "Output/Field regions=membrane"], repeats=1)
        self.findings.append(f"Sinus node: {line.runs[0].summary['unknowns']['extracellular']:.2e} "
                             f"bath unknowns in {line.seconds('total') / 60:.1f} minutes.")


LINES: list[Callable[[Benchmark], None]] = [
    Benchmark.headline, Benchmark.paper, Benchmark.beat, Benchmark.scaling, Benchmark.threads,
    Benchmark.together, Benchmark.elements, Benchmark.forms, Benchmark.unstructured,
    Benchmark.stimuli, Benchmark.thousand, Benchmark.sinus]


def main() -> None:
    names = [line.__name__ for line in LINES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=float, default=42, metavar="MS",
                        help="the authors' code on this machine, in ms per cell and step")
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--short", action="store_true",
                        help="every kind of line, on smaller tissues and once each")
    parser.add_argument("--repeats", type=int,
                        help="of each line but the two longest (thousand and sinus); by default 3")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--emi", default=str(ROOT / "build/emi"))
    parser.add_argument("--against", metavar="PROGRAM", help="another emi to compare with")
    benchmark = Benchmark(parser.parse_args())

    print("| work | stepping, s: median (range) | set-up, s | total, s | steps | iterations "
          "| membrane / cells / bath, % | peak MB |\n" + "|---" * 8 + "|")
    for line in LINES:
        if line.__name__ in benchmark.options.only:
            line(benchmark)
    print()
    for finding in benchmark.findings:
        print("-", finding)
    if benchmark.options.against and not benchmark.compare():
        sys.exit(1)


if __name__ == "__main__":
    main()
