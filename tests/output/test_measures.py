"""Beats, velocities and spikes of whole runs, and the warnings about them."""

import csv
import os
import re
import unittest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from small_runs import RunTest

import emi

ROOT = Path(__file__).resolve().parents[2]
FAULTS = ROOT / "tests/faults/answers"
DATA = os.environ.get("EMI_TEST_DATA", "")
QUIET: dict[str, Any] = {"Output/Field interval": 0, "Output/Report": False}
PACED = {**QUIET, "Time/End": 50, "Stimulus left/Period": 20}
TABLES = ("cells", "beats", "velocities", "spikes")


def crossings(time: Any, v: Any, level: float, sign: int = 1) -> Any:
    """The times at which a trace rises through a level, or falls."""
    over = sign * (v - level)
    k = np.flatnonzero((over[:-1] < 0) & (over[1:] >= 0))
    return time[k] - over[k] * (time[k + 1] - time[k]) / (over[k + 1] - over[k])


class MeasureTest(RunTest):
    def run_case(self, case: Path, settings: dict[str, Any] | None = None,
                 name: str = "out") -> emi.Results:
        return emi.run(case, self.folder / name, {**QUIET, **(settings or {})},
                       threads=1)

    def warning(self, run: emi.Results, pattern: str) -> re.Match[str]:
        found = re.search(pattern, "\n".join(run.summary["warnings"]))
        if found is None:
            self.fail(f"no warning has {pattern}: {run.summary['warnings']}")
        return found

    def advised_threshold(self, run: emi.Results) -> dict[str, Any]:
        key = "Output/Activation threshold"
        return {key: self.warning(run, rf"Set {key} = (-?\d+)")[1]}


class Strand(MeasureTest):
    def test_each_beat_agrees_with_the_trace_of_a_fine_fixed_step(self) -> None:
        run = self.simulate(PACED)
        fine = self.simulate({**PACED, "Time/Step": 0.005}, "fine")
        self.assertEqual(run.summary["warnings"], [])
        # The cell is so small that v at the probe stands for its mean.
        time, v = fine.probes["time"], fine.probes["middle"]
        slope = np.gradient(v, time)
        for k, row in enumerate(np.flatnonzero(run.beats["cell"] == 3)):
            beat = {name: column[row] for name, column in run.beats.items()}
            own = (time >= 20 * k) & (time < 20 * k + 20)
            rest, peak = v[own][0], v[own].max()
            self.assertAlmostEqual(beat["rest"], rest, delta=0.5)
            self.assertAlmostEqual(beat["upstroke"],
                                   time[own][slope[own].argmax()], delta=0.025)
            assert_allclose(fine.beats["max_dvdt"][row], slope[own].max(), rtol=0.02)
            # The default step rounds an upstroke off, as doc/results.md says.
            assert_allclose(beat["max_dvdt"], slope[own].max(), rtol=0.06)
            for share in (30, 50, 90):
                end = crossings(time[own], v[own],
                                peak + share / 100 * (rest - peak), -1)[0]
                self.assertAlmostEqual(beat["activation"] + beat[f"apd{share}"],
                                       end, delta=0.025)
        self.assertEqual(k, 2)

    def test_each_beat_has_the_velocity_of_its_own_activations(self) -> None:
        run = self.simulate({**PACED, "Stimulus left/Period": 13,
                             "Velocity/-w": "4, 3, 2"})
        rows = run.velocities["name"] == "x"
        assert_array_equal(run.velocities["beat"][rows], [1, 2, 3, 4])
        for beat, velocity, residual in zip(*(
                run.velocities[name][rows]
                for name in ("beat", "velocity", "residual"))):
            times = run.beats["activation"][run.beats["beat"] == beat][1:4]
            line = np.polyfit(run.cells["x"][1:4], times, 1)
            off = times - np.polyval(line, run.cells["x"][1:4])
            assert_allclose(velocity, 0.1 / line[0], rtol=1e-6)
            assert_allclose(residual, np.sqrt(np.mean(off**2)), rtol=1e-4)
        assert_allclose(run.summary["conduction_velocity"]["x"],
                        run.velocities["velocity"][rows][0])
        assert_allclose(run.velocities["velocity"][run.velocities["name"] == "-w"],
                        -run.velocities["velocity"][rows])

    def test_waves_that_meet_get_a_warning(self) -> None:
        run = self.simulate({**QUIET, "Stimulus left/Cells": "1, 5",
                             "Velocity/through": "1-5"})
        self.warning(run, "velocity through: the times of beat 1 fit no line"
                          ".*Set Velocity/through")

    def test_a_wave_below_the_threshold_gets_advice_that_works(self) -> None:
        run = self.simulate({**QUIET, "Output/Activation threshold": 60})
        self.warning(run, "stayed below.*in cell 1 .* and in 4 more")
        again = self.simulate({**QUIET, **self.advised_threshold(run)}, "again")
        self.assertEqual(again.summary["warnings"], [])
        assert_array_equal(again.beats["cell"], [1, 2, 3, 4, 5])

    def test_spikes_are_the_crossings_of_v_at_the_site(self) -> None:
        run = self.simulate({**PACED, "Spikes/a, b": "72, 8, 12"})
        assert_array_equal(run.spikes["site"], ["a, b"] * 3)
        assert_allclose(run.spikes["time"],
                        crossings(run.probes["time"], run.probes["middle"], 0))
        self.assertEqual(run.summary["spikes"], {"a, b": 3})

    def test_a_bad_site_is_refused(self) -> None:
        for site, cause in (("720, 8, 8", "outside the geometry"),
                            ("72, 8", "3 coordinates"), ("v at 1, 2, 3", "v at 1")):
            with self.assertRaisesRegex(emi.InputError, f"Spikes/s.*{cause}"):
                self.simulate({"Spikes/s": site})

    def test_a_run_that_is_resumed_within_an_upstroke_has_the_same_tables(self) -> None:
        common = ["run", str(self.prm), "--threads", "1", "--set", "Time/Step=0.025",
                  "--set", "Stimulus left/Period=15", "--set", "Spikes/s=72, 8, 12",
                  "--set", "Output/Field interval=0", "--set", "Output/Report=false"]
        self.command(*common, "--output", "whole", "--set", "Time/End=25")
        upstroke = emi.Results(self.folder / "whole").beats["upstroke"][5]
        for end in (0.025 * np.ceil(upstroke / 0.025), 25):
            self.command(*common, "--output", "cut", "--resume",
                         "--set", f"Time/End={end}")
        whole, cut = (emi.Results(self.folder / name) for name in ("whole", "cut"))
        for table in TABLES:
            for name, column in getattr(whole, table).items():
                if column.dtype.kind == "f":
                    assert_allclose(getattr(cut, table)[name], column, rtol=1e-6)

    def test_a_folder_without_the_later_tables_opens(self) -> None:
        directory = self.simulate(QUIET).directory
        for table in ("velocities", "spikes"):
            (directory / f"{table}.csv").unlink()
        run = emi.Results(directory)
        self.assertEqual((len(run.velocities["residual"]), len(run.spikes["site"])),
                         (0, 0))


