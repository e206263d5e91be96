"""The equation of a transported scalar: `C ∂s/∂t + ∇·(u s) = ∇·(κ∇s) + source`."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from decflow.boundary.advected import AdvectedFlux
from decflow.boundary.assignment import assign
from decflow.boundary.flow_parts import FlowParts
from decflow.boundary.scalar_conditions import Dirichlet, Neumann, ScalarCondition
from decflow.equations.flow.scalar import Scalar
from decflow.equations.flow.state import FlowState
from decflow.errors import DecflowError
from decflow.spaces import Space, Velocities
from decflow.spaces.operators import Operator
from decflow.support.arrays import scale_rows
from decflow.support.calls import takes_time
from decflow.support.timed import any_varies
from decflow.support.typing import Array, Data
from decflow.systems.system import Constraints
from decflow.terms import Conduction


class Transport:
    """The scalar lives on `space`: that of the fluid, or of the whole mesh with its solids.

    `keyword` names the argument that its conditions came from, and `capacity` is `C`.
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
    ) -> None:
        self.name = name
        self.space = space
        self._scalar = scalar
        self._keyword = keyword
        self._capacity = capacity
        self._fluid = fluid = velocities.space
        self._flow_boundary = flow_boundary
        self.has_solids = space is not fluid
        self.is_bounded = scalar.bounded
        self.reference = scalar.reference
        self.diffusion = self._diffusion_on(space, None)
        conditions = self.diffusion.boundary
        self.constraints = Constraints.fixing(conditions.fixed, conditions.values)
        if takes_time(capacity):
            raise DecflowError("heat_capacity cannot depend on time. Give a function of x alone.")
        self.mass = self._mass_on(space)

        self.advection = velocities.scalar_advection
        if scalar.bounded:
            diffusivity = np.zeros(1)  # one that changes cannot be relied on to damp
            if not takes_time(scalar.diffusivity):
                diffusivity = fluid.coefficient(scalar.diffusivity, "The diffusivity", 0, zero=True)
            self.advection = velocities.bounded_advection(
                diffusivity, self.in_fluid(conditions.fixed)
            )

        self.parts = conditions.parts
        """The conditions on the fluid's mesh."""
        if self.has_solids:
            self.parts = assign(
                fluid.mesh, scalar.boundary, ScalarCondition, keyword, fluid.embedding, Neumann()
            )
        self._crossing = None
        if not flow_boundary.is_closed.all():
            self._crossing = AdvectedFlux(fluid, flow_boundary.rule, self.parts)
        inlets = [self._crossing.outside] if self._crossing else []
        self.varies = any_varies(self.diffusion, *inlets)
        self.is_stiff = self.has_inlets or not self.diffusion.has_constant_jacobian

    def _diffusion_on(self, space: Space, on_interface: ScalarCondition | None) -> Conduction:
        scalar = self._scalar
        return Conduction(
            space,
            scalar.diffusivity,
            scalar.source,
            scalar.boundary,
            self._keyword,
            may_vanish=True,
            on_interface=on_interface,
        )

    def _mass_on(self, space: Space) -> Operator:
        return space.mass(space.coefficient(self._capacity, "heat_capacity", 0.0))

    def in_fluid(self, values: Array) -> Array:
        """The scalar's values at the fluid's vertices."""
        embedding = self._fluid.embedding
        return values[embedding.vertices] if self.has_solids and embedding else values

    def diffusivity_in_fluid(self, time: float) -> Array:
        """For each of the fluid's cells; at high order, the least in its element."""
        values = self.diffusion.diffusivity(time)
        least = values.reshape(len(values), -1).min(axis=1)
        in_cells = np.repeat(least, len(self.space.mesh.topology.cells) // len(least))
        embedding = self._fluid.embedding
        return in_cells[embedding.cells] if self.has_solids and embedding else in_cells

    def from_fluid(self, load: Array) -> Array:
        """A load on the fluid's vertices as one on the scalar's."""
        return self._fluid.to_whole @ load if self.has_solids else load

    def _crossing_gain(self, now: FlowState) -> Array:
        assert self._crossing is not None
        speed = self._flow_boundary.speed(now.stream)
        return self._crossing.gain(speed, now.in_fluid[self.name], now.time)

    def advected(self, now: FlowState) -> Array:
        """The advection, on the fluid's vertices."""
        gain = self.advection.gain(now.carrier, now.in_fluid[self.name])
        return gain + self._crossing_gain(now) if self._crossing else gain

    def residual(self, now: FlowState) -> Array:
        diffused = self.diffusion.gain(now.scalars[self.name], now.time)
        return diffused + self.from_fluid(self.advected(now))

    def advection_jacobians(self, now: FlowState) -> Iterator[tuple[str, Operator]]:
        """The derivatives of the advection, on the fluid's vertices."""
        values = now.in_fluid[self.name]
        by_values, by_stream = self.advection.jacobians(now.carrier, values)
        yield self.name, by_values
        yield "stream", by_stream
        if self._crossing:
            boundary = self._flow_boundary
            speed = boundary.speed(now.stream)
            by_values, by_speed = self._crossing.jacobians(speed, values, now.time)
            yield self.name, by_values
            yield (
                "stream",
                boundary.rule.test_matrix @ scale_rows(by_speed.ravel(), boundary.speed_matrix),
            )

    # For the flux through a boundary

    def tested_advection(self, test: Array) -> Callable[[FlowState], float]:
        """The advection in `residual`, times one `test` function, prepared for many calls."""
        test = self.in_fluid(test)
        interior = self.advection.tested(test[None])

        def gain(now: FlowState) -> float:
            total = interior(now.stream, now.in_fluid[self.name])[0]
            return total + test @ self._crossing_gain(now) if self._crossing else total

        return gain

    @cached_property
    def fluid_side(self) -> tuple[Conduction, Operator]:
        """The equation in the fluid alone, for which the solids hold the values on their faces."""
        return self._diffusion_on(self._fluid, Dirichlet(0)), self._mass_on(self._fluid)

    @property
    def has_inlets(self) -> bool:
        """Whether a condition gives a value only where fluid enters."""
        return self._crossing is not None and self._crossing.has_inlets

    def held_at_inlets(self, now: FlowState) -> Array:
        """On the fluid's vertices: the diffusive flux that holds those values."""
        if not (self._crossing and self.has_inlets):
            return np.zeros(self._fluid.count)
        speed = self._flow_boundary.speed(now.stream)
        flux = self._crossing.diffusive(speed, now.in_fluid[self.name], now.time)
        return self._crossing.rule.tested(flux)
