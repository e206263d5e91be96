"""Forms of high order: a cochain on the small simplices stands for a polynomial in each element.

A form is held by its components in the reference coordinates (λ₁, …, λₙ), in which integrals and
the wedge need no metric. A primal cochain holds integrals over the small simplices. A dual cochain
of `β` holds the moments `∫ φᵢ ∧ β`, where `φᵢ` is the polynomial form of the small simplex `i`.
"""

import weakref
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import Elements
from decflow.complexes.measure import FacetMeasure, Measure
from decflow.complexes.small_simplices import element_simplices
from decflow.elements import ReferenceRule, reference_element, reference_simplex
from decflow.elements.exterior import k_vectors, wedge_table
from decflow.elements.maps import pullbacks, pushforwards, unit_normals
from decflow.elements.simplex import local_faces
from decflow.errors import DecflowError
from decflow.forms.data import Coefficient
from decflow.forms.space import FormSpace
from decflow.hodge import HighOrderHodge, HodgeOperator
from decflow.support.typing import Array, Data

_POINTS_AT_ONCE = 2**19
_STARS: weakref.WeakKeyDictionary[object, HighOrderHodge] = weakref.WeakKeyDictionary()


@cache
def _nodal_forms(n: int, k: int, order: int) -> Array:
    """`(m, nodes, components)`: the forms at the nodes, which determine them."""
    forms = reference_element(n, k, order).basis(reference_simplex(n, order).nodes)
    return forms.swapaxes(0, 1).copy()


@cache
def _on_simplices(n: int, k: int, order: int, degree: int) -> ReferenceRule:
    """Gauss points on all small k-simplices in a row; the weights are `(m, q, components)`."""
    reference = reference_simplex(n, order)
    points, weights = reference.simplex_rules(k, max(degree, 5))
    return reference.tabulated(points.reshape(-1, n + 1), weights)


