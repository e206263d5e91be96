"""Advection by a given velocity, by Gauss quadrature on the elements of a `HighOrderHodge`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from decflow.complexes.measure import FacetMeasure, swept
from decflow.elements import reference_element
from decflow.elements.exterior import wedge_table
from decflow.elements.maps import determinants
from decflow.errors import DecflowError
from decflow.forms.kinds import form_space
from decflow.spaces.carriers import Carriers, Sample
from decflow.spaces.high_order.scalars import PolynomialSpace
from decflow.spaces.limiter import Limiter
from decflow.spaces.operators import CellMatrix, Gather, Operator
from decflow.spaces.points import CellRule
from decflow.spaces.rules import FacetRule
from decflow.spaces.velocities import Advection
from decflow.support.typing import Array


class QuadratureAdvection(Advection):
    """The carrier is `CellRule.pulled_back` of a velocity; the stream vector has its values at
    the nodes of each element.
    """

    def __init__(self, rule: CellRule) -> None:
        self._rule = rule

    def gain(self, carrier: Array, values: Array) -> Array:
        return self._rule.tested_with_gradients(carrier * self._rule.values(values)[..., None])

    def jacobians(self, carrier: Array, values: Array) -> tuple[Operator, Operator]:
        rule = self._rule
        nodes = rule.gather.nodes
        dim = rule.points.shape[-1]
        carried = rule.values(values)[..., None]
        by_component = [
            rule.along(rule.pulled_back(carried * unit)).mT @ rule.basis for unit in np.eye(dim)
        ]
        blocks = np.stack(by_component, axis=-1).reshape(*nodes.shape, -1)
        entries = np.arange(dim * nodes.size).reshape(len(nodes), -1)
        by_stream = CellMatrix(blocks, rule.gather, Gather(entries, entries.size))
        return rule.operator(rule.along(carrier).mT @ rule.basis), by_stream

    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        rule = self._rule

        def gain(stream: Array, values: Array) -> Array:
            vectors = rule.basis @ stream.reshape(*rule.gather.nodes.shape, -1)
            return tests @ self.gain(rule.pulled_back(vectors), values)

        return gain


class PolynomialCarriers(Carriers):
    """The rule is exact for the product of three polynomials."""

    can_upwind = False

    def __init__(self, space: PolynomialSpace) -> None:
        self._space = space
        self.advection_rule = space.cell_rule(space.elements.quadrature(3 * space.hodge.order))
        self.advection = QuadratureAdvection(self.advection_rule)

    @cached_property
    def _facet_rule(self) -> FacetRule:
        return self._space.facet_rule(self._space.mesh.boundary_facets)

    def carrier(self, sample: Sample, is_smooth: bool) -> tuple[Array, Array]:
        rule = self.advection_rule
        outer = self._facet_rule
        on_boundary = np.zeros(outer.points.shape)
        if len(outer.points):
            on_boundary = sample(outer.points, outer.cells)
        return rule.pulled_back(sample(rule.points, rule.cells)), on_boundary

    def of_flux(self, through_facets: Array) -> Sample:
        """The polynomial (n − 1)-form of that cochain, mapped by Piola's rule."""
        mesh = self._space.mesh
        elements = self._space.elements
        n = mesh.dimension
        simplices, signs = form_space(mesh, n - 1).incidence
        forms = reference_element(n, n - 1, elements.order).basis(elements.reference.nodes)
        to_vectors = wedge_table(n, 1, n - 1)[..., 0]
        nodal = np.einsum("em,pma->epa", signs * through_facets[simplices], forms @ to_vectors.T)

        def sample(points: Array, cells: Array) -> Array:
            owners = cells // elements.cells_each
            each = np.repeat(owners, points.shape[1])
            flat = points.reshape(len(each), -1)
            barycentric = elements.barycentric(each, flat)
            basis = elements.reference.basis(barycentric).reshape(*points.shape[:2], -1)
            jacobians = elements.jacobians(each, barycentric)
            vectors = (jacobians @ (basis @ nodal[owners]).reshape(-1, n, 1))[..., 0]
            sizes = swept(mesh, determinants(jacobians), lambda: flat)[:, None]
            return (vectors / np.where(sizes != 0, sizes, np.inf)).reshape(points.shape)

        return sample

    def gradient_carrier(self, potential: Array) -> Array:
        rule = self.advection_rule
        return rule.pulled_back(rule.gradient(rule.gather(potential)))

    def boundary_rule(self, bounded: bool) -> FacetRule:
        return self._facet_rule

    def limiter(self, fixed: Array) -> Limiter:
        raise DecflowError(
            "bounded=True needs a second-order star: polynomials of high order overshoot at a "
            "step. Give the equation a bare mesh, or leave advection unbounded."
        )

    def _at_nodes(self, vectors: Any) -> Any:
        elements = self._space.elements
        is_by_vertex = len(vectors) == self._space.count
        return vectors[elements.nodes] if is_by_vertex else elements.fit_to_cells(vectors)

    @cached_property
    def _facets(self) -> FacetMeasure:
        return FacetMeasure(self._space.mesh, self._space.mesh.boundary_facets)

    def _on_boundary(self, nodal: Any) -> Any:
        facets = self._facets
        return facets.basis @ nodal[facets.owners[:, None], facets.local_nodes]

    def stream_of(self, vectors: Any) -> tuple[Any, Any]:
        nodal = self._at_nodes(vectors)
        return nodal.ravel(), self._on_boundary(nodal).ravel()

    def carrier_of(self, vectors: Array) -> tuple[Array, Array]:
        rule = self.advection_rule
        nodal = self._at_nodes(vectors)
        return rule.pulled_back(rule.basis @ nodal), self._on_boundary(nodal)
