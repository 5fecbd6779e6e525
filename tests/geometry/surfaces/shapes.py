"""Closed surfaces, and the damage that reconstructions have."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from vtkmodules.util import numpy_support
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkMarchingCubes


@dataclass
class Surface:
    nodes: np.ndarray
    triangles: np.ndarray

    def normals(self) -> np.ndarray:
        """As long as the triangles' areas."""
        a, b, c = self.nodes[self.triangles.T]
        return np.cross(b - a, c - a) / 2

    def area(self) -> float:
        return float(np.linalg.norm(self.normals(), axis=1).sum())

    def volume(self) -> float:
        return float(abs((self.nodes[self.triangles[:, 0]] * self.normals()).sum()) / 3)

    def moved(self, *shift: float) -> "Surface":
        return Surface(self.nodes + shift, self.triangles)

    def plus(self, nodes: object, triangles: object) -> "Surface":
        return Surface(np.vstack([self.nodes, np.reshape(np.array(nodes), (-1, 3))]),
                       np.vstack([self.triangles, np.array(triangles)]))

    def __add__(self, other: "Surface") -> "Surface":
        return self.plus(other.nodes, other.triangles + len(self.nodes))

    def without(self, which: object) -> "Surface":
        return Surface(self.nodes, np.delete(self.triangles, np.array(which), axis=0))

    def below(self, height: float) -> "Surface":
        return self.without(self.nodes[self.triangles, 2].mean(axis=1) > height)

    def obj(self) -> str:
        return "".join([*(f"v {x!r} {y!r} {z!r}\n" for x, y, z in self.nodes.tolist()),
                        *(f"f {a} {b} {c}\n" for a, b, c in (self.triangles + 1).tolist())])


def marching_cubes(values: np.ndarray, spacing: np.ndarray) -> Surface:
    image = vtkImageData()
    image.SetDimensions(values.shape)
    image.SetSpacing(spacing)
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(values.ravel("F"), deep=True))
    cubes = vtkMarchingCubes()
    cubes.SetInputData(image)
    cubes.SetValue(0, 0)
    cubes.Update()
    made = cubes.GetOutput()
    return Surface(numpy_support.vtk_to_numpy(made.GetPoints().GetData()).astype(float),
                   numpy_support.vtk_to_numpy(made.GetPolys().GetData()).reshape(-1, 4)[:, 1:] + 0)


def ball(radius: float = 5) -> Surface:
    """About 500 triangles around the origin."""
    squares = (np.arange(10) - 4.5)**2
    distance = np.sqrt(squares[:, None, None] + squares[:, None] + squares)
    grid = marching_cubes(3.7 - distance, np.ones(3)).moved(-4.5, -4.5, -4.5)
    return Surface(radius * grid.nodes / np.linalg.norm(grid.nodes, axis=1)[:, None],
                   grid.triangles)


def blob(random: np.random.Generator) -> Surface:
    """One lumpy body on uneven voxels: from a mask or, as often, from grey values."""
    squares = (np.arange(10) - 4.5)**2
    noise = ndimage.gaussian_filter(random.normal(size=(10, 10, 10)), 1)
    values = 2.8 + 0.5 * noise / noise.std() - np.sqrt(
        squares[:, None, None] + squares[:, None] + squares)
    values = np.pad(values, 1, constant_values=-1)
    parts = ndimage.label(values > 0)[0]
    mask = ndimage.binary_fill_holes(parts == 1 + np.bincount(parts.ravel())[1:].argmax())
    size = np.abs(values) if random.random() < 0.5 else np.ones(values.shape)
    return marching_cubes(np.where(mask, size, -size), random.choice([0.1, 0.16, 0.25, 0.4], 3))


def repeat(surface: Surface, t: int) -> Surface:
    return surface.plus([], [surface.triangles[t], surface.triangles[t, ::-1]])


def degenerate(surface: Surface, t: int) -> Surface:
    """Splits the triangle at the middle of an edge, and closes the slit with one of no area."""
    (a, b, c), new = surface.triangles[t], len(surface.nodes)
    return surface.plus(surface.nodes[[a, b]].mean(axis=0),
                        [[a, new, c], [new, b, c], [a, b, new], [a, a, b]]).without(t)


def junction(surface: Surface, t: int) -> Surface:
    """Splits the triangle at a node that its neighbour lacks."""
    return degenerate(surface, t).without([-1, -2])


def flap(surface: Surface, t: int) -> Surface:
    (a, b, _), normal = surface.triangles[t], surface.normals()[t]
    tip = surface.nodes[[a, b]].mean(axis=0) + normal / np.sqrt(np.linalg.norm(normal))
    return surface.plus(tip, [[a, b, len(surface.nodes)]])


def hole(surface: Surface, t: int) -> Surface:
    return surface.without(t)


def seam(surface: Surface, t: int) -> Surface:
    """Gives all that lies above the triangle its own nodes, a rounding error away."""
    heights = surface.nodes[surface.triangles, 2].mean(axis=1)
    shift = len(surface.nodes) * (heights >= heights[t])
    return Surface(np.vstack([surface.nodes, surface.nodes + 1e-6]),
                   surface.triangles + shift[:, None])


def crossing(surface: Surface, t: int) -> Surface:
    """Drags a corner across the opposite edge, and a little under the surface."""
    (a, b, c), normal = surface.triangles[t], surface.normals()[t]
    nodes = surface.nodes.copy()
    nodes[a] += (1.3 * ((nodes[b] + nodes[c]) / 2 - nodes[a])
                 - 0.1 * normal / np.sqrt(np.linalg.norm(normal)))
    return Surface(nodes, surface.triangles)


def damaged(surface: Surface, random: np.random.Generator) -> Surface:
    """With each kind of damage in two cases of three, and triangles that face either way."""
    for harm in crossing, degenerate, junction, flap, hole, repeat, seam:
        areas = np.linalg.norm(surface.normals(), axis=1)
        if random.random() < 2 / 3:
            surface = harm(surface, random.choice(len(areas), p=areas / areas.sum()))
    turned = random.random((len(surface.triangles), 1)) < 0.1
    return Surface(surface.nodes, np.where(turned, surface.triangles[:, ::-1], surface.triangles))
