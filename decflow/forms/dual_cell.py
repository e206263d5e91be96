"""Forms of second order: a cochain holds integrals over simplices, or over their dual cells."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.measure import swept
from decflow.complexes.topology import LOCAL
from decflow.duals import BarycentricDual, DualMesh, pieces_of
from decflow.elements.exterior import parity
from decflow.errors import DecflowError
from decflow.forms.data import Coefficient
from decflow.forms.space import FormSpace
from decflow.hodge import AnalyticHodge, HodgeOperator
from decflow.hodge.assembly import corner_volumes
from decflow.support.arrays import scatter
from decflow.support.quadrature import rule
from decflow.support.typing import Array, Data

_GAUSS_POINTS = 3  # in each direction of a straight simplex: exact to degree 5
_RANK_TOLERANCE = 1e-10  # relative singular values below this count as zero


def _on_faces(mesh: Complex, values: Array, simplices: Array, corners: tuple[int, ...]) -> Array:
    """A cochain's values on the faces of `simplices` with these corners, in this order."""
    vertices = simplices[:, corners]
    if len(corners) == 1:
        return values[vertices[:, 0]]
    if len(corners) == simplices.shape[1]:
        return parity(np.array(corners)) * values
    return parity(vertices) * values[mesh.topology.find(vertices)]


