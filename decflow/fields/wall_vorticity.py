"""The vorticity on the boundary of a second-order flow, recovered by deferred correction.

The flow's vorticity is the weak curl of a piecewise linear stream function ψ. On an irregular
mesh that has an O(1) truncation error, which remains in the boundary values however fine the mesh
is. The weak curl itself, with the hat function φᵢ,

    ∫ w φᵢ = ∫ ∇ψ · ∇φᵢ + ∮ (u · t) φᵢ,

needs only the mean of ψ on each edge `e` from `a` to `b`. Hermite's rule gives that exactly for
cubics, as `(ψa + ψb)/2 − (∇ψb − ∇ψa) · e / 12`. With `r` the residual of this better weak curl, and
`M` and `K` the mass and stiffness matrices of the hat functions, the corrections solve

    M δw − K δψ = r,    K δw = 0 where ψ is free.

The second equation keeps the viscous term, which dominates on the scale of a cell, as it was.
∇ψ is exact where the velocity is given, and elsewhere a cubic fit to ψ + δψ, so the solve is
repeated a few times. Nothing is smoothed along the wall.
"""

from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from decflow.complexes import Complex
from decflow.fields.fitting import gradient_matrix
from decflow.linear import sparse_lu
from decflow.support.arrays import first_of_each, graph, rows_matrix, scatter
from decflow.support.typing import Array, Matrix

_MOST_SWEEPS = 20  # on a mesh of good quality each gains a digit
_TOLERANCE = 1e-4  # relative to the correction
_LEAST_RINGS = 16  # of vertices, in the strip along the boundary
_AT_REST = 1e-9  # of the largest speed; a smaller one is round-off
_JUMP = 0.25  # a jump to rest makes the trapezoidal rule miss by 0.5, and a quadratic by 0.17


class FlowValues(Protocol):
    """What the recovery needs of a flow."""

    @property
    def mesh(self) -> Complex:
        """The mesh of the fluid."""

    @property
    def flux(self) -> Array:
        """Per edge, the difference of ψ."""

    @property
    def circulation(self) -> Array:
        """Per edge, the integral of the prescribed velocity along it."""

    @property
    def is_slip(self) -> Array:
        """Per edge, whether it is a slip wall."""

    @property
    def is_open(self) -> Array:
        """Per edge, whether it is a boundary on which ψ is free."""

    @property
    def vorticity(self) -> Array:
        """At the vertices."""

    @property
    def velocity(self) -> Array:
        """At the vertices; exact where it is prescribed."""


def wall_vorticity(flow: FlowValues) -> Array:
    """The vorticity at the vertices, corrected on the boundary but for slip walls.

    Elements of order 2 or more need no correction.
    """
    mesh = flow.mesh
    if len(mesh.boundary_facets) == 0 or (mesh.elements is not None and mesh.elements.order > 1):
        return flow.vorticity
    conditions = flow.is_slip + 2 * flow.is_open
    latest = _LATEST.get(mesh)
    if latest is None or not np.array_equal(latest[0], conditions):
        latest = _LATEST[mesh] = (conditions, _Correction(mesh, flow.is_slip, flow.is_open))
    correct = latest[1]
    if (axis := mesh.shapes.axis) is None:
        corrected = correct(flow.flux, flow.vorticity, flow.velocity, flow.circulation)
    else:
        # Stokes's ψ is that of the planar flow `r u`, whose vorticity is `r w − (∂ψ/∂r) / r`.
        radii = mesh.points[:, 1 - axis]
        planar = radii * flow.vorticity - (-1) ** axis * flow.velocity[:, axis]
        flux, circulation = np.array([flow.flux, flow.circulation]) / (2 * np.pi)
        change = correct(flux, planar, radii[:, None] * flow.velocity, circulation) - planar
        corrected = flow.vorticity + change / np.where(radii > 0, radii, np.inf)
    return np.where(mesh.topology.on_boundary, corrected, flow.vorticity)


def _assembled(rows: Array, columns: Array, blocks: Array, shape: tuple[int, int]) -> Matrix:
    """The sum of `(cells, k, k)` blocks, at `(cells, k)` rows and columns."""
    rows, columns = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    return sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def _boundary_strip(mesh: Complex) -> tuple[Array, Array]:
    """Per vertex: whether it lies in the strip along the boundary, and whether in or next to it.

    An error at a distance of `k` cells reaches the boundary damped by `k⁻²` or more. So a strip of
    `N^(1/4)` rings, for `N` vertices, leaves out a part that vanishes with the cell size.
    """
    count = len(mesh.points)
    rings = max(round(count**0.25), _LEAST_RINGS)
    depth = csgraph.dijkstra(
        graph(mesh.simplices(1), count),
        directed=False,
        indices=np.flatnonzero(mesh.topology.on_boundary),
        min_only=True,
        limit=rings + 1,
    )
    return depth <= rings, depth <= rings + 1


