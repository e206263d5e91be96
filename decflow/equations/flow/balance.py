"""The diffusive flux of a transported scalar through a boundary, from its equation's residual.

At a vertex with a given value, the reaction `M ∂s/∂t − residual` is the flux that holds it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from decflow.boundary.assignment import named_facets
from decflow.boundary.fluxes import BoundaryFlux, reaction_shares
from decflow.equations.flow.sources import Sources
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.transport import Transport
from decflow.support.timed import time_derivative
from decflow.support.typing import Array
from decflow.terms.sides import Side


class _Part(NamedTuple):
    """What the total through a part needs, whatever the state."""

    is_all_reaction: bool
    test: Array
    diffusion: Callable[[Array, float], float]
    advection: Callable[[FlowState], float]


class ScalarBalance:
    """`∂s/∂t` comes from the equation itself, so the results depend on no integrator."""

    def __init__(self, transport: Transport, sources: Sources | None) -> None:
        self.transport = transport
        self._sources = sources
        self._sides: dict[str, Side | None] = {}
        self._parts: dict[tuple[str, bool], _Part | None] = {}

    def _added(self, now: FlowState) -> tuple[Any, Any]:
        """The load of a subclass's `sources`: all of it, and its part in the fluid."""
        return self._sources.loads(now)[self.transport.name] if self._sources else (0.0, 0.0)

    def _side(self, name: str) -> Side | None:
        """At the face of a solid: the fluid, or between two solids the one that is named first."""
        transport = self.transport
        mesh = transport.space.mesh
        facets = named_facets(mesh, name, transport.space.embedding)
        if (
            not transport.has_solids
            or np.isin(facets, transport.diffusion.boundary.rule.facets).all()
        ):
            return None
        if name not in self._sides:
            fluid = transport.fluid_side
            is_wetted = fluid.cells[mesh.topology.facet_cells[facets]].any()
            self._sides[name] = fluid if is_wetted else Side.beside(transport.diffusion, name)
        return self._sides[name]

    def through(self, name: str, now: FlowState) -> BoundaryFlux:
        """What diffuses in through a named part, or across an interior face."""
        transport = self.transport
        added, added_in_fluid = self._added(now)
        residual = transport.residual(now) + added
        storage = transport.storage(now)
        rate = storage.rate(residual, now.time, transport.inlets(now))
        penalty = transport.from_fluid(transport.penalty(now))
        values = now.scalars[transport.name]
        diffusivity = transport.diffusivity(now)
        side = self._side(name)
        if side is None:
            reaction = storage.mass @ rate - residual + penalty
            return transport.diffusion.through(name, values, reaction, now.time, diffusivity)

        part = side.space
        gain = part.to_whole @ part.load(transport.diffusion.source_data, "The source", now.time)
        gain -= side.stored(transport.capacity(now), rate)
        if side is transport.fluid_side:
            gain += transport.from_fluid(transport.advected(now) + added_in_fluid) - penalty
        elif self._sources:
            gain += side.share(added - transport.from_fluid(added_in_fluid))
        return side.through(name, values, gain, now.time, diffusivity)

    def _part(self, name: str, now: FlowState, is_steady: bool) -> _Part | None:
        """None where the reaction is that of another equation, or of one that changes."""
        transport = self.transport
        if self._side(name) or transport.has_inlets or transport.has_laws:
            return None
        diffusion = transport.diffusion
        shares, is_all_reaction = reaction_shares(transport.space, diffusion.boundary, name)
        test = np.where(diffusion.boundary.fixed, shares, 0.0)
        if not is_steady:
            # Orthogonal to the free functions, the test does not feel their rate.
            test -= transport.storage(now).solve(transport.mass @ test)
        terms = diffusion.tested(test), transport.tested_advection(test)
        return _Part(is_all_reaction, test, *terms)

    def total(self, name: str, now: FlowState, is_steady: bool) -> float:
        """`through(name, now).total`, from the equation tested with one function."""
        if (name, is_steady) not in self._parts:
            self._parts[name, is_steady] = self._part(name, now, is_steady)
        part = self._parts[name, is_steady]
        if part is None:
            return self.through(name, now).total
        transport = self.transport
        values = now.scalars[transport.name]
        lift = transport.constraints.lift

        total = -part.diffusion(values, now.time) - part.advection(now)
        if self._sources:
            total -= float(part.test @ self._added(now)[0])
        if lift.varies:
            total += part.test @ (transport.mass @ time_derivative(lift, now.time))
        if not part.is_all_reaction:
            no_reaction = np.zeros(len(values))
            total += transport.diffusion.through(name, values, no_reaction, now.time).total
        return float(total)
