"""The discrete strain rate `s`, a vector at each quadrature point with `|s|² ≈ 2 D:D`.

The velocity `u` of a stream function jumps between elements. Let `û` be the continuous velocity
that is recovered from it, with the boundary conditions imposed at the vertices. The gradient `G`
is the weak one, with `û` on the sides of an element:

    ∫ G : τ = ∫ ∇û : τ + ∫ (û − u) · div τ     for all tensors τ of degree p − 1.

`s` holds the entries of `G + Gᵀ`, and about an axis the hoop strain `u_r / r`. Further entries
vanish on a smooth flow, and measure the short waves that `û` lacks.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decflow.boundary.flow import FlowBoundary
from decflow.boundary.vertex_conditions import VertexConditions
from decflow.complexes.measure import swept
from decflow.duals import BarycentricDual
from decflow.elements import orthonormal_basis, orthonormal_gradients
from decflow.equations.flow import hooks
from decflow.fields.cells import corner_matrix, vertex_mean
from decflow.hodge import AnalyticHodge
from decflow.spaces import VelocitySpace, space_of, velocities_of
from decflow.spaces.operators import CellMatrix, Gather
from decflow.support.arrays import block_diagonal, diagonal, rows_matrix, scale_rows
from decflow.support.typing import Array, Data, Matrix


class _Tables(NamedTuple):
    """In an element, `s` follows from `û` and from one further scalar `z` at its `n` nodes."""

    sites: hooks.Sites
    weights: Array  # (elements, q)
    blocks: Array  # (elements, q, entries of s, n · dim + n)
    velocity: Matrix  # `û` before the boundary conditions, from the stream vector
    by_stream: Matrix  # `z` at the nodes of each element is this of the stream vector,
    by_velocity: Matrix | None  # plus this of `û`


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


def _linear_tables(velocities: VelocitySpace) -> _Tables:
    """`G = ∇û` in each triangle. `z = w − curl û` at the interior vertices, and zero elsewhere."""
    space = velocities.space
    mesh = velocities.mesh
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

    def sample(data: Data, what: str, time: float, vector: bool = False) -> Array:
        return space.sample(data, centers, np.arange(len(cells)), what, time, vector)

    to_centers = rows_matrix(cells, 1 / 3, space.count)
    from_whole = to_centers @ hooks.vertex_sites(velocities).from_whole
    return _Tables(
        sites=hooks.Sites(centers, sample, to_centers, from_whole),
        weights=swept(mesh, geometry.cell_volumes, lambda: centers)[:, None],
        blocks=np.concatenate([strain, at_corners], axis=2),
        velocity=fitted.velocity_at_vertices,
        by_stream=inner @ vorticity,
        by_velocity=-(inner @ mean_curl),
    )


def _polynomial_tables(velocities: Any) -> _Tables:
    """`z` is the stream function, and the further entries of `s` are `(û − u) p / h`."""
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
    return _Tables(
        sites=hooks.force_sites(velocities),
        weights=rule.weights,
        blocks=np.concatenate([strain, wavenumbers[..., None, None] * jump], axis=2),
        velocity=velocities.velocity_at_vertices,
        by_stream=velocities.gather.matrix,
        by_velocity=None,
    )


class Strain:
    """The map from a stream vector to `s`, shape `(elements, q, entries)`, and its transpose."""

    def __init__(self, velocities: VelocitySpace, boundary: FlowBoundary) -> None:
        self._velocities = velocities
        self._space = velocities.space
        nodes = velocities.space.nodes[0]
        self.is_linear = is_linear = nodes.shape[1] == 3
        tables = _linear_tables(velocities) if is_linear else _polynomial_tables(velocities)
        self.sites = tables.sites
        self.weights = tables.weights
        self._shape = tables.blocks.shape[:-1]
        self._blocks = tables.blocks.reshape(len(nodes), -1, tables.blocks.shape[-1])
        self.conditions = VertexConditions(boundary)

        # The inputs of the blocks are gathered from the vector `(û, z)`.
        dim = velocities.mesh.points.shape[1]
        size = velocities.mesh.points.size
        components = (dim * nodes[..., None] + np.arange(dim)).reshape(len(nodes), -1)
        further = size + np.arange(nodes.size).reshape(nodes.shape)
        self._gather = Gather(np.hstack([components, further]), size + nodes.size)
        by_velocity = tables.by_velocity
        if by_velocity is None:
            by_velocity = sparse.csr_array((nodes.size, size))
        self._of_velocity = sparse.vstack([diagonal(np.ones(size)), by_velocity], format="csr")
        self.velocity = self.conditions.free @ tables.velocity
        """The derivative of `û` by the stream vector."""
        of_stream = [self.velocity, tables.by_stream + by_velocity @ self.velocity]
        self._of_stream = sparse.vstack(of_stream, format="csr")

    @cached_property
    def _to_stream(self) -> Matrix:
        return self._of_stream.T.tocsr()

    def __call__(self, stream: Array, time: float) -> Array:
        given = self.conditions.given(time).ravel()
        inputs = self._gather(self._of_stream @ stream + self._of_velocity @ given)
        return (self._blocks @ inputs[..., None]).reshape(self._shape)

    @cached_property
    def shear(self) -> Matrix:
        """About an axis: takes an angular velocity `Ω` to its strain `r ∇Ω` at the `sites`."""
        mesh = self._space.mesh
        assert mesh.shapes.axis is not None
        gradient = self._velocities.gradient_at_points
        if self.is_linear:
            cells = np.repeat(mesh.simplices(2), 2, axis=0)
            gradient = rows_matrix(
                cells, mesh.geometry.gradients.mT.reshape(-1, 3), len(mesh.points)
            )
        return scale_rows(np.repeat(self.sites.points[:, 1 - mesh.shapes.axis], 2), gradient)

    def _on_inputs(self, stress: Array) -> Array:
        weighted = (self.weights[..., None] * stress).reshape(len(stress), 1, -1)
        return self._gather.scatter(weighted @ self._blocks)

    def tested(self, stress: Array) -> Array:
        """`∫ stress · s(v)` for each test velocity `v`."""
        return self._to_stream @ self._on_inputs(stress)

    def reactions(self, stress: Array) -> Array:
        """`(vertices, dim)`: the same for a unit `û` at one vertex. It is `∮ φᵢ σ n` on a wall."""
        return (self._on_inputs(stress) @ self._of_velocity).reshape(self._space.mesh.points.shape)

    @cached_property
    def _to_vertices(self) -> Matrix:
        """Recovers a continuous function from its values at the quadrature points."""
        space: Any = self._space
        if self.is_linear:
            return vertex_mean(space.mesh) @ corner_matrix(space.mesh, self.sites.points)
        rule = space.quadrature
        tests = rule.basis.T * rule.weights[:, None]
        return space.vertex_mean(1) @ block_diagonal(np.linalg.solve(tests @ rule.basis, tests))

    def at_vertices(self, stress: Array) -> Array:
        """`(vertices, dim, dim)`: the tensor `2 ν D`, from the vectors `ν s`."""
        dim = self._space.mesh.points.shape[1]
        rows, columns = np.triu_indices(dim)
        entries = self._to_vertices @ stress.reshape(-1, stress.shape[-1])[:, : len(rows)]
        tensor = np.empty((len(entries), dim, dim))
        entries *= np.where(rows == columns, np.sqrt(2), 1)
        tensor[:, rows, columns] = tensor[:, columns, rows] = entries
        return tensor

    def stiffness(self, viscosity: Array, slope: Array, strain: Array) -> Matrix:
        """The matrix of `∫ viscosity s(u)·s(v) + slope (strain·s(u)) (strain·s(v))`."""
        factors = np.repeat(self.weights * viscosity, self._shape[-1], axis=1)
        blocks = self._blocks.mT @ (factors[..., None] * self._blocks)
        if slope.any():
            along = self._along(strain)
            blocks += along.mT @ ((self.weights * slope)[..., None] * along)
        assembled = CellMatrix(blocks, self._gather, self._gather).tocsr()
        return self._to_stream @ (assembled @ self._of_stream)

    def _along(self, strain: Array) -> Array:
        """`(elements, q, inputs)`: the derivative of `strain · s`."""
        return (strain[:, :, None] @ self._blocks.reshape(*self._shape, -1))[:, :, 0]

    def by_viscosity(self, strain: Array, changes: Matrix) -> Matrix:
        """The derivative of `tested(ν strain)`, from the derivative `changes` of `ν`."""
        spread = block_diagonal((self.weights[..., None] * self._along(strain)).mT)
        return self._to_stream @ (self._gather.matrix.T @ (spread @ changes))
