"""The flux of a given velocity through the dual edges, summed over their pieces in the cells."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from decflow.complexes.measure import swept
from decflow.complexes.topology import LOCAL
from decflow.duals import pieces_of
from decflow.spaces.carriers import Carriers, Sample
from decflow.spaces.limiter import Limiter
from decflow.spaces.low_order.advection import EdgeAdvection
from decflow.spaces.low_order.scalars import DualCellSpace
from decflow.spaces.rules import FacetRule
from decflow.support import quadrature
from decflow.support.arrays import rows_matrix
from decflow.support.typing import Array, Matrix

_GAUSS_POINTS = 3  # on each half of a dual edge


class DualCellCarriers(Carriers):
    """The stream vector has the mean velocity on each piece of a dual edge."""

    can_upwind = True

    def __init__(self, space: DualCellSpace) -> None:
        self._space = space
        self._mesh = space.mesh
        self.advection_rule = space.load_rule

    @cached_property
    def _centroids(self) -> Array:
        """`(cells, edges of a cell, corners)`: of the piece of each dual edge, barycentric."""
        if self._mesh.dimension == 2:
            return pieces_of(self._space.hodge.dual).half_edge_weights.mean(axis=2)
        # On the barycentric dual the piece is a quadrilateral with this centroid.
        centroids = (5 + 8 * np.eye(4)[LOCAL[3, 1]].sum(axis=1)) / 36
        return np.broadcast_to(centroids, (len(self._mesh.topology.cells), *centroids.shape))

    @cached_property
    def _piece_points(self) -> Array:
        return self._centroids @ self._mesh.geometry.corners

    @cached_property
    def _through_pieces(self) -> Matrix:
        """Takes the mean velocity on each piece to the flux through each dual edge."""
        edges = self._mesh.topology.edges
        areas = edges.signs[..., None] * pieces_of(self._space.hodge.dual).cell_vectors(1)[1]
        areas = swept(self._mesh, areas, lambda: self._piece_points[:, :, None])
        rows = np.repeat(edges.of_cell.ravel(), areas.shape[-1])[:, None]
        return rows_matrix(rows, areas.reshape(-1, 1), len(edges.keys)).T.tocsr()

    @cached_property
    def advection(self) -> EdgeAdvection:  # type: ignore[override]
        mean = rows_matrix(self._mesh.simplices(1), 0.5, self._space.count)
        return EdgeAdvection(self._mesh.topology.vertex_edges, mean, self._through_pieces)

    @cached_property
    def _facet_rule(self) -> FacetRule:
        return self._space.facet_rule(self._mesh.boundary_facets)

    def carrier(self, sample: Sample, is_smooth: bool) -> tuple[Array, Array]:
        mesh = self._mesh
        rule = self._facet_rule
        inside = self._piece_points
        outside = rule.points
        if is_smooth and mesh.dimension == 2:
            inside = pieces_of(self._space.hodge.dual).half_edges
            ends = mesh.geometry.simplex_corners(1, rule.facets)
            outside = np.stack([ends, 2 * rule.points - ends], axis=2)
            sample = _segment_means(sample)
        vectors = sample(inside, np.arange(len(inside)))
        on_boundary = sample(outside, rule.cells) if len(outside) else np.zeros(rule.points.shape)
        return self._through_pieces @ vectors.ravel(), on_boundary

    def of_flux(self, through_facets: Array) -> Sample:
        """It is constant in each cell, where `∫ v = ∮ x v·n`."""
        mesh = self._mesh
        facets = mesh.topology.facets
        centroids = self._space.coefficient_rule.points
        middles = mesh.geometry.corners[:, LOCAL[mesh.dimension, mesh.dimension - 1]].mean(axis=2)
        leaving = facets.signs * through_facets[facets.of_cell]
        integrals = np.einsum("cf,cfd->cd", leaving, middles - centroids)
        vectors = (
            integrals / swept(mesh, mesh.geometry.cell_volumes, lambda: centroids[:, 0])[:, None]
        )
        return lambda points, cells: np.broadcast_to(vectors[cells, None], points.shape)

    def gradient_carrier(self, potential: Array) -> Array:
        return self._space.hodge.shared_matrix(1) @ (self._mesh.topology.d(0) @ potential)

    def boundary_rule(self, bounded: bool) -> FacetRule:
        # These weights make the fluxes around a boundary vertex exact on linear functions.
        # The vertex's own value alone keeps them bounded.
        rule = self._facet_rule
        n = self._mesh.dimension
        exact = ((n + 2) * rule.test + 1) / (2 * n + 2)
        return attrs.evolve(rule, trial=rule.test if bounded else exact)

    def limiter(self, fixed: Array) -> Limiter:
        return Limiter(self._mesh, fixed)

    def stream_of(self, vectors: Any) -> tuple[Any, Any]:
        rule = self._facet_rule
        if len(vectors) == self._space.count:
            inside = self._centroids @ vectors[self._mesh.topology.cells]
            return inside.ravel(), (rule.trial_matrix @ vectors).ravel()
        inside = np.repeat(vectors, self._centroids.shape[1], axis=0)
        return inside.ravel(), vectors[np.repeat(rule.cells, rule.weights.shape[1])].ravel()

    def carrier_of(self, vectors: Array) -> tuple[Array, Array]:
        stream, on_boundary = self.stream_of(vectors)
        return self._through_pieces @ stream, on_boundary.reshape(self._facet_rule.points.shape)

    def to_carrier(self) -> Matrix:
        return self._through_pieces


def _segment_means(sample: Sample) -> Callable[[Array, Array], Array]:
    """Gauss means over segments, whose ends have shape `(m, k, 2, dim)`."""
    nodes, weights = quadrature.rule(1, _GAUSS_POINTS)
    return lambda ends, cells: weights @ sample(nodes @ ends, cells)
