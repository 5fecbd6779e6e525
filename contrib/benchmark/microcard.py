#!/usr/bin/python3
"""Writes the mesh of microcard.prm in openCARP's format, as FOLDER/microcard.elem and .pts.

Each cube of 25 um is cut into 24 tetrahedra. One refinement then gives the benchmark's 786,432
tetrahedra and 176,497 unknowns.
"""

import argparse
from itertools import permutations, product
from pathlib import Path

CELLS = 4  # Along each axis.
CUBES = 4  # Along each axis of a cell.
HALF_CUBE = 12.5  # um
BATH = 100


def tag(cube: tuple[int, ...]) -> int:
    """A cell is what lies in the middle half of its box along two axes or more."""
    x, y, z = (k // CUBES for k in cube)
    in_middle = sum(k % CUBES in (1, 2) for k in cube)
    return 1 + x + CELLS * (y + CELLS * z) if in_middle >= 2 else BATH


def write_mesh(folder: Path) -> Path:
    nodes: dict[tuple[int, ...], int] = {}
    elements = []
    for cube in product(range(CELLS * CUBES), repeat=3):
        # From the cube's centre to that of a face, and on to both ends of one of that face's edges.
        for axes, to_face, to_edge in product(permutations(range(3)), (-1, 1), (-1, 1)):
            corners = []
            for move in (0, 0, 0), (to_face, 0, 0), (to_face, to_edge, -1), (to_face, to_edge, 1):
                point = tuple(2 * k + 1 + move[axis] for k, axis in zip(cube, axes))
                corners.append(nodes.setdefault(point, len(nodes)))
            elements.append(f"Tt {' '.join(map(str, corners))} {tag(cube)}")
    points = [" ".join(str(HALF_CUBE * k) for k in point) for point in nodes]
    for suffix, rows in ("pts", points), ("elem", elements):
        (folder / f"microcard.{suffix}").write_text("\n".join([str(len(rows)), *rows, ""]))
    return folder / "microcard.elem"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    write_mesh(parser.parse_args().folder)
