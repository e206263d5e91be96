"""A polynomial on each element, in any dimension."""

from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import Elements, elements_of
from decflow.complexes.measure import map_jacobians, swept
from decflow.elements import ReferenceSimplex, reference_simplex
from decflow.elements.maps import determinants, inverses
from decflow.fields.ascent import polynomial_maximum
from decflow.fields.support import Sides, cell_pieces, support_mesh
from decflow.support.arrays import first_of_each, means_by
from decflow.support.typing import Array

_DRAWN_CELLS = 40_000  # about as many as a figure resolves
_MOST_CUTS = {2: 24, 3: 8}  # of an element's edge, for drawing; by the dimension
_POINTS_AT_ONCE = 20_000  # each has a value of every basis function


class Tessellation(NamedTuple):
    """A mesh to draw, with periodic sides apart, and a field's values at its points."""

    points: Array
    cells: Array
    values: Array


class Samples(NamedTuple):
    """A quadrature rule on a field's support, with the field's values."""

    points: Array
    weights: Array
    values: Array
    pieces: Array  # per point, the label of its connected piece of the support


def evaluated(elements: Elements, nodal: Array, owners: Array, barycentric: Array) -> Array:
    """`(elements, nodes, c)` polynomials at `(m, q, n + 1)` points of `(m,)` elements."""
    step = _POINTS_AT_ONCE // barycentric.shape[1] + 1
    rows = [slice(start, start + step) for start in range(0, max(len(owners), 1), step)]
    basis = elements.reference.basis
    return np.concatenate([basis(barycentric[each]) @ nodal[owners[each]] for each in rows])


def _rule_degree(reference: ReferenceSimplex) -> int:
    """Exact for the square of the leading error, and for the function times the determinant."""
    n = reference.dimension
    return max(2 * reference.order + 2, (n + 1) * reference.order - n)


