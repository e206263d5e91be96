"""The discrete strain rate `s`, a vector at each quadrature point with `|s|² ≈ 2 D:D`.

The velocity `u` of a stream function jumps between elements. Let `û` be the continuous velocity
that is recovered from it, with the boundary conditions imposed at the vertices. The gradient `G`
is the weak one, with `û` on the sides of an element:

    ∫ G : τ = ∫ ∇û : τ + ∫ (û − u) · div τ     for all tensors τ of degree p − 1.

`s` holds the entries of `G + Gᵀ`, and about an axis the hoop strain `u_r / r`. Further entries
vanish on a smooth flow, and measure the short waves that `û` lacks.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from decflow.complexes.measure import swept
from decflow.duals import BarycentricDual
from decflow.elements import orthonormal_basis, orthonormal_gradients
from decflow.fields.cells import corner_matrix, vertex_mean
from decflow.hodge import AnalyticHodge
from decflow.spaces import VelocitySpace, space_of, velocities_of
from decflow.support.arrays import block_diagonal, diagonal, rows_matrix, scale_rows
from decflow.support.typing import Array, Matrix


class StrainTables(ABC):
    """In an element, `s` follows from `û` and from one further scalar `z` at its `n` nodes."""

    points: Array  # (elements, q, dim)
    cells: Array  # (elements,): a cell in each
    weights: Array  # (elements, q)
    scalar_at_points: Matrix
    velocity_at_points: Matrix | None = None  # from the stream vector; by default, that of `û`
    blocks: Array  # (elements, q, entries of s, n · dim + n)
    velocity: Matrix  # `û` before the boundary conditions, from the stream vector
    by_stream: Matrix  # `z` at the nodes of each element is this of the stream vector,
    by_velocity: Matrix  # plus this of `û`
    is_linear: bool  # whether `û` is linear in each element

    @abstractmethod
    def gradient_at_points(self) -> Matrix:
        """Takes a scalar on the vertices to its gradient at the `points`."""

    @abstractmethod
    def to_vertices(self) -> Matrix:
        """Recovers a continuous function from its values at the `points`."""


def strain_tables(velocities: VelocitySpace) -> StrainTables:
    """Those that suit the degree of the velocities."""
    is_linear = velocities.space.nodes[0].shape[1] == 3
    return _LinearTables(velocities) if is_linear else _PolynomialTables(velocities)


def _symmetric_entries(gradient: Array, normals: Array | None) -> Array:
    """From `(e, q, dim, dim, m)` gradients, `(e, q, entries, m)` whose squares sum to `2 D:D`."""
    dim = gradient.shape[2]
    if normals is not None:
        tangential = np.eye(dim) - normals[..., None] * normals[..., None, :]
        gradient = np.einsum("eqik,eqkjm->eqijm", tangential, gradient)
    rows, columns = np.triu_indices(dim)
    factors = np.where(rows == columns, np.sqrt(0.5), 1)[:, None]
    return factors * (gradient[:, :, rows, columns] + gradient[:, :, columns, rows])


def _of_components(functions: Array, dim: int) -> Array:
    """From `(e, q, n, ...)` scalar functions, `(e, q, dim, ..., n · dim + n)` vector ones."""
    vectors = np.einsum("eqn...,ik->eqi...nk", functions, np.eye(dim))
    vectors = vectors.reshape(*vectors.shape[:-2], -1)
    return np.concatenate([vectors, np.zeros((*vectors.shape[:-1], functions.shape[2]))], axis=-1)


class _LinearTables(StrainTables):
    """`G = ∇û` in each triangle. `z = w − curl û` at the interior vertices, and zero elsewhere."""

    is_linear = True

    def __init__(self, velocities: VelocitySpace) -> None:
        space = velocities.space
        self._mesh = mesh = velocities.mesh
        geometry = mesh.geometry
        cells = mesh.simplices(2)
        dim = mesh.points.shape[1]
        fitted = velocities
        if not space.has_diagonal_mass:  # polynomials of order 1, whose recovery is of first order
            fitted = velocities_of(space_of(AnalyticHodge(BarycentricDual(mesh))), "flux")

        normals = geometry.normals[:, None] if dim == 3 else None
        strain = _symmetric_entries(_of_components(geometry.gradients[:, None], dim), normals)
        centers = geometry.corners.mean(axis=1)
        if (axis := mesh.shapes.axis) is not None:
            radial = _of_components(np.full((len(cells), 1, 3), 1 / 3), dim)[:, :, [1 - axis]]
            strain = np.concatenate(
                [strain, np.sqrt(2) * radial / centers[:, 1 - axis, None, None, None]], 2
            )
        at_corners = np.eye(3, 3 * dim + 3, 3 * dim) / np.sqrt(3)
        at_corners = np.broadcast_to(at_corners, (len(cells), 1, *at_corners.shape))

        components = (dim * cells[..., None] + np.arange(dim)).reshape(len(cells), -1)
        turned = geometry.turned(geometry.gradients).reshape(components.shape)
        curl = rows_matrix(components, turned, mesh.points.size)
        shares = rows_matrix(cells, geometry.cell_volumes[:, None], space.count).T.tocsr()
        mean_curl = scale_rows(1 / shares.sum(axis=1), shares) @ curl
        inner = rows_matrix(cells.reshape(-1, 1), 1.0, space.count)
        inner = inner @ diagonal(1.0 * ~mesh.topology.on_boundary)
        masses = np.abs(fitted.vorticity_mass.tocsr().diagonal())
        vorticity = scale_rows(1 / masses, fitted.circulation.tocsr())

        self.points = centers[:, None]
        self.cells = np.arange(len(cells))
        self.weights = swept(mesh, geometry.cell_volumes, centers)[:, None]
        self.scalar_at_points = rows_matrix(cells, 1 / 3, space.count)
        self.blocks = np.concatenate([strain, at_corners], axis=2)
        self.velocity = fitted.velocity_at_vertices
        self.by_stream = inner @ vorticity
        self.by_velocity = -(inner @ mean_curl)

    def gradient_at_points(self) -> Matrix:
        mesh = self._mesh
        cells = np.repeat(mesh.simplices(2), mesh.points.shape[1], axis=0)
        return rows_matrix(cells, mesh.geometry.gradients.mT.reshape(-1, 3), len(mesh.points))

    def to_vertices(self) -> Matrix:
        return vertex_mean(self._mesh) @ corner_matrix(self._mesh, self.points[:, 0])


class _PolynomialTables(StrainTables):
    """`z` is the stream function, and the further entries of `s` are `(û − u) p / h`."""

    is_linear = False

    def __init__(self, velocities: Any) -> None:
        self._velocities = velocities
        rule = velocities.space.quadrature
        order = velocities.space.hodge.order
        inverse = rule.inverse_jacobians
        dim = inverse.shape[-1]
        count = rule.basis.shape[1]
        values = np.broadcast_to(rule.basis, (len(inverse), *rule.basis.shape))
        jump = _of_components(values, dim)
        jump[..., -count:] = -velocities.basis_at_points.mT

        tests = orthonormal_basis(order - 1, rule.barycentric)
        divergences = orthonormal_gradients(order - 1, rule.barycentric) @ inverse
        axis = velocities.mesh.shapes.axis
        if axis is not None:
            radii = rule.points[..., 1 - axis, None]
            divergences[..., 1 - axis] += tests / radii
        mass = (tests.T * rule.weights[:, None]) @ tests
        moments = np.einsum("eq,eqtj,eqim->etijm", rule.weights, divergences, jump, optimize=True)
        lifting = tests @ np.linalg.solve(mass, moments.reshape(*mass.shape[:2], -1))
        gradient = _of_components(rule.gradients @ inverse, dim)
        gradient += lifting.reshape(gradient.shape)

        strain = _symmetric_entries(gradient, rule.normals if dim == 3 else None)
        if axis is not None:
            hoop = np.zeros(jump[:, :, :1].shape)
            hoop[:, :, 0, -count:] = np.sqrt(2) * velocities.basis_at_points[..., 1 - axis] / radii
            strain = np.concatenate([strain, hoop], axis=2)
        wavenumbers = order * np.linalg.norm(inverse, axis=(2, 3))

        self.points, self.cells = velocities.force_points
        self.weights = rule.weights
        self.scalar_at_points = velocities.scalar_at_points
        self.velocity_at_points = velocities.velocity_at_points
        self.blocks = np.concatenate([strain, wavenumbers[..., None, None] * jump], axis=2)
        self.velocity = velocities.velocity_at_vertices
        self.by_stream = velocities.gather.matrix
        self.by_velocity = sparse.csr_array((self.by_stream.shape[0], velocities.mesh.points.size))

    def gradient_at_points(self) -> Matrix:
        return self._velocities.gradient_at_points

    def to_vertices(self) -> Matrix:
        space = self._velocities.space
        rule = space.quadrature
        tests = rule.basis.T * rule.weights[:, None]
        return space.vertex_mean(1) @ block_diagonal(np.linalg.solve(tests @ rule.basis, tests))
