"""Damaged surfaces, held to the areas and volumes that they had before the damage."""

import csv
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

import shapes

FAULTS = Path(__file__).resolve().parents[2] / "faults"
BALL = shapes.ball()


class Case(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="emi-test-")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def run_case(self, file, *settings, status=0):
        """Returns the area and the volume of each cell, and keeps what was printed."""
        settings += ("Output/Field interval=0", "Output/Report=false")
        done = subprocess.run(
            [os.environ["EMI_PROGRAM"], "run", file, "--threads=1", "--output=out",
             "--replace",
             *(f"--set={setting}" for setting in settings)],
            cwd=self.folder, env={**os.environ, "EMI_CACHE_SIZE": "0"}, capture_output=True,
            text=True)
        self.log = " ".join((done.stdout + done.stderr).split())
        self.assertEqual(done.returncode, status, self.log)
        return None if status else self.columns("cells.csv", "area", "volume")

    def columns(self, file, *names):
        with open(self.folder / "out" / file) as table:
            return np.array([[float(row[name]) for name in names] for row in csv.DictReader(table)])

    def run_surfaces(self, surfaces, *keys, status=0):
        names = [f"cell{k}.obj" for k in range(len(surfaces))]
        for name, surface in zip(names, surfaces):
            (self.folder / name).write_text(surface.obj())
        (self.folder / "case.prm").write_text("")
        keys += ("Files=" + ",".join(names), "Growth=1")
        return self.run_case("case.prm", "Membrane/Model=passive", "Time/End=0.01",
                             *("Geometry/Surfaces/" + key for key in keys), status=status)

    def assert_logged(self, *patterns):
        for pattern in patterns:
            self.assertRegex(self.log, pattern)


def measures(*surfaces):
    return [[surface.area(), surface.volume()] for surface in surfaces]


def in_a_row(surfaces, step=12):
    return [surface.moved(step * k, 0, 0) for k, surface in enumerate(surfaces)]


class Faults(Case):
    def cells(self, name):
        return self.run_case(FAULTS / "files" / name / "case.prm")

    def test_a_flat_element_is_replaced(self):
        np.testing.assert_allclose(self.cells("surface_marching_cubes"), [[4.9265, 0.8075]], 2e-5)

    def test_repeats_and_seams_leave_the_ball(self):
        for name, deed in ("surface_repeats", "3 repeated"), ("surface_seam", "along seams"):
            np.testing.assert_allclose(self.cells(name), [[296.316, 465.567]], 2e-5)
            self.assert_logged(deed)

    def test_a_wall_that_is_stored_once_is_a_disc(self):
        # The membranes are the boxes' 96 and 64 µm² without the disc's 16.
        np.testing.assert_allclose(self.cells("surface_shared_wall"), [[80, 64], [48, 32]], 1e-9)
        self.assert_logged(r"Warning: \S+ inner walls or pinches, as at \(4, ")


class Mending(Case):
    def test_each_kind_of_damage_is_undone_and_named(self):
        deeds = {shapes.repeat: "removed 2 repeated triangles",
                 shapes.degenerate: "removed 2 degenerate triangles, joined 1 node along seams",
                 shapes.junction: "joined 1 node along seams", shapes.flap: "removed 1 flap",
                 shapes.hole: "closed 1 hole", shapes.seam: r"joined \d+ nodes along seams"}
        cells = self.run_surfaces(in_a_row([harm(BALL, 200) for harm in deeds]))
        np.testing.assert_allclose(cells, measures(BALL) * len(deeds), 1e-5)
        self.assert_logged(*(rf"cell{k}\.obj: {deed}\." for k, deed in enumerate(deeds.values())))
        self.assertNotIn("mending added", self.log)

    def test_a_flap_that_is_half_inside_opens_no_way_in(self):
        a, b, c = BALL.triangles[200]
        outer, inner = len(BALL.nodes) + np.arange(2)
        twisted = BALL.plus([1.1 * BALL.nodes[a], 0.9 * BALL.nodes[c]],
                            [[a, b, outer], [b, outer, inner], [b, c, inner]])
        np.testing.assert_allclose(self.run_surfaces([twisted]), measures(BALL), 1e-6)
        self.assert_logged("removed 1 flap")

    def test_a_node_through_the_far_side_is_drawn_back(self):
        lens = shapes.Surface(BALL.nodes * [1, 1, 0.2], BALL.triangles)
        pierced = shapes.Surface(lens.nodes.copy(), lens.triangles)
        pierced.nodes[pierced.nodes[:, 2].argmax(), 2] = -1.1
        cells = self.run_surfaces([pierced])
        self.assert_logged(r"moved \d nodes? where it crossed itself")
        # The shortest move that will do leaves the dent.
        np.testing.assert_allclose(cells, measures(pierced), 0.02)

    def test_notable_repairs_get_a_warning_with_their_place(self):
        # The lid is a disc of radius 1.9 in a ball of radius 5: 3.7% of its area.
        speck = shapes.Surface(np.eye(4, 3) / 10 + 6,
                               np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]))
        self.assertEqual(len(self.run_surfaces([BALL.below(4.62) + speck])), 1)
        self.assert_logged(r"Warning: cell0\.obj: mending added [34]\.\d% .* at \(\S+ \S+ 4\.\d+\)",
                           r"Warning: cell0\.obj: left out 1 speck, .* at \(6")

    def test_a_neck_with_a_wide_seam_gets_a_warning(self):
        lower = BALL.below(4.8)
        upper = shapes.Surface([0, 0, 10.2] - lower.nodes, lower.triangles)
        self.assertEqual(len(self.run_surfaces([lower + upper])), 2)
        self.assert_logged(r"Warning: cell0\.obj: two surfaces had holes side by side at \(")

    def test_an_open_cell_among_closed_ones_is_refused(self):
        self.run_surfaces([BALL + BALL.below(2).moved(100, 0, 0)], status=2)
        self.assert_logged(r"cell0\.obj: the surface is open.* from \((9|10)\d.*Wrap distance")


