"""Meshes with a regular pattern."""

import itertools
from functools import partial

import numpy as np
from scipy import sparse

from decflow.complexes import PlanarComplex, TetComplex
from decflow.complexes.limits import check_cell_count
from decflow.complexes.lineage import descended
from decflow.meshes._box import SIDES, UNIT_SQUARE, Box, grid_triangles, placed, rectangle
from decflow.support.arrays import rows_matrix
from decflow.support.checks import check_choice, check_count, check_finite
from decflow.support.typing import Array, Matrix


def _ticks(n: int, stretch: float) -> Array:
    ticks = np.linspace(0, 1, n + 1)
    if stretch:
        ticks[1:-1] = (1 + np.tanh(stretch * (2 * ticks[1:-1] - 1)) / np.tanh(stretch)) / 2
    return ticks


def right(
    n: int | tuple[int, int], box: Box = UNIT_SQUARE, diagonal: str = "falling", stretch: float = 0
) -> PlanarComplex:
    """A grid of rectangles, each cut into two right triangles.

    Its parent is the same mesh with half as many rectangles each way.

    Parameters
    ----------
    n : int or (int, int)
        The number of rectangles each way, or `(nx, ny)`.
    box : tuple of float, default (0, 1, 0, 1)
        `(x0, x1, y0, y1)`.
    diagonal : {"falling", "rising"}, default "falling"
        The direction of the cuts.
    stretch : float, default 0
        The strength of a tanh clustering toward the sides; 1.2 suits a cavity.

    Examples
    --------
    >>> from decflow import meshes
    >>> meshes.right((4, 2), box=(0, 2, 0, 1))
    PlanarComplex(15 vertices, 16 triangles, boundaries ['left', 'right', 'bottom', 'top'])
    """
    nx, ny = n if isinstance(n, tuple | list) and len(n) == 2 else (n, n)
    check_count("n", nx)
    check_count("n", ny)
    check_choice("diagonal", diagonal, "falling", "rising")
    check_finite("stretch", stretch)
    check_cell_count(f"right({n})", 2 * int(nx) * int(ny))
    x, y = np.meshgrid(_ticks(nx, stretch), _ticks(ny, stretch))
    triangles = grid_triangles(np.arange(x.size).reshape(x.shape), diagonal)
    mesh = rectangle(np.column_stack([x.ravel(), y.ravel()]), triangles, box)
    if min(nx, ny) < 4:
        return mesh
    return descended(mesh, partial(_halved, nx, ny, tuple(box), diagonal, stretch))


def _halved(
    nx: int, ny: int, box: Box, diagonal: str, stretch: float
) -> tuple[PlanarComplex, Matrix]:
    def along(n: int) -> Matrix:
        fine = _ticks(n, stretch)
        coarse = _ticks(n // 2, stretch)
        left = np.minimum(np.searchsorted(coarse, fine, side="right"), n // 2) - 1
        share = (fine - coarse[left]) / np.diff(coarse)[left]
        return rows_matrix(np.c_[left, left + 1], np.c_[1 - share, share], len(coarse))

    parent = right((nx // 2, ny // 2), box, diagonal, stretch)
    return parent, sparse.csr_array(sparse.kron(along(ny), along(nx), format="csr"))


def acute(level: int, box: Box = UNIT_SQUARE) -> PlanarComplex:
    """A square of eight acute triangles (Cassidy and Lord, 1981), refined `level` times.

    It has `8 · 4**level` triangles. They are acute as long as `box` is a square.

    Parameters
    ----------
    level : int
        The number of refinements.
    box : tuple of float, default (0, 1, 0, 1)
        `(x0, x1, y0, y1)`.
    """
    check_count("level", level, least=0)
    check_cell_count(f"acute({level})", 8, refinements=level)
    unit = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0], [0.5, 1], [0.43, 0.2], [0.57, 0.2]])
    triangles = [0, 4, 6, 4, 7, 6, 4, 1, 7, 1, 2, 7, 2, 5, 7, 5, 6, 7, 5, 3, 6, 3, 0, 6]
    mesh = rectangle(unit, np.reshape(triangles, (8, 3)), box)
    for _ in range(level):
        mesh = mesh.refined()
    return mesh


def cube(n: int, box: Box = (0, 1, 0, 1, 0, 1)) -> TetComplex:
    """`n³` cubes of six tetrahedra. The sides across z are `back` and `front`.

    Parameters
    ----------
    n : int
        The number of cubes each way.
    box : tuple of float, default (0, 1, 0, 1, 0, 1)
        `(x0, x1, y0, y1, z0, z1)`.
    """
    check_count("n", n)
    check_cell_count(f"cube({n})", 6 * int(n) ** 3, dimension=3)
    index = np.arange((n + 1) ** 3).reshape(n + 1, n + 1, n + 1)
    strides = [(n + 1) ** 2, n + 1, 1]
    paths = np.array([np.cumsum([0, *order]) for order in itertools.permutations(strides)])
    sides = {
        name: grid_triangles(np.moveaxis(index, axis, 0)[end], "rising")
        for axis in range(3)
        for end, name in zip((0, n), SIDES[axis], strict=True)
    }
    points = placed(np.indices(index.shape).reshape(3, -1).T / n, box)
    cells = (index[:-1, :-1, :-1].reshape(-1, 1, 1) + paths).reshape(-1, 4)
    return TetComplex(points, cells, boundaries=sides)
