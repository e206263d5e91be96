"""The curve that the nodes of high-order edges define: a polynomial arc on each edge."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
from numpy.polynomial import chebyshev
from scipy.spatial import KDTree

from decflow.complexes.base import ComplexBase
from decflow.complexes.curves import Curve, shape_uncertainty
from decflow.support.typing import Array

UNNAMED = "the edges of the file"
"""What messages call the curves that are in no named boundary."""

_SAMPLES = 8  # on each arc, to find the arcs near a point
_CANDIDATES = 3  # how many nearest samples have their arcs tried: two arcs meet at a vertex
_NEWTON_STEPS = 30  # at most; near an arc, about five reach round-off
_CORNER_SHARE = 0.25  # of the turn of two arcs: a larger kink between them is a corner
_DISTANCE_PER_KINK = 1 / 60  # in edge lengths per radian, for a parabola's error s² (1 − s²)

_CONVERGED = 1e-14  # the last Newton step, in the parameter from −1 to 1


@attrs.frozen(eq=False, slots=False)
class PolynomialArcs:
    """Moves points `x`, shape `(2, n)`, to the nearest point of the nearest arc.

    Arc `i` is the polynomial that passes through `nodes[i]`, shape `(order + 1, 2)`, at evenly
    spaced parameters from −1 to 1, as the side of a Lagrange element does. If the nodes were
    taken from an approximate curve, `least_uncertainty` is the `uncertainty` of that one.
    """

    nodes: Array
    least_uncertainty: float = 0.0

    @cached_property
    def _coefficients(self) -> Array:
        """Shape `(order + 1, arcs, 2)`: Chebyshev series, relative to each arc's first node."""
        order = self.nodes.shape[1] - 1
        vandermonde = chebyshev.chebvander(np.linspace(-1, 1, order + 1), order)
        relative = self.nodes - self.nodes[:, :1]
        return np.einsum("kn,anx->kax", np.linalg.inv(vandermonde), relative)

    @cached_property
    def _samples(self) -> tuple[Array, KDTree]:
        """The parameters of the samples, and a tree of the samples of all arcs."""
        parameters = np.linspace(-1, 1, 2 * _SAMPLES + 1)[1::2]
        points = self.nodes[:, :1] + chebyshev.chebval(parameters, self._coefficients).swapaxes(
            1, 2
        )
        return parameters, KDTree(points.reshape(-1, 2))

    @cached_property
    def uncertainty(self) -> float:
        """The relative error that the arcs leave in a result, from the kinks between them.

        A kink that is not small beside the turn of its two arcs is a true corner.
        """
        slopes = chebyshev.chebval([-1, 1], chebyshev.chebder(self._coefficients)).mT
        outward = (slopes @ np.array([1, 1j])) * [-1, 1]  # (arcs, 2)
        turns = np.abs(np.angle(-outward[:, 1] / outward[:, 0]))
        ends = self.nodes[:, [0, -1]] @ np.array([1, 1j])
        order = np.argsort(ends.ravel())
        meets = np.flatnonzero(np.diff(ends.ravel()[order]) == 0)
        pairs = np.column_stack([order[meets], order[meets + 1]])
        kinks = np.abs(np.angle(-outward.flat[pairs[:, 0]] / outward.flat[pairs[:, 1]]))
        is_smooth = kinks < _CORNER_SHARE * turns[pairs // 2].sum(axis=1)
        at_ends = np.zeros(ends.size)
        at_ends[pairs[is_smooth]] = kinks[is_smooth, None]
        lengths = np.abs(ends[:, 1] - ends[:, 0])
        distances = _DISTANCE_PER_KINK * lengths * at_ends.reshape(-1, 2).max(axis=1)
        return max(shape_uncertainty(distances, lengths), self.least_uncertainty)

    def __call__(self, x: Array) -> Array:
        points = np.asarray(x, float).T
        parameters, tree = self._samples
        arcs, samples = np.divmod(tree.query(points, _CANDIDATES)[1], _SAMPLES)
        origins = self.nodes[arcs, 0]
        targets = points[:, None] - origins
        feet = _nearest(self._coefficients[:, arcs], targets, parameters[samples])
        best = np.linalg.norm(feet - targets, axis=-1).argmin(axis=1)
        return (origins + feet)[np.arange(len(points)), best].T


def _nearest(coefficients: Array, targets: Array, parameters: Array) -> Array:
    """The points c(t) with (c(t) − target) · c′(t) = 0, by Newton's method within −1 ≤ t ≤ 1."""
    series = [chebyshev.chebder(coefficients, k) for k in range(3)]
    for _ in range(_NEWTON_STEPS):
        position, tangent, bend = (
            chebyshev.chebval(parameters[..., None], each, tensor=False) for each in series
        )
        offset = position - targets
        speed = np.sum(tangent**2, axis=-1)
        # Beyond the center of curvature the true second derivative would lead away from the arc.
        slope = np.maximum(speed + np.sum(offset * bend, axis=-1), speed / 2)
        improved = np.clip(parameters - np.sum(offset * tangent, axis=-1) / slope, -1, 1)
        if np.abs(improved - parameters).max(initial=0) < _CONVERGED:
            break
        parameters = improved
    return position


def _separated(points: Array, edges: Array) -> Array:
    """A label for each edge, such that edges of one label do not run close beside each other.

    The nearest arc of a label is then a point's own, even at a cusp or across a thin layer.
    """
    ends = points[edges]
    middles = ends.mean(axis=1)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    near = KDTree(middles).query_ball_point(middles, lengths)
    first = np.repeat(np.arange(len(edges)), list(map(len, near)))
    second = np.concatenate(near).astype(int)
    # Consecutive edges that turn by a right angle have their middles this far apart.
    is_close = np.linalg.norm(middles[first] - middles[second], axis=1) < (
        np.hypot(lengths[first], lengths[second]) / 2
    )
    pairs = np.sort(np.column_stack([first, second])[is_close & (first != second)], axis=1)
    labels = np.zeros(len(edges), int)
    while len(alike := pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]):
        labels[alike[:, 1]] += 1
    return labels


def curves(
    mesh: ComplexBase, edges: Array, nodes: Array, least_uncertainty: float = 0.0
) -> Iterator[Curve]:
    """The curves through the `(edges, order + 1, 2)` nodes of some edges of a planar mesh.

    A curve has the name of the first boundary with its edges, so `with_curves` replaces it.
    """
    names = [*mesh.boundaries, UNNAMED]
    owner = np.full(len(edges), len(names) - 1)
    for k, part in reversed(list(enumerate(mesh.boundaries.values()))):
        owner[np.isin(edges, part)] = k
    rows = mesh.simplices(1)[edges]
    for k in dict.fromkeys(owner.tolist()):
        members = np.flatnonzero(owner == k)
        labels = _separated(mesh.points, rows[members])
        for label in dict.fromkeys(labels.tolist()):
            alike = members[labels == label]
            yield Curve(names[k], rows[alike], PolynomialArcs(nodes[alike], least_uncertainty))
