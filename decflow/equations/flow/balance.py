"""The diffusive flux of a transported scalar through a boundary, from its equation's residual.

At a vertex with a given value, the reaction `M ∂s/∂t − residual` is the flux that holds it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decflow.boundary.fluxes import BoundaryFlux, reaction_shares
from decflow.equations.flow.sources import Sources
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.transport import Transport
from decflow.linear import Solve, factorize_mass
from decflow.support.timed import time_derivative
from decflow.support.typing import Array
from decflow.systems.assembly import Assembler, Term, View

_STEADY = 1e-9  # a residual below this share of the boundary's flux stores no heat


class _Part(NamedTuple):
    """What the total through a part needs, whatever the state."""

    shares: Array  # of each vertex's reaction
    is_all_reaction: bool
    test: Array
    diffusion: Callable[[Array, float], float]
    advection: Callable[[FlowState], float]


class ScalarBalance:
    """`∂s/∂t` comes from the equation itself, so the results depend on no integrator."""

    def __init__(self, transport: Transport, sources: Sources | None) -> None:
        self._transport = transport
        self._sources = sources
        self._parts: dict[tuple[str, bool], _Part | None] = {}

    def _added(self, now: FlowState) -> tuple[Array | float, Array | float]:
        """The load of a subclass's `sources`: all of it, and its part in the fluid."""
        return self._sources.loads(now)[self._transport.name] if self._sources else (0.0, 0.0)

    @cached_property
    def _solve_mass(self) -> Solve:
        transport = self._transport
        view = View(transport.constraints.spread, transport.space.gather)
        matrix = Assembler([view], transport.space.centers)([Term(view, view, transport.mass)])
        return factorize_mass(matrix)

    def _rate(self, residual: Array, time: float, *, everywhere: bool) -> Array:
        """`∂s/∂t`. With a diagonal mass, the free vertices' matters only if asked `everywhere`."""
        transport = self._transport
        spread, select, lift = transport.constraints
        rate = time_derivative(lift, time) if lift.varies else np.zeros(len(residual))
        if transport.space.has_diagonal_mass and not everywhere:
            return rate
        defect = select @ (residual - transport.mass @ rate)
        if np.abs(defect).sum() <= _STEADY * np.abs(residual).sum():
            return rate
        return rate + spread @ self._solve_mass(defect)

    def _is_face_of_solid(self, name: str) -> bool:
        transport = self._transport
        with_condition = transport.diffusion.boundary.rule.facets
        facets = transport.space.mesh.boundaries[name]
        return transport.has_solids and not np.isin(facets, with_condition).all()

    def through(self, name: str, now: FlowState) -> BoundaryFlux:
        """What diffuses in through a named part, or from the solids into the fluid."""
        transport = self._transport
        added, added_in_fluid = self._added(now)
        residual = transport.residual(now) + added
        if not self._is_face_of_solid(name):
            rate = self._rate(residual, now.time, everywhere=False)
            reaction = transport.diffusion.boundary.fixed * (transport.mass @ rate - residual)
            reaction += transport.from_fluid(transport.held_at_inlets(now))
            values = now.scalars[transport.name]
            return transport.diffusion.through(name, values, reaction, now.time)

        diffusion, mass = transport.fluid_side
        values = now.in_fluid[transport.name]
        rate = transport.in_fluid(self._rate(residual, now.time, everywhere=True))
        gain = diffusion.gain(values, now.time) + transport.advected(now) + added_in_fluid
        reaction = mass @ rate - gain + transport.held_at_inlets(now)
        return diffusion.through(name, values, reaction, now.time)

    def _part(self, name: str, is_steady: bool) -> _Part | None:
        """None for the face of a solid, whose reaction is that of another equation."""
        if self._is_face_of_solid(name):
            return None
        transport = self._transport
        diffusion = transport.diffusion
        shares, is_all_reaction = reaction_shares(transport.space, diffusion.boundary, name)
        test = np.where(diffusion.boundary.fixed, shares, 0.0)
        if not (is_steady or transport.space.has_diagonal_mass):
            # Orthogonal to the free functions, the test does not feel their rate.
            spread, select, _ = transport.constraints
            test -= spread @ self._solve_mass(select @ (transport.mass @ test))
        terms = diffusion.tested(test), transport.tested_advection(test)
        return _Part(shares, is_all_reaction, test, *terms)

    def total(self, name: str, now: FlowState, is_steady: bool) -> float:
        """`through(name, now).total`, from the equation tested with one function."""
        if (name, is_steady) not in self._parts:
            self._parts[name, is_steady] = self._part(name, is_steady)
        part = self._parts[name, is_steady]
        if part is None:
            return self.through(name, now).total
        transport = self._transport
        values = now.scalars[transport.name]
        lift = transport.constraints.lift

        total = -part.diffusion(values, now.time) - part.advection(now)
        if self._sources:
            total -= float(part.test @ self._added(now)[0])
        if lift.varies:
            total += part.test @ (transport.mass @ time_derivative(lift, now.time))
        if transport.has_inlets:
            total += part.shares @ transport.from_fluid(transport.held_at_inlets(now))
        if not part.is_all_reaction:
            no_reaction = np.zeros(len(values))
            total += transport.diffusion.through(name, values, no_reaction, now.time).total
        return float(total)
