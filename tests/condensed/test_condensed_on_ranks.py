"""The condensed method on several MPI ranks, against one process."""

import unittest

from numpy.testing import assert_allclose
from test_ranks import BRICKS, NO_FIELDS, RankTest

SHEET = """
set Method = condensed
subsection Geometry
  subsection Lattice
    set Cells           = 6, 5, 1
    set Body            = 40, 12, 12
    set Connector width = 4
    set Margin          = 8, 8, 4
    set Spacing         = 4
  end
end
subsection Membrane
  set Model = hodgkin_huxley
end
subsection Stimulus left
  set Where           = x + y < 130
  set Current density = 300
end
subsection Stimulus electrode
  set Current  = -50
  set Position = 150, 28, 18
end
subsection Time
  set Step = 0.02
  set End  = 2.5
end
subsection Solver
  set Tolerance = 1e-4
end
subsection Probes
  set bath = u_e at 200, 68, 18
  set v    = v at 200, 68, 16
end
"""


class Condensed(RankTest):
    def test_a_lattice_passes_from_three_ranks_to_two_within_its_wave(self) -> None:
        case = self.write("sheet.prm", SHEET)
        settings = ["Output/Field interval=0.5"]
        single = self.simulate(1, settings, case=case)
        self.simulate(3, settings + ["Time/End=1"], "cut", case=case)
        run = self.simulate(2, settings + ["--resume"], "cut", case=case)
        self.assertLess(max(single.cells["activation"]), 2.5)
        self.assert_alike(run, single)

    def test_generated_tissue_and_a_whole_mesh(self) -> None:
        case = self.write("bricks.prm", BRICKS)
        for refinements in 0, 1:
            settings = NO_FIELDS + ["Method=condensed", "Time/Step=0.025",
                                    f"Geometry/Refinements={refinements}"]
            single = self.simulate(1, settings, f"one{refinements}", case=case)
            run = self.simulate(2, settings, f"two{refinements}", case=case)
            self.assert_alike(run, single)
            assert_allclose(run.cells["peak"], single.cells["peak"], atol=0.01)


if __name__ == "__main__":
    unittest.main()
