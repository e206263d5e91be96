"""Meshes of curved domains. Refining one puts the new points on the true shape."""

import attrs
import numpy as np
from scipy.spatial import ConvexHull

from decflow.complexes import Circle, PlanarComplex, SurfaceComplex, TetComplex
from decflow.complexes.limits import check_cell_count
from decflow.errors import MeshError
from decflow.meshes._box import grid_triangles
from decflow.support.checks import check_count, check_positive
from decflow.support.typing import Array


def _check_radii(small: float, large: float) -> None:
    check_positive("A radius", small)
    check_positive("A radius", large)
    if small >= large:
        raise MeshError(f"The radius {small} must be smaller than the radius {large}.")


def annulus(n: int, inner: float = 1.0, outer: float = 2.0) -> PlanarComplex:
    """`n` layers between circles about the origin, which are named `inner` and `outer`.

    Parameters
    ----------
    n : int
        The number of layers. The number of sectors makes the cells near half squares.
    inner, outer : float, default 1 and 2
        The radii.
    """
    check_count("n", n)
    _check_radii(inner, outer)
    sectors = int(n) * max(8, round(np.pi * (outer + inner) / (outer - inner)))
    check_cell_count(f"annulus({n})", 2 * int(n) * sectors)
    ring = np.exp(2j * np.pi * np.arange(sectors) / sectors)
    z = np.outer(np.linspace(inner, outer, n + 1), ring).ravel()
    index = np.pad(np.arange(len(z)).reshape(n + 1, sectors), ((0, 0), (0, 1)), mode="wrap")
    circles = {"inner": index[0], "outer": index[-1]}
    mesh = PlanarComplex(
        np.column_stack([z.real, z.imag]),
        grid_triangles(index),
        boundaries={name: np.column_stack([loop[:-1], loop[1:]]) for name, loop in circles.items()},
    )
    return mesh.with_curves({"inner": Circle((0, 0), inner), "outer": Circle((0, 0), outer)})


def sphere(level: int, radius: float = 1.0) -> SurfaceComplex:
    """An icosahedron about the origin, refined `level` times: `20 · 4**level` triangles.

    Parameters
    ----------
    level : int
        The number of refinements.
    radius : float, default 1
        The radius.
    """
    check_count("level", level, least=0)
    check_cell_count(f"sphere({level})", 20, refinements=level)
    shape = Circle((0, 0, 0), radius)
    golden = (1 + 5**0.5) / 2
    plate = np.array([(0, a, b) for a in (-1, 1) for b in (-golden, golden)])
    points = shape(np.vstack([np.roll(plate, k, axis=1) for k in range(3)]).T).T
    mesh = SurfaceComplex(points, ConvexHull(points).simplices).with_surface(shape)
    for _ in range(level):
        mesh = mesh.refined()
    return mesh


def ball(level: int, radius: float = 1.0) -> TetComplex:
    """A solid icosahedron about the origin, refined `level` times: `20 · 8**level` tetrahedra.

    Its boundary is named `surface`.

    Parameters
    ----------
    level : int
        The number of refinements.
    radius : float, default 1
        The radius.
    """
    check_count("level", level, least=0)
    check_cell_count(f"ball({level})", 20, dimension=3, refinements=level)
    shell = sphere(0, radius)
    triangles = shell.simplices(2)
    points = np.vstack([shell.points, np.zeros(3)])
    cells = np.column_stack([triangles, np.full(len(triangles), len(shell.points))])
    mesh = TetComplex(points, cells, boundaries={"surface": triangles})
    mesh = mesh.with_curves({"surface": Circle((0, 0, 0), radius)})
    for _ in range(level):
        mesh = mesh.refined()
    return mesh


@attrs.frozen
class _Torus:
    major: float
    minor: float

    def __call__(self, x: Array) -> Array:
        core = Circle((0, 0, 0), self.major)(x * [[1], [1], [0]])
        return core + Circle((0, 0, 0), self.minor)(x - core)


def torus(n: int, major: float = 2.0, minor: float = 1.0) -> SurfaceComplex:
    """A ring about the z axis, as a closed surface.

    Parameters
    ----------
    n : int
        The number of edges around the tube, at least 3.
    major, minor : float, default 2 and 1
        The radii of the ring's center line and of the tube.
    """
    check_count("n", n, least=3)
    _check_radii(minor, major)
    check_cell_count(f"torus({n})", 2 * int(n) ** 2 * round(major / minor))
    around = round(n * major / minor)
    row, column = np.indices((n, around)).reshape(2, -1)
    tube = row * (2 * np.pi / n)
    ring = column * (2 * np.pi / around)
    r = major + minor * np.cos(tube)
    points = np.column_stack([r * np.cos(ring), r * np.sin(ring), minor * np.sin(tube)])
    index = np.pad(np.arange(n * around).reshape(n, around), (0, 1), mode="wrap")
    return SurfaceComplex(points, grid_triangles(index)).with_surface(_Torus(major, minor))
