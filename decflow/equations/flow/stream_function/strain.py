"""The strain rate of a flow under its boundary conditions. `spaces.strain` defines it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from decflow.boundary.flow import FlowBoundary
from decflow.boundary.vertex_conditions import VertexConditions
from decflow.equations.flow import hooks
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import CellMatrix, Gather
from decflow.spaces.strain import strain_tables
from decflow.support.arrays import block_diagonal, diagonal, scale_rows
from decflow.support.typing import Array, Matrix


class Strain:
    """The map from a stream vector to `s`, shape `(elements, q, entries)`, and its transpose."""

    def __init__(self, velocities: VelocitySpace, boundary: FlowBoundary) -> None:
        self._space = velocities.space
        nodes = velocities.space.nodes[0]
        self._tables = tables = strain_tables(velocities)
        self.is_linear = tables.is_linear
        self.sites = hooks.Sites(
            *hooks.quadrature_points(self._space, tables.points, tables.cells),
            tables.scalar_at_points,
            tables.scalar_at_points @ hooks.vertex_sites(velocities).from_whole,
            tables.velocity_at_points,
        )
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
        gradient = self._tables.gradient_at_points()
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
        return self._tables.to_vertices()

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