class Myocytes(MeasureTest):
    def test_an_apd_is_towards_the_rest_of_hyperkalaemia(self) -> None:
        for potassium, apd in ((8, 235), (9, 223)):
            run = self.run_case(FAULTS / "measures/apd90_hyperkalaemia.prm",
                                {"Membrane/Parameters/K_o": potassium})
            assert_allclose([run.beats["apd90"], run.cells["apd90"]], apd, atol=1)
            before = np.interp(200, run.probes["time"], run.probes["v"])
            assert_allclose(run.beats["rest"], [before], atol=0.01)

    def test_a_beat_from_an_initial_state_that_is_not_at_rest_gets_a_warning(self) -> None:
        case = FAULTS / "measures/apd90_hyperkalaemia.prm"
        run = self.run_case(case, {"Stimulus s/Start": 0})
        self.warning(run, "towards -81.5 mV.*rest at -71.8 mV.*Start to 100 ms")
        for settings in {"Stimulus s/Start": 100}, {"Stimulus s/Start": 0,
                                                    "Membrane/Parameters/K_o": 5.4}:
            run = self.run_case(case, {**settings, "Stimulus s/Period": "none"})  # Count is 1.
            self.assertEqual(run.summary["warnings"], [])

    def test_an_apd_does_not_depend_on_where_the_run_started(self) -> None:
        case = FAULTS / "measures/apd90_after_checkpoint.prm"
        start = self.run_case(case, {"Time/End": 150}, "start").directory
        run = self.run_case(case, {"Time/Initial checkpoint": start, "Time/End": 750,
                                   "Stimulus s/Start": 250, "Stimulus s/Count": 1})
        assert_allclose([run.beats["apd90"], run.cells["apd90"]], 280, atol=1)

    @unittest.skipUnless(DATA, "EMI_TEST_DATA is not set")
    def test_a_premature_beat_near_the_threshold_runs_forward(self) -> None:
        case = FAULTS / "measures/s2_activation_reversed.prm"
        model = {"Membrane/Model": Path(DATA) / "cellml/ToRORd_dynCl_endo.cellml",
                 "Stimulus s/Period": "none"}  # Count is 1.
        run = self.run_case(case, model)
        second = run.beats["upstroke"][run.beats["beat"] == 2]
        self.assertTrue((np.diff(second[5:16]) > 0).all())
        self.warning(run, "only just reached")
        again = self.run_case(case, {**model, **self.advised_threshold(run)}, "again")
        self.assertEqual(again.summary["warnings"], [])
        assert_allclose(run.velocities["velocity"][:2], again.velocities["velocity"][:2],
                        rtol=0.01)


