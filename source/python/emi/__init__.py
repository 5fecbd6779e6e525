"""Simulates excitable tissue cell by cell, and reads the results.

    results = emi.run("strand.prm", "out", {"Time/End": 2})
    results.probes["time"], results.cells["activation"]
    results.series("membrane").field("v")

    with emi.Simulator("strand.prm") as s:
        s.advance(2.0)
        s.set("Membrane/Parameters/g_Na", 10)
        s.advance(5.0)
"""

import importlib
import importlib.util
from typing import TYPE_CHECKING

from .geometry import Domain, Mesh
from .results import Results, Series
from .runs import InputError, NumericalError, RunError, run

if TYPE_CHECKING:
    from .cell import Cell as Cell  # noqa: F401
    from .simulator import Simulator as Simulator  # noqa: F401
    from .simulator import Snapshot as Snapshot  # noqa: F401

__all__ = [
    "Domain", "InputError", "Mesh", "NumericalError", "Results", "RunError",
    "Series", "run",
]

# These load the solver's libraries, which reading results does without.
_COMPILED = {"Cell": ".cell", "Simulator": ".simulator",
             "Snapshot": ".simulator"}
_IS_COMPILED = importlib.util.find_spec("._native", __name__) is not None
if _IS_COMPILED:
    __all__ += list(_COMPILED)


def __getattr__(name: str) -> object:
    if name not in _COMPILED:
        raise AttributeError(f"module 'emi' has no attribute '{name}'")
    if not _IS_COMPILED:
        raise AttributeError(
            f"emi.{name} needs the package's compiled part, which "
            f"{__path__[0]} lacks for this Python. Put build/python on "
            "PYTHONPATH, or install emi.")
    return getattr(importlib.import_module(_COMPILED[name], __name__), name)
