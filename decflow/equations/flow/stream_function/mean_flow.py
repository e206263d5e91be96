"""Uniform flow along a period that no wall resists.

On an irregular mesh, advection and quadrature exert a small net force on it. Nothing damps that, so
the flow would drift and have no steady state. Here its equation becomes the exact one: the total
momentum changes by the total body force.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.momentum import MomentumEquation
from decflow.equations.flow.stream_function.projection import Projection
from decflow.support.typing import Array, Matrix
from decflow.systems.assembly import View

_PARALLEL = 1e-9  # radians


def free_directions(momentum: MomentumEquation) -> Array:
    """(count, 2): the periods along which all walls slip.

    An inviscid flow has none: it keeps its energy exactly instead, and cannot keep both.
    """
    mesh = momentum.velocities.mesh
    boundary = momentum.boundary
    is_free = mesh.gluing and momentum.viscosity.uniform and boundary.is_slip.all()
    is_free = is_free and not boundary.frictions.any()
    is_flat = mesh.points.shape[1] == mesh.dimension
    if not (is_free and mesh.gluing and is_flat and mesh.betti_numbers[0] == 1):
        return np.zeros((0, 2))
    units = mesh.gluing.periods / np.linalg.norm(mesh.gluing.periods, axis=1, keepdims=True)
    across = units @ (boundary.chords[:, ::-1] * (1, -1)).T
    return units[(np.abs(across) < _PARALLEL * boundary.lengths).all(axis=1)]


class MeanFlow:
    """Replaces the momentum equation of the uniform flows along `directions`."""

    def __init__(self, momentum: MomentumEquation, project: Projection, directions: Array) -> None:
        velocities = momentum.velocities
        self._velocities = velocities
        self._forces = momentum.forces
        self._slip = momentum.slip
        self._wall_weights = momentum.boundary.gauss_rule.weights
        self._directions = directions
        loads = np.array([velocities.load_of_velocity(tuple(d), "A period", 0) for d in directions])
        self._streams = np.array([project(load, np.zeros(len(load))) for load in loads])
        # A uniform flow has no curl, so only the rows of loops and walls are touched.
        loads[:, : velocities.space.count][:, ~velocities.mesh.topology.on_boundary] = 0
        self._rows = sparse.csr_array(loads.T @ np.linalg.inv(self._streams @ loads.T))
        self._free_streams = sparse.csr_array(momentum.boundary.streams.select @ self._streams.T).T

    def without_momentum(self, load: Array) -> Array:
        """A load, less its net force along the periods."""
        return load - self._rows @ (self._streams @ load)

    def residual(self, residual: Array, now: FlowState) -> Array:
        net = sum((force.net(now) for force in self._forces), np.zeros(2))
        if self._slip.is_loaded:
            net = net + np.einsum("fq,fqd->d", self._wall_weights, self._slip.traction(now))
        return self.without_momentum(residual) + self._rows @ (self._directions @ net)

    def free_jacobian(self, jacobian: Matrix, stream: View) -> Matrix:
        """The derivative of `without_momentum`. The stream's free unknowns come first."""
        of_streams = jacobian[: self._free_streams.shape[1]]
        return jacobian - (stream.collect @ self._rows) @ (self._free_streams @ of_streams)

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Matrix]]:
        """The derivatives of the term of the net force."""
        weights = sparse.csr_array(
            np.kron(self._velocities.force_weights.ravel(), self._directions)
        )
        for force in self._forces:
            for name, matrix in force.derivatives(now):
                yield name, self._rows @ (weights @ matrix)
