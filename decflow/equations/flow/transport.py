"""The equation of a transported scalar: `C ∂s/∂t + ∇·(u s) = ∇·(κ∇s) + source`."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from decflow.boundary.advected import AdvectedFlux
from decflow.boundary.assignment import assign
from decflow.boundary.flow_parts import FlowParts
from decflow.boundary.scalar_conditions import Neumann, ScalarCondition
from decflow.equations.flow.materials import Materials, ScalarLaw, entry_of
from decflow.equations.flow.scalar import Scalar
from decflow.equations.flow.state import FlowState
from decflow.errors import DecflowError
from decflow.forms.tensors import least_values
from decflow.spaces import Space, Velocities
from decflow.spaces.operators import Operator
from decflow.support.calls import takes_time
from decflow.support.timed import any_varies
from decflow.support.typing import Array, Data
from decflow.systems.system import Constraints
from decflow.terms import Advection, Conduction, Flux, Storage
from decflow.terms.enthalpy import Enthalpy, check_capacity
from decflow.terms.laws import check_sign, name_of
from decflow.terms.mixing import Limited, excess_mixing
from decflow.terms.sides import Side
from decflow.terms.storage import Inlets
from decflow.terms.variables import refuse_function_of_a_field


class Transport:
    """The scalar lives on `space`: that of the fluid, or of the whole mesh with its solids.

    `keyword` names the argument that its conditions came from, and `capacity` is `C`. The hooks
    among the `materials` take the place of `κ` and of `C s`.
    """

    def __init__(
        self,
        name: str,
        scalar: Scalar,
        keyword: str,
        space: Space,
        capacity: Data,
        velocities: Velocities,
        flow_boundary: FlowParts,
        materials: Materials | None = None,
    ) -> None:
        self.name = name
        self.space = space
        self._fluid = fluid = velocities.space
        self._flow_boundary = flow_boundary
        self.has_solids = space is not fluid
        self.is_bounded = scalar.bounded
        self.reference = scalar.reference
        for what, data in {"diffusivity": scalar.diffusivity, "source": scalar.source}.items():
            remedy = "in a subclass, by the hooks diffusivity_at and sources"
            refuse_function_of_a_field(data, f"The {what} of {name!r}", remedy)
        refuse_function_of_a_field(capacity, "heat_capacity", "in a subclass, by enthalpy_at")
        self.diffusion = Conduction(
            space, scalar.diffusivity, scalar.source, scalar.boundary, keyword, may_vanish=True
        )
        conditions = self.diffusion.boundary
        self.constraints = Constraints.fixing(conditions.fixed, conditions.values)
        if takes_time(capacity):
            raise DecflowError("heat_capacity cannot depend on time. Give a function of x alone.")
        self._capacity = space.coefficient(capacity, "heat_capacity", 0.0)
        self.mass = space.mass(self._capacity)

        self._storage = Storage(space, self.constraints, self.mass)
        self._diffusivity_law: ScalarLaw | None = None
        self.enthalpy: ScalarLaw | None = None
        if materials is not None:
            self._use(materials)
        self.has_laws = bool(self._diffusivity_law or self.enthalpy)

        self._centered = interior = velocities.scalar_advection
        if scalar.bounded:
            diffusivity = np.zeros(1)  # one that changes cannot be relied on to damp
            if not (takes_time(scalar.diffusivity) or self._diffusivity_law):
                diffusivity = fluid.coefficient(scalar.diffusivity, "The diffusivity", 0, zero=True)
            interior = velocities.bounded_advection(diffusivity, self.in_fluid(conditions.fixed))

        self.parts = conditions.parts
        """The conditions on the fluid's mesh."""
        if self.has_solids:
            self.parts = assign(
                fluid.mesh, scalar.boundary, ScalarCondition, keyword, fluid.embedding, Neumann()
            )
        crossing = None
        if not flow_boundary.is_closed.all():
            crossing = AdvectedFlux(fluid, flow_boundary.rule, self.parts)
        self._advection = Advection(interior, crossing)
        self.has_inlets = crossing is not None and crossing.has_inlets
        """Whether a condition gives a value only where fluid enters."""
        self.varies = any_varies(self.diffusion, *([crossing.outside] if crossing else []))
        if self.has_laws:
            self.varies = self.varies or None
        self.is_stiff = self.has_inlets or self.has_laws or not self.diffusion.has_constant_jacobian

    def _use(self, materials: Materials) -> None:
        spaces = (self.space, self._fluid)
        if method := materials.diffusivity_at:
            entry = entry_of(self.name, materials)
            rules = (self.space.coefficient_rule, self._fluid.coefficient_rule)
            self._diffusivity_law = ScalarLaw(
                method, entry, self.name, spaces, rules, materials.sampler
            )
        if materials.enthalpy_at:
            method = Enthalpy(materials.enthalpy_at, self.name, is_coupled=True)
            rules = (self.space.load_rule, self._fluid.load_rule)
            self.enthalpy = ScalarLaw(
                method, lambda result: result, self.name, spaces, rules, materials.sampler
            )

    def in_fluid(self, values: Array) -> Array:
        """The scalar's values at the fluid's vertices."""
        embedding = self._fluid.embedding
        return values[embedding.vertices] if self.has_solids and embedding else values

    def least_diffusivity(self, time: float) -> Array:
        """That of the data; of a tensor, its least eigenvalue."""
        return least_values(self.diffusion.diffusivity(time))

    def diffusivity_in_fluid(self, now: FlowState) -> Array:
        """For each of the fluid's cells; at high order, the least in its element."""
        values = self._hooks_diffusivity(now)
        values = self.least_diffusivity(now.time) if values is None else values
        least = values.reshape(len(values), -1).min(axis=1)
        in_cells = np.repeat(least, len(self.space.mesh.topology.cells) // len(least))
        embedding = self._fluid.embedding
        return in_cells[embedding.cells] if self.has_solids and embedding else in_cells

    def from_fluid(self, load: Array) -> Array:
        """A load on the fluid's vertices as one on the scalar's."""
        return self._fluid.to_whole @ load if self.has_solids else load

    # Terms

    def _hooks_diffusivity(self, now: FlowState) -> Array | None:
        """That of the hook; None if the scalar's own data hold."""
        law = self._diffusivity_law
        values = law(now) if law else None
        if law is None or values is None:
            return None
        check_sign(values, law.rule.points, name_of(law.method), may_vanish=True)
        return self.diffusion.from_points(values)

    def diffusivity(self, now: FlowState) -> Array:
        """`κ`, from the hook or from the data."""
        found = self._hooks_diffusivity(now)
        return self.diffusion.diffusivity(now.time) if found is None else found

    def _flux(self, now: FlowState) -> Flux:
        is_closed = self._advection.crossing is None
        return Flux(now.carrier, None if is_closed else self._flow_boundary.speed(now.stream))

    def advected(self, now: FlowState) -> Array:
        """The advection, on the fluid's vertices."""
        return self._advection.gain(self._flux(now), now.in_fluid[self.name], now.time)

    def residual(self, now: FlowState) -> Array:
        diffused = self.diffusion.gain(
            now.scalars[self.name], now.time, self._hooks_diffusivity(now)
        )
        return diffused + self.from_fluid(self.advected(now))

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Operator]]:
        """The derivatives of `residual`, on the scalar's vertices or on the fluid's."""
        in_fluid = now.in_fluid[self.name]
        by_values, by_stream, by_speed = self._advection.jacobians(
            self._flux(now), in_fluid, now.time
        )
        yield from ((self.name, each) for each in by_values)
        yield "stream", by_stream
        if by_speed is not None:
            yield "stream", by_speed @ self._flow_boundary.speed_matrix

        values = now.scalars[self.name]
        diffusivity = self._hooks_diffusivity(now)
        yield from ((self.name, d) for d in self.diffusion.jacobians(values, now.time, diffusivity))
        if self._diffusivity_law and diffusivity is not None:
            by_points = -self.diffusion.space.outflow_slopes(values)
            yield from self._diffusivity_law.jacobians(now, by_points)

    def capacity(self, now: FlowState) -> Array:
        """`C`; with an enthalpy, its present slope."""
        return self._capacity if self.enthalpy is None else self.enthalpy.slope(now)

    def storage(self, now: FlowState) -> Storage:
        """The term `C ∂s/∂t`."""
        if self.enthalpy is None:
            return self._storage
        rule = self.enthalpy.rule
        capacity = self.capacity(now)
        check_capacity(capacity, rule.points, self.enthalpy.method)
        return Storage(self.space, self.constraints, rule.mass(capacity))

    def inlets(self, now: FlowState) -> Inlets | None:
        """Where an `InletOutlet` now holds the scalar; None if nowhere."""
        crossing = self._advection.crossing
        if crossing is None or not self.has_inlets:
            return None
        diffusive = self.diffusivity_in_fluid(now)[crossing.rule.cells, None] / crossing.widths
        is_held = crossing.is_held(self._flow_boundary.speed(now.stream), diffusive)
        spread = self._fluid.to_whole if self.has_solids else None
        return Inlets(crossing, is_held, spread) if is_held.any() else None

    def mixing(self, now: FlowState) -> str | None:
        """What to tell the user if the limiter mixes more than diffusion does."""
        if not self.is_bounded:
            return None
        in_fluid = now.in_fluid[self.name]
        limited = self._advection.interior.gain(now.carrier, in_fluid)
        limited = self.from_fluid(limited - self._centered.gain(now.carrier, in_fluid))
        stiffness = self.space.stiffness(self.diffusivity(now))
        return excess_mixing(
            self.name, now.scalars[self.name], Limited(limited, now.carrier), stiffness
        )

    # For the flux through a boundary

    def tested_advection(self, test: Array) -> Callable[[FlowState], float]:
        """The advection in `residual`, times one `test` function, prepared for many calls."""
        test = self.in_fluid(test)
        interior = self._advection.interior.tested(test[None])
        crossing = self._advection.crossing

        def gain(now: FlowState) -> float:
            values = now.in_fluid[self.name]
            total = interior(now.stream, values)[0]
            if crossing is None:
                return total
            return total + test @ crossing.gain(
                self._flow_boundary.speed(now.stream), values, now.time
            )

        return gain

    @cached_property
    def fluid_side(self) -> Side:
        """The equation in the fluid alone, for which the solids hold the values on their faces."""
        return Side(self.diffusion, self._fluid)

    def penalty(self, now: FlowState) -> Array:
        """On the fluid's vertices: the diffusive flux that holds the values of `InletOutlet`s."""
        crossing = self._advection.crossing
        if crossing is None or not self.has_inlets:
            return np.zeros(self._fluid.count)
        speed = self._flow_boundary.speed(now.stream)
        return crossing.penalty(speed, now.in_fluid[self.name], now.time)

    def carried(self, name: str, now: FlowState) -> float:
        """What the fluid carries in through a named boundary."""
        crossing = self._advection.crossing
        if crossing is None:
            return 0.0
        speed = self._flow_boundary.speed(now.stream)
        return crossing.carried(name, speed * crossing.rule.values(now.in_fluid[self.name]))
