"""Scalars on the vertices, balanced over their dual cells."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.measure import swept
from decflow.complexes.topology import LOCAL
from decflow.fields import Field
from decflow.fields.fitting import gradient_matrix
from decflow.hodge import HodgeOperator
from decflow.hodge.assembly import anisotropic, corner_volumes
from decflow.spaces.low_order import rules
from decflow.spaces.operators import Gather
from decflow.spaces.points import CellRule
from decflow.spaces.rules import EdgeRule, FacetRule
from decflow.spaces.space import Space
from decflow.support import quadrature
from decflow.support.arrays import diagonal, place, scatter
from decflow.support.typing import Array, Data, Matrix

_FEWEST_VERTICES = 120  # a coarser mesh costs as much, and says little about the finer one


class DualCellSpace(Space):
    """The mass is the diagonal of dual volumes, and the stiffness is `d0ᵀ H d0`.

    A coefficient is taken at the centroids, and a density at the corners of the cells.
    """

    has_diagonal_mass = True

    @property
    def volumes(self) -> Array:
        return self.hodge.dual_volumes

    @property
    def mean_weights(self) -> Array:
        return self.volumes if (self.volumes > 0).all() else self.vertex_areas

    def mass(self, coefficient: Array | None = None) -> Matrix:
        if coefficient is None:
            return diagonal(self.hodge.nonzero_dual_volumes)
        if coefficient.size == 1:
            return diagonal(coefficient[0] * self.hodge.nonzero_dual_volumes)
        return self.hodge.matrix(0, coefficient)

    def solve_mass(self, load: Array) -> Array:
        return load / self.hodge.nonzero_dual_volumes

    def stiffness(self, coefficient: Array | None = None) -> Matrix:
        if coefficient is None:
            return self.hodge.shared_laplacian
        if coefficient.size == 1:
            return coefficient[0] * self.hodge.shared_laplacian
        return self.hodge.laplacian(coefficient)

    def diffusive_outflow(self, coefficient: Array) -> Callable[[Array], Array]:
        if coefficient.size == 1:
            laplacian = self.hodge.shared_laplacian
            return lambda values: coefficient[0] * (laplacian @ (values - values[0]))
        d0 = self.mesh.topology.d(0)
        conductance = self.hodge.matrix(1, coefficient)
        return lambda values: (conductance @ (d0 @ values)) @ d0

    def _stiffness_of(self, blocks: Array) -> Array:
        """In each cell, from the star's blocks on its edges."""
        start, end = LOCAL[self.mesh.dimension, 1].T
        d0 = self._corners[end] - self._corners[start]
        sweep = swept(self.mesh, np.ones((1, 1)), lambda: self.coefficient_rule.points)
        return sweep[..., None] * (d0.T @ blocks @ d0)

    @cached_property
    def _local_stiffness(self) -> Array:
        return self._stiffness_of(self.hodge.blocks(1))

    def outflow_slopes(self, values: Array, tensors: Array | None = None) -> Array:
        local = values[self.mesh.topology.cells]
        hodge = self.hodge
        if tensors is None:
            stiffness = self._local_stiffness
        else:
            stiffness = self._stiffness_of(
                anisotropic(hodge.dual, 1, hodge.blocks(1), tensors[:, 0])
            )
        return (local - local[:, :1])[:, None] @ stiffness.mT

    def _interpolation(self, mesh: Complex, points: Array) -> tuple[Array, Array, Array]:
        """Linear, so that a point source keeps its place, and the order."""
        cells, barycentric = mesh.locator(points)
        return cells, mesh.topology.cells[cells], barycentric

    def _density_load(self, data: Data, what: str, time: float) -> Array:
        given = self.read(data, what)
        if given.is_pointwise or given.vertex_values is not None:
            return self.volumes * self.nodal(data, what, time)
        vertices, points, cells = self.nodes
        values = self.sample(data, points, cells, what, time)
        return scatter(vertices, values * self._node_weights(), self.count)

    def integrals(self, vector: Data, what: str, time: float) -> Array:
        nodes, weights = quadrature.rule(self.mesh.dimension, 3)
        _, corners, cells = self.nodes
        points = nodes @ corners
        values = self.sample(vector, points, cells, what, time, vector=True)
        weights = swept(
            self.mesh, self.mesh.geometry.cell_volumes[:, None] * weights, lambda: points
        )
        return np.einsum("cq,cqd->cd", weights, values)

    @cached_property
    def gradient_from_differences(self) -> Matrix:
        """`(count · dim, edges)`: the gradient of a cubic fit around each vertex."""
        return gradient_matrix(self.mesh)

    def gradient(self, values: Array) -> Array:
        differences = self.mesh.topology.d(0) @ values
        return (self.gradient_from_differences @ differences).reshape(self.mesh.points.shape)

    @cached_property
    def gradient_matrix(self) -> Matrix:
        return self.gradient_from_differences @ self.mesh.topology.d(0)

    def facet_rule(self, facets: Array) -> FacetRule:
        return rules.facet_rule(self.hodge.dual, facets)

    def edge_rule(self, gauss_points: int | None = None) -> EdgeRule:
        return rules.edge_rule(self.hodge.dual, gauss_points)

    def normal_flux(self, rule: FacetRule, values: Array, coefficient: Array) -> Array:
        cells = self.mesh.topology.cells
        gradients = self.mesh.geometry.gradients[rule.cells]
        slopes = np.einsum("fk,fkd->fd", values[cells[rule.cells]], gradients)
        if coefficient.ndim > 2:
            return np.einsum("fqi,fij,fj->fq", rule.normals, coefficient[rule.cells], slopes)
        fluxes = np.broadcast_to(coefficient, len(cells))[rule.cells, None] * slopes
        return np.einsum("fqi,fi->fq", rule.normals, fluxes)

    def boundary_turning(self) -> Array:
        return self.mesh.geometry.bends

    @cached_property
    def coefficient_points(self) -> tuple[Array, Array]:
        centers = self.mesh.geometry.corners.mean(axis=1)
        return centers, np.arange(len(centers))

    @property
    def _corners(self) -> Array:
        return np.eye(self.mesh.dimension + 1)

    def _rule(self, barycentric: Array, weights: Array) -> CellRule:
        geometry = self.mesh.geometry
        cells = self.mesh.topology.cells
        return CellRule(
            points=barycentric @ geometry.corners,
            cells=np.arange(len(cells)),
            weights=weights,
            gather=Gather(cells, self.count),
            basis=barycentric,
            gradients=np.broadcast_to(self._corners, (len(barycentric), *self._corners.shape)),
            inverse_jacobians=geometry.gradients[:, None],
            keeps_blocks=False,
        )

    @cached_property
    def load_rule(self) -> CellRule:
        return self._rule(self._corners, self._node_weights())

    @cached_property
    def coefficient_rule(self) -> CellRule:
        volumes = self.load_rule.weights.sum(axis=1, keepdims=True)
        return self._rule(self._corners.mean(axis=0, keepdims=True), volumes)

    def is_vector_table(self, shape: tuple[int, ...]) -> bool:
        per_cell = (len(self.mesh.topology.cells), self.mesh.points.shape[1])
        return shape == per_cell or super().is_vector_table(shape)

    @property
    def nodes(self) -> tuple[Array, Array, Array]:
        cells = self.mesh.topology.cells
        return cells, self.mesh.geometry.corners, np.arange(len(cells))

    def _node_weights(self) -> Array:
        return corner_volumes(self.hodge.dual)

    def coarser_hodge(self) -> HodgeOperator | None:
        parent = self.mesh.parent
        if parent is None or len(parent.points) < _FEWEST_VERTICES:
            return None
        return self.hodge.on_mesh(parent)

    def transferred(self, field: Field) -> Array:
        apart = self.mesh.unglued
        if apart.coarsening is not None:
            parent, interpolation = apart.coarsening
            if np.array_equal(parent.points, field.mesh.unglued.points):
                return interpolation @ field.unglued_values
        return field.at(apart.points)

    def profile_error(self, edges: int) -> float:
        return 1 / edges**2

    def instability_warning(self) -> str | None:
        inverted = self.mesh.points[self.hodge.nonzero_dual_volumes < 0]
        if len(inverted) == 0:
            return None
        return (
            f"{len(inverted)} dual cell(s) have a negative volume, first at {place(inverted[0])}, "
            "which makes diffusion unstable there. Use BarycentricDual on this mesh."
        )
