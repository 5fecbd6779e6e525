#!/usr/bin/python3
"""Holds emi against its peers, an earlier build and itself, and prints a table as Markdown.

The sides of each ratio run in turns. A ratio is the other side's time over emi's.
"""

import argparse
import json
import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import microcard
from program import ROOT, Run, column, launcher, run, set_options
from speed import BRICKS, NO_FIELDS, SHEET, corner
from turns import Line, Side, row, run_in_turns

BLOCK, MICROCARD, WAVE = (BRICKS.with_name(f"{name}.prm")
                          for name in ("block", "microcard", "wave"))
AUTHORS_STEP = 0.02  # ms

T = TypeVar("T")


def seconds(runs: list[Run], part: str = "stepping") -> list[float]:
    return [r.summary["seconds"][part] for r in runs]


def difference(ours: list[float], theirs: list[float]) -> float:
    """The largest. It is infinite if a cell has a value on one side only."""
    return max(math.inf if math.isnan(a) != math.isnan(b) else 0 if math.isnan(a) else abs(a - b)
               for a, b in zip(ours, theirs, strict=True))


def error(one: Run, activation: list[float], peak: list[float]) -> str:
    return (f"{difference(one.activation, activation):.2g} ms and "
            f"{difference(one.peak, peak):.2g} mV")


def count(values: list[float]) -> int:
    return sum(map(math.isfinite, values))


def account(one: Run) -> str:
    """Shows that a run did the work that it is timed for."""
    summary = one.summary
    return (f"{count(one.activation):,} of {summary['cells']:,} cells fired, in "
            f"{summary['steps']:,} steps and {summary['peak_memory_mb']:,.0f} MB")


