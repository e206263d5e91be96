"""A flow whose temperature stores `H = enthalpy_at(T)`. `H` is one more block, at the end.

The temperature's equation moves to the rows of `H`, and its own rows become `M H − ∫ φ H(T) = 0`.
Every integrator then conserves the enthalpy at any step.
"""

from typing import Any

import numpy as np

from decflow.equations.flow.formulation import Formulation, Terms
from decflow.equations.flow.sources import Sources
from decflow.equations.flow.system import FlowSystem
from decflow.equations.flow.transport import Transport
from decflow.fields import Field
from decflow.spaces import Space
from decflow.support.typing import Array
from decflow.systems.system import System
from decflow.terms import Storage
from decflow.terms.enthalpy import STORED


class EnthalpyFlowSystem(FlowSystem):
    """One of the `transports` has an `enthalpy`."""

    needs_exact_stages = True

    def __init__(
        self,
        space: Space,
        formulation: Formulation,
        transports: list[Transport],
        sources: Sources | None,
    ) -> None:
        ((self._heat, self._law),) = [(t, t.enthalpy) for t in transports if t.enthalpy is not None]
        self._name = self._heat.name
        self._plain = Storage(self._heat.space, self._heat.constraints, self._heat.space.mass())
        super().__init__(space, formulation, transports, sources)
        self.algebraic = (*self.algebraic, self._name)
        self.derived = (*self.derived, STORED)
        self.field_names = (*self.field_names, STORED)

    def _equation_of(self, name: str) -> slice:
        return self.blocks[STORED if name == self._name else name]

    def _stored(self, state: Array, time: float) -> Array:
        """`H(T)` at the points of the rule."""
        values = self._law(self._now(state, time))
        assert values is not None
        return values

    def _misfit(self, state: Array, time: float) -> Array:
        load = self._law.rule.tested(self._stored(state, time))
        return self._plain.mass @ state[self.blocks[STORED]] - load

    def residual(self, state: Array, time: float) -> Array:
        residual = super().residual(state, time)
        own = self.blocks[self._name]
        residual = np.concatenate([residual, residual[own]])
        residual[own] = self._misfit(state, time)
        return residual

    def _mass_terms(self) -> Terms:
        yield from (term for term in super()._mass_terms() if term[0] != self._name)
        yield STORED, STORED, self._plain.mass

    def _jacobian_terms(self, now: Any) -> Terms:
        """Far from a solution, a drag or a viscosity that jumps at the melting point is lagged."""
        is_lagged = self._law.method.is_lagged
        for rows, columns, operator in super()._jacobian_terms(now):
            if not (is_lagged and columns == self._name and rows not in self._transports):
                yield STORED if rows == self._name else rows, columns, operator
        for force in self._buoyancies if is_lagged else ():
            yield from (("stream", n, each) for n, each in force.jacobians(now) if n == self._name)
        yield self._name, STORED, self._plain.mass
        rule = self._law.rule
        for columns, operator in self._law.jacobians(now, -rule.weights[..., None] * rule.basis):
            yield self._name, columns, operator

    def approached(self, residual: Any, correct: Any, guess: Array) -> Array | None:
        return self._law.method.approach(residual, correct, guess, self)

    def scales(self, state: Array) -> Array:
        return np.append(super().scales(state), self.range_of(self._stored(state, 0.0)))

    def field(self, name: str, state: Array, time: float) -> Field:
        if name != STORED:
            return super().field(name, state, time)
        space = self._heat.space
        load = self._law.rule.tested(self._stored(state, time))
        return space.field(name, space.solve_mass(load), time)

    def _with_enthalpy(self, state: Array, time: float) -> Array:
        state = state.copy()
        state[self.blocks[STORED]] -= self._plain.solve(self._misfit(state, time))
        return state

    def _state(self, flow: list[Array], scalars: list[Array], time: float) -> Array:
        state = super()._state([*flow, np.zeros(self._heat.space.count)], scalars, time)
        self._heat.storage(self._now(state, time))  # which checks the heat capacity
        return self._with_enthalpy(state, time)

    def with_derived(self, state: Array, time: float) -> Array:
        return self._with_enthalpy(super().with_derived(state, time), time)

    def adopted(self, other: System, state: Array) -> Array:
        return self._with_enthalpy(super().adopted(other, state), 0.0)
