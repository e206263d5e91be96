"""The pressure that a body force `f` gives a free stream: `∂p/∂s = ρ f·t` along the boundary.

It is integrated around each loop of the boundary that has an open far field. It starts from
`ρ f·x`, so under a uniform force it vanishes at the origin.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from decflow.boundary.flow import FlowBoundary
from decflow.equations.flow.forces import BodyForce
from decflow.equations.flow.state import FlowState
from decflow.spaces import VelocitySpace
from decflow.spaces.rules import EdgeRule
from decflow.support.arrays import block_diagonal, components, graph, rows_matrix
from decflow.support.typing import Array, Matrix

_CANCELLED = 1e-12  # of the largest entry: the round-off of a sum that telescopes


def _to_boundary(velocities: VelocitySpace, rule: EdgeRule) -> Matrix:
    """Extrapolates from the `force_points` to those of a rule, by each element's polynomials."""
    points, cells = velocities.force_points
    elements = np.searchsorted(cells, rule.cells, side="right") - 1
    nodes = velocities.space.nodes[0][elements]
    own = points.shape[1] * elements[:, None] + np.arange(points.shape[1])
    rows, columns = np.broadcast_arrays(own[..., None], nodes[:, None])
    basis = velocities.scalar_at_points[rows.ravel(), columns.ravel()].reshape(rows.shape)
    on_side = rule.vertices[..., None] == nodes[:, None]
    weights = rule.trial @ on_side @ np.linalg.pinv(basis)
    columns = np.repeat(own, weights.shape[1], axis=0)
    return rows_matrix(columns, weights.reshape(columns.shape), points[..., 0].size)


def _line_integrals(boundary: FlowBoundary, rule: EdgeRule, ends: Array) -> Array:
    """`(edges, k, q · dim)`: from `f` at a rule's points, `∫ f·t ds` up to `k` points of each edge.

    The integrand is fitted by a polynomial in the coordinate `ξ ∈ [−1, 1]` along the chord.
    """
    middles = boundary.ends.mean(axis=1, keepdims=True)
    scaled = 2 * boundary.chords / boundary.lengths[:, None] ** 2

    def coordinate(points: Array) -> Array:
        return np.einsum("fqd,fd->fq", points - middles, scaled)

    legendre = np.polynomial.legendre
    degree = rule.weights.shape[1] - 1
    fit = np.linalg.pinv(legendre.legvander(coordinate(rule.points), degree))
    antiderivatives = legendre.legint(np.eye(degree + 1), lbnd=-1)
    weights = legendre.legvander(coordinate(ends), degree + 1) @ antiderivatives @ fit
    steps = rule.tangents / np.einsum("fqd,fd->fq", rule.tangents, scaled)[..., None]
    return (weights[..., None] * steps[:, None]).reshape(*weights.shape[:2], -1)


def _loops(boundary: FlowBoundary, is_wanted: Array) -> Iterator[Array]:
    """The edges of each loop with a wanted edge, in order, from the end of its longest gap."""
    tails, heads = np.where(boundary.signs > 0, boundary.vertices.T, boundary.vertices.T[::-1])
    leaving = np.zeros(tails.max() + 1, dtype=np.intp)
    leaving[tails] = np.arange(len(tails))
    links = np.column_stack([np.arange(len(heads)), leaving[heads]])
    loop = components(links, len(links))
    for label in np.unique(loop[is_wanted]):
        first = np.argmax(loop == label)
        edges = csgraph.depth_first_order(graph(links, len(links)), first, True, False)
        wanted = np.flatnonzero(is_wanted[edges])
        gaps = (wanted - np.roll(wanted, 1)) % len(edges)
        yield np.roll(edges, -wanted[gaps.argmax()])


class FarFieldPressure:
    """`p/ρ` at the points of the boundary's rule; zero but on the open far field."""

    def __init__(
        self, velocities: VelocitySpace, boundary: FlowBoundary, forces: list[BodyForce]
    ) -> None:
        self._forces = forces
        is_wanted = boundary.is_open & boundary.is_far_field
        rule = boundary.gauss_rule
        count, per_edge, dim = rule.points.shape
        to_boundary = _to_boundary(velocities, rule)
        to_boundary = sparse.kron(to_boundary, np.eye(dim), format="csr")
        heads = boundary.ends.mean(axis=1) + boundary.chords / 2
        over_edges = block_diagonal(_line_integrals(boundary, rule, heads[:, None]))
        within = _line_integrals(boundary, rule, boundary.rule.points) * is_wanted[:, None, None]

        # On the first edge of a loop, `f·x` at its tail.
        tails = np.tile(heads - boundary.chords, per_edge) / per_edge
        self._per_edge = sparse.vstack([over_edges, block_diagonal(tails[:, None])]) @ to_boundary
        self._within = block_diagonal(within) @ to_boundary
        sums = np.zeros((count, 2 * count))
        for edges in _loops(boundary, is_wanted):
            before = np.tri(len(edges), k=-1)
            if is_wanted[edges].all():  # the circulation of `f` is spread evenly around the loop
                before -= (before @ boundary.lengths[edges] / boundary.lengths[edges].sum())[
                    :, None
                ]
            sums[np.ix_(edges, edges)] = before
            sums[edges, count + edges[0]] = 1
        self._sums = sparse.csr_array(sums * is_wanted[:, None])
        edge_of_point = np.repeat(np.arange(count), boundary.rule.weights.shape[1])
        self._to_points = rows_matrix(edge_of_point[:, None], 1.0, count)

    def __call__(self, now: FlowState) -> Array:
        force = np.sum([each.values(now) for each in self._forces], axis=0).ravel()
        return self._to_points @ (self._sums @ (self._per_edge @ force)) + self._within @ force

    def jacobians(self, now: FlowState, tests: Matrix) -> Iterator[tuple[str, Matrix]]:
        """The derivatives of `tests @ self(now)`, for tests that take tangential slopes."""
        summed = sparse.csr_array((tests @ self._to_points) @ self._sums)
        summed.data[np.abs(summed.data) < _CANCELLED * np.abs(summed.data).max(initial=0)] = 0
        summed.eliminate_zeros()
        of_force = summed @ self._per_edge + tests @ self._within
        for force in self._forces:
            for name, matrix in force.derivatives(now):
                yield name, of_force @ matrix
