"""Tissues of so many cells that the ranks share the coarse problem, against one process."""

import unittest
from pathlib import Path

import numpy as np
from numpy.testing import assert_array_equal

import emi
from test_ranks import RankTest

CASE = Path(__file__).with_name("many_cells.prm")
LATTICE = "Geometry/Lattice/"


class ManyCells(RankTest):
    def compare(self, counts: list[int], settings: list[str]) -> emi.Results:
        """Returns the last run on ranks. A poor coarse solve would show in the iterations."""
        single = self.agree(counts, settings, CASE, fires=False)
        self.assertGreater(np.isfinite(single.cells["activation"]).sum(), 10)
        for ranks in counts:
            run = emi.Results(self.folder / f"on{ranks}")
            self.assertLess(run.summary["iterations"]["coupling"],
                            1.3 * single.summary["iterations"]["coupling"])
        return run


class CoarseProblem(ManyCells):
    def test_tight_discs(self) -> None:
        self.compare([3], [])

    def test_no_iteration_reduces_a_number_for_each_cell(self) -> None:
        # Weak discs need no coarse level. The bath has no fixed face, and so touches every cell.
        run = self.compare([2], ["Gap junctions/Resistance=1", "Boundary/Fixed faces=none"])
        # Recording takes one such vector in a step; a gathered coarse problem would add nine.
        for rank in run.summary["per_rank"]:
            self.assertLess(rank["reduced_bytes"], 3 * 8 * run.summary["cells"])


class LongCoarseProblem(ManyCells):
    def test_a_resumed_run_has_the_same_digits(self) -> None:
        whole = self.compare([2], ["Time/Step=0.02"])
        for end in 0.1, 0.3:
            run = self.simulate(2, ["Time/Step=0.02", f"Time/End={end}", "--resume",
                                    "Output/Checkpoint interval=0.1"], "resumed", case=CASE)
        assert_array_equal(run.cells["activation"], whole.cells["activation"])
        assert_array_equal(run.probes["v"], whole.probes["v"])

    def test_a_bath_that_the_sheet_cuts_off(self) -> None:
        self.compare([3], ["Boundary/Fixed faces=z-", LATTICE + "Margin=0,0,8"])

    def test_a_pocket_of_bath_between_every_four_cells(self) -> None:
        sizes = ["Cells=46,44,1", "Body=24,24,8", "Connector length=8,8,0", "Margin=0"]
        self.compare([3], [*(LATTICE + size for size in sizes), "Boundary/Fixed faces=none",
                           "Time/End=0.2", "Probes/v=v at 160, 108, 4",
                           "Probes/inside=u_i at 100, 140, 4"])


if __name__ == "__main__":
    unittest.main()
