"""Momentum along the dual edges.

With `q` the flux through the primal edges, the velocity on the dual edges is `−H q`, and

    H dq/dt = F w̄ − H d0 (ν w) − f + d(total pressure).

`F` is the flux through a dual edge, `w̄` the mean vorticity on it, and `f` the force along it.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from decflow.duals import BarycentricDual, pieces_of
from decflow.errors import DecflowError
from decflow.fields.fitting import gradient_matrix, hessian_matrix
from decflow.hodge import assembly
from decflow.spaces.limiter import Limiter
from decflow.spaces.low_order.advection import BoundedAdvection, EdgeAdvection, OutletAdvection
from decflow.spaces.low_order.pressure import DualEdgePressure
from decflow.spaces.space import Space
from decflow.spaces.velocities import Advection, Momentum, VelocitySpace
from decflow.support.arrays import block_diagonal, rows_matrix, scatter
from decflow.support.precision import ROUND_OFF
from decflow.support.quadrature import rule
from decflow.support.typing import Array, Data, Matrix


class DualEdgeVelocities(VelocitySpace):
    """`advection` is `"flux"` or the paper's `"wedge"`: see `carrier`."""

    mass: Matrix
    viscous: Matrix

    def __init__(self, space: Space, advection: str) -> None:
        super().__init__(space)
        self._hodge = space.hodge
        self._is_wedge = advection == "wedge"
        laplacian = self._hodge.shared_laplacian
        self._curl = self.mesh.topology.vertex_edges
        self.mass = self.circulation = self.viscous = laplacian
        if self.loops.shape[1]:
            self._curl = self.flux.T.tocsr()
            loops = self.loops.tocsr()
            of_loops = loops.T @ self._star @ self.mesh.topology.d(0)
            self.viscous = sparse.vstack([laplacian, of_loops], format="csr")
            by_loops = self._curl @ (self._star @ loops)
            self.mass = sparse.hstack([self.viscous, by_loops], format="csr")
            self.circulation = self.mass[: space.count]
        self._mean = rows_matrix(self.mesh.simplices(1), 0.5, space.count)
        transport = self._transport(self.mesh.topology.vertex_edges)
        self.scalar_advection = EdgeAdvection(transport, self._mean, self._carrier)

    @cached_property
    def _star(self) -> Matrix:
        return self._hodge.matrix(1)

    def _transport(self, curl: Matrix) -> Matrix:
        """Takes what the edges carry to what each test function gains."""
        return curl @ self._star if self._is_wedge else curl

    @cached_property
    def _carrier(self) -> Matrix:
        mesh = self.mesh
        if self._is_wedge:
            sides, whitney = pieces_of(BarycentricDual(mesh)).cell_vectors(1)
            edges = mesh.topology.edges.of_cell
            beside = np.bincount(edges.ravel(), np.repeat(mesh.volumes(2), 3))[edges]
            blocks = -(sides @ mesh.geometry.turned(whitney).mT) / beside[..., None]
        else:
            center = self._hodge.dual.weights(2)
            k = np.arange(3)
            blocks = np.zeros((len(center), 3, 3))
            blocks[:, k, k] = center[:, (k + 1) % 3] - pieces_of(self._hodge.dual).side_fractions
            blocks[:, k, (k + 2) % 3] = -center[:, (k + 2) % 3]
        carrier = assembly.gather(mesh, 1) @ (assembly.spread(mesh, 1, blocks) @ self.flux)
        carrier.data[np.abs(carrier.data) < ROUND_OFF] = 0
        carrier.eliminate_zeros()
        return carrier

    def carrier(self, stream: Array) -> Array:
        """The velocity on each edge.

        For `"flux"` that is the flux through the dual edge, the difference of ψ between its ends.
        For `"wedge"` it is the velocity along the primal edge, averaged over its triangles.
        """
        return self._carrier @ stream

    def bounded_advection(self, diffusivity: Array, fixed: Array) -> Advection:
        if self._is_wedge:
            raise DecflowError('bounded=True needs the default advection="flux", not "wedge".')
        start, end = self.mesh.simplices(1).T
        conductance = -self.space.stiffness(diffusivity).tocsr()[start, end]
        terms = (self.mesh.topology.vertex_edges, self._mean, self._carrier)
        return BoundedAdvection(*terms, Limiter(self.mesh, fixed), conductance)

    def vorticity_advection(self, open_vertices: Array) -> Advection:
        terms = (self._transport(self._curl), self._mean, self._carrier)
        if open_vertices.size == 0:
            return EdgeAdvection(*terms)
        return OutletAdvection(*terms, self.mesh.simplices(1), open_vertices)

    def advection_rates(self, stream: Array, buoyancy: Array | None) -> tuple[Array, Array]:
        through = np.abs(self.carrier(stream))
        leaving = scatter(self.mesh.simplices(1), through[:, None] / 2, self.space.count)
        volumes = self.mesh.geometry.vertex_volumes
        frequency = leaving / (
            volumes if self.mesh.shapes.axis is None else self.space.mean_weights
        )
        if buoyancy is not None:
            # Over the six edges of a vertex, the differences sum to about `4 h |∇b|`.
            rises = np.abs(self.mesh.topology.d(0) @ buoyancy)
            sums = scatter(self.mesh.simplices(1), rises[:, None], self.space.count)
            frequency += np.sqrt(sums / (4 * np.sqrt(volumes)))
        return frequency, 1 / volumes

    @cached_property
    def _gaussian_curvature(self) -> Array | None:
        mesh = self.mesh
        if mesh.points.shape[1] == 2:
            return None
        cells = mesh.simplices(2)
        inside = ~mesh.topology.on_boundary
        at_vertices = inside * mesh.geometry.angle_defects / mesh.geometry.vertex_volumes
        return at_vertices[cells].sum(axis=1) / np.maximum(inside[cells].sum(axis=1), 1)

    @cached_property
    def _curvature_on_edges(self) -> Matrix | None:
        gaussian = self._gaussian_curvature
        return None if gaussian is None else self._hodge.matrix(1, 2 * gaussian) @ self.flux

    @cached_property
    def curvature(self) -> Matrix | None:
        return None if self._curvature_on_edges is None else self._curl @ self._curvature_on_edges

    @cached_property
    def _barycentric(self) -> Array:
        """`(cells, 6, 3)`: two Gauss points on each half of a dual edge."""
        return (rule(1, 2)[0] @ pieces_of(self._hodge.dual).half_edge_weights).reshape(-1, 6, 3)

    @cached_property
    def _spans(self) -> Array:
        """`(cells, 3, dim)`: the vector that each of them stands for, as the mesh orients it."""
        halves = pieces_of(self._hodge.dual).half_edges
        return self.mesh.topology.edges.signs[..., None] * (halves[:, :, 1] - halves[:, :, 0]) / 2

    @cached_property
    def force_points(self) -> tuple[Array, Array]:
        return self._barycentric @ self.mesh.geometry.corners, np.arange(len(self._barycentric))

    @property
    def force_weights(self) -> Array:
        return np.repeat(self.mesh.volumes(2)[:, None] / 6, 6, axis=1)

    def _along_spans(self, force: Array) -> Array:
        """`(cells, 3, 2)`: each point's part of the integral along its dual edge."""
        return np.einsum("ckpd,ckd->ckp", force.reshape(len(force), 3, 2, -1), self._spans)

    def _along_dual_edges(self, force: Array) -> Array:
        edges = self.mesh.topology.edges
        return scatter(edges.of_cell, self._along_spans(force).sum(axis=-1), len(edges.keys))

    def force_load(self, force: Array) -> Array:
        return -(self._curl @ self._along_dual_edges(force))

    @cached_property
    def _from_half_edges(self) -> Matrix:
        """`(size, cells · 3)`: tests what lies along the halves of the dual edges."""
        edges = self.mesh.topology.edges
        return -self._curl @ rows_matrix(edges.of_cell.reshape(-1, 1), 1.0, len(edges.keys)).T

    @cached_property
    def force_matrix(self) -> Matrix:
        spans = np.tile(self._spans, 2).reshape(3 * len(self._spans), 1, -1)
        return sparse.csr_array(self._from_half_edges @ block_diagonal(spans))

    def buoyancy(self, per_unit: Array) -> Matrix:
        weights = self._barycentric.reshape(-1, 3, 2, 3)
        halves = np.einsum("ckp,ckpj->ckj", self._along_spans(per_unit), weights)
        return sparse.csr_array(self._from_half_edges @ self._from_corners(halves))

    def _from_corners(self, weights: Array) -> Matrix:
        """A row for each of `(cells, k, 3)` weights of the cells' corners."""
        corners = np.repeat(self.mesh.simplices(2), weights.shape[1], axis=0)
        return rows_matrix(corners, weights.reshape(-1, 3), self.space.count)

    @cached_property
    def scalar_at_points(self) -> Matrix:
        return self._from_corners(self._barycentric)

    @cached_property
    def gradient_at_points(self) -> Matrix:
        return self._from_corners(np.tile(self.mesh.geometry.gradients.mT, (1, 6, 1)))

    @cached_property
    def velocity_at_points(self) -> Matrix:
        geometry = self.mesh.geometry
        gradients = geometry.gradients
        of_sides = np.stack([gradients[:, 1], 0 * gradients[:, 1], -gradients[:, 2]], axis=1)
        blocks = np.tile(-geometry.turned(of_sides).mT, (1, 6, 1))
        edges = self.mesh.topology.edges
        columns = np.repeat(edges.of_cell, blocks.shape[1], axis=0)
        signed = (blocks * edges.signs[:, None]).reshape(-1, 3)
        return rows_matrix(columns, signed, len(edges.keys)) @ self.flux

    @cached_property
    def _quarter_turns(self) -> Array:
        """`(vertices, dim, dim)`: takes the gradient of ψ to the velocity."""
        clockwise = np.array([[0.0, 1.0], [-1.0, 0.0]])
        if self.mesh.points.shape[1] == 2:
            return np.broadcast_to(clockwise, (self.space.count, 2, 2))
        frames = self.mesh.geometry.vertex_frames
        return frames.mT @ clockwise @ frames

    @cached_property
    def velocity_at_vertices(self) -> Matrix:
        return block_diagonal(self._quarter_turns) @ (gradient_matrix(self.mesh) @ self.flux)

    @cached_property
    def velocity_gradient(self) -> Matrix:
        dim = self.mesh.points.shape[1]
        turns = np.einsum("vik,jl->vijkl", self._quarter_turns, np.eye(dim))
        turn = block_diagonal(turns.reshape(-1, dim**2, dim**2))
        return turn @ (hessian_matrix(self.mesh) @ self.flux)

    @cached_property
    def _pressure(self) -> DualEdgePressure:
        return DualEdgePressure(self._hodge.dual)

    def pressure(self, momentum: Momentum, advection: Advection) -> tuple[Array, Array]:
        assert isinstance(advection, EdgeAdvection)
        carrier = self.carrier(momentum.stream)
        carried = carrier * advection.carried(carrier, momentum.vorticity)
        stress = self.mesh.topology.d(0) @ (momentum.viscosity * momentum.vorticity)
        gradient = self._star @ (self.flux @ momentum.acceleration + stress)
        gradient -= self._star @ carried if self._is_wedge else carried
        if momentum.force.any():
            gradient += self._along_dual_edges(momentum.force)
        if self._curvature_on_edges is not None:
            gradient -= momentum.viscosity * (self._curvature_on_edges @ momentum.stream)
        return self._pressure(gradient, momentum.velocity, momentum.kinetic_energy)

    def _load_of_fluxes(self, through_sides: Array) -> Array:
        """From `(cells, 3)` fluxes out of each cell; an edge takes the mean of its two sides."""
        edges = self.mesh.topology.edges
        sums = np.bincount(edges.of_cell.ravel(), (edges.signs * through_sides).ravel())
        return self._curl @ (self._star @ (sums / self.mesh.topology.cells_per_facet))

    def load_of_velocity(self, velocity: Data, what: str, time: float) -> Array:
        geometry = self.mesh.geometry
        nodes, weights = rule(1, 3)
        points = nodes @ np.stack([geometry.corners, np.roll(geometry.corners, -1, axis=1)], axis=2)
        cells = np.arange(len(points))
        means = weights @ self.space.sample(velocity, points, cells, what, time, vector=True)
        return self._load_of_fluxes(-(means * geometry.turned(geometry.sides.T)).sum(axis=-1))

    def load_of_stream_function(self, values: Array) -> Array:
        corners = values[self.mesh.unglued.simplices(2)]
        return self._load_of_fluxes(np.roll(corners, -1, axis=1) - corners)
