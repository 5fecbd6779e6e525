"""Reads a result folder."""

import copy
import csv
import json
import os
import re
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any, Literal
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

PathLike = str | os.PathLike[str]
Array = NDArray[Any]
Region = Literal["membrane", "intracellular", "extracellular"]

_FORMAT = 1
_HEADER_BYTES = 4096
# What keeps a spreadsheet from taking a name for a formula.
_GUARD = re.compile(r"^'(?=[=+@-])")


def _read_column(name: str, fields: list[str]) -> Array:
    if name in ("cell", "beat"):
        return np.array([int(field) for field in fields], dtype=np.int64)
    if name in ("name", "site"):
        return np.array([_GUARD.sub("", field) for field in fields], dtype=str)
    return np.array([float(field or "nan") for field in fields])


def _read_rows(path: Path) -> list[list[str]]:
    with path.open(newline="", encoding="utf-8", errors="replace") as file:
        return list(csv.reader(file))


def _read_table(path: Path, later: str = "") -> dict[str, Array]:
    """A table; without rows, and with the columns `later`, if the program
    that wrote the folder had no such table yet."""
    names, *rows = (_read_rows(path) if path.exists() or not later
                    else [later.split(",")])
    return {name: _read_column(name, [row[k] for row in rows])
            for k, name in enumerate(names)}


def _read_piece(path: Path, name: str) -> Array:
    """One array of a .vtu file, in the layout that emi writes."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES) + b"</AppendedData></VTKFile>"
        root = ElementTree.fromstring(header)
        arrays = {a.attrib["Name"]: a.attrib
                  for a in root.iterfind(".//Piece/*/DataArray")}
        if name not in arrays:
            fields = [a.attrib["Name"] for a in root.iterfind(".//PointData/")]
            raise KeyError(f"{path} has no '{name}'; its fields are {fields}")
        file.seek(_HEADER_BYTES + int(arrays[name]["offset"]))
        count = int(np.frombuffer(file.read(24), "<u8")[0])
        data = bytearray()
        for size in np.frombuffer(file.read(8 * count), "<u8"):
            data += zlib.decompress(file.read(int(size)))
    values = np.frombuffer(data, arrays[name]["type"].lower())
    is_vector = "NumberOfComponents" in arrays[name]
    return values.reshape(-1, 3) if is_vector else values


def _read_array(path: Path, name: str) -> Array:
    """One array of a frame, of which several ranks may each have a piece."""
    if path.suffix != ".pvtu":
        return _read_piece(path, name)
    parts, nodes = [], 0
    for piece in ElementTree.parse(path).iter("Piece"):
        file = path.parent / piece.attrib["Source"]
        parts.append(_read_piece(file, name))
        if name == "connectivity":
            parts[-1] = parts[-1] + nodes
            nodes += len(_read_piece(file, "Points"))
    return np.concatenate(parts)


def _node_keys(path: Path) -> Array:
    """Each node's position and cell, as one value that can be sorted."""
    points = _read_array(path, "Points")
    keys = np.zeros((len(points), 4))
    keys[:, :3] = points
    if not path.name.startswith("extracellular"):
        cell = _read_array(path, "cell")
        corners = _read_array(path, "connectivity").reshape(len(cell), -1)
        keys[corners, 3] = cell[:, np.newaxis]
    return keys.view("V32").ravel()


class Series:
    """The frames of one region. Each array is read when it is asked for."""

    def __init__(self, path: Path) -> None:
        entries = list(ElementTree.parse(path).iter("DataSet"))
        self.times: Array = np.array(
            [float(entry.attrib["timestep"]) for entry in entries])
        self._files = [path.parent / entry.attrib["file"] for entry in entries]

    @cached_property
    def points(self) -> Array:
        """Shaped (nodes, 3), in µm."""
        return _read_array(self._files[0], "Points")

    @cached_property
    def elements(self) -> Array:
        """Shaped (elements, corners): rows of `points`, in VTK's order."""
        count = len(_read_array(self._files[0], "types"))
        return _read_array(self._files[0], "connectivity").reshape(count, -1)

    @cached_property
    def cell(self) -> Array:
        """The number of each element's cell; the bath has none."""
        return _read_array(self._files[0], "cell")

    @cached_property
    def _keys(self) -> Array:
        return _node_keys(self._files[0])

    def frame(self, name: str, index: int) -> Array:
        """A field at each node, at times[index].

        The mixed form's current density J is shaped (elements, 3).
        """
        file = self._files[index]
        values = _read_array(file, name)
        if (".pvtu" not in (file.suffix, self._files[0].suffix)
                and np.array_equal(_read_array(file, "Points"), self.points)):
            return values
        # A run lists its nodes anew on other ranks, and on an adapted mesh.
        keys = _node_keys(file)
        if np.array_equal(keys, self._keys):
            return values
        order = np.argsort(keys)
        found = order[np.searchsorted(keys[order], self._keys) % len(keys)]
        if not np.array_equal(keys[found], self._keys):
            raise ValueError(
                f"{file} lacks some nodes of the first frame, as its mesh was "
                f"adapted. Read it with only({index}).")
        return values[found]

    def only(self, index: int) -> "Series":
        """One frame, as a series with that frame's own points and elements."""
        single = copy.copy(self)
        single.__dict__ = {"times": self.times[[index]],
                           "_files": [self._files[index]]}
        return single

    def field(self, name: str) -> Array:
        """A field in all frames, shaped (times, nodes)."""
        return np.stack([self.frame(name, k) for k in range(len(self.times))])


class Results:
    """A result folder. In its tables, what never happened is a NaN."""

    def __init__(self, directory: PathLike) -> None:
        self.directory = Path(directory).absolute()
        self.summary: dict[str, Any] = json.loads(
            (self.directory / "summary.json").read_bytes())
        if self.summary.get("format") != _FORMAT:
            raise ValueError(
                f"{self.directory} has format {self.summary.get('format')}, "
                f"and this module reads format {_FORMAT}")
        # The header guards some names against spreadsheets; these are exact.
        names = ["time"] + [probe["name"] for probe in self.summary["probes"]]
        header, *rows = _read_rows(self.directory / "probes.csv")
        columns = [_read_column("", [row[k] for row in rows])
                   for k in range(len(header))]
        self.probes = dict(zip(names, columns, strict=True))
        self.cells = _read_table(self.directory / "cells.csv")
        self.beats = _read_table(self.directory / "beats.csv")
        self.velocities = _read_table(self.directory / "velocities.csv",
                                      "name,beat,velocity,residual")
        self.spikes = _read_table(self.directory / "spikes.csv", "site,time")

    def series(self, region: Region) -> Series:
        """v, I_m and activation on the membrane; u_i or u_e in the others."""
        path = self.directory / f"{region}.pvd"
        if not path.exists():
            raise FileNotFoundError(
                f"There is no {path}. The regions are membrane, intracellular "
                "and extracellular; see also Output/Field interval and "
                "Output/Field regions.")
        return Series(path)