class _Correction:
    """The factorized equations for δw and δψ. Both vanish beyond a strip along the boundary."""

    def __init__(self, mesh: Complex, is_slip: Array, is_open: Array) -> None:
        topology = mesh.topology
        geometry = mesh.geometry
        ends = mesh.simplices(1)
        count, dim = mesh.points.shape
        in_strip, near_strip = _boundary_strip(mesh)
        on_slip = scatter(ends, is_slip[:, None], count) > 0
        is_given = (topology.outward != 0) & ~is_slip & ~is_open
        self._has_velocity = scatter(ends, is_given[:, None], count) > 0
        self._given_edges = (is_given, ends[is_given], geometry.edge_vectors[is_given])
        is_fixed = on_slip | self._has_velocity | ~in_strip
        is_fixed[_one_of_each_floating_piece(topology.component, is_fixed)] = True
        self._corrected = np.flatnonzero(in_strip & ~on_slip)
        free = np.flatnonzero(~is_fixed)

        cells = np.flatnonzero(in_strip[topology.cells].any(axis=1))
        corners = topology.cells[cells]
        sides = topology.edges.of_cell[cells]
        areas = geometry.cell_volumes[cells, None, None]
        blocks = areas * geometry.gradients[cells] @ geometry.gradients[cells].mT
        stiffness = _assembled(corners, corners, blocks, (count, count))[self._corrected]
        mass = _assembled(corners, corners, areas * (1 + np.eye(3)) / 12, (count, count))
        self._mass = mass[self._corrected]

        # K ψ from the flux, by the cotangent formula. Side k lies opposite corner k + 2.
        cotangents = scatter(sides, -blocks[:, [0, 1, 2], [1, 2, 0]], len(ends))
        self._curl = (topology.vertex_edges * cotangents).tocsr()[self._corrected]
        hermite = _assembled(corners, sides, blocks[:, :, [2, 0, 1]] / 6, (count, len(ends)))
        change = _change_along_edges(mesh)
        self._hermite = hermite[self._corrected] @ change

        # ∫ (u · t) φᵢ on an edge is half of its circulation, and ± (ub − ua) · e / 12 at b and a.
        incidence = topology.vertex_edges[self._corrected]
        self._halves = (abs(incidence) * topology.outward / 2).tocsr()
        self._slopes = (incidence * (is_given * topology.outward / 12)) @ change

        self._fitted = np.flatnonzero(near_strip)
        self._gradient = gradient_matrix(mesh, self._fitted)
        self._differences = topology.d(0)[:, free]
        self._normals = None
        if dim == 3:
            self._normals = np.cross(geometry.vertex_frames[:, 0], geometry.vertex_frames[:, 1])

        # With δw in units of δψ over the vertex's area, pivots do not depend on the mesh's units.
        self._units = 1 / geometry.vertex_volumes[self._corrected]
        coupling = -stiffness[:, free]
        matrix = sparse.block_array(
            [
                [self._mass[:, self._corrected] * self._units, coupling],
                [coupling.T * self._units * geometry.vertex_volumes[free, None], None],
            ]
        )
        self._factors = sparse_lu(matrix)

    def __call__(self, flux: Array, vorticity: Array, velocity: Array, circulation: Array) -> Array:
        if self._normals is None:
            given = velocity[:, ::-1] * (-1, 1)
        else:
            given = np.cross(self._normals, velocity)
        on_boundary = self._halves @ circulation + self._slopes @ velocity.ravel()
        residual = self._curl @ flux + on_boundary - self._mass @ vorticity
        is_smooth = ~self._beside_jumps(flux, circulation, given, velocity)

        count = len(residual)
        correction = np.zeros(self._factors.shape[0])
        load = np.zeros(len(correction))
        gradient = np.zeros(velocity.shape)
        last_change = np.inf
        for _ in range(_MOST_SWEEPS):
            fitted = self._gradient @ (flux + self._differences @ correction[count:])
            gradient[self._fitted] = fitted.reshape(len(self._fitted), -1)
            gradient[self._has_velocity] = given[self._has_velocity]
            load[:count] = is_smooth * (residual + self._hermite @ gradient.ravel())
            improved = self._factors.solve(load)
            change = float(np.linalg.norm(improved[:count] - correction[:count]))
            if change >= last_change:  # the fits are too poor for the iteration to contract
                break
            correction = improved
            last_change = change
            if change <= _TOLERANCE * np.linalg.norm(correction[:count]):
                break
        corrected = vorticity.copy()
        corrected[self._corrected] += self._units * correction[:count]
        return corrected

    def _beside_jumps(
        self, flux: Array, circulation: Array, gradient: Array, velocity: Array
    ) -> Array:
        """Per corrected vertex: whether it is beside an edge at whose end the given velocity jumps.

        There, as at the end of a lid, ψ is not smooth, and Hermite's rule is no better. The jump
        shows as a failure of the trapezoidal rule for the edge's flux or circulation.
        """
        edges, ends, spans = self._given_edges
        misfit = np.hypot(
            flux[edges] - (gradient[ends].mean(axis=1) * spans).sum(axis=1),
            circulation[edges] - (velocity[ends].mean(axis=1) * spans).sum(axis=1),
        )
        speeds = np.linalg.norm(velocity, axis=1)
        allowed = _JUMP * speeds[ends].max(axis=1) + _AT_REST * speeds.max()
        jumps = misfit > allowed * np.linalg.norm(spans, axis=1)
        return self._mass @ scatter(ends, jumps[:, None], len(velocity)) > 0


_LATEST: WeakKeyDictionary[Complex, tuple[Array, _Correction]] = WeakKeyDictionary()


def _one_of_each_floating_piece(pieces: Array, is_fixed: Array) -> Array:
    """A vertex of each connected piece in which none is fixed."""
    return first_of_each(pieces)[np.bincount(pieces, is_fixed) == 0]


def _change_along_edges(mesh: Complex) -> Matrix:
    """(edges, vertices · dim): `(vb − va) · e` of vectors `v`, for the edge `e` from a to b."""
    count, dim = mesh.points.shape
    ends = mesh.simplices(1)
    columns = dim * ends[:, :, None] + np.arange(dim)
    entries = np.array([[-1], [1]]) * mesh.geometry.edge_vectors[:, None]
    return rows_matrix(columns.reshape(len(ends), -1), entries.reshape(len(ends), -1), count * dim)
