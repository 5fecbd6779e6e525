"""Geometry from NumPy arrays, and meshes back as arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .results import Array
from .runs import refuse


def numbers(name: str, values: ArrayLike, axes: int | None = None) -> Array:
    """Refuses what is no array of real numbers with that many axes."""
    try:
        array = np.asarray(values)
    except ValueError:
        refuse(f"{name} has rows of unequal length.")
    if array.dtype.kind not in "biuf":
        refuse(f"{name} must hold real numbers, not {array.dtype}.")
    if axes is not None and array.ndim != axes:
        refuse(f"{name} has the shape {array.shape}, and must have {axes} "
               f"{'axis' if axes == 1 else 'axes'}.")
    return array


def whole_numbers(
    name: str, values: ArrayLike, axes: int | None = None,
) -> Array:
    """The same, and refuses what a cast to integers would change."""
    array = numbers(name, values, axes)
    with np.errstate(invalid="ignore"):
        whole = array.astype(np.int64)
    if not np.array_equal(whole, array):
        refuse(f"{name} must hold whole numbers, and has "
               f"{array[whole != array].flat[0]}.")
    return whole


@dataclass(frozen=True)
class Mesh:
    """Takes the place of Geometry/Mesh/File; that section's other keys apply.

    `points` is shaped (points, 2 or 3). `elements` is shaped (elements,
    corners), and holds rows of `points` in VTK's order. `tags` has the bath's
    tag or a cell's number for each element. `faces` and `face_tags` name
    surfaces in the same way.
    """

    points: ArrayLike
    elements: ArrayLike
    tags: ArrayLike
    faces: ArrayLike | None = None
    face_tags: ArrayLike | None = None

    def arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        """All five, checked for their shapes and kinds."""
        faces = whole_numbers(
            "Mesh.faces",
            np.empty((0, 0)) if self.faces is None else self.faces, 2)
        face_tags = whole_numbers(
            "Mesh.face_tags",
            () if self.face_tags is None else self.face_tags, 1)
        if len(faces) != len(face_tags):
            refuse(f"the mesh has {len(faces)} faces and {len(face_tags)} "
                   "face tags. Give one tag for each.")
        return (numbers("Mesh.points", self.points, 2),
                whole_numbers("Mesh.elements", self.elements, 2),
                whole_numbers("Mesh.tags", self.tags, 1), faces, face_tags)


@dataclass(frozen=True)
class Domain:
    """One cell or the bath, with its potential at one time."""

    points: Array
    """Shaped (nodes, 3), in µm."""
    elements: Array
    """Rows of `points`: corners in VTK's order, then any nodes of degree 2."""
    potential: Array
    """u_i or u_e at each point, in mV."""
