"""The fallback to the whole matrix, on several ranks."""

import unittest

from test_ranks import RankTest


class Fallback(RankTest):
    def test_ranks_fall_back_on_the_whole_matrix_together(self) -> None:
        sizes = ["Cells=4,3,1", "Body=200,2,2", "Connector length=0", "Margin=50,1,1",
                 "Spacing=50,1,1"]
        self.agree([2], [*(f"Geometry/Lattice/{size}" for size in sizes), "Method=finite elements",
                         "Conductivity/Extracellular=0.1", "Gap junctions/Resistance=0.01",
                         "Boundary/Fixed faces=x-", "Stimulus a/Cells=1", "Time/End=0.05",
                         "Stimulus a/Current density=2000", "Time/Step=0.01",
                         "Solver/Tolerance=1e-8", "Probes/bath=u_e at 100, 0, 0",
                         "Probes/v=v at 250, 7, 3"], self.write("empty.prm", ""), fires=False)
        self.assertIn("goes on with the whole matrix", (self.folder / "on2/log.txt").read_text())


if __name__ == "__main__":
    unittest.main()