class Ratios:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch = options, scratch
        self.condensed = [f"Method={options.method}", *options.set]
        self.rounds = options.repeats or self.size(3, 1)
        self.sides: dict[tuple[Any, ...], Side] = {}

    def size(self, full: T, short: T) -> T:
        return short if self.options.short else full

    def run(self, file: Path, settings: list[str], threads: int = 0, ranks: int = 1,
            earlier: bool = False, empty_cache: bool = False) -> Run:
        """Each program has a cache of its own, which an emptying run fills again for the next."""
        folder = self.scratch / ("earlier-cache" if earlier else "cache")
        if empty_cache:
            shutil.rmtree(folder, ignore_errors=True)
        return run(self.options.against if earlier else self.options.emi, file, settings,
                   threads or self.options.threads, ranks, folder)

    def side(self, file: Path, settings: list[str], **how: Any) -> Side:
        """The same run is the same side, so that lines can share it."""
        return self.sides.setdefault((file, *settings, *how.items()),
                                     partial(self.run, file, settings, **how))

    def authors(self) -> float:
        """Their code's seconds for a cell and a ms of tissue."""
        figure = self.options.peer
        if self.options.peer_command:
            figure = subprocess.check_output(self.options.peer_command, shell=True).split()[-1]
        return float(figure) * 1e-3 / AUTHORS_STEP

    def against_authors(self, work: str, side: Side, own: Callable[[Run], float]) -> Line:
        def report(peer: list[float], runs: list[Run]) -> list[str]:
            amount = runs[0].summary["cells"] * runs[0].summary["time"]
            figures = ", ".join(f"{1e3 * AUTHORS_STEP * p:.1f}" for p in peer)
            source = "took" if self.options.peer_command else "is taken to need"
            return [row(work + ", against the authors' code", [own(r) for r in runs],
                        [amount * p for p in peer], note=f"{account(runs[0])}. Their code "
                        f"{source} {figures} ms for each cell and step")]
        return Line([self.authors, side], report, self.rounds)

    def full_sheet(self, settings: list[str], **how: Any) -> Side:
        return self.side(SHEET, corner(self.size(8, 5)) + self.size([], ["Time/End=2"]) + settings,
                         **how)

    def sheet(self) -> Line:
        """The condensed method's stepping on 32 x 32 cells, against the authors' code."""
        side = self.size(32, 8)
        return self.against_authors(
            f"condensed, {side} x {side}, 5 ms: stepping",
            self.side(SHEET, corner(side) + NO_FIELDS + self.condensed), lambda r: seconds([r])[0])

    def process(self) -> Line:
        """Its whole process on 8 x 8 cells, with an empty cache, against the authors' code."""
        side = self.size(8, 5)
        return self.against_authors(
            f"condensed, {side} x {side}, 5 ms: the whole process, with an empty cache",
            self.side(SHEET, corner(side) + NO_FIELDS + self.condensed, empty_cache=True),
            lambda r: r.seconds)

    def headline(self) -> Line:
        """The full model's stepping on 8 x 8 cells, against the authors' code."""
        return self.against_authors(f"full model, {self.size('8 x 8', '5 x 5')}: stepping",
                                    self.full_sheet([]), lambda r: seconds([r])[0])

    def against_earlier(self, work: str, make: Callable[..., Side], part: str, rounds: int,
                        note: Callable[[Run], str]) -> Line:
        def report(own: list[Run], earlier: list[Run] | None = None) -> list[str]:
            return [row(work + (", against the earlier build" if earlier else ""),
                        seconds(own, part), seconds(earlier or [], part), note=note(own[0]))]
        return Line([make()] + ([make(earlier=True)] if self.options.against else []), report,
                    rounds)

    def full(self) -> Line:
        """The same stepping, against the earlier build. No fields are written beside it."""
        return self.against_earlier(f"full model, {self.size('8 x 8', '5 x 5')}: stepping",
                                    partial(self.full_sheet, NO_FIELDS), "stepping", self.rounds,
                                    account)

    def errors(self) -> Line:
        """Both methods' errors on the sheet of 5 x 5 cells, and the earlier build's."""
        sides = {"condensed": self.side(SHEET, NO_FIELDS + self.condensed),
                 "full model": self.side(SHEET, NO_FIELDS)}
        if self.options.against:
            sides["the earlier build"] = self.side(SHEET, NO_FIELDS, earlier=True)
        reference = [column(ROOT / "tests/reference/sheet.csv", f"{name}_converged")
                     for name in ("activation", "peak")]
        return Line(list(sides.values()), lambda *results: [
            row(f"{name}, 5 x 5: stepping", seconds(runs),
                note=f"{error(runs[0], *reference)} from the converged reference")
            for name, runs in zip(sides, results)], 1)

    def block(self, side: int, settings: list[str], **how: Any) -> Side:
        return self.side(BLOCK, [f"Geometry/Lattice/Cells={side},{side},{side}"]
                         + settings + self.condensed, **how)

    def few_steps(self, side: int, **how: Any) -> Side:
        """A tenth of the cells is stimulated, so that all sizes have the same share of work."""
        return self.block(side, [f"Stimulus first/Cells=1-{side**3 // 10}", "Time/Step=0.02",
                                 f"Time/End={self.size(2, 0.2)}", "Output/Report=false"], **how)

    def sizes(self) -> Line:
        """The condensed method's time for each cell and step, from 10^4 to 10^6 cells."""
        sides = self.options.sides or self.size([22, 46, 100], [3, 4])

        def each(runs: list[Run]) -> list[float]:
            return [1e6 * time / r.summary["cells"] / r.summary["steps"]
                    for r, time in zip(runs, seconds(runs))]
        return Line([self.few_steps(side) for side in sides], lambda least, *others: [
            row(f"condensed, each cell and step: {sides[0]**3:,} cells, against {side**3:,}",
                each(least), each(runs), " µs", account(runs[0]))
            for side, runs in zip(sides[1:], others)], self.rounds)

    def two_against_one(self, name: str, **how: Any) -> Line:
        side = self.size(46, 3)
        return Line([self.few_steps(side, threads=1), self.few_steps(side, **how)],
                    lambda one, two: [
            row(f"condensed, {side**3:,} cells: stepping on two {name}, against one",
                seconds(two), seconds(one),
                note=f"{error(two[0], one[0].activation, one[0].peak)} apart")], self.rounds)

    def threads(self) -> Line:
        """The condensed method on two threads, against one."""
        return self.two_against_one("threads", threads=2)

    def ranks(self) -> Line:
        """The condensed method on two ranks, against one."""
        return self.two_against_one("ranks", threads=1, ranks=2)

    def million(self) -> Line:
        """A whole beat of 100 x 100 x 100 condensed cells. Runs once, and only if it is named."""
        side = self.options.sides[-1] if self.options.sides else self.size(100, 3)
        # From the first two cells of each row. The wave takes 0.42 ms a cell, and a cell 270 ms to
        # recover.
        settings = ["Stimulus first/Cells=all", "Stimulus first/Where=x < 228",
                    f"Time/End={300 + side / 2}"]
        return Line([self.block(side, settings)], lambda runs: [
            row(f"condensed, {side**3:,} cells, one beat: the whole process",
                [r.seconds / 60 for r in runs], unit=" min",
                note=f"{account(runs[0])}; {count(runs[0].apd90):,} recovered")], 1)

    def set_up(self, work: str, make: Callable[..., Side], rounds: int) -> Line:
        return self.against_earlier(
            "set-up of " + work, make, "setup", rounds,
            lambda r: f"{sum(r.summary['unknowns'].values()):,} unknowns; with one step, the whole "
            f"process took {r.seconds:.2f} s")

    def one_step(self, file: Path, settings: list[str], **how: Any) -> Run:
        return self.run(file, settings + NO_FIELDS + ["Time/Step=0.001", "Time/End=0.001"], **how)

    def example(self) -> Line:
        """The set-up of the README's example, the second time."""
        file = ROOT / self.size("prm/myocyte_strand.prm", "prm/cell_2d.prm")
        first_time = cache(lambda **how: self.one_step(file, [], **how))

        def second_time(**how: Any) -> Run:
            first_time(**how)
            return self.one_step(file, [], **how)
        return self.set_up(f"{file.name}, the second time",
                           lambda **how: partial(second_time, **how), self.rounds)

    def bricks_file(self) -> list[str]:
        """Meshes the unlike myocytes once, and gives the setting that reads them."""
        mesh = self.scratch / "bricks.vtu"
        if not mesh.exists():
            subprocess.run([self.options.emi, "mesh", "build", str(BRICKS), "--output", str(mesh)]
                           + set_options(self.size([], ["Geometry/Bricks/Cells=3,2,1"])),
                           check=True, stdout=subprocess.DEVNULL)
        return [f"Geometry/Mesh/File={mesh}"]

    def mesh(self) -> Line:
        """The set-up from a file of 1.3e6 tetrahedra, with an empty cache."""
        def read(**how: Any) -> Run:
            return self.one_step(WAVE, self.bricks_file(), empty_cache=True, **how)
        return self.set_up(f"a mesh file of {self.size(100, 6)} myocytes",
                           lambda **how: partial(read, **how), self.rounds)

    def thousand(self) -> tuple[str, list[str]]:
        side = self.size(10, 2)
        return (f"{side**3:,} unlike myocytes",
                [f"Geometry/Bricks/Cells={side},{side},{side}", "Geometry/Bricks/Spacing=4"])

    def generated(self) -> Line:
        """The set-up of 1,000 unlike myocytes, with an empty cache. Runs once by default."""
        name, settings = self.thousand()
        return self.set_up(
            name + ", with an empty cache",
            lambda **how: partial(self.one_step, BRICKS, settings, empty_cache=True, **how),
            self.options.repeats or 1)

    def unlike(self) -> Line:
        """The condensed method's stepping on those myocytes, against the full model."""
        name, settings = self.thousand()
        settings += NO_FIELDS + ["Time/End=2"]
        return Line([self.side(BRICKS, settings), self.side(BRICKS, settings + self.condensed)],
                    lambda full, condensed: [
            row(f"condensed, {name}, 2 ms: stepping, against the full model", seconds(condensed),
                seconds(full), note=f"{error(condensed[0], full[0].activation, full[0].peak)} "
                f"apart; {account(condensed[0])}")], self.rounds)

    def hypre(self) -> Line:
        """The full model on 100 unlike myocytes, against the coupled matrix in hypre."""
        end = self.size(3, 1.5)

        def own() -> Run:
            return self.run(WAVE, self.bricks_file() + NO_FIELDS
                            + ["Membrane/Model=hodgkin_huxley", f"Time/End={end}"])

        def peer() -> Any:
            return json.loads(subprocess.check_output(
                launcher(2) + [self.options.hypre, str(WAVE), *self.bricks_file(), f"end={end}"]))

        def report(runs: list[Run], peers: list[Any]) -> list[str]:
            fired = [time or math.nan for time in peers[0]["activation"]]
            return [row(f"full model, {len(fired)} unlike myocytes, {end} ms: stepping, against "
                        "hypre's solves alone", seconds(runs),
                        [p["setup"] + p["solves"] for p in peers],
                        note=f"{difference(runs[0].activation, fired):.2g} ms apart; "
                        f"{account(runs[0])}. The peer took {peers[0]['steps']} steps of "
                        f"{peers[0]['iterations']:.1f} iterations")]
        if not Path(self.options.hypre).exists():
            raise SystemExit("Build the peer first: cmake --build build --target coupled_hypre")
        return Line([own, peer], report, self.rounds)

    def microcard(self) -> Line:
        """MICROCARD's case on one thread, with its fixed step and with an adaptive one."""
        settings = [f"Geometry/Mesh/File={microcard.write_mesh(self.scratch)}"] + NO_FIELDS
        settings += self.size([], ["Geometry/Refinements=0", "Time/Step=0.05"])
        sides = {"fixed": self.side(MICROCARD, settings, threads=1),
                 "adaptive": self.side(MICROCARD, settings + ["Time/Step=auto"], threads=1)}
        return Line(list(sides.values()), lambda *results: [
            row(f"MICROCARD's case, {name} step: the whole process on one thread",
                [r.seconds for r in runs],
                note=f"{account(runs[0])}; the last at {runs[0].activation[-1]:.3f} ms")
            for name, runs in zip(sides, results)], self.rounds)


