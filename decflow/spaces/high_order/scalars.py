"""Continuous piecewise polynomials on the elements of a `HighOrderHodge`."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import elements_of
from decflow.complexes.measure import FacetMeasure, Measure, map_jacobians
from decflow.complexes.nesting import interpolate_nested
from decflow.elements import orthonormal_basis
from decflow.elements.maps import inverses
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.forms.tensors import times
from decflow.hodge import HighOrderHodge, HodgeOperator
from decflow.linear import ElementLayout, Solve, factorize_mass
from decflow.spaces.high_order import rules
from decflow.spaces.operators import CellMatrix, Gather
from decflow.spaces.points import CellRule
from decflow.spaces.rules import EdgeRule, FacetRule
from decflow.spaces.space import Embedding, Space
from decflow.support.arrays import block_diagonal, rows_matrix, scale_rows, scatter
from decflow.support.typing import Array, Data, Matrix

_FEWEST_VERTICES = 80  # a coarser level costs as much, and says little about the finer one
_DEGREE_PER_EDGE = 0.4  # from about 0.5 on, the eigenvalues of Poiseuille flow show growing waves
_JUMP = 1e-2  # of the largest value; the cells of a smooth function differ by less


class PolynomialSpace(Space):
    """The Galerkin terms of the Lagrange polynomials of degree `hodge.order`."""

    hodge: HighOrderHodge
    gather: Gather
    centers: Array
    has_diagonal_mass = False

    def __init__(self, hodge: HighOrderHodge, embedding: Embedding | None = None) -> None:
        super().__init__(hodge, embedding)
        self.elements = hodge.elements
        self.quadrature = hodge.quadrature
        self.gather = Gather(
            self.elements.nodes, self.count, barycentric=self.elements.reference.nodes
        )
        self.centers = self.elements.corners.mean(axis=1)
        self.first_cells = self.quadrature.cells

    @property
    def volumes(self) -> Array:
        return self.hodge.dual_volumes

    @cached_property
    def vertex_areas(self) -> Array:
        shape = self.elements.nodes.shape
        return self.gather.scatter(self._node_weights() / shape[1])

    @cached_property
    def _mass(self) -> CellMatrix:
        return CellMatrix(self.hodge.blocks(0), self.gather, self.gather)

    @cached_property
    def _stiffness(self) -> CellMatrix:
        return CellMatrix(self.hodge.stiffness_blocks(), self.gather, self.gather)

    def mass(self, coefficient: Array | None = None) -> CellMatrix:
        if coefficient is None:
            return self._mass
        if coefficient.size == 1:
            return coefficient[0] * self._mass
        return CellMatrix(self.hodge.blocks(0, coefficient), self.gather, self.gather)

    def stiffness(self, coefficient: Array | None = None) -> CellMatrix:
        if coefficient is None:
            return self._stiffness
        if coefficient.size == 1:
            return coefficient[0] * self._stiffness
        return CellMatrix(self.hodge.stiffness_blocks(coefficient), self.gather, self.gather)

    @cached_property
    def _mass_solve(self) -> Solve:
        layout = ElementLayout(self.elements.nodes, self.count, self.centers)
        return factorize_mass(layout.matrix(self._mass.blocks))

    def solve_mass(self, load: Array) -> Array:
        return self._mass_solve(load)

    def diffusive_outflow(self, coefficient: Array) -> Callable[[Array], Array]:
        blocks = self.stiffness(coefficient).blocks
        gather = self.gather

        def outflow(values: Array) -> Array:
            local = gather(values)
            return gather.scatter(blocks @ (local - local[:, :1])[..., None])

        return outflow

    def outflow_once(self, coefficient: Array) -> Callable[[Array], Array]:
        rule = self.coefficient_rule

        def outflow(values: Array) -> Array:
            flux = times(coefficient, rule.gradient(rule.gather(values)))
            return rule.tested_with_gradients(rule.pulled_back(flux))

        return outflow

    def outflow_slopes(self, values: Array, tensors: Array | None = None) -> Array:
        rule = self.coefficient_rule
        gradient = rule.gradient(rule.gather(values))
        return rule.along(
            rule.pulled_back(gradient if tensors is None else times(tensors, gradient))
        )

    def _interpolation(self, mesh: Complex, points: Array) -> tuple[Array, Array, Array]:
        elements = mesh.elements
        owners, barycentric = elements.locate(points)
        basis = elements.reference.basis(barycentric)
        return owners * elements.cells_each, elements.nodes[owners], basis

    def _density_load(self, data: Data, what: str, time: float) -> Array:
        if isinstance(data, int | float):
            return self.volumes * self.nodal(data, what, time)
        values = self.sample(data, *self.coefficient_points, what, time)
        return self.gather.scatter((self.quadrature.weights * values) @ self.quadrature.basis)

    def integrals(self, vector: Data, what: str, time: float) -> Array:
        values = self.sample(vector, *self.coefficient_points, what, time, vector=True)
        return np.einsum("eq,eqd->ed", self.quadrature.weights, values)

    @cached_property
    def nodal_gradients(self) -> Array:
        """`(elements, n, dim, n)`: at each node of an element, the gradients of its basis."""
        reference = self.elements.reference.nodal_gradients
        return (reference @ self._nodal_inverses).mT

    @cached_property
    def _nodal_inverses(self) -> Array:
        """`∂λ/∂x` at the nodes of each element."""
        gradients = self.elements.reference.nodal_gradients
        return inverses(map_jacobians(self.elements.coordinates, gradients))

    def vertex_mean(self, components: int) -> Matrix:
        """`(count · components, elements · n · components)`: the mean over the elements."""
        nodes = self.elements.nodes.reshape(-1, 1)
        rows = (components * nodes + np.arange(components)).reshape(-1, 1)
        weights = np.repeat(self._node_weights().ravel(), components)[:, None]
        total = rows_matrix(rows, weights, components * self.count).T.tocsr()
        return scale_rows(1 / total.sum(axis=1), total)

    def gradient(self, values: Array) -> Array:
        slopes = map_jacobians(
            self.gather(values)[..., None], self.elements.reference.nodal_gradients
        )
        local = np.einsum("eki,ekid->dek", slopes[:, :, 0], self._nodal_inverses)
        weights = self._node_weights()
        sums = [self.gather.scatter(weights * component) for component in local]
        return np.column_stack(sums) / self.gather.scatter(weights)[:, None]

    @cached_property
    def gradient_matrix(self) -> Matrix:
        gradients = self.nodal_gradients
        blocks = gradients.reshape(len(gradients), -1, gradients.shape[-1])
        return self.vertex_mean(gradients.shape[2]) @ (block_diagonal(blocks) @ self.gather.matrix)

    def facet_rule(self, facets: Array) -> FacetRule:
        return rules.facet_rule(self.mesh, facets)

    @cached_property
    def _edge_rule(self) -> EdgeRule:
        return rules.edge_rule(self.mesh, 0)

    def edge_rule(self, gauss_points: int | None = None) -> EdgeRule:
        if (gauss_points or 0) <= self._edge_rule.weights.shape[1]:
            return self._edge_rule
        return rules.edge_rule(self.mesh, gauss_points or 0)

    def normal_flux(self, rule: FacetRule, values: Array, coefficient: Array) -> Array:
        measure = FacetMeasure(self.mesh, rule.facets)
        rises = measure.derivatives(self.gather(values)[..., None])[:, :, 0]
        slopes = np.einsum("fqi,fqid->fqd", rises, measure.inverse_jacobians)
        if coefficient.size > 1:
            # The polynomial that fits the coefficient at the quadrature points, on the facet.
            fit = np.linalg.pinv(self.quadrature.basis)
            nodal = np.einsum("nq,eq...->en...", fit, coefficient, optimize=True)
            on_sides = nodal[measure.owners[:, None], measure.local_nodes]
            coefficient = np.einsum("fqm,fm...->fq...", measure.basis, on_sides)
        if coefficient.ndim > 2:
            return np.einsum("fqi,fqij,fqj->fq", measure.normals, coefficient, slopes)
        return coefficient * (measure.normals * slopes).sum(axis=-1)

    def boundary_turning(self) -> Array:
        if self.hodge.order == 1:
            return self.mesh.geometry.bends
        vertices, turning = rules.turning(self.mesh)
        return scatter(vertices, turning, self.count)

    @property
    def coefficient_points(self) -> tuple[Array, Array]:
        return self.quadrature.points, self.first_cells

    def cell_rule(self, measure: Measure) -> CellRule:
        """This space's functions at the points of a measure."""
        return CellRule(
            points=measure.points,
            cells=self.first_cells,
            weights=measure.weights,
            gather=self.gather,
            basis=measure.basis,
            gradients=measure.gradients,
            inverse_jacobians=measure.inverse_jacobians,
            keeps_blocks=True,
        )

    @cached_property
    def coefficient_rule(self) -> CellRule:
        return self.cell_rule(self.quadrature)

    @property
    def load_rule(self) -> CellRule:
        return self.coefficient_rule

    @property
    def nodes(self) -> tuple[Array, Array, Array]:
        return self.elements.nodes, self.elements.coordinates, self.first_cells

    def _shared_barycentric(self, points: Array) -> Array | None:
        return self.elements.shared_barycentric(points)

    def _node_weights(self) -> Array:
        volumes = self.elements.base.geometry.cell_volumes
        return np.broadcast_to(volumes[:, None], self.elements.nodes.shape)

    def roughness(self, values: Array) -> Array:
        """From the part of the highest degree in each element, which a smooth function lacks."""
        lower = orthonormal_basis(self.hodge.order - 1, self.elements.reference.nodes)
        local = self.gather(values)
        highest = np.ptp(local - local @ (lower @ np.linalg.pinv(lower)), axis=1)
        return np.minimum(np.repeat(highest, self.elements.cells_each), super().roughness(values))

    def profile_degree(self, edges: int) -> int:
        """From order 3 on it rises with the edges, so that no smooth profile is damped in the end.

        A least-squares fit is well conditioned up to about `2 √edges`.
        """
        rising = int(min(_DEGREE_PER_EDGE * edges, 2 * np.sqrt(edges)))
        return max(super().profile_degree(edges), rising if self.hodge.order >= 3 else 0)

    def averages_a_jump(self, data: Data, means: Array, what: str, time: float) -> bool:
        is_by_cell = isinstance(data, np.ndarray) and data.ndim == 1 and len(data) != self.count
        is_by_cell |= isinstance(data, Field) and data.centers is not None and not data.fitted
        if not (is_by_cell or isinstance(data, Mapping)):
            return False
        vertices, points, cells = self.nodes
        own = self.sample(data, points, cells, what, time)
        return bool(np.abs(own - means[vertices]).max() > _JUMP * np.abs(means).max())

    def check_second_order(self, what: str, remedy: str) -> None:
        raise DecflowError(
            f"{what} is a second-order scheme, and cannot work with HighOrderHodge. {remedy}"
        )

    def coarser_hodge(self) -> HodgeOperator | None:
        """A third of the order, but at least 2; then order 1; and then the parent mesh.

        From there Newton's method needs about one factorization at this order.
        """
        order = self.hodge.order
        base = self.hodge.base_mesh
        if order > 3:
            return HighOrderHodge(base, order=max(2, round(order / 3)))
        if order > 1 and len(base.points) >= _FEWEST_VERTICES:
            return HighOrderHodge(base, order=1)
        if len(base.points) < 16 * _FEWEST_VERTICES or base.parent is None:
            return None
        return HighOrderHodge(base.parent, order=order)

    def transferred(self, field: Field) -> Array:
        apart = self.mesh.unglued
        other = field.mesh.unglued
        if other.dimension != apart.dimension or other.points.shape[1] != apart.points.shape[1]:
            return field.at(apart.points)  # which refuses it
        source = elements_of(other)
        values = interpolate_nested(source, field.unglued_values, apart.elements)
        is_missing = np.isnan(values)
        if is_missing.any():
            values[is_missing] = field.at(apart.points[is_missing])
        return values