class Wrapping(Case):
    def test_a_wrap_lies_at_its_distance_though_the_surface_is_open(self):
        cells = self.run_surfaces([shapes.flap(BALL.below(4.8), 200)], "Wrap distance=0.2",
                                  "Element size=0.8")
        # Steiner's formula for a convex body. Chords of 1.5 µm lose 2% of that volume.
        growth = 1 + 0.2 / 5
        np.testing.assert_allclose(cells, np.array(measures(BALL)) * [growth**2, growth**3], 0.03)
        self.assert_logged(r"at a distance of 0\.2 um", r"Warning: cell0\.obj: the wrap at \(")

    def test_a_wrap_that_joins_cells_warns(self):
        cells = self.run_surfaces([BALL + BALL.moved(6, 0, 0)], "Wrap distance=0.05")
        lens, layer = np.pi / 12 * (4 * 5 + 6) * 4**2, 0.05 * 2 * 0.8 * BALL.area()
        np.testing.assert_allclose(cells[:, 1], [2 * BALL.volume() - lens + layer], 0.03)
        self.assert_logged("Warning: cell0.obj: the wrap joins 2 surfaces")

    def test_a_wrap_of_nothing_or_of_no_end_is_refused(self):
        sheet = shapes.Surface(10 * np.eye(3), np.array([[0, 1, 2]]))
        self.run_surfaces([sheet], "Wrap distance=0.05", status=2)
        self.assert_logged("holds next to nothing")
        self.run_surfaces([BALL], "Wrap distance=1e-7", status=2)
        self.assert_logged("triangles, as this Wrap distance")


class Blobs(Case):
    seeds = range(5)

    def test_damaged_blobs_mesh_and_run(self):
        # Five share a run, which spares most of the time that the programs take to start.
        for first in self.seeds[::5]:
            with self.subTest(first_seed=first):
                randoms = [np.random.default_rng(seed) for seed in range(first, first + 5)]
                blobs = [shapes.blob(random) for random in randoms]
                cells = self.run_surfaces(in_a_row(map(shapes.damaged, blobs, randoms), 4))
                # A dragged node is not put back where it was: it spans 6 of some 250 triangles.
                np.testing.assert_allclose(cells, measures(*blobs), 0.02)


class LongBlobs(Blobs):
    seeds = range(5, 205)


class LongSizes(Case):
    def test_a_coarse_box_does_not_take_the_size_of_the_cell(self):
        for name in "shank", "mea":
            self.run_case(FAULTS / "answers/shank" / f"{name}.prm", "Time/End=3")
            self.assert_logged("dividing the long triangles of")
            # At the cell's size, the box alone would have over 200,000 nodes.
            self.assertLess(int(re.search(r"tetrahedra, (\d+) nodes", self.log)[1]), 30_000)
            self.assertGreater(self.columns("probes.csv", "soma").max(), 20)


if __name__ == "__main__":
    unittest.main()
