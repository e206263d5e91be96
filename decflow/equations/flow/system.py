"""A flow with its scalars, after discretization in space.

The state is the stream vector, then each scalar, and then the vorticity if that is an unknown.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from decflow.boundary.fluxes import BoundaryFlux
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.equations.flow.balance import ScalarBalance
from decflow.equations.flow.forces import Buoyancy
from decflow.equations.flow.hooks import FieldSampler
from decflow.equations.flow.sources import Sources
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function import diagnostics, initial
from decflow.equations.flow.stream_function.gauge import StreamFunction
from decflow.equations.flow.stream_function.loads import Loads, WallState
from decflow.equations.flow.stream_function.mean_flow import MeanFlow, free_directions
from decflow.equations.flow.stream_function.momentum import MomentumEquation
from decflow.equations.flow.stream_function.projection import Projection
from decflow.equations.flow.stream_function.vorticity import Vorticity
from decflow.equations.flow.transport import Transport
from decflow.equations.flow.unknowns import Unknowns
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.fields.wall_vorticity import wall_vorticity
from decflow.spaces import Space
from decflow.spaces.operators import Operator
from decflow.support.timed import any_varies
from decflow.support.typing import Array, Data
from decflow.systems.assembly import BlockOperator, FreeMatrix, Term
from decflow.systems.system import ExplicitRates, System, check_field_name, check_initial_names

FLOW_FIELDS = ("stream_function", "vorticity", "velocity", "pressure")
_STENCIL = 4.5  # the diagonal of the discrete Laplacian is about this over a vertex's area


class FlowSystem(System):
    """`space` is that of the whole mesh; the momentum equation has that of the fluid."""

    derived = ("vorticity",)

    def __init__(
        self,
        space: Space,
        momentum: MomentumEquation,
        transports: list[Transport],
        sources: Sources | None,
        sampler: FieldSampler,
        reconstruction: str,
        exact: Any,
    ) -> None:
        self.space = space
        self.hodge = space.hodge
        self.momentum = momentum
        self._transports = {transport.name: transport for transport in transports}
        self._sources = sources
        self._sampler = sampler
        self._reconstruction = reconstruction
        self._velocities = velocities = momentum.velocities
        self._fluid = velocities.space
        self._vorticity = Vorticity(velocities, momentum.boundary)
        self._unknowns = Unknowns(momentum, transports, self._vorticity, space)
        self.blocks = self._unknowns.blocks
        self.constraints = self._unknowns.constraints
        self.algebraic = ("vorticity",) if "vorticity" in self.blocks else ()
        self.field_names = (*FLOW_FIELDS, *self._transports)
        self.varies = any_varies(momentum, *transports, *([sources] if sources else []))
        self._is_stiff = bool(sources or momentum.is_stiff or any(t.is_stiff for t in transports))
        self.mass = self._on_state(self._mass_terms())

        project = Projection(velocities, momentum.boundary)
        directions = free_directions(momentum)
        self._mean_flow = MeanFlow(momentum, project, directions) if len(directions) else None
        self._initial = initial.InitialStream(momentum, project, self._mean_flow)
        self._loads = Loads(momentum, project, sampler)
        self._balances = {each.name: ScalarBalance(each, sources) for each in transports}
        self._stream_function = StreamFunction(velocities, exact)

    def _now(self, state: Array, time: float) -> FlowState:
        stream = state[self.blocks["stream_function"]]
        scalars = {name: state[self.blocks[name]] for name in self._transports}
        in_fluid = {name: each.in_fluid(scalars[name]) for name, each in self._transports.items()}
        now = FlowState(time, stream, scalars, in_fluid, self._velocities.carrier, self._vorticity)
        if self.algebraic:
            now.vorticity = state[self.blocks["vorticity"]]
        return now

    # Terms

    def residual(self, state: Array, time: float) -> Array:
        now = self._now(state, time)
        parts = [self.momentum.residual(now)]
        if self._mean_flow:
            parts = [self._mean_flow.residual(parts[0], now)]
        added = self._sources.loads(now) if self._sources else {}
        for name, transport in self._transports.items():
            gain = transport.residual(now)
            parts.append(gain + added[name][0] if added else gain)
        if self.algebraic:
            parts.append(self._vorticity.residual(now.stream, now.vorticity, time))
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _mass_terms(self) -> Iterator[tuple[str, str, Operator]]:
        yield "stream", "stream", self._velocities.mass
        for name, transport in self._transports.items():
            yield name, name, transport.mass

    def _diffusion_terms(self, now: FlowState | None) -> Iterator[tuple[str, str, Operator]]:
        """The derivatives of the scalars' diffusion, and of the equation of the vorticity."""
        for name, transport in self._transports.items():
            values, time = (now.scalars[name], now.time) if now else (np.zeros(0), 0.0)
            for operator in transport.diffusion.jacobians(values, time):
                yield name, name, operator
        if self._vorticity.by_vorticity is not None:
            yield "vorticity", "stream", self._vorticity.by_stream
            yield "vorticity", "vorticity", -self._vorticity.by_vorticity

    def _stiffness_terms(self) -> Iterator[tuple[str, str, Operator]]:
        viscous = [("stream", name, each) for name, each in self.momentum.viscosity.jacobians(None)]
        for rows, columns, operator in (*viscous, *self._diffusion_terms(None)):
            yield rows, columns, -operator

    def _on_state(self, terms: Iterable[tuple[str, str, Operator]]) -> Any:
        """The sum of some terms, as an operator on the whole state."""
        slices = {"stream": self.blocks["stream_function"], **self.blocks}
        blocks = []
        for rows, columns, operator in terms:
            if columns not in slices:  # the vorticity, which is then a function of the stream
                columns = "stream"
                operator = operator.tocsr() @ self._vorticity.by_stream
            blocks.append((slices[rows], slices[columns], operator))
        size = self.constraints.spread.shape[0]
        return blocks[0][2] if len(blocks) == len(self.blocks) == 1 else BlockOperator(size, blocks)

    def _free(self, terms: Iterable[tuple[str, str, Operator]]) -> FreeMatrix:
        return self._unknowns.assemble(self._unknowns.term(*each) for each in terms)

    @cached_property
    def free_mass(self) -> FreeMatrix:
        return self._free(self._mass_terms())

    @cached_property
    def stiffness(self) -> Any:
        return None if self._is_stiff else self._on_state(self._stiffness_terms())

    @cached_property
    def free_stiffness(self) -> FreeMatrix:
        return self._free(self._stiffness_terms())

    def _jacobian_terms(self, now: FlowState) -> Iterator[Term]:
        term = self._unknowns.term
        for name, operator in self.momentum.jacobians(now):
            yield term("stream", name, operator)
        for name, transport in self._transports.items():
            for columns, operator in transport.advection_jacobians(now):
                yield term(name, columns, operator)
        for each in self._diffusion_terms(now):
            yield term(*each)
        for each in self._sources.jacobians(now) if self._sources else ():
            yield term(*each)

    def free_jacobian(self, state: Array, time: float) -> FreeMatrix:
        now = self._now(state, time)
        jacobian = self._unknowns.assemble(self._jacobian_terms(now))
        if self._mean_flow is None:
            return jacobian
        jacobian = self._mean_flow.free_jacobian(jacobian.tocsr(), self._unknowns.stream)
        return jacobian + self._free(("stream", *each) for each in self._mean_flow.jacobians(now))

    # Sizes and rates

    def scales(self, state: Array) -> Array:
        scalars = {name: state[self.blocks[name]] for name in self._transports}
        psi = state[self.blocks["stream_function"]]
        stream = max(psi.max() - psi.min(), self.momentum.least_scale(scalars))
        scales = [stream, *map(self.range_of, scalars.values())]
        if self.algebraic:
            # A change in the vorticity counts as the change in ψ that it implies at the grid scale.
            at_grid_scale = stream * self._inverse_area
            scales.append(max(at_grid_scale, self.range_of(state[self.blocks["vorticity"]])))
        return np.array(scales)

    @cached_property
    def _inverse_area(self) -> float:
        """The root mean square of one over the area of a vertex."""
        return float(np.sqrt(np.mean(self._fluid.vertex_areas**-2)))

    def _least_diffusivity(self, time: float) -> float:
        diffusivities = [t.diffusion.diffusivity(time).min() for t in self._transports.values()]
        return min([self.momentum.viscosity.uniform, *diffusivities])

    @property
    def bounded(self) -> tuple[str, ...]:
        return tuple(name for name, each in self._transports.items() if each.is_bounded)

    def explicit_rates(self, state: Array) -> ExplicitRates | None:
        return None if self._is_stiff else self.wave_rates(state)

    def wave_rates(self, state: Array) -> ExplicitRates | None:
        if self._instability:
            return None
        buoyancy = None
        for force in self._buoyancies:
            values = self._transports[force.name].in_fluid(state[self.blocks[force.name]])
            buoyancy = force.strength.latest * values + (0 if buoyancy is None else buoyancy)
        stream = state[self.blocks["stream_function"]]
        frequency, per_diffusivity = self._velocities.advection_rates(stream, buoyancy)
        if self.bounded:
            frequency = 2 * frequency  # a limiter is monotone up to half the CFL limit
        return ExplicitRates(frequency, self._least_diffusivity(0.0) * per_diffusivity)

    def relaxation_rates(self, jacobian: Any) -> Array:
        if not self.algebraic:
            return super().relaxation_rates(jacobian)
        return self._diffusion_rates

    @cached_property
    def _diffusion_rates(self) -> Array:
        """Viscosity acts through the vorticity, so the Jacobian's diagonal does not show it."""
        diffusivities = [np.median(t.diffusion.diffusivity(0.0)) for t in self._transports.values()]
        rates = np.array([self.momentum.viscosity.uniform, *diffusivities])
        rates = _STENCIL * rates[rates > 0] / np.median(self._fluid.vertex_areas)
        return rates if len(rates) else np.ones(1)

    @property
    def _buoyancies(self) -> list[Buoyancy]:
        return [force for force in self.momentum.forces if isinstance(force, Buoyancy)]

    @cached_property
    def _instability(self) -> str | None:
        return self.space.instability_warning()

    def resolution_warning(self, state: Array, time: float) -> str | None:
        if self._instability:
            return self._instability
        momentum = self.momentum
        now = self._now(state, time)
        transports = self._transports.values()
        buoyant = [(force, self._transports[force.name]) for force in self._buoyancies]
        found = [
            *(diagnostics.missing_reference(momentum, *pair, now) for pair in buoyant),
            *(diagnostics.missing_inlet_value(momentum, each, now) for each in transports),
            diagnostics.missing_far_field(momentum, now),
            diagnostics.missing_pressure_inlet(momentum, now),
            diagnostics.coarse_for_velocity(momentum, now),
            diagnostics.coarse_for_viscosity(momentum, now),
            diagnostics.coarse_for_pressure_drop(momentum, now),
            diagnostics.coarse_for_inlet_profile(momentum, now),
        ]
        for transport in transports:
            scale = self.range_of(now.scalars[transport.name])
            found.append(diagnostics.coarse_for_scalar(momentum, transport, scale, now))
        return " ".join(filter(None, found)) or None

    def singular_vertices(self) -> Array:
        def in_whole(space: Space, vertices: Array) -> Array:
            return vertices if space.embedding is None else space.embedding.vertices[vertices]

        found = [in_whole(self._fluid, self.momentum.boundary.jumps(0.0))]
        for transport in self._transports.values():
            found.append(in_whole(transport.space, transport.diffusion.boundary.jumps(0.0)))
        if self._fluid.embedding is not None:
            corners = self._fluid.mesh.geometry.angle_defects < -CORNER_ANGLE
            found.append(in_whole(self._fluid, np.flatnonzero(corners)))
        return np.unique(np.concatenate(found))

    # Results

    def field(self, name: str, state: Array, time: float) -> Field:
        if name in self._transports:
            return self._transports[name].space.field(name, state[self.blocks[name]], time)
        stream = state[self.blocks["stream_function"]]
        if name == "stream_function":
            return self._stream_function(stream, time)
        if name == "velocity" and self._reconstruction == "first_order":
            return self._fluid.cell_field(name, self._velocities.velocity_in_cells(stream), time)
        if name == "velocity":
            return self._fluid.field(name, self._sampler.velocity(stream, time), time)
        now = self._now(state, time)
        if name == "vorticity":

            def recovered() -> Field:
                values = wall_vorticity(self._loads.wall_state(None, now))
                return self._fluid.field(name, values, time)

            return self._fluid.field(name, now.vorticity, time, recovered=recovered)
        return self._fluid.field(name, self._loads.pressure(now), time, floating=True)

    def force(self, name: str, state: Array, time: float) -> Array:
        return self._loads.force(name, self._now(state, time))

    def wall_state(self, name: str, state: Array, time: float) -> WallState:
        return self._loads.wall_state(name, self._now(state, time))

    def _balance(self, field: str | None) -> ScalarBalance:
        names = tuple(self._transports)
        if not names:
            raise DecflowError(
                "This flow has no heat_flow, since it carries no scalar. That needs Boussinesq, "
                "scalars, or Poisson."
            )
        field = "temperature" if field is None and "temperature" in names else field
        return self._balances[check_field_name(field, names)]

    def boundary_flux(
        self, name: str, state: Array, time: float, field: str | None
    ) -> BoundaryFlux:
        return self._balance(field).through(name, self._now(state, time))

    def total_flux(
        self, name: str, state: Array, time: float, field: str | None, is_steady: bool
    ) -> float:
        return self._balance(field).total(name, self._now(state, time), is_steady)

    # First states

    def _state(self, stream: Array, scalars: list[Array], vorticity: Array, time: float) -> Array:
        parts = [stream, *scalars, vorticity] if self.algebraic else [stream, *scalars]
        return self.constrained(np.concatenate(parts), time)

    def with_derived(self, state: Array, time: float) -> Array:
        if not self.algebraic:
            return state
        state = state.copy()
        stream = state[self.blocks["stream_function"]]
        state[self.blocks["vorticity"]] = self._vorticity(stream, time)
        return state

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        check_initial_names(data, (*initial.NAMES, *self._transports))
        stream = self._initial.from_data({n: data[n] for n in initial.NAMES if n in data}, time)
        scalars = [
            transport.space.nodal(data.get(name, transport.reference), f"The initial {name}", time)
            for name, transport in self._transports.items()
        ]
        state = self._state(stream, scalars, np.zeros(self._fluid.count), time)
        if self._is_stiff:
            # A mistake in a subclass shows here, and not in mid-run.
            state = self.with_derived(state, time)
            self.residual(state, time)
        return state

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        def transferred(name: str, space: Space) -> Array:
            return space.from_whole(self.space.transferred(coarse.field(name, state, time)))

        def glued(name: str, space: Space) -> Array:
            return space.glued(transferred(name, space))

        scalars = [glued(name, transport.space) for name, transport in self._transports.items()]
        vorticity = glued("vorticity", self._fluid)
        stream_function = transferred("stream_function", self._fluid)
        if self.algebraic:
            stream = self._initial.from_stream_function(stream_function, time)
        else:
            stream = self._initial.from_vorticity(vorticity, stream_function, time)
        return self._state(stream, scalars, vorticity, time)
