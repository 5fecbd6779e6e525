"""The examples in contrib/python-examples, against answers that are known."""

import unittest

import numpy as np

import constant_diastolic_interval
import emi
import fit_velocity_and_apd
import mesh_from_numpy


class Pacing(unittest.TestCase):
    def test_the_loop_keeps_its_interval_and_matches_the_same_pulses_set_beforehand(self):
        beats = constant_diastolic_interval.pace(interval=100, beats=3)
        activation, apd = np.array(beats["activation"]), np.array(beats["apd90"])
        starts = (activation + apd + 100)[:-1]
        latency = activation[1:] - starts
        self.assertTrue(np.all((latency > 0) & (latency < 3)), latency)
        self.assertGreater(abs(apd[1] - apd[0]), 1)  # So no fixed period would do.

        keys = {"Stimulus pacing/Extra intervals": np.diff([0, *starts])}
        with emi.Simulator(constant_diastolic_interval.STRAND, keys) as s:
            s.advance(activation[-1] + apd[-1] + 10)
            middle = s.beats["cell"] == 4
            np.testing.assert_allclose(s.beats["activation"][middle], activation, atol=0.025)
            np.testing.assert_allclose(s.beats["apd90"][middle], apd, atol=1)


class Fit(unittest.TestCase):
    def test_it_finds_the_parameters_that_made_its_targets(self):
        trials = fit_velocity_and_apd.Trials()
        truth = (0.8, 1.2)
        # APD is right to 1 ms in 300, and goes with about a fifth of the power of g_K1.
        np.testing.assert_allclose(trials.fit(*trials.measure(truth)), truth, rtol=0.02)


class Mesh(unittest.TestCase):
    def test_a_round_cell_polarises_as_theory_says(self):
        # Linear elements of 7% of the radius, and a bath of 30 radii.
        moved, theory = mesh_from_numpy.polarisation()
        self.assertAlmostEqual(moved / theory, 1, delta=0.005)


if __name__ == "__main__":
    unittest.main()
