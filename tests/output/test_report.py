"""report.html, in a browser."""

import io
import unittest

import numpy as np
from matplotlib.image import imread

from browser import CHROMIUM, Browser
from small_runs import STRAND, RunTest

NAME = "<script>"


@unittest.skipUnless(CHROMIUM, "needs Chromium")
class Report(RunTest):
    @classmethod
    def setUpClass(cls):
        cls.browser = Browser(800, 900)
        cls.addClassCleanup(cls.browser.close)

    def open(self, run):
        self.browser.open_report(run.directory / "report.html")

    def text(self, selector):
        return self.browser.evaluate(
            f"[...document.querySelectorAll('{selector}')]"
            ".map((e) => e.textContent)")

    def middle_colour(self):
        """At the centre of the scene, which the middle cell covers."""
        pixels = imread(io.BytesIO(self.browser.picture("#scene")))
        return pixels[pixels.shape[0] // 2, pixels.shape[1] // 2, :3]

    def press_on_slider(self, key, code):
        self.browser.evaluate("byId('time').focus({preventScroll: true})")
        self.browser.call("Input.dispatchKeyEvent", type="rawKeyDown", key=key,
                          windowsVirtualKeyCode=code)

    def tearDown(self):
        self.assertEqual(self.browser.errors(), [])
        for event in self.browser.heard("Network.requestWillBeSent"):
            self.assertRegex(event["request"]["url"], "^data:|report.html$")

    def test_the_slider_changes_the_picture_and_text_stays_text(self):
        run = self.simulate({"Output/Report": True, "Time/End": 2.4,
                             f"Probes/{NAME}": "v at 20, 8, 12",
                             "Velocity/<!--<b>": "2-4"})
        self.open(run)
        self.press_on_slider("Home", 36)
        self.assertEqual(self.text("#clock"), ["t = 0 ms"])
        red, _, blue = self.middle_colour()
        self.assertGreater(blue, 2 * red)
        self.press_on_slider("End", 35)
        self.assertEqual(self.text("#clock"), ["t = 2.4 ms"])
        red, _, blue = depolarised = self.middle_colour()
        self.assertGreater(red, blue)
        self.browser.evaluate("byId('show-activation').click()")
        self.assertGreater(np.abs(self.middle_colour() - depolarised).max(),
                           0.2)

        self.assertIn(NAME, self.text(".probe h3"))
        self.assertIn(NAME, self.text("#parameters")[0])
        self.assertIn("<!--<b>", "".join(self.text(".fact")))
        self.assertIn("I_m (µA/cm²)", self.text(".dygraph-ylabel"))
        self.assertEqual(self.text("#cells td:nth-child(7)"),
                         [f"{t:.3f}" for t in run.cells["activation"]])

    def test_emi_report_draws_the_cells_of_a_run_without_frames(self):
        run = self.simulate({"Output/Field interval": 0})
        self.assertFalse((run.directory / "report.html").exists())
        self.command("report", "out")
        self.open(run)
        self.assertIn("each dot is a cell", self.text("#caption")[0])
        self.assertGreater(self.middle_colour().max(), 0.5)

    def test_a_membrane_of_very_many_cells_is_drawn_as_dots_with_their_own_values(self):
        settings = {"Method": "auto", "Geometry/Lattice/Cells": "12, 40, 36", "Time/End": 0.3,
                    "Stimulus end/Current density": 1000, "Time/Step": 0.1,
                    "Output/Field interval": 0.1, "Output/Field regions": "membrane",
                    "Output/Report": True}
        self.prm = self.prm.with_name("many.prm")
        self.prm.write_text(STRAND.with_name("many_cells.prm").read_text())
        self.open(self.simulate(settings))
        self.assertRegex(self.text("#caption")[0], "of 138,240 nodes and 4 of 4 frames")
        x, cell, activation = self.browser.evaluate(
            "readSurface(JSON.parse(byId('data').textContent).surface).then((s) => "
            "[s.positions.filter((_, k) => k % 3 === 0), s.cell, s.activation]"
            ".map((values) => Array.from(values, (value) => value || 0)))")
        x, along, activation = np.array(x), (np.array(cell) - 1) % 12, np.array(activation)
        self.assertGreater(len(set(cell)), 17000)
        self.assertTrue(np.all(np.abs(x - 30 - 20 * along) == 10))
        self.assertTrue(np.all(activation[along == 0] > 0) and np.all(activation[along == 11] == 0))

    def test_a_long_run_is_thinned_and_keeps_its_peak(self):
        run = self.simulate({
            "Output/Report": True, "Time/Step": 0.01,
            "Output/Field interval": 0.01, "Output/Probe interval": 1e-4,
            "Output/Field regions": "membrane"})
        self.open(run)
        self.assertIn("250 of 401 frames", self.text("#caption")[0])
        values = self.browser.evaluate(
            "unpack(JSON.parse(byId('data').textContent).probes[0].values,"
            " Float64Array).then((values) => [...values])")
        self.assertLess(len(values), len(run.probes["middle"]) / 2)
        self.assertEqual(max(values), run.probes["middle"].max())


if __name__ == "__main__":
    unittest.main()
