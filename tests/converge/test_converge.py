"""emi converge, held to exact solutions and to runs that are much finer than its own."""

import csv
import json
import math
import os
import resource
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

import emi

ROOT = Path(__file__).resolve().parents[2]
SMALL = ROOT / "tests/compatibility/cases"

# A cell of 16 µm on a coarse grid.
CUBE = ["Geometry/Lattice/Body=16", "Geometry/Lattice/Connector length=0",
        "Geometry/Lattice/Margin=8", "Geometry/Lattice/Spacing=8"]
SQUID = [*CUBE, "Membrane/Model=hodgkin_huxley", "Time/End=12"]


class Converge(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="emi-test-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        (self.folder / "case.prm").write_text("")

    def command(self, settings, *options, file="case.prm", status=0, **more):
        done = subprocess.run(
            [os.environ["EMI_PROGRAM"], "converge", file, "--threads=1", *options,
             *(f"--set={setting}" for setting in settings)],
            cwd=self.folder, capture_output=True, text=True, **more)
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def converge(self, settings=(), **more):
        return json.loads(self.command(settings, "--json", **more).stdout)

    def simulate(self, settings, file="case.prm"):
        overrides = dict(setting.split("=", 1) for setting in settings)
        return emi.run(self.folder / file, self.folder / "run",
                       {**overrides, "Output/Field interval": 0, "Output/Report": False}, threads=1)

    def assert_within_two(self, estimate, truth):
        self.assertTrue(0.5 < estimate / truth < 2, f"{estimate} estimates {truth}")

    def assert_varied(self, found, *sources):
        self.assertEqual([name for name, source in found["sources"].items()
                          if source["status"] == "varied"], list(sources), found["sources"])


def row(found, quantity, name, beat=None):
    return next(entry for entry in found["estimates"]
                if (entry["quantity"], entry["name"], entry["beat"]) == (quantity, name, beat))


class Estimates(Converge):
    def test_the_step_of_a_first_order_scheme_against_a_charging_membrane(self):
        found = self.converge([*CUBE, "Membrane/Model=passive", "Stimulus a/Current density=10",
                               "Time/End=1", "Time/Step=0.1", "Time/Scheme=first order",
                               "Membrane/Scheme=forward Euler", "Membrane/Step=0.1",
                               "Probes/v=v at 8, 8, 8"])
        last = row(found, "maximum", "v")
        # The scheme has just the order that is assumed, so the estimate is far better than twofold.
        error = last["value"] - 10 * (1 - math.exp(-1))
        self.assertAlmostEqual(last["step"] / error, 1, delta=0.05)
        self.assertEqual(found["largest"]["source"], "step")
        self.assertEqual(found["largest"]["settings"][:2], ["Time/Step=0.05", "Membrane/Step=0.05"])

    def test_the_mesh_against_a_sealed_cable_in_a_field(self):
        # v at the tip is E λ tanh(L / 2λ), with λ² = R_m σ_i d / 4: here λ = 50 µm and L = 400 µm.
        found = self.converge([
            "Geometry/Lattice/Body=400,1,1", "Geometry/Lattice/Connector length=0",
            "Geometry/Lattice/Margin=50,2,2", "Geometry/Lattice/Spacing=50,1,1",
            "Conductivity/Intracellular=1", "Conductivity/Extracellular=1000",
            "Membrane/Model=passive", "Boundary/Fixed faces=all", "Boundary/Potential=-0.1 * x",
            "Time/End=15", "Probes/tip=v at 450, 2, 2"])
        tip = row(found, "maximum", "tip")
        self.assert_within_two(tip["mesh"], tip["value"] - 0.1 * 50 * math.tanh(4))
        self.assertEqual(found["largest"]["settings"], ["Geometry/Refinements=1"])

    def test_the_boundary_against_a_point_source_in_an_unbounded_bath(self):
        # 100 nA into 20 mS/cm gives I / (4 π σ r) = 3.979 mV µm / r. The cell is one voxel.
        found = self.converge([
            "Geometry/Lattice/Body=1", "Geometry/Lattice/Connector length=0",
            "Geometry/Lattice/Margin=6", "Geometry/Lattice/Spacing=1", "Membrane/Model=passive",
            "Boundary/Fixed faces=all", "Stimulus a/Current=100", "Stimulus a/Position=6, 6, 9",
            "Time/End=0.1", "Time/Step=0.05", "Probes/u=u_e at 8, 8, 9"])
        u = row(found, "maximum", "u")
        self.assert_within_two(u["boundary"], u["value"] - 3.979 / math.sqrt(8))
        self.assertEqual(found["largest"]["source"], "boundary")

    def test_the_drift_of_a_cell_that_fires_on_and_on(self):
        file = ROOT / "tests/faults/answers/free_running/case.prm"
        found = self.converge(file=file)
        exact = self.simulate(["Time/Tolerance=1e-6", "Solver/Tolerance=1e-7"], file)
        self.assertEqual(len(exact.beats["activation"]), 21)
        for beat in 2, 10, 21:
            time = row(found, "activation", "1", beat)
            error = time["value"] - exact.beats["activation"][beat - 1]
            self.assert_within_two(time["step"], error)
        self.assertFalse(found["near_threshold"])
        self.assertEqual(found["largest"]["source"], "step")

        advised = self.simulate(found["largest"]["settings"], file).beats["activation"][-1]
        self.assertLess(abs(advised - exact.beats["activation"][-1]), abs(time["step"]) / 2)

    def test_the_velocity_and_spike_of_each_beat_are_held_against_the_same_beat(self):
        strand = ["Geometry/Lattice/Cells=4,1,1", "Geometry/Lattice/Body=400,4,4",
                  "Geometry/Lattice/Connector length=0", "Geometry/Lattice/Margin=100,4,4",
                  "Geometry/Lattice/Spacing=100,4,4", "Membrane/Model=hodgkin_huxley",
                  "Stimulus a/Cells=1", "Stimulus a/Current density=100", "Stimulus a/Period=12",
                  "Time/End=22", "Velocity/the rest=2-4", "Spikes/end=1700, 4, 4"]
        found = self.converge(strand)
        fine = self.simulate([*strand, "Geometry/Refinements=1"]).directory
        for table, quantity, name, column in [("velocities", "velocity", "the rest", "velocity"),
                                              ("spikes", "spike", "end", "time")]:
            with open(fine / f"{table}.csv") as file:
                finer = [float(line[column]) for line in csv.DictReader(file)
                         if name in line.values()]
            self.assertEqual(len(finer), 2)
            for beat, value in enumerate(finer, 1):
                entry = row(found, quantity, name, beat)
                self.assertAlmostEqual(entry["mesh"] / (entry["value"] - value), 2)


class Thresholds(Converge):
    def test_a_stimulus_at_the_threshold_of_excitation(self):
        # A plain forward Euler loop over Hodgkin and Huxley's equations fires from 6.871 µA/cm² at
        # a step of 0.05 ms, and from 6.903 at a quarter of that.
        coarse = [*SQUID, "Time/Step=0.05", "Time/Scheme=first order",
                  "Membrane/Scheme=forward Euler", "Membrane/Step=0.05"]
        self.assertRegex(self.command([*coarse, "Stimulus a/Current density=6.885"]).stdout,
                         "too near a threshold.*\n +With a finer step, cell 1 no longer fires")
        self.assertFalse(self.converge([*coarse, "Stimulus a/Current density=8"])["near_threshold"])

    def test_a_beat_that_the_end_of_the_run_just_cuts_off_is_no_threshold(self):
        coarse = [*SQUID, "Stimulus a/Current density=10", "Stimulus a/Duration=100",
                  "Time/Tolerance=0.05", "Time/End=50"]
        late = self.simulate(coarse).beats["activation"]
        early = self.simulate([*coarse, "Time/Tolerance=1e-4"]).beats["activation"]
        found = self.converge([*coarse, f"Time/End={(late[2] + early[2]) / 2}"])
        counts = [len(emi.Results(self.folder / folder).beats["beat"])
                  for folder in (found["folder"], found["sources"]["step"]["folders"][-1])]
        self.assertEqual(sorted(counts), [2, 3])
        self.assertFalse(found["near_threshold"])


class Use(Converge):
    CASE = [*SQUID, "Stimulus a/Current density=30", "Probes/v=v at 8, 8, 8", "Time/End=3"]

    def test_it_prints_a_table_writes_every_beat_and_repeats_no_run(self):
        first = self.command(self.CASE).stdout
        self.assertRegex(first, r"value +step +mesh +boundary\nactivation of cell 1, beat 1 +\d")
        self.assertRegex(first, r"largest error is the step's.*\n +--set 'Time/Tolerance=0.0003'")
        self.assertEqual(self.command(self.CASE).stdout.count("done earlier"), 5)
        with open(self.folder / "case-converge/converge.csv") as table:
            written = next(csv.DictReader(table))
        found = row(self.converge(self.CASE), "activation", "1", 1)
        self.assertAlmostEqual(float(written["step"]), found["step"], 9)
        self.assertEqual(found["value"], self.simulate(self.CASE).cells["activation"][0])

    def test_bad_input_is_refused_as_a_run_refuses_it(self):
        for setting in "Time/End=-1", "Probes/far=u_i at 900, 0, 0":
            errors = self.command([*self.CASE, setting], status=2).stderr
            self.assertIn(setting.split("=")[0], errors)

    def test_what_cannot_be_varied_is_said(self):
        self.simulate(self.CASE)
        for setting, varied, cause in [
                ("Time/Initial checkpoint=run", ["step"], "Time/Initial checkpoint"),
                ("Boundary/Potential=x < 1 ? 1 : 0", ["step", "mesh"], "not a uniform field"),
                ("Time/Tolerance=1e-7", ["mesh", "boundary"], "Time/Tolerance is at its limit")]:
            found = self.converge([*self.CASE, "Time/End=0.1", setting])
            self.assert_varied(found, *varied)
            self.assertIn(cause, str(found["sources"]))
        self.assertIsNone(found["estimates"][0]["step"])

    def test_a_mesh_that_would_not_fit_is_not_tried(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_DATA, (500_000_000, 500_000_000))
        found = self.converge(["Geometry/Lattice/Cells=9,9,1", "Membrane/Model=passive",
                               "Time/End=0.001", "Time/Step=0.001"], preexec_fn=limit)
        mesh = found["sources"]["mesh"]
        self.assertEqual((mesh["status"], mesh["folders"]), ("not varied", []))
        self.assertRegex(mesh["note"], "would need about .* of memory")


class Geometries(Converge):
    """Each rerun must be of the same tissue: finer, or with more bath around it."""

    def check(self, name, *settings, varied=("step", "mesh", "boundary")):
        found = self.converge([*settings, "Time/End=1", "Time/Tolerance=0.003"],
                              file=SMALL / f"{name}.prm")
        self.assert_varied(found, *varied)
        run = emi.Results(self.folder / found["folder"])
        for source in varied[1:]:
            rerun = emi.Results(self.folder / found["sources"][source]["folders"][0])
            grows = "intracellular" if source == "mesh" else "extracellular"
            self.assertGreater(rerun.summary["unknowns"][grows], run.summary["unknowns"][grows])
            for axis in "xyz":
                self.assertAlmostEqual(rerun.cells[axis][0], run.cells[axis][0],
                                       delta=0.5 if source == "mesh" else 1e-6)
            self.assertIsNotNone(row(found, "activation", "1", 1)[source])
        return found


class Voxels(Geometries):
    def test_bricks(self):
        self.check("bricks")

    def test_a_tubular_myocyte(self):
        self.check("tubules")

    def test_an_image(self):
        self.assertIn("staircase", self.check("image")["sources"]["mesh"]["note"])

    def test_an_image_whose_cells_reach_its_sides(self):
        found = self.check("image", "Geometry/Image/Margin=0", "Boundary/Fixed faces=none",
                           "Probes/bath=", "Probes/far=", "Probes/gate=", varied=("step", "mesh"))
        self.assertIn("the cells reach it", found["sources"]["boundary"]["note"])


class Meshes(Geometries):
    def test_a_mesh_file_keeps_its_boundary(self):
        found = self.check("flat", varied=("step", "mesh"))
        self.assertIn("mesh file", found["sources"]["boundary"]["note"])

    def test_a_level_set(self):
        self.check("flat_level_set")

    def test_a_level_set_whose_box_cuts_a_cell(self):
        self.check("flat_level_set", "Geometry/Level set/Upper corner=28, 24", "Probes/far=",
                   "Probes/gate=", "Boundary/Fixed faces=x-", varied=("step", "mesh"))


class LongMeshes(Geometries):
    def test_surfaces(self):
        found = self.check("surfaces", "Geometry/Surfaces/Margin=auto",
                           "Geometry/Surfaces/Growth=0.5")
        self.assertEqual(found["sources"]["boundary"]["settings"], ["Geometry/Surfaces/Margin=40"])

    def test_a_morphology(self):
        self.check("morphology", "Geometry/Morphology/Growth=0.5")

    def test_bricks_of_tetrahedra(self):
        self.check("bricks", "Geometry/Bricks/Elements=tetrahedra")

    def test_a_graded_and_adaptive_lattice(self):
        found = self.check("lattice", "Method=finite elements", "Grading/Bath coarsenings=1",
                           "Grading/Layers=1", "Adaptivity/Trial time=0.2",
                           "Adaptivity/Tolerance=0.2")
        self.assertEqual(found["sources"]["mesh"]["settings"][1:],
                         ["Grading/Layers=2", "Adaptivity/Tolerance=0.05"])


class Condensed(Converge):
    """Cells of 32 x 8 x 8 µm, which lie 32 µm apart along x and 16 along y."""

    CELLS = ["Geometry/Lattice/Body=32,8,8", "Geometry/Lattice/Connector length=0,4,0",
             "Geometry/Lattice/Connector width=8", "Geometry/Lattice/Margin=8",
             "Geometry/Lattice/Spacing=4"]
    RUN = ["Method=condensed", "Membrane/Model=hodgkin_huxley", "Gap junctions/Resistance=0.02",
           "Stimulus a/Current density=400", "Stimulus a/Duration=0.5", "Time/End=1.5",
           "Time/Step=0.05"]

    def test_a_small_tissue_is_held_against_both_as_a_whole(self):
        case = [*self.CELLS, *self.RUN, "Geometry/Lattice/Cells=6,1,1", "Stimulus a/Cells=1",
                "Time/End=4", "Conductivity/Intracellular=0.1", "Probes/u=u_e at 100, 16, 20"]
        found = self.converge([*case, "Condensed/Tolerance=0.04"])
        self.assert_varied(found, "step", "mesh", "boundary", "patching", "method")
        self.assertNotIn("part", found)
        full = self.simulate([*case, "Method=auto"])
        for entry, truth in [
                (row(found, "activation", "6", 1), full.cells["activation"][5]),
                (row(found, "velocity", "x", 1), full.summary["conduction_velocity"]["x"]),
                (row(found, "minimum", "u"), full.probes["u"].min())]:
            self.assertAlmostEqual(entry["value"] - entry["method"], truth, 6)
        velocity = row(found, "velocity", "x", 1)  # It is what the tolerance controls.
        self.assert_within_two(velocity["patching"], velocity["method"])
        self.assertEqual(found["sources"]["method"]["settings"], ["Condensed/Tolerance=0.01"])

    def test_a_part_keeps_its_place_its_numbers_and_what_lies_in_it(self):
        (self.folder / "table.csv").write_text("cell,g_Na,remark\n1,0,a\n23,200,b\n31,,c\n")
        case = [*self.CELLS, *self.RUN, "Geometry/Lattice/Cells=8,4,1", "Stimulus a/Cells=32",
                "Membrane/Cell table=table.csv", "Membrane/Capacitance=1 + (cell == 30) / 2",
                "Gap junctions/Resistance=neighbour == 31 ? 0.05 : 0.02",
                "Gap junctions slow/Pairs=1:2, 22:23", "Gap junctions slow/Resistance=0.1",
                "Stimulus far/Where=x < 20", "Stimulus far/Current density=1",
                "Membrane far/Cells=1-3", "Membrane far/Model=passive",
                "Probes/near=v at 216, 60, 16", "Probes/far=v at 24, 12, 16",
                "Velocity/back=32, 31, 30, 29", "Velocity/far=1-4"]
        found = json.loads(self.command(case, "--json", "--cells=6").stdout)
        self.assert_varied(found, "step", "mesh", "boundary", "patching")
        part = found["part"]
        self.assert_varied(part, "patching", "method")
        self.assertIn("3 x 2 x 1 of the 8 x 4 x 1 cells, from cell 22 to cell 32",
                      part["description"])
        self.assertIn("Membrane far, Stimulus far, Probes/far, Velocity/far.",
                      part["description"])
        (self.folder / "own.csv").write_text("cell,g_Na\n2,200\n")
        same = self.simulate([
            *self.CELLS, *self.RUN, "Geometry/Lattice/Cells=3,2,1", "Stimulus a/Cells=6",
            "Geometry/Lattice/Origin=160,32,0", f"Membrane/Cell table={self.folder / 'own.csv'}",
            "Membrane/Capacitance=1 + (cell == 4) / 2", "Probes/near=v at 216, 60, 16",
            "Gap junctions/Resistance=neighbour == 5 ? 0.05 : 0.02", "Velocity/back=6, 5, 4",
            "Gap junctions slow/Pairs=1:2", "Gap junctions slow/Resistance=0.1", "Method=auto"])
        truths = [(row(part, "activation", str(cell), 1), time) for cell, time
                  in zip([22, 23, 24, 30, 31, 32], same.cells["activation"])]
        truths += [(row(part, "velocity", "back", 1), same.summary["conduction_velocity"]["back"]),
                   (row(part, "maximum", "near"), same.probes["near"].max())]
        for entry, truth in truths:
            self.assertAlmostEqual(entry["value"] - entry["method"], truth, 6, entry)
        with open(self.folder / "case-converge/converge-part.csv") as table:
            self.assertEqual(len(list(csv.DictReader(table))), len(part["estimates"]))

        again = self.command(case, "--cells=6").stdout
        self.assertNotIn("done after", again)
        self.assertRegex(again, r"(?s)varied on a part, below.*The part has.*patching +method\n")

    def test_a_part_of_bricks(self):
        found = json.loads(self.command(
            [*self.RUN, "Geometry/Bricks/Cells=4,2,1", "Geometry/Bricks/Body=32,8,8",
             "Geometry/Bricks/Disc step=4", "Geometry/Bricks/Contact width=4",
             "Geometry/Bricks/Margin=4", "Stimulus a/Cells=8", "Time/End=0.8"],
            "--json", "--cells=2").stdout)
        self.assertIn("laid anew", found["part"]["description"])
        self.assertLess(abs(row(found["part"], "activation", "8", 1)["method"]), 0.01)

    def test_an_image_with_too_many_cells_has_the_patching_alone(self):
        labels = np.zeros((3, 3, 10), np.uint8)
        labels[1, 1, 1:9] = 1, 1, 1, 1, 2, 2, 2, 2
        np.save(self.folder / "cells.npy", labels)
        case = [*self.RUN, "Geometry/Image/File=cells.npy", "Geometry/Image/Voxel size=8",
                "Time/End=0.5"]
        found = json.loads(self.command(case, "--json", "--cells=1").stdout)
        self.assertEqual(found["sources"]["patching"]["status"], "varied")
        self.assertRegex(found["sources"]["method"]["note"], "patching alone.*--cells 2")
        self.assertEqual(self.converge(case)["sources"]["method"]["status"], "varied")

    def test_a_limit_on_cells_is_refused_for_a_full_run(self):
        self.assertIn("Method = condensed", self.command(SQUID, "--cells=4", status=2).stderr)


@unittest.skipUnless(os.environ.get("EMI_TEST_DATA"), "EMI_TEST_DATA is not set")
class LongBricks(Converge):
    def test_the_velocity_across_coarse_bricks(self):
        file = ROOT / "tests/faults/answers/measures/bricks_not_converged.prm"
        model = f"Membrane/Model={os.environ['EMI_TEST_DATA']}/cellml/luo_rudy_1991.cellml"
        found = self.converge([model], file=file)
        # Aitken's limit of the velocities at 0, 1 and 2 refinements.
        coarse, middle, fine = 87.98, 84.40, 82.85
        limit = fine - (middle - fine) ** 2 / (coarse - 2 * middle + fine)
        velocity = row(found, "velocity", "x", 1)
        self.assertAlmostEqual(velocity["value"], coarse, delta=0.2)
        self.assert_within_two(velocity["mesh"], velocity["value"] - limit)
        self.assertFalse(found["near_threshold"])


if __name__ == "__main__":
    unittest.main()
