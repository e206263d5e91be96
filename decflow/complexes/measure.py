"""Quadrature on the elements of a mesh, and on their sides.

A mesh that is revolved about an axis stands for the swept body. Its volumes and areas carry the
factor `2π r`, which `swept` gives, and which enters every integral from here.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from decflow.complexes.base import ComplexBase
from decflow.complexes.topology import Topology
from decflow.elements import ReferenceRule, reference_simplex
from decflow.elements.maps import determinants, inverses, unit_normals
from decflow.elements.simplex import local_faces
from decflow.errors import DecflowError
from decflow.support.arrays import read_only
from decflow.support.typing import Array

_LEAST_GAUSS_POINTS = 3  # in each direction of a small facet: exact to degree 5


def swept(mesh: ComplexBase, sizes: Array, points: Array | Callable[[], Array]) -> Array:
    """The volumes or areas that `sizes` sweep; on a mesh that is not revolved, `sizes` themselves.

    By Pappus's theorem they are `2π r` times as large. `points` are the centroids, or a
    function that makes them if they are needed.
    """
    axis = mesh.shapes.axis
    if axis is None:
        return sizes
    radii = (points() if callable(points) else points)[..., 1 - axis]
    return sizes * (2 * np.pi * radii)


def check_not_revolved(mesh: ComplexBase, what: str) -> None:
    """Refuse what has no meaning, or none yet, for a body of revolution."""
    if mesh.shapes.axis is not None:
        raise DecflowError(
            f"{what} is not available on a revolved mesh, which carries only scalars on its "
            "vertices, and their derivatives. For other forms, mesh the body with tetrahedra."
        )


def map_jacobians(coordinates: Array, gradients: Array) -> Array:
    """`(elements, q, dim, n)`, from `(elements, nodes, dim)` places and the basis's gradients."""
    offsets = coordinates - coordinates[:, :1]  # keeps the digits of a mesh far from the origin
    return np.tensordot(offsets, gradients, axes=(1, 1)).swapaxes(1, 2)


