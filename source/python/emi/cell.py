"""One patch of membrane, as in `emi cell`."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Mapping

from . import _native
from .results import Array, PathLike


class Cell:
    """A membrane model that moves its own potential, with no stimulus at first.

    `model` is a built-in model's name, or a .cellml or .ode file. `values`
    sets parameters and initial states. The other arguments are the options of
    `emi cell`. Use a cell from one thread at a time.
    """

    def __init__(
        self,
        model: PathLike,
        values: Mapping[str, float] | None = None,
        *,
        capacitance: float = 1,
        scheme: str = "auto",
        step: float | None = None,
        initial_state: PathLike = "",
        potential_variable: str = "",
        time_variable: str = "",
        stimulus_variable: str = "",
        time_unit: str = "",
    ) -> None:
        self._core = _native.Cell(
            os.fsencode(model), list((values or {}).items()), capacitance,
            scheme, step, os.fsencode(initial_state), potential_variable,
            time_variable, stimulus_variable, time_unit)

    @property
    def time(self) -> float:
        return self._core.time()

    @property
    def states(self) -> list[str]:
        return self._core.states()

    @property
    def parameters(self) -> list[str]:
        return self._core.parameters()

    @property
    def warnings(self) -> list[str]:
        return self._core.warnings()

    def get(self, name: str) -> float:
        """v, or any state, parameter or formula."""
        return self._core.get(name)

    def set(self, name: str, value: float) -> None:
        """Sets v, a state or a parameter."""
        self._core.set(name, value)

    def stimulate(self, density: float = 40, start: float | None = None,
                  duration: float = 1, period: float | None = None) -> None:
        """Replaces the stimulus with pulses of `density` µA/cm².

        The first is at `start`, or else now. Without a period there is one.
        """
        self._core.stimulate(density, self.time if start is None else start,
                             duration, period)

    def advance(self, time: float, record: str | Iterable[str] = (),
                interval: float | None = None) -> dict[str, Array]:
        """Advances to `time`, and returns "time", "v" and what is named.

        Without an interval, the samples are closer where v moves fast.
        """
        names = ["v", *([record] if isinstance(record, str) else record)]
        rows = self._core.record(time, names, interval)
        return dict(zip(["time", *names], rows.reshape(-1, len(names) + 1).T))

    def copy(self) -> Cell:
        """A cell that goes its own way from here."""
        other = copy.copy(self)
        other._core = self._core.copy()
        return other

    def save_state(self, file: PathLike) -> None:
        """For `initial_state`, and for Membrane/Initial state file."""
        self._core.save_state(os.fsencode(file))
