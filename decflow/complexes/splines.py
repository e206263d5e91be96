"""Cubic splines through the vertices of a polygonal line, from corner to corner."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy.spatial import KDTree

from decflow.complexes.chains import Chain, after, before
from decflow.complexes.curves import shape_uncertainty
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.support.typing import Array

_ALWAYS_CORNER = np.radians(85)  # a right angle, less what curved sides take from it
_TURN_RATIO = 3  # a sharp turn is a corner if it is that many times those beside it
_CURVATURE_SPIKE = 8  # the ratio in `_corners` is 1/3 at a smooth maximum of the curvature
_PIECE_TURN = np.radians(45)  # a piece that turns so little cannot come close to itself
_SAMPLES = 4  # on each edge, to start the search for the nearest point
_NEWTON_STEPS = 6  # from the nearest sample, that reaches round-off
_PARABOLA_ERROR = 1 / 32  # in edge lengths, over the cube of the turn
_MEAN_OVER_MIDDLE = 8 / 15  # of (1 − s²)² on [−1, 1], the shape of a cubic spline's error


@attrs.frozen(eq=False)
class _SplinePiece:
    """The projection onto a spline between its first and last `knots`."""

    spline: Any
    origin: Array
    knots: Array
    uncertainty: float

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


def _distances(spline: Any, turn: float, is_closed: bool) -> Array:
    """Per edge: an estimate of the spline's mean distance from the curve that was drawn.

    It is taken from the quintic spline through the same points. With too few points for that, it
    is the distance of a parabola from a circle whose vertices turn by `turn`.
    """
    from scipy.interpolate import make_interp_spline

    knots = spline.x
    if len(knots) <= 5:
        return _PARABOLA_ERROR * np.diff(knots) * turn**3
    quintic = make_interp_spline(knots, spline(knots), 5, bc_type="periodic" if is_closed else None)
    middles = (knots[:-1] + knots[1:]) / 2
    tangents = spline(middles, 1) @ np.array([1, 1j])
    offsets = (quintic(middles) - spline(middles)) @ np.array([1, 1j])
    return _MEAN_OVER_MIDDLE * (offsets * np.abs(tangents) / tangents).imag


def spline_pieces(chain: Chain) -> Iterator[tuple[Array, _SplinePiece]]:
    """The facets and the projection of each curved piece of a chain.

    The splines are parametrized by chord length, and are periodic or not-a-knot. Each is handed
    out in pieces, so that no point is projected across a thin trailing edge.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    corners = np.flatnonzero(_corners(chain))
    starts = corners if len(corners) else np.array([0])
    edge_counts = (after(starts) - starts - 1) % len(chain) + 1
    distances = np.zeros(len(chain))
    pieces = []
    for first, edge_count in zip(starts.tolist(), edge_counts.tolist(), strict=True):
        span = chain.span(first, edge_count)
        if not chain.is_bent[span[1:-1]].any():
            continue
        origin = chain.points[first]
        knots = np.append(0, np.cumsum(chain.lengths[span[:-1]]))
        ends = "not-a-knot" if len(corners) else "periodic"
        spline = CubicSpline(knots, chain.points[span] - origin, bc_type=ends)
        turns = np.abs(chain.turns[span[1:-1]])
        distances[span[:-1]] = _distances(spline, turns.max(), is_closed=len(corners) == 0)
        turned = np.append(0, np.cumsum(turns))
        cuts = np.unique(turned // _PIECE_TURN, return_index=True)[1].tolist()
        for start, end in zip(cuts, [*cuts[1:], edge_count], strict=True):
            facets = chain.facets(first + start, end - start)
            pieces.append((facets, spline, origin, knots[start : end + 1]))
    edges = slice(None if chain.is_closed else -1)
    uncertainty = shape_uncertainty(distances[edges], chain.lengths[edges])
    for facets, spline, origin, knots in pieces:
        yield facets, _SplinePiece(spline, origin, knots, uncertainty)
