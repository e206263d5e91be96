"""Cubic splines through the vertices of a polygonal line, from corner to corner."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy.spatial import KDTree

from decflow.complexes.chains import Chain, after, before
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.support.typing import Array

_ALWAYS_CORNER = np.radians(85)  # a right angle, less what curved sides take from it
_TURN_RATIO = 3  # a sharp turn is a corner if it is that many times those beside it
_CURVATURE_SPIKE = 8  # the ratio in `_corners` is 1/3 at a smooth maximum of the curvature
_PIECE_TURN = np.radians(45)  # a piece that turns so little cannot come close to itself
_SAMPLES = 4  # on each edge, to start the search for the nearest point
_NEWTON_STEPS = 6


@attrs.frozen(eq=False)
class _SplinePiece:
    """The projection onto a spline between its first and last `knots`."""

    spline: Any
    origin: Array
    knots: Array

    def __call__(self, x: Array) -> Array:
        targets = x.T - self.origin
        places = np.linspace(0, len(self.knots) - 1, _SAMPLES * len(self.knots))
        samples = np.interp(places, np.arange(len(self.knots)), self.knots)
        t = samples[KDTree(self.spline(samples)).query(targets)[1]]
        for _ in range(_NEWTON_STEPS):  # on (s(t) − x) · s'(t) = 0
            offsets = self.spline(t) - targets
            tangents = self.spline(t, 1)
            squared_speeds = np.square(tangents).sum(axis=1)
            slopes = squared_speeds + (offsets * self.spline(t, 2)).sum(axis=1)
            t -= (offsets * tangents).sum(axis=1) / np.maximum(slopes, squared_speeds / 2)
            t = np.clip(t, self.knots[0], self.knots[-1])
        return (self.origin + self.spline(t)).T


def _corners(chain: Chain) -> Array:
    """Per vertex: whether a spline must end there."""
    turns = np.abs(chain.turns)
    beside = np.maximum(before(turns), after(turns))
    is_sharp = (turns > _ALWAYS_CORNER) | ((turns > CORNER_ANGLE) & (turns > _TURN_RATIO * beside))

    # At a slight corner the curvature stands out by far more than it varies on either side.
    curvatures = chain.curvatures
    changes = np.where(is_sharp | after(is_sharp), 0, np.abs(after(curvatures) - curvatures))
    variation = np.maximum(after(changes), before(before(changes)))
    spike = np.minimum(changes, before(changes))
    is_extreme = (after(curvatures) - curvatures) * (before(curvatures) - curvatures) > 0
    is_kink = is_extreme & (spike > _CURVATURE_SPIKE * variation + 2 * chain.curvature_errors)

    # A vertex with no turn lies on a line, unless it is an inflection between opposite turns.
    side = np.sign(chain.turns) * (chain.is_bent & ~is_sharp)
    is_straight = ~chain.is_bent & (before(side) * after(side) >= 0)
    ends_line = (before(is_straight) | after(is_straight)) & ~is_straight
    return is_sharp | (is_kink & chain.is_bent) | ends_line


def spline_pieces(chain: Chain) -> Iterator[tuple[Array, _SplinePiece]]:
    """The facets and the projection of each curved piece of a chain.

    The splines are parametrized by chord length, and are periodic or not-a-knot. Each is handed
    out in pieces, so that no point is projected across a thin trailing edge.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    corners = np.flatnonzero(_corners(chain))
    starts = corners if len(corners) else np.array([0])
    edge_counts = (after(starts) - starts - 1) % len(chain) + 1
    for first, edge_count in zip(starts.tolist(), edge_counts.tolist(), strict=True):
        span = chain.span(first, edge_count)
        if not chain.is_bent[span[1:-1]].any():
            continue
        origin = chain.points[first]
        knots = np.append(0, np.cumsum(chain.lengths[span[:-1]]))
        ends = "not-a-knot" if len(corners) else "periodic"
        spline = CubicSpline(knots, chain.points[span] - origin, bc_type=ends)
        turned = np.append(0, np.cumsum(np.abs(chain.turns[span[1:-1]])))
        cuts = np.unique(turned // _PIECE_TURN, return_index=True)[1].tolist()
        for start, end in zip(cuts, [*cuts[1:], edge_count], strict=True):
            piece = _SplinePiece(spline, origin, knots[start : end + 1])
            yield chain.facets(first + start, end - start), piece
