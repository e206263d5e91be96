"""Quadrature on facets, for the boundary terms of an equation."""

from functools import cached_property

import attrs
import numpy as np

from decflow.hodge.assembly import assembled
from decflow.linear import factorize
from decflow.support.arrays import block_diagonal, rows_matrix, scatter
from decflow.support.typing import Array, Matrix


@attrs.frozen(eq=False, slots=False)
class FacetRule:
    """`q` points on each of `f` facets, and the `m` vertex functions that do not vanish there.

    Arrays of shape `(f, q)` hold a value at each point.
    """

    count: int  # the vertices of the mesh
    facets: Array  # (f,)
    cells: Array  # (f,): a cell beside each facet
    points: Array  # (f, q, dim)
    weights: Array  # (f, q): lengths or areas
    normals: Array  # (f, q, dim): unit vectors, out of `cells`
    vertices: Array  # (f, m)
    trial: Array  # (f, q, m): how a function's value at a point follows from its vertex values
    test: Array  # (f, q, m): the test function of each vertex
    is_lumped: bool = attrs.field(default=True, kw_only=True)
    """Whether `∫ φᵢ g / ∫ φᵢ` is `g` at vertex `i`, to the rule's order. Else `∫ φᵢ` may be 0."""

    def values(self, function: Array) -> Array:
        """Vertex values, `(count,)` or `(count, dim)`, at the points."""
        return np.einsum("fqm,fm...->fq...", self.trial, function[self.vertices])

    def trial_transposed(self, at_points: Array) -> Array:
        """The transpose of `values`."""
        local = np.einsum("fq,fqm->fm", at_points, self.trial)
        return np.bincount(self.vertices.ravel(), local.ravel(), self.count).astype(float)

    def tested(self, density: Array) -> Array:
        """`∫ φᵢ · density` over the facets, for each vertex `i`."""
        local = np.einsum("fq,fqm->fm", self.weights * density, self.test)
        return np.bincount(self.vertices.ravel(), local.ravel(), self.count).astype(float)

    @cached_property
    def shares(self) -> Array:
        """`(f, m)`: `∫ φᵢ²`, a positive measure of how much of each vertex lies on each facet."""
        return np.einsum("fq,fqm,fqm->fm", self.weights, self.test, self.test)

    def projected(self, integrals: Array, rows: Array) -> Array:
        """Vertex values of the function on some facets that has these `(rows, m)` integrals."""
        vertices = self.vertices[rows]
        used, local = np.unique(vertices, return_inverse=True)
        tests = self.weights[rows, :, None] * self.test[rows]
        mass = assembled(tests.mT @ self.trial[rows], local.reshape(vertices.shape), len(used))
        values = np.zeros(self.count)
        values[used] = factorize(mass)(scatter(vertices, integrals, self.count)[used])
        return values

    def _as_matrix(self, functions: Array) -> Matrix:
        columns = np.repeat(self.vertices, self.weights.shape[1], axis=0)
        return rows_matrix(columns, functions.reshape(columns.shape), self.count)

    @cached_property
    def trial_matrix(self) -> Matrix:
        """`values` as a matrix, shape `(f · q, count)`."""
        return self._as_matrix(self.trial)

    @cached_property
    def test_values(self) -> Matrix:
        """The test functions at the points, shape `(f · q, count)`."""
        return self._as_matrix(self.test)

    @cached_property
    def test_matrix(self) -> Matrix:
        """`tested` as a matrix, shape `(count, f · q)`."""
        return self._as_matrix(self.weights[..., None] * self.test).T.tocsr()

    def matrix(self, coefficient: Array) -> Matrix:
        """`u ↦ tested(coefficient · values(u))`."""
        weights = self.weights * coefficient.reshape(self.weights.shape)
        rows = np.flatnonzero(weights.any(axis=1))
        blocks = (weights[rows, :, None] * self.test[rows]).mT @ self.trial[rows]
        return assembled(blocks, self.vertices[rows], self.count)


@attrs.frozen(eq=False, slots=False)
class EdgeRule(FacetRule):
    """A rule on all boundary edges of a triangle mesh, in the order of `mesh.boundary_facets`.

    A flux or a circulation is known by its integrals over the edges. `density` gives its value
    per unit length at the points, and `moments` is the transpose of that map.
    """

    tangents: Array  # (f, q, dim): unit vectors, with the domain on their left
    neighbours: Array  # (f, k): the rows whose integrals determine the density on an edge
    edge_basis: Array  # (f, q, k)

    def density(self, integrals: Array) -> Array:
        return np.einsum("fqk,fk->fq", self.edge_basis, integrals[self.neighbours])

    def moments(self, values: Array) -> Array:
        """The `P` per edge for which `P @ integrals = ∫ values · density(integrals)`."""
        local = np.einsum("fq,fqk->fk", self.weights * values, self.edge_basis)
        return np.bincount(self.neighbours.ravel(), local.ravel(), len(self.facets)).astype(float)

    @cached_property
    def density_matrix(self) -> Matrix:
        """`density` as a matrix, shape `(f · q, f)`."""
        select = rows_matrix(self.neighbours.reshape(-1, 1), 1.0, len(self.facets))
        return block_diagonal(self.edge_basis) @ select
