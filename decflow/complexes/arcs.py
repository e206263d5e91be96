"""Recognizing the circular arcs of a polygonal line, and the curves that are not circular.

A run of vertices with equal discrete curvature is an arc if one circle fits it to within the
rounding of its coordinates, and if that is no accident. Any three points lie on a circle, and so
do the four of any symmetric trapezoid. So it takes two coincidences, each a further vertex on the
circle or a straight edge that continues the circle's tangent.
"""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from decflow.complexes.chains import Chain, after, before, runs
from decflow.complexes.curves import Circle, Projection
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.support.typing import Array

LARGEST_TURN = np.radians(55)
"""No vertex inside an arc turns by more; a hexagon's turns by 60°."""

_CHORD_RATIO = 2.5  # an edge that much longer than both its neighbours is a straight cut
_SURE_CHORD_RATIO = 4  # and from this ratio on, between evenly divided arcs, that is not in doubt
_UNEVEN_RATIO = 1.5  # an edge that much longer than both its neighbours may be a straight cut
_EVEN_RATIO = 1.05  # so may one that differs by more than this, where the others do not
_LEAST_SAGITTA = 50  # in rounding errors; a circle misses a wedge by a tenth of its height
_LIKE_CURVATURE = 0.3  # relative; a curve that goes on within this of an arc's is not circular
_SYMMETRIES = 8  # of a square; vertices that they map onto each other are rounded alike
_RADIUS_SAFETY = 8  # two standard deviations, for a result that goes as the fourth power
_HEPTAGON = 7  # Gmsh's coarsest circle, and hardly ever a polygon that is meant
_EXACT = 16  # in round-off errors: a circle that fits so well comes from unrounded coordinates
_EQUAL_LENGTHS = 0.01  # relative
_JAGGED = 0.25  # a line zigzags if more than this share of its edges lie between opposite turns


@attrs.frozen(eq=False)
class RoundedCircle:
    """The projection onto a circle that is bent, by their rounding, to pass through its vertices.

    The radius is linear in the angle between them. `uncertainty` is the relative error to expect
    from that rounding, in a result that depends on the radius.
    """

    center: complex
    angles: Array
    radii: Array
    uncertainty: float

    def __call__(self, x: Array) -> Array:
        angles = np.angle(x[0] + 1j * x[1] - self.center)
        radii = np.interp(angles, self.angles, self.radii, period=2 * np.pi)
        z = self.center + radii * np.exp(1j * angles)
        return np.array([z.real, z.imag])


class Arc(NamedTuple):
    """Consecutive edges of a chain, from vertex `first` on, and the circle that they stand for."""

    first: int
    edge_count: int
    project: Projection


def _fitted_circle(points: Array, rounding: float) -> Projection | None:
    """The least-squares circle (Kåsa's fit), if it passes within rounding of all the points."""
    origin = points[0]
    size = np.abs(points - origin).max()
    x = (points - origin) / size
    design = np.column_stack([2 * x, np.ones(len(x))])
    center = np.linalg.lstsq(design, np.square(x).sum(axis=1), rcond=None)[0][:2]
    offsets = size * (x - center) @ np.array([1, 1j])
    radii = np.abs(offsets)
    residual = np.abs(radii - radii.mean()).max()
    if residual > 2 * rounding:
        return None
    center = origin + size * center
    if residual <= _EXACT * np.finfo(float).eps * (np.abs(center).max() + radii.mean()):
        return Circle(center, float(radii.mean()))
    independent = max(len(points) / _SYMMETRIES, 1)
    radius_error = _RADIUS_SAFETY * radii.std() / np.sqrt(independent)
    uncertainty = float(radius_error / min(size, radii.mean()))
    return RoundedCircle(complex(*center), np.angle(offsets), radii, uncertainty)


def _has_equal_curvatures(chain: Chain) -> Array:
    """Per edge: whether one circle may pass through it and the edges on both sides."""
    errors = chain.curvature_errors + after(chain.curvature_errors)
    return np.abs(chain.curvatures - after(chain.curvatures)) <= errors


def _may_be_smooth(chain: Chain) -> Array:
    """Per vertex: whether it turns little enough to lie inside an arc, and ends no straight cut."""
    longer_neighbour = np.maximum(before(chain.lengths), after(chain.lengths))
    is_chord = chain.lengths > _CHORD_RATIO * longer_neighbour
    return (np.abs(chain.turns) < LARGEST_TURN) & ~is_chord & ~before(is_chord)


def _tangent_ends(chain: Chain) -> tuple[Array, Array]:
    """Per vertex: whether an arc that starts there, or ends there, is tangent to the next edge."""

    def is_tangent(curvatures: Array, lengths: Array, errors: Array) -> Array:
        chord_to_tangent = np.arcsin(np.clip(curvatures * lengths / 2, -1, 1))
        return np.abs(chain.turns - chord_to_tangent) <= chain.turn_errors + errors

    return (
        is_tangent(after(chain.curvatures), chain.lengths, after(chain.turn_errors)),
        is_tangent(before(chain.curvatures), before(chain.lengths), before(chain.turn_errors)),
    )