class PiecewisePolynomial:
    """A polynomial on each element of a mesh, from `(elements, nodes, ...)` values."""

    def __init__(self, mesh: Complex, nodal: Array, support: Array | None) -> None:
        self.mesh = mesh
        self.support = support
        self.elements = elements_of(mesh)
        self.active = np.arange(len(self.elements.nodes))
        if support is not None:
            self.active = self.active[support[:: self.elements.cells_each]]
        self.shape = nodal.shape[2:]
        self.nodal = nodal.reshape(*nodal.shape[:2], -1)  # (elements, nodes, components)

    @property
    def polynomials(self) -> "PiecewisePolynomial":
        return self

    def find(self, points: Array) -> tuple[Array, Array]:
        """The element of each `(n, dim)` point and its coordinates there, or −1 off the mesh.

        A point on the boundary of the support counts to the support.
        """
        elements, barycentric = self.elements.find(points)
        if self.support is not None:
            cells_each = self.elements.cells_each
            beyond = np.flatnonzero((elements >= 0) & ~self.support[elements * cells_each])
            cells = support_mesh(self.mesh, self.support).locator.find(points[beyond])[0]
            near = beyond[cells >= 0]
            elements[near] = self.active[cells[cells >= 0] // cells_each]
            barycentric[near] = self.elements.barycentric(elements[near], points[near])
        return elements, barycentric

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        """The values at `(n, dim)` points; and whether each is in the mesh, and in the support."""
        elements, barycentric = self.find(points)
        is_defined = np.isin(elements, self.active) if self.support is not None else elements >= 0
        values = evaluated(self.elements, self.nodal, elements, barycentric[:, None])
        values[~is_defined] = 0
        return values.reshape(len(points), *self.shape), elements >= 0, is_defined

    def samples(self) -> Samples:
        """A Gauss rule on the support."""
        rule = self.elements.quadrature(_rule_degree(self.elements.reference))
        pieces = cell_pieces(support_mesh(self.mesh, self.support))[:: self.elements.cells_each]
        return Samples(
            rule.points[self.active].reshape(-1, rule.points.shape[-1]),
            rule.weights[self.active].ravel(),
            (rule.basis @ self.nodal[self.active]).reshape(-1, *self.shape),
            np.repeat(pieces, len(rule.basis)),
        )

    def maximum(self, sign: int) -> float:
        """The maximum of `sign` times the function, or times the length of a vector."""
        return polynomial_maximum(self.elements.reference, self.nodal[self.active], sign)

    def _on_sides(self, sides: Sides) -> tuple[ReferenceSimplex, Array, Array]:
        """The reference simplex of a side, and each side's coordinates and values at its nodes."""
        nodes = (sides.owners[:, None], sides.local_nodes(self.elements))
        reference = reference_simplex(self.mesh.dimension - 1, self.elements.order)
        return reference, self.elements.coordinates[nodes], self.nodal[nodes]

    def side_samples(self, sides: Sides) -> tuple[Array, Array, Array]:
        """A Gauss rule on some sides: the mesh's sizes, the body's, and the function's values."""
        reference, coordinates, nodal = self._on_sides(sides)
        rule = reference.rule(_rule_degree(self.elements.reference))
        jacobians = map_jacobians(coordinates, rule.gradients)
        is_curve = reference.dimension == 1
        stretch = (
            np.linalg.norm(jacobians[..., 0], axis=-1) if is_curve else determinants(jacobians)
        )
        sizes = sides.shares[:, None] * rule.weights * stretch
        weights = swept(self.mesh, sizes, lambda: rule.basis @ coordinates)
        return sizes.ravel(), weights.ravel(), (rule.basis @ nodal).reshape(-1, *self.shape)

    def side_maximum(self, sides: Sides, sign: int) -> float:
        """As `maximum`, on some sides."""
        reference, _, nodal = self._on_sides(sides)
        return polynomial_maximum(reference, nodal, sign)

    def nodal_jacobians(self) -> Array:
        """`∂xᵢ/∂λⱼ` at the nodes, shape `(elements, nodes, dim, n)`."""
        return map_jacobians(self.elements.coordinates, self.elements.reference.nodal_gradients)

    def gradient(self) -> tuple[Array, Array | None]:
        """Of a scalar: its means at the vertices, and its values at each element's nodes."""
        slopes = map_jacobians(self.nodal, self.elements.reference.nodal_gradients)
        nodal = (slopes @ inverses(self.nodal_jacobians()))[:, :, 0]
        return PiecewisePolynomial(self.mesh, nodal, self.support).vertex_values(), nodal

    def tessellation(self) -> Tessellation:
        """Each element of the support, cut into small simplices that follow its curved sides."""
        n = self.mesh.dimension
        order = self.elements.order
        cuts = int((_DRAWN_CELLS / len(self.active)) ** (1 / n))
        cuts = 1 if order == 1 else max(min(cuts, _MOST_CUTS[n]), order)
        pattern = reference_simplex(n, cuts)
        basis = self.elements.reference.basis(pattern.lattice / cuts)
        points = (basis @ self.elements.coordinates[self.active]).reshape(
            -1, self.mesh.points.shape[1]
        )
        values = (basis @ self.nodal[self.active]).reshape(-1, *self.shape)

        # Elements share the points that have the same weights for the same corners.
        corners = elements_of(self.mesh.unglued).nodes[self.active, None, : n + 1]
        keys = np.sort(np.where(pattern.lattice > 0, corners * (cuts + 1) + pattern.lattice, 0))
        labels = np.unique(keys.reshape(-1, n + 1), axis=0, return_inverse=True)[1].ravel()
        cells = labels.reshape(len(corners), -1)[:, pattern.cells].reshape(-1, n + 1)
        merged = means_by(labels, values, np.ones(len(labels)))
        return Tessellation(points[first_of_each(labels)], cells, merged)

    def vertex_values(self) -> Array:
        """The values at the vertices of the mesh; where the function jumps, the mean."""
        nodes = self.elements.nodes[self.active].ravel()
        nodal = self.nodal[self.active].reshape(-1, *self.shape)
        values = np.zeros((len(self.mesh.points), *self.shape))
        values[: nodes.max() + 1] = means_by(nodes, nodal, np.ones(len(nodes)))
        return values
