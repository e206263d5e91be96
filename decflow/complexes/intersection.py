"""Moving points onto the curve in which surfaces meet, given only the projection onto each."""

from collections.abc import Callable, Sequence

import numpy as np

from decflow.support.typing import Array

Projector = Callable[[Array], Array]
"""Moves `(m, q, dim)` points, a row for each of `m` edges or triangles, onto their true shapes."""

_NEWTON_STEPS = 30  # four reach round-off, but where the surfaces touch each halves the error
_DIFFERENCE_STEP = 1e-6  # in edge lengths
_PARALLEL = 1e-5  # the angle, in radians, within which two normals are one
_MET = 1e-6  # in edge lengths: a point this near to all the surfaces is on their intersection
_ROUND_OFFS = 8  # and one within so many round-off errors needs no further step


def _normal_space(project: Projector, feet: Array, steps: Array) -> Array:
    """(m, q, 3, 3): the orthogonal projection on the normals of a shape, at points of it.

    `I − Dπ` is a projection whose null space is tangent to the shape. Its other singular values
    are therefore 1 or more.
    """
    columns = [axis - (project(feet + steps * axis) - feet) / steps for axis in np.eye(3)]
    _, singular_values, directions = np.linalg.svd(np.stack(columns, axis=-1))
    normals = directions * (singular_values > 0.5)[..., None]
    return normals.mT @ normals


def onto_intersection(projectors: Sequence[Projector], ends: Array, points: Array) -> Array:
    """Move `(m, q, 3)` points near the edges `ends` onto all the shapes, by Newton's method.

    Each step goes, at right angles to the edge, to where the tangent planes meet. Where the shapes
    do not meet near an edge, its points are moved onto each in turn.
    """
    for project in projectors:
        points = project(points)
    chords = ends[:, 1:] - ends[:, :1]
    lengths = np.linalg.norm(chords, axis=-1, keepdims=True)
    across = np.eye(3) - (chords.mT @ chords / lengths**2)[:, None]
    round_off = _ROUND_OFFS * np.finfo(float).eps * np.abs(ends).max()

    x = points
    for _ in range(_NEWTON_STEPS):
        feet = [project(x) for project in projectors]
        gaps = np.linalg.norm(np.array(feet) - x, axis=-1, keepdims=True).max(axis=0)
        if gaps.max() <= round_off:
            break
        normals = [
            _normal_space(project, foot, _DIFFERENCE_STEP * lengths)
            for project, foot in zip(projectors, feet, strict=True)
        ]
        misfits = [n @ (foot - x)[..., None] for n, foot in zip(normals, feet, strict=True)]
        inverse = np.linalg.pinv(np.concatenate(normals, axis=-2) @ across, rtol=_PARALLEL)
        x = x + (gaps > round_off) * (inverse @ np.concatenate(misfits, axis=-2))[..., 0]
        x = np.where(np.linalg.norm(x - points, axis=-1, keepdims=True) < lengths / 2, x, points)
    is_met = (gaps <= _MET * lengths).all(axis=1, keepdims=True)
    return np.where(is_met, x, points)
