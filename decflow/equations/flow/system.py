"""A flow with its scalars, after discretization in space."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from decflow.boundary.fluxes import BoundaryFlux
from decflow.equations.flow.balance import ScalarBalance
from decflow.equations.flow.extras import Extra
from decflow.equations.flow.forces import Buoyancy
from decflow.equations.flow.formulation import Formulation, Terms
from decflow.equations.flow.mean_velocity import DrivingForce
from decflow.equations.flow.sources import Sources
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.transport import Transport
from decflow.equations.flow.unknowns import Unknowns
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.fields.field import flux_of
from decflow.fields.profile import Profile
from decflow.forms import Cochain
from decflow.spaces import Space
from decflow.support.timed import any_varies
from decflow.support.typing import Array, Data
from decflow.systems.assembly import BlockOperator, FreeMatrix
from decflow.systems.levels import Level, levels_of
from decflow.systems.system import ExplicitRates, System, check_field_name, check_initial_names
from decflow.terms.storage import Inlets

_STENCIL = 4.5  # the diagonal of the discrete Laplacian is about this over a vertex's area


class FlowSystem(System):
    """`space` is that of the whole mesh; the `formulation` has that of the fluid."""

    def __init__(
        self,
        space: Space,
        formulation: Formulation,
        transports: list[Transport],
        sources: Sources | None,
    ) -> None:
        self.space = space
        self.hodge = space.hodge
        self.formulation = formulation
        self._transports = {transport.name: transport for transport in transports}
        self._sources = sources
        self._velocities = formulation.velocities
        self._fluid = formulation.space
        self._driving = next((f for f in formulation.forces if isinstance(f, DrivingForce)), None)
        self._extras = [*formulation.extras, *([self._driving.constraint] if self._driving else [])]
        self._auxiliary = formulation.auxiliary | {each.name: each.block for each in self._extras}
        self._unknowns = Unknowns(
            formulation.flux_name,
            formulation.stream,
            transports,
            self._auxiliary,
            formulation.eliminated,
            self._fluid,
            space,
        )
        self.blocks = self._unknowns.blocks
        self.constraints = self._unknowns.constraints
        self.algebraic = (*formulation.auxiliary, *(e.name for e in self._extras if e.mass is None))
        self.derived = formulation.derived
        self.linear_multipliers = formulation.multipliers
        if self._driving:
            self.linear_multipliers += (self._driving.constraint.name,)
        if (embedding := self._fluid.embedding) is not None:
            checksum = zlib.crc32(np.packbits(embedding.support).tobytes())
            self.places = {formulation.flux_name: f"beside the solids of checksum {checksum:08x}"}
            self.has_solids = True
        self.field_names = (*formulation.field_names, *self._transports)
        self.varies = any_varies(
            formulation, *transports, *self._extras, *([sources] if sources else [])
        )
        self._is_stiff = bool(sources) or formulation.is_stiff
        self._is_stiff |= any(each.is_stiff for each in transports)
        self.may_have_poles = bool(sources) or formulation.has_hooks
        self.may_have_poles |= not all(each.diffusion.boundary.is_linear for each in transports)
        self.may_have_poles |= any(each.has_laws for each in transports)
        self.mass = self._on_state(self._mass_terms())
        self._balances = {each.name: ScalarBalance(each, sources) for each in transports}

    @cached_property
    def levels(self) -> list[Level]:
        found = []
        for name, transport in self._transports.items():
            pieces = transport.diffusion.boundary.pieces
            ones = np.ones(len(pieces))
            place = (self.constraints.select, self.blocks[name])
            found += levels_of(name, *place, pieces, ones, transport.mass @ ones)
        return found

    def _stream(self, state: Array) -> Array:
        return state[self._unknowns.slices["stream"]]

    def _now(self, state: Array, time: float) -> FlowState:
        auxiliary = {name: state[self.blocks[name]] for name in self._auxiliary}
        scalars = {name: state[self.blocks[name]] for name in self._transports}
        in_fluid = {name: each.in_fluid(scalars[name]) for name, each in self._transports.items()}
        derive = (self._velocities.carrier, self.formulation.vorticity)
        return FlowState(time, self._stream(state), auxiliary, scalars, in_fluid, *derive)

    # Terms

    def residual(self, state: Array, time: float) -> Array:
        now = self._now(state, time)
        momentum, *auxiliary = self.formulation.residuals(now)
        parts = [momentum]
        added = self._sources.loads(now) if self._sources else {}
        for name, transport in self._transports.items():
            gain = transport.residual(now)
            parts.append(gain + added[name][0] if added else gain)
        parts += [*auxiliary, *(each.residual(now) for each in self._extras)]
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _mass_terms(self) -> Terms:
        yield "stream", "stream", self._velocities.mass
        for name, transport in self._transports.items():
            yield name, name, transport.mass
        for each in self._extras:
            if each.mass is not None:
                yield each.name, each.name, each.mass

    def _stiffness_terms(self) -> Terms:
        parts: list[Formulation | Extra] = [self.formulation, *self._extras]
        for part in parts:
            for rows, columns, each in part.linear_terms():
                yield rows, columns, -each
        for name, transport in self._transports.items():
            for each in transport.diffusion.jacobians(np.zeros(0), 0.0):
                yield name, name, -each

    def _on_state(self, terms: Terms) -> Any:
        """The sum of some terms, as an operator on the whole state."""
        slices = self._unknowns.slices
        blocks = []
        for rows, columns, operator in terms:
            if columns not in slices:
                operator = operator.tocsr() @ self.formulation.eliminated[columns]
                columns = "stream"
            blocks.append((slices[rows], slices[columns], operator))
        size = self.constraints.spread.shape[0]
        return blocks[0][2] if len(blocks) == len(self.blocks) == 1 else BlockOperator(size, blocks)

    @cached_property
    def free_mass(self) -> FreeMatrix:
        return self._unknowns.mass(self._mass_terms())

    @cached_property
    def stiffness(self) -> Any:
        return None if self._is_stiff else self._on_state(self._stiffness_terms())

    @cached_property
    def free_stiffness(self) -> FreeMatrix:
        return self._unknowns.assembled(self._stiffness_terms())

    def _jacobian_terms(self, now: FlowState) -> Terms:
        yield from self.formulation.jacobians(now)
        for extra in self._extras:
            yield from extra.jacobians(now)
        for name, transport in self._transports.items():
            for columns, operator in transport.jacobians(now):
                yield name, columns, operator
        if self._sources:
            yield from self._sources.jacobians(now)

    def free_jacobian(self, state: Array, time: float) -> FreeMatrix:
        now = self._now(state, time)
        jacobian = self._unknowns.assembled(self._jacobian_terms(now))
        return self.formulation.corrected(jacobian, now, self._unknowns)

    def _equation_of(self, name: str) -> slice:
        """The rows that hold a scalar's balance."""
        return self.blocks[name]

    def _inlets(self, now: FlowState) -> list[tuple[Transport, Inlets]]:
        pairs = ((each, each.inlets(now)) for each in self._transports.values())
        return [(each, inlets) for each, inlets in pairs if inlets is not None]

    def held(self, state: Array, time: float) -> Array:
        now = self._now(state, time)
        for each, inlets in self._inlets(now):
            state = state.copy()
            state[self.blocks[each.name]] = each.storage(now).held(
                now.scalars[each.name], time, inlets
            )
            state = self.with_derived(state, time) if each.enthalpy else state
        return state

    def explicit_residual(self, state: Array, time: float) -> Array:
        residual = self.residual(state, time)
        now = self._now(state, time)
        for each, inlets in self._inlets(now):
            rows = self._equation_of(each.name)
            residual[rows] += each.storage(now).reaction(residual[rows], time, inlets)
        return residual

    # Sizes and rates

    def scales(self, state: Array) -> Array:
        scalars = {name: state[self.blocks[name]] for name in self._transports}
        auxiliary = [state[self.blocks[name]] for name in self.formulation.auxiliary]
        own = self.formulation.scales(self._stream(state), auxiliary, scalars)
        speed = self.formulation.typical_speed(own[0]) if self._extras else 0.0
        extras = [each.scale(state[self.blocks[each.name]], speed) for each in self._extras]
        return np.array([own[0], *map(self.range_of, scalars.values()), *own[1:], *extras])

    def _least_diffusivity(self, time: float) -> float:
        diffusivities = [t.least_diffusivity(time).min() for t in self._transports.values()]
        return min([self.formulation.uniform_viscosity, *diffusivities])

    @property
    def bounded(self) -> tuple[str, ...]:
        return tuple(name for name, each in self._transports.items() if each.is_bounded)

    def transported_fields(self, state: Array) -> dict[str, float]:
        name, size = self.formulation.transported_field(self.scales(state)[0])
        return {name: size, **dict.fromkeys(self._transports, 0.0)}

    def explicit_rates(self, state: Array) -> ExplicitRates | None:
        return None if self._is_stiff else self.wave_rates(state)

    def wave_rates(self, state: Array) -> ExplicitRates | None:
        if self._instability:
            return None
        buoyancy = None
        for force in self._buoyancies:
            values = self._transports[force.name].in_fluid(state[self.blocks[force.name]])
            buoyancy = force.strength.latest * values + (0 if buoyancy is None else buoyancy)
        stream = self._stream(state)
        frequency, per_diffusivity = self._velocities.advection_rates(stream, buoyancy)
        for each in self._extras:
            frequency = frequency + each.frequency(state[self.blocks[each.name]])
        if self.bounded:
            frequency = 2 * frequency  # a limiter is monotone up to half the CFL limit
        return ExplicitRates(frequency, self._least_diffusivity(0.0) * per_diffusivity)

    def relaxation_rates(self, jacobian: Any) -> Array:
        if not (self.algebraic or self._extras):
            return super().relaxation_rates(jacobian)
        return self._diffusion_rates

    @cached_property
    def _diffusion_rates(self) -> Array:
        """Viscosity acts through an auxiliary unknown, so the Jacobian's diagonal hides it."""
        diffusivities = [np.median(t.least_diffusivity(0.0)) for t in self._transports.values()]
        rates = np.array([self.formulation.uniform_viscosity, *diffusivities])
        rates = _STENCIL * rates[rates > 0] / self.formulation.squared_spacing
        return rates if len(rates) else np.ones(1)

    @property
    def _buoyancies(self) -> list[Buoyancy]:
        return [force for force in self.formulation.forces if isinstance(force, Buoyancy)]

    @cached_property
    def _instability(self) -> str | None:
        return self.space.instability_warning()

    def resolution_warning(self, state: Array, time: float) -> str | None:
        if self._instability:
            return self._instability
        now = self._now(state, time)
        found = [*self.formulation.warnings(now, self._transports)]
        found += [transport.mixing(now) for transport in self._transports.values()]
        return " ".join(filter(None, found)) or None

    def singular_vertices(self) -> Array:
        def in_whole(space: Space, vertices: Array) -> Array:
            return vertices if space.embedding is None else space.embedding.vertices[vertices]

        found = [in_whole(self._fluid, self.formulation.singular_vertices())]
        for transport in self._transports.values():
            found.append(in_whole(transport.space, transport.diffusion.boundary.jumps(0.0)))
        return np.unique(np.concatenate(found))

    # Results

    def field(self, name: str, state: Array, time: float) -> Field:
        if name in self._transports:
            return self._transports[name].space.field(name, state[self.blocks[name]], time)
        return self.formulation.field(name, self._now(state, time))

    def cochain(self, name: str, state: Array) -> Cochain:
        known = [self.formulation.flux_name, *self._transports]
        if name not in known:
            raise DecflowError(f"{name!r} is no unknown. cochain takes {', '.join(known)}.")
        mesh = self.hodge.mesh
        flux = flux_of(self.field(name, state, 0.0))
        if flux is None:
            return super().cochain(name, state)
        return Cochain(mesh, mesh.dimension - 1, flux.through_facets)

    def force(self, name: str, state: Array, time: float) -> Array:
        return self.formulation.force(name, self._now(state, time))

    def torque(self, name: str, about: Array, state: Array, time: float) -> Array | float:
        return self.formulation.torque(name, about, self._now(state, time))

    def driving_force(self, state: Array, time: float) -> Array | None:
        """The uniform force that holds a given mean velocity, if there is one."""
        return self._driving.vector(self._now(state, time)) if self._driving else None

    def wall_shear(self, name: str, state: Array, time: float) -> Profile | Field:
        return self.formulation.wall_shear(name, self._now(state, time))

    def _balance(self, field: str | None) -> ScalarBalance:
        names = tuple(self._transports)
        if not names:
            raise DecflowError(
                "This flow has no heat_flow, since it carries no scalar. That needs Boussinesq, "
                "scalars, Heat or Poisson."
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

    def carried_flux(self, name: str, state: Array, time: float, field: str | None) -> float:
        return self._balance(field).transport.carried(name, self._now(state, time))

    # First states

    def _state(self, flow: list[Array], scalars: list[Array], time: float) -> Array:
        return self.constrained(np.concatenate([flow[0], *scalars, *flow[1:]]), time)

    def with_derived(self, state: Array, time: float) -> Array:
        derived = self.formulation.derived_values(self._now(state, time))
        state = state.copy() if derived else state
        for name, values in derived.items():
            state[self.blocks[name]] = values
        return state

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        names = self.formulation.initial_names
        further = [name for each in self._extras for name in each.initial_names]
        check_initial_names(data, (*names, *self._transports, *further))
        flow = self.formulation.initial({name: data[name] for name in names if name in data}, time)
        flow += [each.initial(data, time) for each in self._extras]
        scalars = [
            transport.space.nodal(data.get(name, transport.reference), f"The initial {name}", time)
            for name, transport in self._transports.items()
        ]
        state = self._state(flow, scalars, time)
        if self._is_stiff:
            # A mistake in a subclass shows here, and not in mid-run.
            state = self.with_derived(state, time)
            self.residual(state, time)
        return state

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        if not isinstance(coarse, FlowSystem):
            return super().prolonged(coarse, state, time)
        scalars = []
        for name, transport in self._transports.items():
            apart = self.space.transferred(coarse.field(name, state, time))
            scalars.append(transport.space.glued(transport.space.from_whole(apart)))
        flow = self.formulation.prolonged(coarse.formulation, coarse._now(state, time), self.space)
        for each in self._extras:
            flow.append(each.prolonged(coarse._fluid, state[coarse.blocks[each.name]], self.space))
        return self._state(flow, scalars, time)
