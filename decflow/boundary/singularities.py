"""Where boundary conditions make a solution singular: at jumps in the data, or in their kind."""

import numpy as np

from decflow.complexes import Complex
from decflow.support.typing import Array

INSET = 1e-6  # of a facet: enough to tell the two sides of a jump apart
JUMP = 1e-3  # of the data's range; smooth data differ by about the inset
_RIGHT_ANGLE = np.radians(80)  # the turn of the boundary from which a change of kind is harmless


def just_inside(ends: Array) -> Array:
    """The `(edges, 2, dim)` ends of some edges, each moved a little toward the other."""
    return ends + INSET * (ends[:, ::-1] - ends)


def _spread(count: int, vertices: Array, values: Array) -> Array:
    """Per vertex: the range of the values at it. NaN stands for no value."""
    highest = np.full(count, np.nan)
    lowest = np.full(count, np.nan)
    np.fmax.at(highest, vertices.ravel(), values.ravel())
    np.fmin.at(lowest, vertices.ravel(), values.ravel())
    return np.nan_to_num(highest - lowest)


def singular_vertices(mesh: Complex, vertices: Array, values: Array, kinds: Array) -> Array:
    """The vertices at which boundary data jump, or conditions of two kinds meet.

    `vertices` are the ends of the edges, `values` the `(edges, 2, components)` data just inside
    those ends, or NaN where there are none, and `kinds` has a number for each edge.
    """
    count = len(mesh.points)
    known = values[~np.isnan(values)]
    size = np.ptp(known) if known.size else 0.0
    jumps = np.max([_spread(count, vertices, each) for each in np.moveaxis(values, -1, 0)], axis=0)
    changes = _spread(count, vertices, np.repeat(kinds.astype(float), 2)) > 0
    if changes.any():
        changes &= mesh.geometry.angle_defects < _RIGHT_ANGLE
    return np.flatnonzero((jumps > JUMP * size) | changes)