LINES: list[Callable[[Ratios], Line]] = [
    Ratios.sheet, Ratios.process, Ratios.headline, Ratios.full, Ratios.errors, Ratios.sizes,
    Ratios.threads, Ratios.ranks, Ratios.example, Ratios.mesh, Ratios.hypre, Ratios.microcard,
    Ratios.generated, Ratios.unlike, Ratios.million]


def main() -> None:
    names = [line.__name__ for line in LINES]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="lines:\n" + "\n".join(f"  {line.__name__:<11}{line.__doc__}" for line in LINES))
    parser.add_argument("--only", nargs="+", choices=names, metavar="LINE",
                        default=[name for name in names if name != "million"])
    parser.add_argument("--short", action="store_true", help="on small tissues, and once each")
    parser.add_argument("--repeats", type=int, help="rounds of each line; by default 3")
    parser.add_argument("--peer-command", metavar="COMMAND",
                        help="runs the authors' code, and prints its ms for each cell and step")
    parser.add_argument("--peer", type=float, default=50, metavar="MS",
                        help="that figure, if there is no command to measure it in turns")
    parser.add_argument("--emi", default=str(ROOT / "build/emi"))
    parser.add_argument("--against", metavar="PROGRAM", help="an earlier build of emi")
    parser.add_argument("--hypre", default=str(ROOT / "build/coupled_hypre"), metavar="PROGRAM")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--sides", type=int, nargs="+", metavar="CELLS",
                        help="of the blocks of the line sizes; million takes the last")
    parser.add_argument("--method", default="condensed", help="of the condensed lines")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE",
                        help="for the condensed lines, as in Condensed/Tolerance=...")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        ratios = Ratios(options, Path(scratch))
        run_in_turns([line(ratios) for line in LINES if line.__name__ in options.only])


if __name__ == "__main__":
    main()
