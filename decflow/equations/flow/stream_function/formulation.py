"""The flow on triangles: its flux is `d ψ`, and testing with such fluxes removes the pressure."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from decflow.boundary.flow import FlowBoundary
from decflow.boundary.flow_parts import assigned_to_flow
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.equations.flow.components import meridional
from decflow.equations.flow.diagnostics import Survey, of_set_up
from decflow.equations.flow.formulation import Fluid, Formulation, Terms
from decflow.equations.flow.hooks import FieldSampler
from decflow.equations.flow.slip import SlipLaw
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function import diagnostics, initial
from decflow.equations.flow.stream_function.gauge import StreamFunction
from decflow.equations.flow.stream_function.loads import Loads
from decflow.equations.flow.stream_function.mean_flow import MeanFlow, free_directions
from decflow.equations.flow.stream_function.momentum import MomentumEquation
from decflow.equations.flow.stream_function.projection import Projection
from decflow.equations.flow.stream_function.shear import shear_profile
from decflow.equations.flow.stream_function.swirl import Centrifugal, Swirl, SwirlSampler
from decflow.equations.flow.stream_function.swirl_boundary import in_meridian_plane
from decflow.equations.flow.stream_function.viscosity import VaryingViscosity, Viscosity
from decflow.equations.flow.stream_function.vorticity import Vorticity
from decflow.equations.flow.transport import Transport
from decflow.equations.flow.unknowns import Block, Unknowns
from decflow.fields import Field
from decflow.fields.profile import Profile
from decflow.fields.wall_vorticity import wall_vorticity
from decflow.spaces import Space, VelocitySpace, velocities_of
from decflow.spaces.revolved.velocities import RevolvedVelocities
from decflow.support.timed import Timed
from decflow.support.typing import Array, Data
from decflow.systems.assembly import FreeMatrix
from decflow.systems.system import Constraints, System


class StreamFunctionFormulation(Formulation):
    """The vorticity is eliminated if the mass is diagonal, and is an auxiliary unknown if not."""

    flux_name = "stream_function"
    field_names = ("stream_function", "vorticity", "velocity", "pressure")
    initial_names = initial.NAMES
    derived = ("vorticity",)

    velocities: VelocitySpace
    boundary: FlowBoundary
    sampler: FieldSampler

    def __init__(self, space: Space, fluid: Fluid) -> None:
        self.space = space
        self.velocities = velocities = velocities_of(space, fluid.advection)
        parts = assigned_to_flow(space, fluid.boundary)
        planar = [in_meridian_plane(part) for part in parts] if fluid.swirl else parts
        self.boundary = boundary = FlowBoundary(velocities, planar)
        self.sampler = sampler = (SwirlSampler if fluid.swirl else FieldSampler)(
            velocities, boundary
        )
        self.uniform_viscosity = fluid.viscosity
        slip = SlipLaw(boundary, fluid.density)
        viscosity = Viscosity(velocities, fluid.viscosity)
        if hook := fluid.viscosity_at:
            viscosity = VaryingViscosity(velocities, boundary, slip, fluid.viscosity, sampler, hook)
        self.forces = forces = fluid.forces(velocities, sampler)
        self._swirl = None
        if fluid.swirl:
            assert isinstance(velocities, RevolvedVelocities)
            self._swirl = Swirl(velocities, boundary, parts, viscosity, fluid, forces)
            forces.append(Centrifugal(velocities))
        momentum = MomentumEquation(velocities, boundary, viscosity, slip, forces, fluid.density)
        self.extras = [self._swirl] if self._swirl else []
        self.extras += momentum.openings.outlets if momentum.openings else []
        self.momentum = momentum
        self.varies = momentum.varies
        self.is_stiff = self.has_hooks = momentum.is_stiff
        self._reconstruction = fluid.reconstruction

        allowed = Constraints(boundary.streams.spread, boundary.streams.select, boundary.lift)
        self.stream = Block(allowed, velocities.gather)
        self._vorticity = Vorticity(momentum)
        self.auxiliary = {}
        self.eliminated = {}
        if not self._vorticity.by_vorticity:
            self.eliminated["vorticity"] = self._vorticity.by_stream.tocsr()
        else:
            none = np.zeros(space.count)
            free = Constraints.fixing(none > 0, Timed(lambda _: none))
            self.auxiliary["vorticity"] = Block(free, space.gather)

        project = Projection(velocities, boundary)
        directions = free_directions(momentum)
        self._mean_flow = MeanFlow(momentum, project, directions) if len(directions) else None
        self._initial = initial.InitialStream(momentum, project, self._mean_flow)
        self._loads = Loads(momentum, project, sampler)
        self._stream_function = StreamFunction(velocities, fluid.exact)

    # Terms

    def vorticity(self, now: FlowState) -> Array:
        if "vorticity" in now.auxiliary:
            return now.auxiliary["vorticity"]
        return self._vorticity(now)

    def residuals(self, now: FlowState) -> list[Array]:
        momentum = self.momentum.residual(now)
        if self._mean_flow:
            momentum = self._mean_flow.residual(momentum, now)
        if "vorticity" not in self.auxiliary:
            return [momentum]
        return [momentum, self._vorticity.residual(now)]

    def _vorticity_terms(self) -> Terms:
        if self._vorticity.by_vorticity:
            yield "vorticity", "stream", self._vorticity.by_stream
        for operator in self._vorticity.by_vorticity:
            yield "vorticity", "vorticity", -operator

    def jacobians(self, now: FlowState) -> Terms:
        for name, operator in self.momentum.jacobians(now):
            yield "stream", name, operator
        yield from self._vorticity_terms()
        if self.auxiliary:
            for name, matrix in self._vorticity.jacobians(now):
                yield "vorticity", name, matrix

    def corrected(self, jacobian: FreeMatrix, now: FlowState, unknowns: Unknowns) -> FreeMatrix:
        if self._mean_flow is None:
            return jacobian
        jacobian = self._mean_flow.free_jacobian(jacobian.tocsr(), unknowns.stream)
        net_force = (("stream", *each) for each in self._mean_flow.jacobians(now))
        return jacobian + unknowns.assembled(net_force)

    def linear_terms(self) -> Terms:
        for name, operator in self.momentum.viscosity.jacobians(None):
            yield "stream", name, operator
        yield from self._vorticity_terms()

    # Sizes and rates

    def scales(self, stream: Array, auxiliary: list[Array], scalars: dict[str, Array]) -> Array:
        scale = max(stream.max() - stream.min(), self.momentum.least_scale(scalars))
        if not auxiliary:
            return np.array([scale])
        # A change in the vorticity counts as the change in ψ that it implies at the grid scale.
        return np.array([scale, max(scale * self._inverse_volume, System.range_of(auxiliary[0]))])

    @cached_property
    def _inverse_volume(self) -> float:
        """The root mean square of one over the area of a vertex, per breadth."""
        return float(np.sqrt(np.mean(self.space.vertex_areas**-2))) / self.velocities.breadth

    def typical_speed(self, scale: float) -> float:
        return scale / (self.velocities.breadth * np.sqrt(self.space.vertex_areas.sum()))

    def transported_field(self, scale: float) -> tuple[str, float]:
        return "vorticity", scale / (self.velocities.breadth * self.space.vertex_areas.sum())

    def warnings(self, now: FlowState, transports: Mapping[str, Transport]) -> Iterator[str | None]:
        momentum = self.momentum
        flux = self.velocities.per_breadth(self.velocities.flux @ now.stream)
        speeds = np.abs(flux) / self.space.mesh.volumes(1)
        survey = Survey(
            boundary=self.boundary,
            pressure=momentum.openings.pressure if momentum.openings else None,
            forces=self.forces,
            largest_speed=speeds.max(),
            typical_flux=np.ptp(now.stream),
            least_flux=momentum.least_scale(now.scalars),
        )
        yield from of_set_up(survey, transports, now)
        yield diagnostics.coarse_for_velocity(momentum, now)
        yield diagnostics.coarse_for_viscosity(momentum, now)
        yield diagnostics.coarse_for_pressure_drop(momentum, now)
        yield diagnostics.coarse_for_inlet_profile(momentum, now)
        for transport in transports.values():
            scale = System.range_of(now.scalars[transport.name])
            yield diagnostics.coarse_for_scalar(momentum, transport, scale, now)

    def singular_vertices(self) -> Array:
        jumps = self.boundary.jumps(0.0)
        if self.space.embedding is None:
            return jumps
        corners = self.space.mesh.geometry.angle_defects < -CORNER_ANGLE
        return np.union1d(jumps, np.flatnonzero(corners))

    # Results

    def _velocity(self, now: FlowState) -> Field:
        space = self.space
        swirl = [self._swirl.velocity(now)] if self._swirl else []
        if self._reconstruction == "first_order":
            swirl = [each[space.mesh.simplices(2)].mean(axis=1) for each in swirl]
            values = np.column_stack([self.velocities.velocity_in_cells(now.stream), *swirl])
            return space.cell_field("velocity", values, now.time)
        values = np.column_stack([self.sampler.velocity(now.stream, now.time), *swirl])
        return space.field("velocity", values, now.time)

    def field(self, name: str, now: FlowState) -> Field:
        space = self.space
        if name == "stream_function":
            return self._stream_function(now.stream, now.time)
        if name == "velocity":
            return space.with_flux(self._velocity(now), self.velocities.flux @ now.stream)
        if name == "vorticity":

            def recovered() -> Field:
                values = wall_vorticity(self._loads.wall_state(None, now))
                return space.field(name, values, now.time)

            return space.field(
                name, self.velocities.at_vertices(now.vorticity), now.time, recovered=recovered
            )
        return space.field(name, self._loads.pressure(now), now.time, floating=True)

    def force(self, name: str, now: FlowState) -> Array:
        return self._loads.force(name, now)

    def torque(self, name: str, about: Array, now: FlowState) -> float:
        axis = self.space.mesh.shapes.axis
        if axis is None:
            return self._loads.torque(name, about, now)
        rows = self._loads.rows(name, "torque")
        return self._swirl.torque(rows, now) if self._swirl else 0.0

    def wall_shear(self, name: str, now: FlowState) -> Profile:
        return shear_profile(self._loads.wall_state(name, now), name)

    # First states

    def initial(self, data: Mapping[str, Data], time: float) -> list[Array]:
        if self._swirl and "velocity" in data:
            data = {**data, "velocity": meridional(data["velocity"])}
        stream = self._initial.from_data(data, time)
        return [stream, np.zeros(self.space.count)] if self.auxiliary else [stream]

    def prolonged(self, coarse: Formulation, now: FlowState, whole: Space) -> list[Array]:
        def transferred(name: str) -> Array:
            return self.space.from_whole(whole.transferred(coarse.field(name, now)))

        if len(self.velocities.axis_vertices):
            return self._prolonged_about_axis(coarse, now, whole)
        vorticity = self.space.glued(transferred("vorticity"))
        stream_function = transferred("stream_function")
        if self.auxiliary:
            return [self._initial.from_stream_function(stream_function, now.time), vorticity]
        return [self._initial.from_vorticity(vorticity, stream_function, now.time)]

    def _prolonged_about_axis(self, coarse: Any, now: FlowState, whole: Space) -> list[Array]:
        """What is interpolated there is `ψ / r²` and `w / r`."""
        velocities: Any = self.velocities

        def transferred(values: Array) -> Array:
            field = coarse.space.field("", values, now.time)
            return self.space.glued(self.space.from_whole(whole.transferred(field)))

        old, new = coarse.velocities.basis, velocities.basis
        vorticity = new.lengths * transferred(now.vorticity / old.lengths)
        stream = np.zeros(velocities.size)
        stream[: self.space.count] = transferred(old.scales * now.stream[: coarse.space.count])
        stream[: self.space.count] /= new.scales
        if self.auxiliary:
            return [stream, vorticity]
        return [self._initial.with_vorticity(vorticity, velocities.mass @ stream, now.time)]

    def derived_values(self, now: FlowState) -> dict[str, Array]:
        return {"vorticity": self._vorticity(now)} if self.auxiliary else {}
