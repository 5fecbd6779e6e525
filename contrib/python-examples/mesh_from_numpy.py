"""Makes a mesh of a round cell in NumPy, and puts the cell in a field.

In two dimensions, a cell of radius R in a field E comes to v = 2 E R cos(angle).
"""

import numpy as np

import emi

RADIUS = 10.0  # µm
FIELD = 0.1  # mV/µm


def round_cell(spokes: int = 96) -> emi.Mesh:
    """Triangles between rings: tag 1 inside the cell, and tag 0 in the bath."""
    radii = RADIUS * 1.07 ** np.arange(-20, 51)
    angles = np.linspace(0, 2 * np.pi, spokes, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.vstack([*(radius * ring for radius in radii), [[0, 0]]])

    here = np.arange(len(radii) * spokes).reshape(-1, spokes)
    beside = np.roll(here, -1, axis=1)
    centre = np.full(spokes, len(points) - 1)
    triangles = np.vstack([np.stack(corners, axis=-1).reshape(-1, 3) for corners in [
        (centre, here[0], beside[0]),
        (here[:-1], here[1:], beside[1:]),
        (here[:-1], beside[1:], beside[:-1])]])
    inside = np.linalg.norm(points[triangles].mean(axis=1), axis=1) < RADIUS
    return emi.Mesh(points, triangles, tags=inside)


def polarisation() -> tuple[float, float]:
    """The largest change of v, and what theory gives, in mV."""
    keys = {"Geometry/Mesh/Extracellular tags": 0,
            "Membrane/Model": "passive",
            "Boundary/Potential": f"{-FIELD} * x",
            "Time/End": 0.05}
    with emi.Simulator(overrides=keys, mesh=round_cell()) as cell:
        rest = cell.get("v")
        cell.advance()
        return float(np.max(cell.get("v") - rest)), 2 * FIELD * RADIUS


if __name__ == "__main__":
    print("v moves by {:.4f} mV; theory says {:.4f}".format(*polarisation()))