def _candidates(chain: Chain) -> Iterator[tuple[int, int]]:
    """The first vertex and the number of edges of what may be arcs, the likeliest first."""
    is_smooth = _may_be_smooth(chain)
    is_uniform = _has_equal_curvatures(chain) & is_smooth & after(is_smooth)
    for start, count in runs(is_uniform):
        yield start - 1, min(count + 2, len(chain))
    # Coarse rounding blurs where an arc meets a line, so the ends are also tried one vertex in.
    for start, count in runs(is_uniform & chain.is_bent & after(chain.is_bent)):
        for head, tail in ((0, 0), (1, 0), (0, 1), (1, 1)):
            yield start - 1 + head, min(count + 2, len(chain)) - head - tail
    starts_tangent, ends_tangent = _tangent_ends(chain)
    is_fillet = is_smooth & chain.is_bent & before(starts_tangent) & after(ends_tangent)
    for middle in np.flatnonzero(is_fillet).tolist():
        yield middle - 1, 2


def _curvature_continues(chain: Chain, curvature: float, beyond: Array) -> bool:
    """Whether the chain keeps nearly that curvature at the two vertices `beyond` an arc."""
    is_like = np.abs(chain.curvatures[beyond] - curvature) < _LIKE_CURVATURE * abs(curvature)
    return bool((is_like & _may_be_smooth(chain)[beyond]).all())


def find_arcs(chain: Chain) -> list[Arc]:
    """The circular arcs of a chain. They share no edge."""
    starts_tangent, ends_tangent = _tangent_ends(chain)
    is_taken = np.zeros(len(chain), dtype=bool)
    arcs = []
    for first, edge_count in _candidates(chain):
        span = chain.span(first, edge_count)
        inner = span[1:-1]
        if edge_count < 2 or is_taken[span[:-1]].any() or not chain.is_bent[inner].any():
            continue
        tangents = int(starts_tangent[span[0]]) + int(ends_tangent[span[-1]])
        turn = abs(chain.turns[inner].mean())
        is_heptagon = edge_count == len(chain) == _HEPTAGON
        is_polygon = turn > CORNER_ANGLE and tangents < 2 and not is_heptagon
        if edge_count - 2 + tangents < 2 or is_polygon:
            continue
        length = chain.lengths[span[:-1]].sum()
        rounding = chain.rounding[span].max()
        sagitta = length * min(turn * edge_count, np.pi) / 8
        if sagitta < _LEAST_SAGITTA * rounding:
            continue
        project = _fitted_circle(chain.points[span], rounding)
        if project is None:
            continue
        # A short piece of any smooth curve is nearly circular, as an ellipse is at its tips.
        curvature = chain.curvatures[inner].mean()
        ends = (chain.span(first - 1, 1), chain.span(first + edge_count, 1))
        if edge_count == len(chain) or not any(
            _curvature_continues(chain, curvature, end) for end in ends
        ):
            is_taken[span[:-1]] = True
            arcs.append(Arc(first, edge_count, project))
    return arcs


def is_in_doubt(chain: Chain, arcs: list[Arc]) -> Array:
    """Per edge: whether it may as well be part of an arc as a straight cut across it.

    The vertices cannot tell the two apart. The lengths can, as far as a mesh generator divides an
    arc evenly: so an edge on a circle is in doubt if its length stands out, but not by far.
    """
    is_arc = np.zeros(len(chain), dtype=bool)
    for arc in arcs:
        is_arc[chain.span(arc.first, arc.edge_count)[:-1]] = True
    is_concyclic = _has_equal_curvatures(chain)
    is_concyclic &= before(is_concyclic) | after(is_concyclic)
    is_gentle = chain.is_bent & (np.abs(chain.turns) < LARGEST_TURN)
    is_on_circle = is_concyclic & is_gentle & after(is_gentle) & (before(is_arc) | after(is_arc))

    # The logarithms of the ratios between lengths.
    sizes = np.log(np.maximum(chain.lengths, np.finfo(float).tiny))
    excess = sizes - np.maximum(before(sizes), after(sizes))
    shortfall = np.minimum(before(sizes), after(sizes)) - sizes
    steps = np.abs(sizes - before(sizes))
    unevenness = np.maximum(before(steps), after(after(steps)))
    is_amid_even = unevenness < np.log(_EVEN_RATIO)
    deviation = np.maximum(excess, shortfall) - 2 * unevenness
    stands_out = (excess > np.log(_UNEVEN_RATIO)) | is_amid_even & (deviation > np.log(_EVEN_RATIO))
    is_surely_flat = (excess > np.log(_SURE_CHORD_RATIO)) & is_amid_even
    return is_on_circle & stands_out & ~is_surely_flat


def looks_curved(chain: Chain, arcs: list[Arc]) -> Array:
    """Per vertex: whether it seems to lie on a smooth curve that is none of the `arcs`.

    That takes three slight turns in a row to the same side, or equal turns between equal edges.
    """
    is_unexplained = chain.is_bent.copy()
    for arc in arcs:
        is_unexplained[chain.span(arc.first, arc.edge_count)] = False
    is_uniform = _has_equal_curvatures(chain)
    is_equal = np.isclose(chain.lengths, before(chain.lengths), rtol=_EQUAL_LENGTHS, atol=0)
    is_regular = is_uniform & is_equal & after(is_equal)
    side = np.sign(chain.turns) * (is_unexplained & (np.abs(chain.turns) < CORNER_ANGLE))
    turns_alike = side * after(side) > 0
    looks = turns_alike & (before(turns_alike) | is_regular)
    if not is_regular.all():  # a whole octagon is meant, but half of one may be a coarse notch
        is_regular &= is_unexplained & after(is_unexplained) & (np.abs(chain.turns) < LARGEST_TURN)
        looks |= is_regular & before(is_regular)
    return looks


def is_jagged(chain: Chain) -> bool:
    """Whether it zigzags, as the border of a region does that was chosen cell by cell."""
    side = np.sign(chain.turns) * chain.is_bent
    return bool(np.mean(side * after(side) < 0) > _JAGGED)
