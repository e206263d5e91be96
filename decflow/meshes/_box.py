"""What the generators share: boxes, grids and the names of their sides."""

from collections.abc import Sequence

import numpy as np

from decflow.complexes import PlanarComplex
from decflow.errors import MeshError
from decflow.support.typing import Array

Box = Sequence[float]
UNIT_SQUARE = (0, 1, 0, 1)
SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


def bounds(box: Box, dim: int = 2) -> tuple[Array, Array]:
    """The lower and upper corners of `(x0, x1, y0, y1, ...)`."""
    try:
        lower, upper = np.array(box, dtype=float).reshape(dim, 2).T
    except (TypeError, ValueError):
        lower = upper = np.zeros(dim)
    if not (np.isfinite([lower, upper]).all() and (lower < upper).all()):
        form = ", ".join(f"{axis}0, {axis}1" for axis in "xyz"[:dim])
        raise MeshError(f"box must be ({form}) with each start below its end, not {box!r}.")
    return lower, upper


def placed(unit: Array, box: Box) -> Array:
    """Map points of the unit square or cube into `box`, exactly onto its sides."""
    lower, upper = bounds(box, unit.shape[1])
    return lower * (1 - unit) + upper * unit


def rectangle(unit: Array, triangles: Array, box: Box) -> PlanarComplex:
    """A triangulation of the unit square, placed in `box`, with its sides named."""
    sides = {}
    for axis in range(2):
        for value, name in enumerate(SIDES[axis]):
            chain = np.flatnonzero(unit[:, axis] == value)
            chain = chain[np.argsort(unit[chain, 1 - axis])]
            sides[name] = np.column_stack([chain[:-1], chain[1:]])
    return PlanarComplex(placed(unit, box), triangles, boundaries=sides)


def grid_triangles(index: Array, diagonal: str = "falling") -> Array:
    """Cut the quadrilaterals of a grid of vertex indices, `index[row, column]`, in two."""
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    corners = [a, b, d, b, c, d] if diagonal == "falling" else [a, b, c, a, c, d]
    return np.stack(corners, axis=-1).reshape(-1, 3)
