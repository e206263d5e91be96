"""Uniform flow along a period that no wall resists.

On an irregular mesh, advection and quadrature exert a small net force on it. Nothing damps that, so
the flow would drift and have no steady state. Here its equation becomes the exact one: the total
momentum changes by the total body force.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from decflow.spaces.data import in_cells
from decflow.support.arrays import rows_matrix
from decflow.support.quadrature import rule
from decflow.support.typing import Array, Data, Matrix

if TYPE_CHECKING:
    from decflow.equations.flow_system import FlowSystem

_BALANCED = 1e-4  # a net force this small beside the gross one is quadrature error


def free_directions(flow: FlowSystem) -> Array:
    """(count, 2): the periods along which all walls slip.

    An inviscid flow has none: it keeps its energy exactly instead, and cannot keep both.
    """
    mesh, rim = flow.hodge.mesh, flow.boundary
    is_one_plane = mesh.points.shape[1] == 2 and mesh.betti_numbers[0] == 1
    if not (mesh.gluing and is_one_plane and flow.viscosity and rim.is_slip.all()):
        return np.zeros((0, 2))
    units = mesh.gluing.periods / np.linalg.norm(mesh.gluing.periods, axis=1, keepdims=True)
    return units[(np.abs(units @ rim.normals.T) < 1e-9 * rim.lengths).all(axis=1)]


class MeanFlow:
    def __init__(self, flow: FlowSystem, directions: Array) -> None:
        self._mesh, self._directions = flow.hodge.mesh, directions
        fluxes = self._mesh.geometry.edge_vectors @ (directions[:, ::-1] * (-1, 1)).T
        momenta = flow.operators.curl @ (flow.operators.star @ fluxes)
        self._states = np.array([flow.projected(m, np.zeros(len(m))) for m in momenta.T])
        # A uniform flow has no curl, so only the rows of loops and walls are touched.
        momenta[: len(self._mesh.points)][~self._mesh.topology.on_boundary] = 0
        self._rows = sparse.csr_array(momenta @ np.linalg.inv(self._states @ momenta))
        self._free_rows = flow.collect @ self._rows
        self._free_states = sparse.csr_array(flow.constraints.select @ self._states.T).T.tocsr()

    def residual(self, residual: Array, net_force: Array | float) -> Array:
        return residual + self._rows @ (net_force - self._states @ residual)

    def free_jacobian(self, jacobian: Matrix) -> Matrix:
        return jacobian - self._free_rows @ (self._free_states @ jacobian)

    def torque(self, torque: Matrix, per_degree: Array) -> Matrix:
        """For the term `−torque @ θ`, whose force in each cell is `per_degree`, `(cells, 2)`."""
        mesh = self._mesh
        thirds = rows_matrix(mesh.simplices(2), mesh.volumes(2)[:, None] / 3, len(mesh.points))
        net = self._directions @ per_degree.T @ thirds
        return torque - self._rows @ sparse.csr_array(net + self._states @ torque)

    def net_force(self, forcing: Data, time: float) -> Array:
        if forcing is None:
            return np.zeros(len(self._directions))
        mesh, (nodes, weights) = self._mesh, rule(2, 3)
        values = in_cells(
            mesh, forcing, nodes @ mesh.geometry.corners, None, "The forcing", time, True
        )
        parts = mesh.volumes(2)[:, None] * (weights @ values)
        net = self._directions @ parts.sum(axis=0)
        return np.where(np.abs(net) > _BALANCED * np.linalg.norm(parts, axis=1).sum(), net, 0.0)
