"""A flow coupled to a temperature. The state is the flow's, followed by θ at the vertices."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from decflow.equations import flow_initial, resolution
from decflow.equations.diffusion import Diffusion
from decflow.equations.flow_system import FlowSystem
from decflow.fields import Field
from decflow.hodge import assembly
from decflow.spaces.data import at_vertices, in_cells
from decflow.support.arrays import diagonal, rows_matrix, scale_rows
from decflow.support.timed import Timed
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.system import Constraints, ExplicitRates, System, check_initial_names

if TYPE_CHECKING:
    from decflow.equations.boussinesq import Boussinesq


def _side_by_side(first: Matrix, second: Matrix) -> Matrix:
    return sparse.block_array([[first, None], [None, second]], format="csr")


class ThermalSystem(System):
    field_names = (*FlowSystem.field_names, "temperature")

    def __init__(self, given: Boussinesq) -> None:
        self.hodge, self._flow = given.hodge, FlowSystem(given)
        self._heat = Diffusion(
            given.hodge,
            given.diffusivity,
            given.heat_source,
            given.thermal_boundary,
            "thermal_boundary",
            may_vanish=True,
        )
        self._count, size = len(self.hodge.mesh.points), self._flow.mass.shape[0]
        self.blocks = {"stream_function": slice(size), "temperature": slice(size, None)}
        self.constraints = Constraints.joined(
            [self._flow.constraints, self._heat.boundary.constraints]
        )
        self.mass = _side_by_side(self._flow.mass, diagonal(self.hodge.nonzero_dual_volumes))

        drivers = (given.expansion, given.gravity)
        self._buoyancy = Timed(lambda t: self._buoyancy_matrix(*drivers, t), *drivers)
        self._torque = Timed(lambda t: self._torque_matrix(*drivers, t), *drivers)
        self._pull = Timed(lambda t: np.abs(self._buoyancy(t).data).max(initial=0), *drivers)
        self.varies = self._flow.varies or self._heat.varies or self._buoyancy.varies

        # Each half of a boundary edge carries θ out. Leaning a sixth toward the far end makes the
        # advection of a linear θ as exact on the boundary as it is inside.
        rim = self._flow.boundary
        passing = ~(rim.is_wall | rim.is_slip)
        shares = np.column_stack([rim.split, 1 - rim.split])[passing].ravel()
        ends = rim.vertices[passing]
        pairs = np.column_stack([ends.ravel(), ends[:, ::-1].ravel()])
        halves = self._flow.operators.flux[np.repeat(rim.edges[passing], 2)]
        self._leaving = scale_rows(np.repeat(rim.signs[passing], 2) * shares, halves)
        self._leaving_value = rows_matrix(pairs, np.c_[1 - shares / 3, shares / 3], self._count)
        self._losers = rows_matrix(pairs[:, :1], 1.0, self._count).T.tocsr()

    def _split(self, state: Array) -> tuple[Array, Array]:
        return state[: -self._count], state[-self._count :]

    def _buoyancy_matrix(self, expansion: Data, gravity: Data, time: float) -> Matrix:
        """(edges, vertices): the buoyancy of a piecewise linear θ, along the dual edges."""
        mesh, weights = self.hodge.mesh, self.hodge.dual.half_edge_weights
        start, end = weights[:, :, 0], weights[:, :, 1]
        middles = (start + end) / 2
        points, spans = middles @ mesh.geometry.corners, (end - start) @ mesh.geometry.corners
        down = in_cells(mesh, gravity, points, None, "gravity", time, vector=True)
        swelling = in_cells(mesh, expansion, points, None, "expansion", time)
        pull = -swelling * np.einsum("ckd,ckd->ck", down, spans)
        corners = np.repeat(mesh.simplices(2), 3, axis=0)
        halves = rows_matrix(corners, (pull[..., None] * middles).reshape(-1, 3), self._count)
        return assembly.gather(mesh, 1) @ halves

    def _torque_matrix(self, expansion: Data, gravity: Data, time: float) -> Matrix:
        mesh, mean_flow = self.hodge.mesh, self._flow.mean_flow
        torque = self._flow.operators.curl @ self._buoyancy(time)
        if mean_flow is None:
            return torque
        centers = mesh.geometry.corners.mean(axis=1)
        down = in_cells(mesh, gravity, centers, None, "gravity", time, vector=True)
        swelling = in_cells(mesh, expansion, centers, None, "expansion", time)
        return mean_flow.torque(torque, -swelling[:, None] * down)

    def _heating(self, psi: Array, theta: Array, time: float) -> Array:
        ops = self._flow.operators
        gain = (ops.transport @ ((ops.carrier @ psi) * (ops.mean @ theta)))[: self._count]
        if self._leaving.shape[0]:
            gain -= self._losers @ ((self._leaving @ psi) * (self._leaving_value @ theta))
        return gain + self._heat.gain(theta, time)

    def residual(self, state: Array, time: float) -> Array:
        psi, theta = self._split(state)
        self._pull(time)  # `scales` has no time of its own
        turning = self._flow.residual(psi, time) - self._torque(time) @ theta
        return np.concatenate([turning, self._heating(psi, theta, time)])

    @cached_property
    def stiffness(self) -> Matrix | None:
        if self._heat.matrix.varies:
            return None
        return _side_by_side(self._flow.stiffness, self._heat.matrix(0.0))

    @cached_property
    def _free_transport(self) -> Matrix:
        return (
            self._heat.boundary.constraints.select @ self._flow.operators.transport[: self._count]
        )

    def free_jacobian(self, state: Array, time: float) -> Matrix:
        (psi, theta), flow, ops = self._split(state), self._flow, self._flow.operators
        (spread, select, _), transport = self._heat.boundary.constraints, self._free_transport
        by_psi = transport @ scale_rows(ops.mean @ theta, flow.free_carrier)
        by_theta = transport @ scale_rows(ops.carrier @ psi, ops.mean)
        by_theta -= select @ self._heat.matrix(time)
        if self._leaving.shape[0]:
            losers, leaving = select @ self._losers, self._leaving @ flow.constraints.spread
            by_psi -= losers @ scale_rows(self._leaving_value @ theta, leaving)
            by_theta -= losers @ scale_rows(self._leaving @ psi, self._leaving_value)
        torque = -(flow.collect @ self._torque(time) @ spread)
        rows = [[flow.free_jacobian(psi, time), torque], [by_psi, by_theta @ spread]]
        return sparse.block_array(rows, format="csr")

    def scales(self, state: Array) -> Array:
        psi, theta = self._split(state)
        per_degree = self._pull.latest / self.hodge.mesh.mean_edge_length
        floor = self._flow.driven_scale(per_degree * np.abs(theta).max())
        return np.array([max(self._flow.scales(psi)[0], floor), super().scales(state)[1]])

    def explicit_rates(self, state: Array) -> ExplicitRates:
        return self._flow.explicit_rates(self._split(state)[0], self._heat.diffusivity(0.0).min())

    def resolution_warning(self, state: Array, time: float) -> str | None:
        (psi, theta), mesh = self._split(state), self.hodge.mesh
        diffusivity = np.broadcast_to(self._heat.diffusivity(time), len(mesh.simplices(2)))
        steep = np.ptp(theta[mesh.simplices(2)], axis=1) > resolution.STEEP * self.scales(state)[1]
        per_flux = steep / np.where(diffusivity > 0, diffusivity, np.inf)
        flux = np.abs(self._flow.operators.flux @ psi)
        numbers = flux * per_flux[mesh.topology.facet_cells].max(axis=1)
        peclet = resolution.warning(mesh, "Péclet", numbers)
        return " ".join(filter(None, [self._flow.resolution_warning(psi, time), peclet])) or None

    def _pressure_gradient(self, state: Array, time: float) -> Array:
        psi, theta = self._split(state)
        return self._flow.pressure_gradient(psi, time, self._buoyancy(time) @ theta)

    def field(self, name: str, state: Array, time: float) -> Field:
        psi, theta = self._split(state)
        if name == "temperature":
            return self.vertex_field(name, theta, time)
        if name == "pressure":
            return self._flow.pressure.field(psi, self._pressure_gradient(state, time), time)
        return self._flow.field(name, psi, time)

    def force(self, name: str, state: Array, time: float) -> Array:
        gradient = self._pressure_gradient(state, time)
        return self._flow.pressure.force(name, self._split(state)[0], gradient, time)

    def heat_flow(self, name: str, state: Array, time: float) -> float:
        psi, theta = self._split(state)
        stored = self.hodge.nonzero_dual_volumes * self._split(self.lift_rate(time))[1]
        return self._heat.flow_through(name, theta, stored - self._heating(psi, theta, time), time)

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        check_initial_names(data, (*flow_initial.NAMES, "temperature"))
        theta = at_vertices(self.hodge, data.get("temperature", 0), "The initial temperature", time)
        psi = self._flow.initial_state({n: v for n, v in data.items() if n != "temperature"}, time)
        return self.constrained(np.concatenate([psi, theta]), time)

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        theta = self.interpolated(coarse, "temperature", state, time)
        return self.constrained(np.r_[self._flow.prolonged(coarse, state, time), theta], time)
