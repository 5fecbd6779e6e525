"""Solver/Extracellular = MueLu, held against the default."""

import os
import re
import subprocess
import unittest
from pathlib import Path

from test_ranks import BRICKS, CASE, NO_FIELDS, RankTest

MUELU = ["Solver/Extracellular=MueLu"]
SHORT = ["Time/End=0.1"] + NO_FIELDS


class MueLuTest(RankTest):
    def agree_with_default(self, counts: list[int], settings: list[str], case: Path = CASE) -> None:
        settings = settings + NO_FIELDS
        default = self.simulate(1, settings + ["Solver/Extracellular=multigrid"], "default",
                                case=case)
        for ranks in counts:
            with self.subTest(ranks=ranks):
                run = self.simulate(ranks, settings + MUELU, case=case)
                self.assertIn("Trilinos MueLu", (run.directory / "log.txt").read_text())
                self.assert_alike(run, default)
                # Any definite preconditioner gets there in the end; a multigrid does so as fast.
                self.assertLess(run.summary["iterations"]["coupling"],
                                2 * default.summary["iterations"]["coupling"])


class MueLu(MueLuTest):
    def test_gives_the_defaults_results_on_one_rank_and_on_two(self) -> None:
        self.agree_with_default([1, 2], [])

    def test_is_refused_where_it_would_have_no_use(self) -> None:
        for setting, words in (("Method=finite differences", "Set Method = finite elements"),
                               ("Solver/Coupling=monolithic", "Take another coupling")):
            errors = self.finish(self.start(1, MUELU + [setting]), 2)
            self.assertRegex(errors, f"Solver/Extracellular: .*MueLu.*{words}")

    def test_other_choices_still_run_with_finite_differences(self) -> None:
        errors = self.finish(self.start(
            1, SHORT + ["Method=finite differences", "Solver/Extracellular=ML"]))
        self.assertEqual(errors.count("Solver/Extracellular has no effect"), 1, errors)

    def test_its_libraries_are_needed_only_when_it_is_chosen(self) -> None:
        module = Path(os.environ["EMI_PROGRAM"]).with_name("libemi_muelu.so")
        needed = subprocess.run(["ldd", module], check=True, capture_output=True, text=True).stdout
        for library in re.findall(r"(\S*(?:muelu|tpetra)\S*) =>", needed):
            self.write(library, "")
        broken = f"export LD_LIBRARY_PATH={self.folder}"
        self.finish(self.start(1, SHORT, before=broken))
        errors = self.finish(self.start(1, SHORT + MUELU, "refused", before=broken), 2)
        self.assertIn("lacks MueLu", errors)


class LongMueLu(MueLuTest):
    def test_tetrahedra_in_a_floating_bath(self) -> None:
        # Meshed once, so that all runs have the same tetrahedra.
        bricks, mesh = self.write("bricks.prm", BRICKS), self.folder / "bricks.vtu"
        subprocess.run([os.environ["EMI_PROGRAM"], "mesh", "build", bricks, "--output", mesh],
                       check=True, stdout=subprocess.DEVNULL)
        case = self.write("meshed.prm", BRICKS[BRICKS.index("subsection Membrane"):])
        self.agree_with_default([1, 3], [f"Geometry/Mesh/File={mesh}", "Boundary/Fixed faces=none"],
                                case)

    def test_an_adaptive_mesh(self) -> None:
        self.agree_with_default([1, 2], ["Adaptivity/Interval=0.4", "Adaptivity/Tolerance=0.003",
                                         "Time/End=1", "Time/Step=0.025"])

    def test_a_resumed_run_gives_the_same_bytes(self) -> None:
        settings = MUELU + NO_FIELDS + ["Time/Step=0.025", "--resume"]
        for ranks in 1, 2:
            whole = self.simulate(ranks, settings + ["Time/End=0.5"], f"whole{ranks}")
            for end in 0.25, 0.5:
                parts = self.simulate(ranks, settings + [f"Time/End={end}"], f"parts{ranks}")
            self.assertEqual(*((run.directory / "probes.csv").read_bytes()
                               for run in (whole, parts)))


if __name__ == "__main__":
    unittest.main()
