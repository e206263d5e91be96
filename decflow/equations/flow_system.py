"""Navier-Stokes in the stream function.

With `q` the flux through the primal edges, the velocity on the dual edges is `−H q`, and momentum
along them reads

    H dq/dt = F w̄ − ν H d0 w − f + d(total pressure),    M w = d0ᵀ H q + wall circulation.

`F` is the flux through a dual edge, `w̄` the mean vorticity on it, and `f` the force along it.
Testing this against every allowed flux removes the pressure. That gives the vorticity equation
at a vertex, and for a hole or a period it says that the pressure is single-valued.
"""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from decflow.complexes.homology import cocycles
from decflow.equations import flow_initial, resolution
from decflow.equations.flow_boundary import FlowBoundary
from decflow.equations.flow_fields import FlowFields
from decflow.equations.flow_operators import FlowOperators
from decflow.equations.flow_pressure import FlowPressure
from decflow.equations.mean_flow import MeanFlow, free_directions
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.spaces.data import in_cells
from decflow.support.arrays import scale_rows, scatter
from decflow.support.quadrature import rule
from decflow.support.timed import Timed
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.system import ExplicitRates, System

if TYPE_CHECKING:
    from decflow.equations.navier_stokes import StreamFunctionNS


class FlowSystem(System):
    field_names: tuple[str, ...] = ("stream_function", "vorticity", "velocity", "pressure")

    def __init__(self, flow: StreamFunctionNS) -> None:
        self.hodge = hodge = flow.hodge
        if hodge.mesh.dimension != 2:
            raise DecflowError(
                "Flow is not supported on tetrahedra: a stream function needs a planar or surface "
                "mesh. Poisson runs on a TetComplex."
            )
        self.viscosity, self.density = flow.viscosity, flow.density
        loops = cocycles(hodge.mesh.topology)
        self.boundary = FlowBoundary(hodge.dual, flow.boundary, loops)
        self.operators = FlowOperators(hodge, loops, flow.advection)
        self.mass, self.constraints = self.operators.mass, self.boundary.constraints
        self.blocks = {"stream_function": slice(self.mass.shape[0])}
        # Weakly, or a cycle would hold the operators until the next garbage collection.
        self.fields = FlowFields(weakref.proxy(self), flow.reconstruction, flow.exact)
        self.pressure = FlowPressure(weakref.proxy(self))

        self._to_vorticity = self.boundary.vorticity_factors(hodge.nonzero_dual_volumes)
        self._carried = self.operators.mean_within(self.boundary.vertices[self.boundary.is_open])
        self._outlet = self.operators.flux[self.boundary.edges[self.boundary.is_open]]
        self._outlet_curl = self._outlet.T
        self._forcing = Timed(lambda t: self._circulation(flow.forcing, t), flow.forcing)
        self._curl_of_forcing = Timed(
            lambda t: self.operators.curl @ self._forcing(t), flow.forcing
        )
        directions = free_directions(self)
        self.mean_flow = mean = MeanFlow(self, directions) if len(directions) else None
        if mean:
            self._net_force = Timed(lambda t: mean.net_force(flow.forcing, t), flow.forcing)
        self.varies = any(
            t.varies for t in (self._forcing, self.boundary.motion, self.boundary.pressure)
        )

    def _circulation(self, forcing: Data, time: float) -> Array:
        mesh, edges = self.hodge.mesh, self.hodge.mesh.topology.edges
        if forcing is None:
            return np.zeros(len(edges.keys))
        points, spans = self._forcing_rule
        values = in_cells(mesh, forcing, points, None, "The forcing", time, vector=True)
        return scatter(edges.of_cell, np.einsum("ckpd,ckd->ck", values, spans), len(edges.keys))

    @cached_property
    def _forcing_rule(self) -> tuple[Array, Array]:
        """Two Gauss points on each half dual edge, and half its vector as the mesh orients it."""
        halves, signs = self.hodge.dual.half_edges, self.hodge.mesh.topology.edges.signs
        return rule(1, 2)[0] @ halves, signs[..., None] * (halves[:, :, 1] - halves[:, :, 0]) / 2

    def vorticity(self, state: Array, time: float) -> Array:
        around = self.operators.circulation @ state + self.boundary.motion(time).circulation
        return self._to_vorticity * around

    def _leaving_speed(self, state: Array) -> Array:
        rim = self.boundary
        return np.maximum((rim.signs / rim.lengths)[rim.is_open] * (self._outlet @ state), 0)

    def outlet_pressure(self, state: Array, time: float) -> Array:
        """The total pressure over the density, on the open edges."""
        static = self.boundary.pressure(time)[self.boundary.is_open]
        return static / self.density + self._leaving_speed(state) ** 2 / 2

    def momentum(self, state: Array, time: float) -> Array:
        """`H dq/dt` on the dual edges, without the pressure."""
        ops, w = self.operators, self.vorticity(state, time)
        viscous = ops.star @ (self.hodge.mesh.topology.d(0) @ w)
        if ops.curvature is not None:
            viscous -= ops.curvature @ state
        carried = ops.crossing @ ((ops.carrier @ state) * (self._carried @ w))
        return carried - self.viscosity * viscous - self._forcing(time)

    def residual(self, state: Array, time: float) -> Array:
        total = self._curl_of_momentum(state, time)
        return self.mean_flow.residual(total, self._net_force(time)) if self.mean_flow else total

    def _curl_of_momentum(self, state: Array, time: float) -> Array:
        """The curl of `momentum`, in fewer passes, and the outlets' pressure."""
        ops, w = self.operators, self.vorticity(state, time)
        total = ops.transport @ ((ops.carrier @ state) * (self._carried @ w))
        total -= ops.viscous @ (self.viscosity * w) + self._curl_of_forcing(time)
        if ops.curvature is not None:
            total += self.viscosity * (ops.curl @ (ops.curvature @ state))
        if self._outlet.shape[0]:
            signs = self.boundary.signs[self.boundary.is_open]
            total -= self._outlet_curl @ (signs * self.outlet_pressure(state, time))
        return total

    @cached_property
    def stiffness(self) -> Matrix:
        ops = self.operators
        matrix = ops.viscous @ scale_rows(self._to_vorticity, ops.circulation)
        if ops.curvature is not None:
            matrix -= ops.curl @ ops.curvature
        return self.viscosity * matrix

    @cached_property
    def free_carrier(self) -> Matrix:
        return self.operators.carrier @ self.constraints.spread

    @cached_property
    def _free_parts(self) -> tuple[Matrix, Matrix, Matrix]:
        ops, spread = self.operators, self.constraints.spread
        vorticity = scale_rows(self._to_vorticity, ops.circulation) @ spread
        viscous = self.viscosity * (self.collect @ ops.viscous)
        return self.collect @ ops.transport, viscous, vorticity

    def free_jacobian(self, state: Array, time: float) -> Matrix:
        ops, (transport, viscous, vorticity) = self.operators, self._free_parts
        carried = self._carried @ self.vorticity(state, time)
        matrix = (transport @ scale_rows(ops.carrier @ state, self._carried) - viscous) @ vorticity
        matrix += transport @ scale_rows(carried, self.free_carrier)
        if ops.curvature is not None:
            matrix += self.viscosity * self.restricted(ops.curl @ ops.curvature)
        if self._outlet.shape[0]:
            slope = self._leaving_speed(state) / self.boundary.lengths[self.boundary.is_open]
            matrix -= self.restricted(self._outlet_curl @ scale_rows(slope, self._outlet))
        return self.mean_flow.free_jacobian(matrix) if self.mean_flow else matrix

    def driven_scale(self, acceleration: float) -> float:
        """A small part of the ψ that a body force could drive.

        Where pressure balances the force, ψ is round-off, which must not be asked to converge.
        """
        drive = acceleration * self.hodge.mesh.geometry.extent**3
        return 1e-6 * min(np.sqrt(drive), drive / self.viscosity if self.viscosity else np.inf)

    def _least_scale(self) -> float:
        """From the latest forces, since one that starts at zero says nothing about its size."""
        mesh = self.hodge.mesh
        work = np.abs(self._forcing.latest).max()
        force = work / mesh.mean_edge_length if work else 0.0
        level = np.abs(self.boundary.pressure.latest).max(initial=0) / self.density
        return self.driven_scale(force + level / mesh.geometry.extent)

    @cached_property
    def _constant_least_scale(self) -> float:
        return self._least_scale()

    def scales(self, state: Array) -> Array:
        varies = self._forcing.varies or self.boundary.pressure.varies
        least = self._least_scale() if varies else self._constant_least_scale
        return np.array([max(np.ptp(state), least)])

    def explicit_rates(self, state: Array, diffusivity: float = np.inf) -> ExplicitRates:
        through = self.operators.carrier @ state
        return resolution.explicit_rates(self.hodge.mesh, through, min(self.viscosity, diffusivity))

    def resolution_warning(self, state: Array, time: float) -> str | None:
        inverted = resolution.inverted_cells(self.hodge)
        if inverted or self.viscosity == 0:
            return inverted
        mesh, velocity = self.hodge.mesh, self.operators.velocity_in_cells(state)
        jumps = np.linalg.norm(np.diff(velocity[mesh.topology.facet_cells], axis=1)[:, 0], axis=1)
        steep = jumps > resolution.STEEP * np.linalg.norm(velocity, axis=1).max()
        in_layers = steep * np.abs(self.operators.flux @ state)
        rim = self.boundary
        sliding = rim.is_wall * np.abs(rim.motion(time).sliding.sum(axis=1))
        on_walls = scatter(rim.edges, sliding, len(steep))
        return resolution.warning(
            mesh, "Reynolds", in_layers / self.viscosity, on_walls / self.viscosity
        )

    def field(self, name: str, state: Array, time: float) -> Field:
        if name == "pressure":
            return self.pressure.field(state, self.pressure_gradient(state, time), time)
        return getattr(self.fields, name)(state, time)

    def pressure_gradient(self, state: Array, time: float, push: Array | None = None) -> Array:
        """`d(total pressure)` on the dual edges. `push` is a further force along them.

        The acceleration comes from the equation itself, so the result depends on no integrator.
        """
        residual, momentum = self._curl_of_momentum(state, time), self.momentum(state, time)
        if push is not None:
            residual, momentum = residual - self.operators.curl @ push, momentum - push
        rate = self.projected(residual, self.lift_rate(time))
        return self.operators.star @ (self.operators.flux @ rate) - momentum

    def force(self, name: str, state: Array, time: float) -> Array:
        return self.pressure.force(name, state, self.pressure_gradient(state, time), time)

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        return flow_initial.from_data(self, data, time)

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        return flow_initial.from_parent(self, coarse, state, time)
