"""What the log says of discs, and of keys that can have no effect."""

import re
import unittest
from pathlib import Path

from small_runs import RunTest

FAULTS = Path(__file__).resolve().parents[1] / "faults/answers"
REST = """
subsection Membrane
  set Model = passive
end
subsection Time
  set End = 0.1
end
"""
BRICKS = ["Geometry/Bricks/Cells=2,2,1", "Geometry/Bricks/Body=40,8,8",
          "Geometry/Bricks/Margin=4"]
LATTICE = ["Geometry/Lattice/Cells=2,1,1", "Geometry/Lattice/Body=10,10,10",
           "Geometry/Lattice/Margin=4"]
TUBULES = ["Geometry/Tubular myocyte/Body=4,4,4", "Geometry/Tubular myocyte/Margin=0.5",
           "Geometry/Tubular myocyte/Tubule depth=1"]
FIXED = "Solver/Coupling=fixed iterations"

# The settings, of which the last has no effect; and one that gives it an effect.
IDLE = [
    (LATTICE + ["Geometry/Lattice/Gap=2,0,0", "Gap junctions/Capacitance=1"],
     "Geometry/Lattice/Gap=0"),
    (LATTICE + ["Gap junctions a/Resistance=1", "Gap junctions/Resistance=2"],
     "Gap junctions a/Resistance=3 * default"),
    (LATTICE + ["Gap junctions/Seed=2"], "Gap junctions/Resistance=1 + uniform"),
    (LATTICE + ["Membrane/Seed=2"], "Membrane/Capacitance=1 + uniform"),
    (LATTICE + ["Stimulus s/Current density=1", "Stimulus s/Seed=2"],
     "Stimulus s/Where=uniform < 2"),
    (LATTICE + ["Geometry/Lattice/Gap=0,2,0"], "Geometry/Lattice/Cells=2,2,1"),
    (LATTICE + ["Solver/Outer iterations=3"], FIXED),
    (LATTICE + ["Solver/Inner iterations=3"], FIXED),
    (LATTICE + [FIXED, "Geometry/Lattice/Cells=1", "Solver/Inner iterations=3"],
     "Geometry/Lattice/Cells=2,1,1"),
    (LATTICE + [FIXED, "Solver/Tolerance=0.001"], "Solver/Tolerance=1e-7"),
    (LATTICE + ["Solver/Monolithic solver=multigrid"], "Solver/Coupling=monolithic"),
    (LATTICE + ["Output/Probe interval=0.05"], "Probes/v=v at 10, 10, 4"),
    (LATTICE + ["Output/Field interval=0", "Output/Field precision=double"],
     "Output/Field interval=0.1"),
    (LATTICE + ["Output/Field interval=0", "Output/Field regions=membrane"],
     "Output/Field interval=0.1"),
    (BRICKS + ["Geometry/Bricks/Gap=0", "Geometry/Bricks/Contact probability=0.5"],
     "Geometry/Bricks/Gap=4"),
    (BRICKS + ["Geometry/Bricks/Cells=2,1,1", "Geometry/Bricks/Gap=8"], BRICKS[0]),
    (BRICKS + ["Geometry/Bricks/Cells=1,2,1", "Geometry/Bricks/Disc step=4"], BRICKS[0]),
    (BRICKS + ["Geometry/Bricks/Length spread=0.01"], "Geometry/Bricks/Length spread=0.2"),
    (BRICKS + ["Geometry/Bricks/Length spread=0", "Geometry/Bricks/Disc step=0",
               "Geometry/Bricks/Seed=2"], "Geometry/Bricks/Disc step=4"),
    (TUBULES + ["Geometry/Tubular myocyte/Seed=2"],
     "Geometry/Tubular myocyte/Tubule probability=0.5"),
]


class Review(RunTest):
    def check(self, settings: list[str], case: Path | None = None) -> tuple[str, str]:
        if case is None:
            case = self.folder / "case.prm"
            case.write_text(REST)
        done = self.command("check", str(case), "--threads", "1",
                            *(word for line in settings for word in ("--set", line)))
        return done.stdout, done.stderr

    def idle_keys(self, settings: list[str], case: Path | None = None) -> list[str]:
        return re.findall(r": ([^:]*) has no effect", self.check(settings, case)[1])

    def test_a_key_is_named_once_where_it_is_idle_and_else_not(self) -> None:
        for settings, cure in IDLE:
            with self.subTest(settings[-1]):
                self.assertEqual(self.idle_keys(settings), [settings[-1].split("=")[0]])
                self.assertEqual(self.idle_keys([*settings, cure]), [])

    def test_initial_states_are_idle_under_an_initial_checkpoint(self) -> None:
        start = self.simulate({"Time/End": 0.01, "Output/Field interval": 0}).directory
        settings = ["Membrane/Initial state/v=-70", f"Time/Initial checkpoint={start}"]
        self.assertEqual(self.idle_keys(settings, self.prm), ["Membrane/Initial state/v"])

    def test_a_section_of_junctions_that_sets_nothing_is_named(self) -> None:
        self.assertEqual(self.idle_keys(LATTICE + ["Gap junctions a/Pairs=1:2"]),
                         ["Gap junctions a"])

    def test_a_resistance_without_discs_gets_a_warning(self) -> None:
        out, err = self.check([], FAULTS / "measures/unused_gap_resistance_no_warning.prm")
        self.assertIn("Discs: none", out)
        self.assertRegex(err, r"prm:11: Gap junctions/Resistance has no effect.*no disc")

    def test_the_discs_of_a_lattice_are_counted_and_are_no_surprise(self) -> None:
        out, err = self.check(LATTICE + ["Geometry/Lattice/Cells=3,2,1"])
        self.assertIn(f"Discs: 7, with an area of {7 * 8 * 8} um^2", out)
        self.assertEqual(err, "")

    def test_labels_that_touch_get_a_warning_until_a_junction_is_set(self) -> None:
        case = FAULTS / "touching_labels/img.prm"
        out, err = self.check([], case)
        self.assertIn("Discs: 20,", out)
        self.assertRegex(err, "Cells touch in 20 discs.*Gap junctions/Resistance")
        self.assertEqual(self.check(["Gap junctions/Resistance=0.0045"], case)[1], "")


if __name__ == "__main__":
    unittest.main()