class Measure:
    """A rule of `q` points in each of `m` elements. Arrays of mesh size are made when first read.

    Attributes
    ----------
    owners : ndarray of int, shape (m,)
        The element of each row.
    reference_weights : ndarray, shape (q,)
    basis : ndarray, shape (q, nodes)
        The Lagrange polynomials at the points.
    """

    def __init__(self, elements: Any, rule: ReferenceRule, owners: Array | None = None) -> None:
        self._locate(elements, np.arange(len(elements.nodes)) if owners is None else owners)
        self.reference_weights = rule.weights
        self.basis = rule.basis
        self._tabulated = rule

    def _locate(self, elements: Any, owners: Array) -> None:
        self.owners = owners
        # Not `elements` itself, which caches its measures: a cycle would delay freeing them.
        self._base = elements.base
        self._reference = elements.reference
        self._coordinates = elements.coordinates
        self.is_curved = elements.is_curved[owners]
        self.affine_jacobians = elements.affine_jacobians[owners]

    @cached_property
    def barycentric(self) -> Array:
        """The points in the reference simplex, shape `(q, n + 1)`."""
        return self._tabulated.barycentric

    @cached_property
    def gradients(self) -> Array:
        """Of `basis` by (λ₁, …, λₙ), `(q, nodes, n)`; in space, times `inverse_jacobians`."""
        return self._tabulated.gradients

    @cached_property
    def cells(self) -> Array:
        """A small cell in each row's element, which tells its region."""
        return self.owners * len(self._reference.cells)

    @cached_property
    def points(self) -> Array:
        """The points in space, shape `(m, q, dim)`."""
        # One matrix product, which also leaves each coordinate contiguous, as functions take it.
        by_axis = self._coordinates[self.owners].transpose(2, 0, 1)
        products = by_axis.reshape(-1, by_axis.shape[-1]) @ self.basis.T
        return read_only(products.reshape(*by_axis.shape[:2], len(self.basis)).transpose(1, 2, 0))

    @cached_property
    def sizes(self) -> Array:
        """The length, area or volume of the mesh that each point stands for, shape `(m, q)`."""
        return read_only(self.reference_weights * self.determinants)

    @cached_property
    def sweep(self) -> Array | None:
        """`2π r` at the points; None if the mesh is not revolved."""
        is_revolved = self._base.shapes.axis is not None
        return swept(self._base, np.ones(1), self.points) if is_revolved else None

    @cached_property
    def weights(self) -> Array:
        """The weights of an integral over the body, shape `(m, q)`: `sizes`, times any `sweep`."""
        return self.sizes if self.sweep is None else read_only(self.sizes * self.sweep)

    @cached_property
    def curved_jacobians(self) -> Array:
        """`jacobians[is_curved]`."""
        return map_jacobians(self._coordinates[self.owners[self.is_curved]], self.gradients)

    def of_jacobians(self, function: Callable[[Array], Array]) -> Array:
        """`function(jacobians)`, computed only once in each straight element."""
        affine = function(self.affine_jacobians)
        shape = (len(affine), self.basis.shape[-2], *affine.shape[1:])
        values = np.broadcast_to(affine[:, None], shape)
        if self.is_curved.any():
            values = values.copy()
            values[self.is_curved] = function(self.curved_jacobians)
        return read_only(values)

    @cached_property
    def jacobians(self) -> Array:
        """`∂xᵢ/∂λⱼ` at `[..., i, j]`, shape `(m, q, dim, n)`."""
        return self.of_jacobians(np.asarray)

    @cached_property
    def inverse_jacobians(self) -> Array:
        """`∂λᵢ/∂xⱼ` at `[..., i, j]`, shape `(m, q, n, dim)`."""
        return self.of_jacobians(inverses)

    @cached_property
    def determinants(self) -> Array:
        """The ratio of an element's volume to the reference simplex's, shape `(m, q)`."""
        return self.of_jacobians(determinants)

    @cached_property
    def normals(self) -> Array:
        """The unit normals of a surface, shape `(m, q, 3)`."""
        return self.of_jacobians(unit_normals)


class _SideRule(NamedTuple):
    """A rule on each of the `s` small facets of the reference simplex's `n + 1` sides."""

    of_slot: Array  # per facet of each small cell: `side · s + place`, or −1 inside
    barycentric: Array  # (n + 1, s, q, n + 1)
    weights: Array  # (s, q)
    basis: Array  # (s, q, nodes of a side), the same for every side
    conormals: Array  # (n + 1, n): `−∇λ` of the corner opposite each side


@cache
def _side_rule(n: int, order: int, gauss_points: int) -> _SideRule:
    reference = reference_simplex(n, order)
    side = reference_simplex(n - 1, order)
    faces = local_faces(n, n - 1)
    # Edges afford a rule that is exact on each; the `order²` triangles of a face are so together.
    count = max(gauss_points, _LEAST_GAUSS_POINTS, order + 1 if n == 2 else 0)
    points, weights = side.composite_rule(count)
    corners = np.eye(n + 1)[faces]
    barycentric = points @ corners[:, None]

    topology = Topology(reference.cells, len(reference.nodes))
    small = topology.find(np.vstack([reference.face_nodes(face)[side.cells] for face in faces]))
    of_slot = np.full(reference.cells.size, -1)
    of_slot[topology.facet_slots[small, 0]] = np.arange(len(small))
    opposite = 1 - corners.sum(axis=1)
    basis = reference.basis(barycentric[0])[..., reference.sides[0]]
    return _SideRule(of_slot, barycentric, weights, basis, opposite[:, :1] - opposite[:, 1:])


