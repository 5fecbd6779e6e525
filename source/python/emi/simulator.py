"""A run as an object, which is stepped, read and changed."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import TracebackType
from typing import Any, Protocol

from numpy.typing import ArrayLike

from . import _native
from .geometry import Domain, Mesh, numbers, whole_numbers
from .results import Array, PathLike
from .runs import typed_keys

Snapshot = _native.Snapshot
Table = dict[str, Array]


class Communicator(Protocol):
    """An MPI communicator, as mpi4py has them."""

    def py2f(self) -> int: ...


class Simulator:
    """A tissue that is meshed and factorised once, and then stepped.

    `overrides` are keys as for emi.run(); without a file they say it all. A
    `mesh`, or an `image` of labels shaped (z, y, x), takes the place of the
    geometry's file. With `output` it also writes a result folder, which it
    can `resume` or `replace`. `log`, such as print, hears the log's lines.

    Bad input raises InputError and changes nothing. After a NumericalError,
    restore a snapshot to go on. Units are µm, ms and mV.
    """

    def __init__(
        self,
        file: PathLike | None = None,
        overrides: Mapping[str, object] | None = None,
        *,
        output: PathLike | None = None,
        resume: bool = False,
        replace: bool = False,
        mesh: Mesh | None = None,
        image: ArrayLike | None = None,
        threads: int | None = None,
        communicator: Communicator | None = None,
        log: Callable[[str], object] | None = None,
    ) -> None:
        def absolute(path: PathLike | None) -> bytes:
            return b"" if path is None else os.fsencode(os.path.abspath(path))

        def hear(is_warning: bool, line: str) -> None:
            if log is not None:
                log(f"Warning: {line}" if is_warning else line)

        case = _native.Input(absolute(file), typed_keys(overrides),
                             absolute(output), resume, replace)
        if mesh is not None:
            case.set_mesh(*mesh.arrays())
        if image is not None:
            case.set_image(whole_numbers("The image", image))
        self._lock = threading.RLock()
        self._on_step: Callable[[Simulator], object] | None = None
        self._core = _native.Simulator(
            case, threads or 0,
            None if communicator is None else communicator.py2f(),
            None if log is None else hear)

    @contextmanager
    def _alone(self) -> Iterator[_native.Simulator]:
        """Other threads run while this one steps, and wait their turn here."""
        with self._lock:
            yield self._core

    def __enter__(self) -> Simulator:
        return self

    def __exit__(self, kind: type[BaseException] | None,
                 error: BaseException | None,
                 traceback: TracebackType | None) -> None:
        with self._alone() as core:
            core.close("" if kind is None else
                       f"stopped at t = {core.time():g} ms by {kind.__name__}.")

    def close(self) -> None:
        """Completes the result folder. The simulator can still be read."""
        self.__exit__(None, None, None)

    @property
    def time(self) -> float:
        with self._alone() as core:
            return core.time()

    @property
    def end_time(self) -> float:
        with self._alone() as core:
            return core.end_time()

    @property
    def steps(self) -> int:
        """All that it has taken, also those that restore() undid."""
        with self._alone() as core:
            return core.steps()

    def advance(
        self,
        time: float | None = None,
        *,
        until: Callable[[Simulator], object] | None = None,
        progress: bool = False,
    ) -> bool:
        """Steps to `time`, or else to Time/End; a later time moves the end.

        `until` is asked after each step, and stops the advance by returning
        something true. Returns whether it did. `progress` shows a bar, in a
        notebook or a terminal, and needs tqdm. After Ctrl-C the simulator
        stands between two steps, and can go on.
        """
        def after_step() -> bool:
            if self._on_step is not None:
                self._on_step(self)
            return until is not None and bool(until(self))

        with self._alone() as core:
            stop = core.end_time() if time is None else time
            watched = until is not None or self._on_step is not None
            with _progress_bar(core, stop, progress) as show:
                return core.advance(stop, after_step if watched else None, show)

    def on_step(self, callback: Callable[[Simulator], object] | None) -> None:
        """Calls this after each step of later advances. It may get and set."""
        self._on_step = callback

    @property
    def membrane_points(self) -> Array:
        """Shaped (points, 3)."""
        with self._alone() as core:
            return core.membrane_points()

    @property
    def membrane_cells(self) -> Array:
        """The number of each point's cell."""
        with self._alone() as core:
            return core.membrane_cells()

    @property
    def membrane_areas(self) -> Array:
        """The area that each point stands for."""
        with self._alone() as core:
            return core.membrane_areas()

    def get(self, name: str) -> Array:
        """At each membrane point: v, u_i, u_e, I_m, I_applied, or a state,
        current or parameter. It is NaN where a point's model lacks the name.
        """
        with self._alone() as core:
            return core.get(name)

    def set(self, name: str | Mapping[str, object], value: Any = None) -> None:
        """Changes something from now on.

        set("v", values) sets v, a state or a parameter to one number, or to
        one for each membrane point. set("Stimulus s2/Start", 300) sets a key;
        a mapping sets several, all or none.
        """
        with self._alone() as core:
            if not isinstance(name, str):
                core.set_keys(typed_keys(name))
            elif "/" in name or isinstance(value, str):
                core.set_keys(typed_keys({name: value}))
            else:
                values = numbers(f"'{name}'", value)
                if values.ndim > 0:
                    numbers(f"'{name}'", values, 1)
                core.set_values(name, values)

    def domain(self, cell: int | None = None) -> Domain:
        """The mesh and potential of the cell of that number, or the bath's."""
        number = _native.BATH if cell is None else cell
        with self._alone() as core:
            points, nodes, each = core.mesh(number)
            return Domain(points, nodes.astype(int).reshape(-1, max(each, 1)),
                          core.potential(number))

    def _table(self, name: str) -> Table:
        with self._alone() as core:
            return core.table(name)

    @property
    def probes(self) -> Table:
        """The columns of probes.csv so far; likewise the other tables."""
        return self._table("probes")

    @property
    def cells(self) -> Table:
        return self._table("cells")

    @property
    def beats(self) -> Table:
        return self._table("beats")

    @property
    def velocities(self) -> Table:
        return self._table("velocities")

    @property
    def spikes(self) -> Table:
        return self._table("spikes")

    @property
    def log(self) -> str:
        with self._alone() as core:
            return core.log()

    @property
    def warnings(self) -> list[str]:
        with self._alone() as core:
            return core.warnings()

    def snapshot(self) -> Snapshot:
        """All of it as it is now: state, keys, parameters and tables."""
        with self._alone() as core:
            return core.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        """Goes back to a snapshot, from which the same calls repeat exactly."""
        with self._alone() as core:
            core.restore(snapshot)


@contextmanager
def _progress_bar(
    core: _native.Simulator, stop: float, is_wanted: bool,
) -> Iterator[Callable[[], None] | None]:
    """Yields what brings the bar up to date, or None if there is no bar."""
    if not is_wanted:
        yield None
        return
    from tqdm.auto import tqdm  # type: ignore[import]
    start = core.time()
    with tqdm(total=stop - start, bar_format="{l_bar}{bar}| {n:.4g} of "
              "{total:.4g} ms [{elapsed}, {remaining} left]") as bar:
        def show() -> None:
            bar.update(min(core.time(), stop) - start - bar.n)

        yield show
        show()
