"""Finds the two conductances that give a strand a wanted velocity and APD90.

Each trial starts from one snapshot, so nothing is meshed or factorised again.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

import emi

STRAND = Path(__file__).with_name("strand.prm")
PARAMETERS = ("g_Na", "g_K1")
Vector = NDArray[np.float64]


class Trials:
    def __init__(self) -> None:
        self.strand = emi.Simulator(STRAND, {"Time/End": 1000})
        self.rest = self.strand.snapshot()

    def measure(self, factors: Sequence[float]) -> tuple[float, float]:
        """The velocity in cm/s and APD90 in ms, with the parameters scaled."""
        strand = self.strand
        strand.restore(self.rest)
        for name, factor in zip(PARAMETERS, factors):
            strand.set(name, factor * strand.get(name))
        strand.advance(until=lambda s: s.cells["apd90"][3] > 0)
        return strand.velocities["velocity"][0], strand.cells["apd90"][3]

    def fit(self, velocity: float, apd: float) -> list[float]:
        def misfit(logarithms: Vector) -> Vector:
            measured = self.measure(list(np.exp(logarithms)))
            return np.log(np.divide(measured, (velocity, apd)))

        # Differences must be far larger than the error of the adaptive step.
        def slopes(at: Vector) -> Vector:
            here = misfit(at)
            return np.transpose([(misfit(at + step) - here) / 0.05 for step in 0.05 * np.eye(2)])

        found = least_squares(misfit, np.zeros(2), slopes, xtol=1e-3, ftol=1e-3, gtol=1e-6)
        return list(np.exp(found.x))


if __name__ == "__main__":
    trials = Trials()
    factors = trials.fit(velocity=60, apd=300)
    for parameter, scale in zip(PARAMETERS, factors):
        print(f"{parameter} times {scale:.3f}")
    print("give {:.1f} cm/s and {:.1f} ms".format(*trials.measure(factors)))