class FacetMeasure(Measure):
    """A rule of `q` points on each of `m` small facets that lie on the sides of elements.

    Each row has its own `barycentric`, `reference_weights` and `basis`. The last holds only the
    functions of the side's nodes, `vertices`. The Jacobians are those of the element, which is
    that of the first cell beside the facet.

    Attributes
    ----------
    side, place : ndarray of int, shape (m,)
        The side of the element, and which of that side's small facets the row is.
    local_nodes, vertices : ndarray of int, shape (m, nodes of a side)
        The side's nodes, in the element and in the mesh.
    """

    def __init__(self, mesh: ComplexBase, facets: Array, gauss_points: int = 0) -> None:
        elements = mesh.elements
        reference = elements.reference
        self._rule = _side_rule(mesh.dimension, reference.order, gauss_points)
        slots = mesh.topology.facet_slots[facets, 0]
        self.facets = facets
        self.cells = slots // (mesh.dimension + 1)
        owners, slot = np.divmod(slots, reference.cells.size)
        self._locate(elements, owners)
        self.side, self.place = np.divmod(self._rule.of_slot[slot], len(self._rule.weights))
        self.local_nodes = reference.sides[self.side]
        self.vertices = elements.nodes[self.owners[:, None], self.local_nodes]
        self.reference_weights = self._rule.weights[self.place]
        self.basis = self._rule.basis[self.place]

    @cached_property
    def barycentric(self) -> Array:
        """The points in their elements, shape `(m, q, n + 1)`."""
        return self._rule.barycentric[self.side, self.place]

    @cached_property
    def gradients(self) -> Array:
        """Of all the element's Lagrange polynomials, by (λ₁, …, λₙ); shape `(m, q, nodes, n)`."""
        return self._reference.gradients(self._rule.barycentric)[self.side, self.place]

    @cached_property
    def points(self) -> Array:
        return read_only(self.basis @ self._coordinates[self.owners[:, None], self.local_nodes])

    def derivatives(self, local: Array, rows: Array | slice = slice(None)) -> Array:
        """Of `(elements, nodes, c)` polynomials by (λ₁, …, λₙ), in `rows`: `(rows, q, c, n)`."""
        owners, rank = np.unique(self.owners[rows], return_inverse=True)
        at_nodes = map_jacobians(local[owners], self._reference.nodal_gradients)
        on_sides = at_nodes[rank[:, None], self.local_nodes[rows]]
        count, nodes, components, n = on_sides.shape
        values = self.basis[rows] @ on_sides.reshape(count, nodes, components * n)
        return values.reshape(*values.shape[:2], components, n)

    @cached_property
    def curved_jacobians(self) -> Array:
        return self.derivatives(self._coordinates, np.flatnonzero(self.is_curved))

    @cached_property
    def _area_vectors(self) -> Array:
        """`n dS / dS₀ = det J · J⁻ᵀ N`, by Nanson's formula; shape `(m, q or 1, dim)`."""

        def nanson(conormals: Array, jacobians: Array) -> Array:
            vectors = np.einsum("fi,fqij->fqj", conormals, inverses(jacobians))
            return determinants(jacobians)[..., None] * vectors

        conormals = self._rule.conormals[self.side]
        vectors = nanson(conormals, self.affine_jacobians[:, None])
        if self.is_curved.any():
            vectors = np.repeat(vectors, self.basis.shape[1], axis=1)
            vectors[self.is_curved] = nanson(conormals[self.is_curved], self.curved_jacobians)
        return vectors

    @cached_property
    def _stretch(self) -> Array:
        return np.sqrt(np.einsum("fqi,fqi->fq", self._area_vectors, self._area_vectors))

    @cached_property
    def sizes(self) -> Array:
        return read_only(self.reference_weights * self._stretch)

    @cached_property
    def normals(self) -> Array:
        """The unit vectors out of the elements, shape `(m, q, dim)`; on a surface, along it."""
        normals = self._area_vectors / self._stretch[..., None]
        return np.broadcast_to(normals, (*self.reference_weights.shape, normals.shape[-1]))
