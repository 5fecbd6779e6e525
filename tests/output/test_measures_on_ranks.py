"""Beats, velocities, spikes and discs on several MPI ranks, against one process."""

import re
import unittest

from numpy.testing import assert_allclose, assert_array_equal
from test_ranks import NO_FIELDS, ROOT, RankTest

import emi

AXON = ROOT / "tests/app/coarse_axon.prm"
MANY = ROOT / "tests/output/many_cells.prm"


class MeasuresTest(RankTest):
    def assert_same_tables(self, run: emi.Results, single: emi.Results) -> None:
        for table in "beats", "velocities", "spikes":
            for name, wanted in getattr(single, table).items():
                found = getattr(run, table)[name]
                if wanted.dtype.kind == "f":  # The solvers' errors differ.
                    assert_allclose(found, wanted, rtol=2e-3, atol=1e-3, err_msg=name)
                else:
                    assert_array_equal(found, wanted)

    def assert_same_measures(self, run: emi.Results, single: emi.Results) -> None:
        self.assert_same_tables(run, single)
        for pattern in "Discs: .*", "Spike site .*", "Warning: .*":
            ours, theirs = (set(re.findall(pattern, (r.directory / "log.txt").read_text()))
                            for r in (run, single))
            self.assertEqual(ours, theirs)


class Measures(MeasuresTest):
    def test_a_run_that_passes_from_three_ranks_to_two_within_its_wave(self) -> None:
        settings = NO_FIELDS + ["Time/Step=0.025", "Spikes/near=14, 10, 12",
                                "Spikes/far=54, 22, 12", "Velocity/row=1-3"]
        single = self.simulate(1, settings)
        self.assertEqual(single.summary["spikes"], {"near": 1, "far": 1})
        self.simulate(3, settings + ["Time/End=0.9"], "cut")
        self.assert_same_measures(self.simulate(2, settings + ["--resume"], "cut"), single)

    def test_a_soma_is_found_on_the_rank_that_has_it(self) -> None:
        case = ROOT / "prm/morphology.prm"
        settings = NO_FIELDS + ["Time/Step=0.05", "Time/End=1.5"]
        single = self.simulate(1, settings, case=case)
        self.assertEqual(single.summary["spikes"], {"soma": 1})
        self.assert_same_measures(self.simulate(2, settings, case=case), single)

    def test_the_first_rank_learns_of_a_part_that_fires_on_another(self) -> None:
        settings = NO_FIELDS + ["Time/End=0.6",
                                "Stimulus tip/Current density=200 * exp(-((x - 960) / 80)^2)"]
        run = self.simulate(2, settings, case=AXON)
        self.assertRegex("".join(run.summary["warnings"]), "A part of cell 2 .*site = 960,")


class ManyCells(MeasuresTest):
    """Each rank follows only its own."""

    def assert_same_cells(self, run: emi.Results, single: emi.Results) -> None:
        self.assert_same_tables(run, single)
        self.assertEqual(run.summary["warnings"], single.summary["warnings"])
        for name, wanted in single.cells.items():
            assert_allclose(run.cells[name], wanted, rtol=2e-3, atol=1e-3, err_msg=name)
        self.assertAlmostEqual(run.summary["conduction_velocity"]["x"]
                               / single.summary["conduction_velocity"]["x"], 1, delta=2e-3)

    def test_a_run_that_passes_from_three_ranks_to_one_and_to_two_within_its_wave(self) -> None:
        # Some peaks are below this threshold, and the warning counts them.
        settings = ["Output/Activation threshold=30"]
        single = self.simulate(1, settings, case=MANY)
        self.assertRegex("".join(single.summary["warnings"]), "stayed below.*, and in .* more")
        self.simulate(3, settings + ["Time/End=0.5"], "cut", case=MANY)
        self.simulate(1, settings + ["Time/End=0.8", "--resume"], "cut", case=MANY)
        self.assert_same_cells(self.simulate(2, settings + ["--resume"], "cut", case=MANY), single)

    def test_cells_take_their_beats_along_when_the_mesh_is_shared_out_anew(self) -> None:
        settings = ["Adaptivity/Interval=0.6", "Adaptivity/Tolerance=0.5", "Time/End=1"]
        self.assert_same_cells(self.simulate(2, settings, case=MANY),
                               self.simulate(1, settings, case=MANY))

    def test_a_failure_leaves_the_last_tables_and_says_so(self) -> None:
        self.finish(self.start(2, ["Stimulus end/Current density=200 * sqrt(0.2 - t)"], case=MANY),
                    status=2)
        run = emi.Results(self.folder / "out")
        self.assertEqual((run.summary["status"], len(run.cells["cell"])), ("failed", 1080))
        self.assertIn("are those of t = 0 ms", "".join(run.summary["warnings"]))


if __name__ == "__main__":
    unittest.main()
