"""Meshes with a regular pattern."""

import itertools
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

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
    parent = partial(right, (nx // 2, ny // 2), tuple(box), diagonal, stretch)
    return descended(mesh, partial(_halved, parent, (ny, nx), stretch))


def _halved(
    generate: Callable[..., Any], counts: tuple[int, ...], stretch: float
) -> tuple[Any, Matrix]:
    """The grid with half the `counts`, and the interpolation from it.

    The last of the counts belongs to the axis along which the vertices are numbered first.
    """

    def along(n: int) -> Matrix:
        fine = _ticks(n, stretch)
        coarse = _ticks(n // 2, stretch)
        left = np.minimum(np.searchsorted(coarse, fine, side="right"), n // 2) - 1
        share = (fine - coarse[left]) / np.diff(coarse)[left]
        return rows_matrix(np.c_[left, left + 1], np.c_[1 - share, share], len(coarse))

    interpolation = reduce(partial(sparse.kron, format="csr"), map(along, counts))
    return generate(), sparse.csr_array(interpolation)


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


def cube(
    n: int | tuple[int, int, int], box: Box = (0, 1, 0, 1, 0, 1), stretch: float = 0
) -> TetComplex:
    """A grid of boxes, each cut into six tetrahedra. The sides across z are `back` and `front`.

    Its parent is the same mesh with half as many boxes each way.

    Parameters
    ----------
    n : int or (int, int, int)
        The number of boxes each way, or `(nx, ny, nz)`.
    box : tuple of float, default (0, 1, 0, 1, 0, 1)
        `(x0, x1, y0, y1, z0, z1)`.
    stretch : float, default 0
        The strength of a tanh clustering toward the sides; 1.2 suits a cavity.
    """
    counts: Any = tuple(n) if isinstance(n, tuple | list) and len(n) == 3 else (n, n, n)
    for count in counts:
        check_count("n", count)
    check_finite("stretch", stretch)
    nx, ny, nz = map(int, counts)
    check_cell_count(f"cube({n})", 6 * nx * ny * nz, dimension=3)
    index = np.arange((nx + 1) * (ny + 1) * (nz + 1)).reshape(nx + 1, ny + 1, nz + 1)
    strides = [(ny + 1) * (nz + 1), nz + 1, 1]
    paths = np.array([np.cumsum([0, *order]) for order in itertools.permutations(strides)])
    sides = {
        name: grid_triangles(np.moveaxis(index, axis, 0)[end], "rising")
        for axis in range(3)
        for end, name in zip((0, -1), SIDES[axis], strict=True)
    }
    unit = np.meshgrid(*(_ticks(count, stretch) for count in counts), indexing="ij")
    points = placed(np.reshape(unit, (3, -1)).T, box)
    cells = (index[:-1, :-1, :-1].reshape(-1, 1, 1) + paths).reshape(-1, 4)
    mesh = TetComplex(points, cells, boundaries=sides)
    if min(counts) < 4:
        return mesh
    parent = partial(cube, (nx // 2, ny // 2, nz // 2), tuple(box), stretch)
    return descended(mesh, partial(_halved, parent, counts, stretch))