class DualCellForms(FormSpace):
    """A form is constant in each cell, or in degree 0 linear."""

    @cached_property
    def dual(self) -> DualMesh:
        """The dual mesh of the domain; by default the barycentric one."""
        if isinstance(self.domain, Complex):
            return BarycentricDual(self.domain)
        return self.domain if isinstance(self.domain, DualMesh) else self.domain.dual

    @cached_property
    def hodge(self) -> HodgeOperator:
        return self.domain if isinstance(self.domain, HodgeOperator) else AnalyticHodge(self.dual)

    def check_star(self, hodge: HodgeOperator) -> None:
        """Every star of the mesh will do."""

    @property
    def coefficient_points(self) -> tuple[Array, Array]:
        centers = self.mesh.geometry.corners.mean(axis=1)
        return centers, np.arange(len(centers))

    # Primal cochains

    @property
    def incidence(self) -> tuple[Array, Array]:
        topology = self.mesh.topology
        if self.is_vector(self.degree):
            return topology.incidence(self.degree)[1:3]
        indices = np.arange(self.size)[:, None] if self.degree else topology.cells
        return indices, np.ones(indices.shape)

    def _over(self, form: Coefficient, corners: Array, cells: Array | None) -> Array:
        """Over oriented straight simplices in `cells`. One of full dimension has unit volume."""
        k = corners.shape[1] - 1
        nodes, weights = rule(k, _GAUSS_POINTS)
        values = form.at(nodes @ corners, cells)
        means = np.tensordot(values, weights, axes=(1, 0))
        if not self.is_vector(k):
            return means
        spans = corners[:, 1:] - corners[:, :1]
        measures = spans[:, 0] if k == 1 else np.cross(spans[:, 0], spans[:, 1]) / 2
        return (means * measures).sum(axis=1)

    def _integrals(self, form: Coefficient, wanted: Array) -> Array:
        """Data that do not jump need no cell, so their simplices are taken as they stand."""
        geometry = self.mesh.geometry
        if self.degree == self.mesh.dimension:
            return (
                self._over(form, geometry.corners[wanted], wanted) * geometry.cell_volumes[wanted]
            )
        if form.is_pointwise:
            return self._over(form, geometry.simplex_corners(self.degree, wanted), None)
        return super()._integrals(form, wanted)

    def _local_integrals(self, form: Coefficient, owners: Array, local: Array) -> Array:
        corners = LOCAL[self.mesh.dimension, self.degree][local] if self.degree else local[:, None]
        return self._over(form, self.mesh.geometry.corners[owners[:, None], corners], owners)

    def _nodal_masses(self, factors: Array | float) -> Iterator[Array]:
        n = self.mesh.dimension
        geometry = self.mesh.geometry
        shares = np.broadcast_to(factors / (n + 1), geometry.cell_volumes.shape)
        if self.degree == 0:
            blocks = corner_volumes(self.hodge.dual)[..., None] * np.eye(n + 1)
        elif self.degree == n:
            blocks = 1 / geometry.cell_volumes[:, None, None]
        else:
            blocks = self.hodge.blocks(self.degree)
            shares = swept(self.mesh, shares, lambda: geometry.corners.mean(axis=1))
        return itertools.repeat(shares[:, None, None] * blocks, n + 1)

    def evaluate(self, values: Array) -> Array:
        return self.cell_proxies(values)

    def cell_proxies(self, values: Array) -> Array:
        volumes = self.mesh.geometry.cell_volumes
        if self.degree == self.mesh.dimension:
            return values / volumes
        indices, signs = self.incidence
        if self.degree == 0:
            return values[indices].mean(axis=1)
        duals = pieces_of(BarycentricDual(self.mesh)).cell_vectors(self.degree)[1]
        return np.einsum("cm,cmd->cd", signs * values[indices], duals) / volumes[:, None]

    def _from_cell_proxies(self, proxies: Array) -> Array:
        """The primal cochain of a form that is constant in each cell, by means over the cells."""
        indices, signs = self.incidence
        if self.degree == 0:
            values = signs * proxies[:, None]
        else:
            simplices = pieces_of(BarycentricDual(self.mesh)).cell_vectors(self.degree)[0]
            values = signs * np.einsum("cmd,cd->cm", simplices, proxies)
        volumes = self.mesh.geometry.cell_volumes[:, None]
        sums = np.bincount(indices.ravel(), (values * volumes).ravel(), self.size)
        return sums / scatter(indices, volumes, self.size)

    def from_cell_vectors(self, vectors: Array) -> Array:
        return self._from_cell_proxies(vectors)

    def wedge(self, values: Array, other_degree: int, other: Array) -> Array:
        """The antisymmetrized cup product."""
        k = self.degree
        simplices = self.mesh.simplices(k + other_degree)
        if k == 0:
            return values[simplices].mean(axis=1) * other
        terms = (
            parity(np.array(order))
            * _on_faces(self.mesh, values, simplices, order[: k + 1])
            * _on_faces(self.mesh, other, simplices, order[k:])
            for order in itertools.permutations(range(simplices.shape[1]))
        )
        return sum(terms, np.zeros(len(simplices))) / math.factorial(simplices.shape[1])

    def contract(self, vector: Data, values: Array) -> Array:
        mesh = self.mesh
        k = self.degree
        if not self.is_per_cell(vector):
            vector = self._read(vector, 1, "The vector").at(*self.coefficient_points)
        form = self.cell_proxies(values)
        if k == 1:
            product = (form * vector).sum(axis=1)
        elif k < mesh.dimension:
            product = np.cross(form, vector)
        else:
            product = form[:, None] * (mesh.geometry.turned(vector) if k == 2 else vector)
        return DualCellForms(self.domain, k - 1)._from_cell_proxies(product)

    # Dual cochains

    def load(self, form: Data) -> Array:
        if self.degree < self.mesh.dimension:
            return self._over_flags(form, on_boundary=False)
        centers = self.dual.centers(self.degree)
        return self._over(self._read(form, 0), centers[:, None], np.arange(len(centers)))

    def boundary_load(self, form: Data) -> Array:
        return self._over_flags(form, on_boundary=True)

    def _over_flags(self, form: Data, *, on_boundary: bool) -> Array:
        """Over the dual cells, or over their faces on the mesh's boundary.

        A dual cell is a sum of simplices, each joining the centers of a flag: a chain of nested
        simplices. A permutation of a cell's corners gives the flag of its leading parts.
        """
        mesh = self.mesh
        topology = mesh.topology
        n = mesh.dimension
        k = self.degree
        given = self._read(form, n - k - on_boundary)
        total = np.zeros(self.size)
        for order in itertools.permutations(range(n + 1)):
            if list(order[: k + 1]) != sorted(order[: k + 1]):
                continue
            flag = pieces_of(self.dual).flag_centers(order)
            vertices = topology.cells[:, order]
            cells = np.arange(len(flag))
            if on_boundary:
                cells = cells[topology.cells_per_facet[topology.find(vertices[:, :n])] == 1]
            corners = (flag[cells] @ mesh.geometry.corners[cells])[:, k : n + 1 - on_boundary]
            primal = vertices[cells, : k + 1]
            if k == 0 and not on_boundary:
                factor = flag[:, range(n + 1), order].prod(axis=1) * mesh.volumes(n)
            else:
                sign = (-1) ** (n - k) if on_boundary else 1
                factor = sign * parity(np.array(order)) * parity(primal)
            owners = topology.find(primal) if k else primal[:, 0]
            factor = swept(mesh, factor, corners.mean(axis=1))
            total += scatter(owners, factor * self._over(given, corners, cells), len(total))
        return total

    def _dual_edges(self, *, whole: bool) -> Array:
        """`(cells, facets, dim)`: the `whole` dual edges, or their halves in each cell."""
        k = self.degree
        _, vectors = (
            pieces_of(self.dual).whole_vectors(k) if whole else pieces_of(self.dual).cell_vectors(k)
        )
        return self.mesh.geometry.turned(vectors) if self.mesh.dimension == 2 else vectors

    def load_of_cell_vectors(self, vectors: Array) -> Array:
        indices, signs = self.incidence
        halves = signs * np.einsum("cmd,cd->cm", self._dual_edges(whole=False), vectors)
        return np.bincount(indices.ravel(), halves.ravel(), self.size)

    def dual_vectors(self, values: Array) -> Array:
        indices, signs = self.incidence
        edges = self._dual_edges(whole=True)
        if (np.linalg.matrix_rank(edges, rtol=_RANK_TOLERANCE) < self.mesh.dimension).any():
            raise DecflowError(
                "The dual edges around some cell have zero length or are parallel, so they do not "
                "determine a vector. Use BarycentricDual."
            )
        least_squares = np.linalg.pinv(edges, _RANK_TOLERANCE)
        return np.einsum("cdm,cm->cd", least_squares, signs * values[indices])

    def dual_scalar(self, values: Array) -> Array:
        return values

    def load_of_scalar(self, samples: Array) -> Array:
        return samples

    def scaled_dual(self, scalar: Array, values: Array) -> Array:
        return self.scaled(scalar, values)

    def scaled_by_dual(self, scalar: Array, values: Array) -> Array:
        return scalar * values
