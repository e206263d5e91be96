"""The curve that the nodes of high-order edges define: a polynomial arc on each edge."""

from functools import cached_property

import attrs
import numpy as np
from numpy.polynomial import chebyshev
from scipy.spatial import KDTree

from decflow.support.typing import Array

_SAMPLES = 8  # on each arc, to find the arcs near a point
_CANDIDATES = 3  # how many nearest samples have their arcs tried: two arcs meet at a vertex
_NEWTON_STEPS = 30  # at most; near an arc, about five reach round-off


@attrs.frozen(eq=False, slots=False)
class PolynomialArcs:
    """Moves points `x`, shape `(2, n)`, to the nearest point of the nearest arc.

    Arc `i` is the polynomial that passes through `nodes[i]`, shape `(order + 1, 2)`, at evenly
    spaced parameters from −1 to 1, as the side of a Lagrange element does.
    """

    nodes: Array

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
        if np.abs(improved - parameters).max(initial=0) < 1e-14:
            break
        parameters = improved
    return position


def separated(points: Array, edges: Array) -> Array:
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