class FiniteElements(MeasureTest):
    def test_a_morphology_that_fires_is_nowhere_silent(self) -> None:
        # With passive dendrites, the mean v stays far below the threshold.
        self.command("sweep", str(ROOT / "prm/morphology.prm"), "--output", "sweep",
                     "--vary", "Stimulus soma/Current density=1, 300",
                     "--set", "Membrane dendrites/Parameters/g_Na=0",
                     "--set", "Conductivity/Intracellular=0.5", "--set", "Time/End=2",
                     "--set", "Output/Field interval=0", "--set", "Output/Report=false")
        with (self.folder / "sweep/sweep.csv").open() as file:
            rows = list(csv.DictReader(file))
        self.assertEqual([(row["activated"], row["spikes_soma"]) for row in rows],
                         [("0", "0"), ("1", "1")])
        run = emi.Results(self.folder / "sweep" / rows[1]["folder"])
        self.assertLess(run.cells["peak"][0], 0)
        assert_array_equal(run.spikes["site"], ["soma"])
        assert_array_equal(run.cells["activation"], run.spikes["time"])
        assert_allclose(run.spikes["time"],
                        crossings(run.probes["time"], run.probes["soma"], 0), atol=0.025)
        self.assertIn("Spikes at soma: 1", (run.directory / "log.txt").read_text())
        self.assertNotIn("threshold", "".join(run.summary["warnings"]))

    def test_a_slender_cell_that_fires_in_part_is_given_a_site(self) -> None:
        case = ROOT / "tests/app/coarse_axon.prm"
        run = self.run_case(case, {"Time/End": 1.5})
        self.assertTrue(np.isnan(run.cells["activation"]).all())
        site = self.warning(run, r"A part of cell 1 .* set Spikes/site = (.*)\.")[1]
        again = self.run_case(case, {"Time/End": 1.5, "Spikes/site": site}, "again")
        self.assertEqual(again.summary["spikes"], {"site": 1})
        self.assertEqual(again.summary["warnings"], [])

    def test_an_adapted_mesh_gives_the_spike_and_upstroke_of_the_refined_one(self) -> None:
        case = ROOT / "tests/app/coarse_axon.prm"
        common = {"Spikes/s": "520, 2, 2", "Output/Activation threshold": -40}
        fine = self.run_case(case, {**common, "Geometry/Refinements": 1}, "fine")
        adapted = self.run_case(case, {**common, "Adaptivity/Interval": 0.25,
                                       "Adaptivity/Tolerance": 0.1})
        self.assertEqual((len(fine.spikes["time"]), len(fine.beats["cell"])), (1, 2))
        assert_allclose(adapted.spikes["time"], fine.spikes["time"], atol=0.025)
        assert_allclose(adapted.beats["max_dvdt"], fine.beats["max_dvdt"], rtol=0.02)

    @unittest.skipUnless(DATA, "EMI_TEST_DATA is not set")
    def test_cells_that_fire_across_clefts_to_below_zero_are_not_missed(self) -> None:
        case = FAULTS / "resolved_cleft/case.prm"
        model = {"Membrane/Model": Path(DATA) / "cellml/luo_rudy_1991.cellml"}
        run = self.run_case(case, model)
        self.warning(run, "stayed below.*in cell 1 .* and in 6 more")
        again = self.run_case(case, {**model, **self.advised_threshold(run)}, "again")
        self.assertTrue((np.diff(again.cells["activation"][1:]) > 0).all())
        self.assertGreater(again.summary["conduction_velocity"]["x"], 0)


if __name__ == "__main__":
    unittest.main()