def _applied(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def _product(table: Array, first: Array, second: Array) -> Array:
    """`Σ table[a, b, r] firstₐ second_b`, for components on the last axes."""
    if len(table) == 1:  # `first` is a function, and the table is the identity
        return first * second
    return np.einsum("...a,...ar->...r", first, np.tensordot(second, table, axes=(-1, 1)))


class PolynomialForms(FormSpace):
    """The forms `Pₚ⁻Λᵏ` on the elements of a subdivided mesh."""

    @property
    def elements(self) -> Elements:
        return self.mesh.elements

    @cached_property
    def hodge(self) -> HighOrderHodge:
        """That of a dual mesh is kept, with the factorizations that turn moments into forms."""
        if isinstance(self.domain, HighOrderHodge):
            return self.domain
        if isinstance(self.domain, Complex):
            return HighOrderHodge(self.mesh, self.elements.order)
        if self.domain not in _STARS:
            _STARS[self.domain] = HighOrderHodge(self.mesh, self.elements.order)
        return _STARS[self.domain]

    def check_star(self, hodge: HodgeOperator) -> None:
        if not isinstance(hodge, HighOrderHodge):
            name = type(hodge).__name__
            raise DecflowError(
                f"Cochains on the mesh of a HighOrderHodge need that star, not {name}."
            )

    @property
    def coefficient_points(self) -> tuple[Array, Array]:
        measure = self.hodge.quadrature
        return measure.points, measure.cells

    def _nodal_masses(self, factors: Array | float) -> Iterator[Array]:
        measure = self.hodge.quadrature
        for function in measure.basis.T:
            yield self.hodge.blocks(
                self.degree, np.ones(measure.weights.shape) * factors * function
            )

    # Between cochains and components

    @cached_property
    def incidence(self) -> tuple[Array, Array]:
        return element_simplices(self.mesh, self.degree)

    @property
    def _forms(self) -> Array:
        return _nodal_forms(self.mesh.dimension, self.degree, self.elements.order)

    def _of_degree(self, k: int) -> "PolynomialForms":
        return PolynomialForms(self.domain, k)

    def _nodal(self, values: Array) -> Array:
        """`(elements, nodes, components)`: the polynomial form of a primal cochain."""
        indices, signs = self.incidence
        return np.tensordot(signs * values[indices], self._forms, axes=1)

    def _summed(self, local: Array, owners: Array | slice = slice(None)) -> Array:
        """Add `(elements, m)` values of the reference's simplices into those of the mesh."""
        indices, signs = self.incidence
        return np.bincount(indices[owners].ravel(), (signs[owners] * local).ravel(), self.size)

    def _pulled_back(self, k: int, proxies: Array, measure: Measure) -> Array:
        """The components of a k-form, from its proxy at the points of a measure."""
        matrices = measure.of_jacobians(partial(pullbacks, k))
        return _applied(matrices, proxies if self.is_vector(k) else proxies[..., None])

    def _sampled(self, k: int, form: Data, measure: Measure) -> Array:
        """The components of a k-form that is given as data."""
        return self._pulled_back(k, self._read(form, k).on(measure), measure)

    def _proxies(self, matrices: Array, components: Array) -> Array:
        proxies = _applied(matrices, components)
        return proxies if self.is_vector(self.degree) else proxies[..., 0]

    def _in_batches(self, rule: ReferenceRule, owners: Array) -> list[Measure]:
        """The rule on these elements, in parts that keep temporary arrays small."""
        count = max(_POINTS_AT_ONCE // len(rule.barycentric), 1)
        starts = range(0, len(owners), count)
        return [Measure(self.elements, rule, owners[start : start + count]) for start in starts]

    def _integrated(self, components: Callable[[Measure], Array]) -> Array:
        """The primal cochain of a product of two polynomials; the mean where elements disagree."""
        order = self.elements.order
        rule = _on_simplices(self.mesh.dimension, self.degree, order, 2 * order - 1)
        local = [
            np.einsum(
                "emqc,mqc->em", components(part).reshape(-1, *rule.weights.shape), rule.weights
            )
            for part in self._in_batches(rule, np.arange(len(self.elements.nodes)))
        ]
        return self._summed(np.concatenate(local)) / np.bincount(self.incidence[0].ravel())

    # Primal cochains

    def _local_integrals(self, form: Coefficient, owners: Array, local: Array) -> Array:
        n = self.mesh.dimension
        k = self.degree
        order = self.elements.order
        # The many small simplices of a tetrahedron are accurate with fewer points.
        rule = _on_simplices(n, k, order, 2 * order - 1 if n == 2 else order + 1)
        shape = rule.weights.shape[:2]
        integrals = []
        for part in self._in_batches(rule, np.unique(owners)):
            rows = np.isin(owners, part.owners)
            chosen = (np.searchsorted(part.owners, owners[rows]), local[rows])
            points, matrices = (
                values.reshape(-1, *shape, *values.shape[2:])[chosen]
                for values in (part.points, part.of_jacobians(partial(pullbacks, k)))
            )
            proxies = form.at(points, part.cells[chosen[0]])
            components = _applied(matrices, proxies.reshape(*points.shape[:2], -1))
            integrals.append((components * rule.weights[local[rows]]).sum(axis=(1, 2)))
        return np.concatenate(integrals)

    def evaluate(self, values: Array) -> Array:
        measure = self.hodge.quadrature
        if self.degree == 0:
            return values[self.elements.nodes] @ measure.basis.T
        matrices = measure.of_jacobians(partial(pushforwards, self.degree))
        return self._proxies(matrices, measure.basis @ self._nodal(values))

    @cached_property
    def _center_jacobians(self) -> Array:
        elements = self.elements
        centers = elements.cell_centers.reshape(-1, elements.dimension + 1)
        return elements.jacobians(np.arange(len(centers)) // elements.cells_each, centers)

    def cell_proxies(self, values: Array) -> Array:
        reference = self.elements.reference
        is_curved = self.elements.is_curved
        nodal = self._nodal(values)
        components = reference.basis(reference.cell_centers) @ nodal
        if is_curved.any():
            basis = reference.basis(self.elements.cell_centers[is_curved])
            components[is_curved] = basis @ nodal[is_curved]
        matrices = pushforwards(self.degree, self._center_jacobians)
        return self._proxies(matrices, components.reshape(len(matrices), -1))

    def from_cell_vectors(self, vectors: Array) -> Array:
        nodal = self.elements.fit_to_cells(vectors)
        return self._integrated(lambda at: self._pulled_back(1, at.basis @ nodal[at.owners], at))

    def wedge(self, values: Array, other_degree: int, other: Array) -> Array:
        """The integrals of the product of the polynomial forms."""
        if self.degree == other_degree == 0:
            return values * other
        first = self._nodal(values)
        second = self._of_degree(other_degree)._nodal(other)
        table = wedge_table(self.mesh.dimension, self.degree, other_degree)
        return self._of_degree(self.degree + other_degree)._integrated(
            lambda at: _product(table, at.basis @ first[at.owners], at.basis @ second[at.owners])
        )

    def contract(self, vector: Data, values: Array) -> Array:
        nodal = self._nodal(values)
        fitted = self.elements.fit_to_cells(vector) if self.is_per_cell(vector) else None
        table = wedge_table(self.mesh.dimension, 1, self.degree - 1).mT

        def components(at: Measure) -> Array:
            if fitted is None:
                vectors = self._read(vector, 1, "The vector").on(at)
            else:
                vectors = at.basis @ fitted[at.owners]
            in_reference = _applied(at.inverse_jacobians, vectors)
            return _product(table, in_reference, at.basis @ nodal[at.owners])

        return self._of_degree(self.degree - 1)._integrated(components)

    # Dual cochains

    @property
    def _for_moments(self) -> Measure:
        return self.elements.quadrature(2 * self.elements.order + 4)

    def _moments(self, components: Array, measure: Measure) -> Array:
        """`∫ φᵢ ∧ β`, from the components of `β` at the points of a measure."""
        n = self.mesh.dimension
        pairing = wedge_table(n, self.degree, n - self.degree)[..., 0]
        weights = measure.reference_weights * (1 if measure.sweep is None else measure.sweep)
        nodal = measure.basis.T @ (weights[..., None] * (components @ pairing.T))
        return self._summed(np.tensordot(nodal, self._forms, axes=((1, 2), (1, 2))))

    def load(self, form: Data) -> Array:
        measure = self._for_moments
        return self._moments(
            self._sampled(self.mesh.dimension - self.degree, form, measure), measure
        )

    def boundary_load(self, form: Data) -> Array:
        """`(−1)ᵏ ∮ φᵢ ∧ β`, which integration by parts leaves of `∫ φᵢ ∧ dβ`."""
        n = self.mesh.dimension
        k = self.degree
        measure = FacetMeasure(self.mesh, self.mesh.boundary_facets)
        corners = np.eye(n + 1)[local_faces(n, n - 1), 1:]
        sides = k_vectors(corners[:, 1:] - corners[:, :1])
        pairings = np.einsum("abr,sr->sab", wedge_table(n, k, n - 1 - k), sides)
        paired = _applied(pairings[measure.side, None], self._sampled(n - 1 - k, form, measure))
        weights = measure.reference_weights * (1 if measure.sweep is None else measure.sweep)

        owners, rank = np.unique(measure.owners, return_inverse=True)
        nodal = np.zeros((len(owners), *self._forms.shape[1:]))
        on_sides = measure.basis.mT @ (weights[..., None] * paired)
        np.add.at(nodal, (rank[:, None], measure.local_nodes), on_sides)
        local = np.tensordot(nodal, self._forms, axes=((1, 2), (1, 2)))
        return (-1) ** k * self._summed(local, owners)

    def load_of_cell_vectors(self, vectors: Array) -> Array:
        measure = self._for_moments
        proxies = measure.basis @ self.elements.fit_to_cells(vectors)
        return self._moments(self._pulled_back(1, proxies, measure), measure)

    def _solve_mass(self, values: Array) -> Array:
        return self.hodge.shared_inverse(self.degree) @ values

    def dual_vectors(self, values: Array) -> Array:
        """Those of `⋆ω`, where `ω` has these moments. On triangles the star is a quarter turn."""
        vectors = self.cell_proxies(self._solve_mass(values))
        if self.mesh.dimension == 3:
            return vectors
        if vectors.shape[1] == 2:
            return vectors[:, ::-1] * np.array([-1, 1])
        return np.cross(unit_normals(self._center_jacobians), vectors)

    def dual_scalar(self, values: Array) -> Array:
        return self.evaluate(self._solve_mass(values))

    def load_of_scalar(self, samples: Array) -> Array:
        return self._moments(samples[..., None], self.hodge.quadrature)

    def scaled_dual(self, scalar: Array, values: Array) -> Array:
        return self.mass(self._of_degree(0).evaluate(scalar)) @ self._solve_mass(values)

    def scaled_by_dual(self, scalar: Array, values: Array) -> Array:
        return self._solve_mass(self.mass(self.dual_scalar(scalar)) @ values)
