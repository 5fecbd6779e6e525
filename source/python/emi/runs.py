"""Starts the emi program."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NoReturn

from .results import PathLike, Results

# The build and pip put the program in the package.
_OWN_PROGRAM = str(Path(__file__).parent / "bin" / "emi")


class RunError(RuntimeError):
    """A run that did not finish, with the program's message."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message, status)
        self.status = status

    def __str__(self) -> str:
        return str(self.args[0])


class InputError(RunError):
    """Bad input; nothing was solved."""


class NumericalError(RunError):
    """A NaN, or a solver that failed. The results so far can be read."""


def refuse(message: str) -> NoReturn:
    """Raises an InputError, worded as the program words them."""
    raise InputError(f"Error: {message}", 2)


def _typed(value: object) -> str:
    if (isinstance(value, Iterable) and not isinstance(value, str)
            and getattr(value, "ndim", 1) > 0):
        return ", ".join(_typed(item) for item in value)
    return str(value)


def typed_keys(keys: Mapping[str, object] | None) -> list[tuple[str, str]]:
    """Each value as it would be typed in a .prm file."""
    return [(key, _typed(value)) for key, value in (keys or {}).items()]


def _find_program(program: PathLike | None) -> str:
    named = program or os.environ.get("EMI_PROGRAM")
    name = os.fspath(named or "emi")
    found = shutil.which(name)
    if found is None and not named:
        found = shutil.which(_OWN_PROGRAM)
    if found is None:
        raise FileNotFoundError(
            f"There is no program '{name}'. Put emi on the PATH, or name it "
            "in EMI_PROGRAM.")
    return found


def run(
    file: PathLike,
    output: PathLike,
    overrides: Mapping[str, object] | None = None,
    *,
    threads: int | None = None,
    program: PathLike | None = None,
    resume: bool = False,
    replace: bool = False,
) -> Results:
    """Simulates a .prm file into the folder `output`.

    An override is a number, a text, a path, or a sequence of these, as in
    {"Geometry/Lattice/Cells": (4, 1, 1), "Time/Step": "20 us"}. The program
    is `program`, or else $EMI_PROGRAM, or else emi on the PATH. Its warnings
    go to standard error.

    Earlier results in the folder are moved aside; `replace` deletes them
    instead, and `resume` carries on from their checkpoint.
    """
    command = [_find_program(program), "run", os.path.abspath(file), "--quiet",
               "--output", os.path.abspath(output)]
    for key, value in typed_keys(overrides):
        command += ["--set", f"{key}={value}"]
    command += ["--resume"] * resume + ["--replace"] * replace
    if threads is not None:
        command += ["--threads", str(threads)]

    done = subprocess.run(command, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, encoding="utf-8",
                          errors="replace", check=False)
    if done.returncode != 0:
        kind = {2: InputError, 3: NumericalError}.get(done.returncode,
                                                      RunError)
        raise kind(done.stdout.strip() or
                   f"emi ended with status {done.returncode}", done.returncode)
    sys.stderr.write(done.stdout)
    return Results(output)


def _become_program() -> NoReturn:
    """The command `emi` of an installation by pip."""
    os.execv(_OWN_PROGRAM, ["emi", *sys.argv[1:]])
