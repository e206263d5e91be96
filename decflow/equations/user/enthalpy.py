"""An equation `∂H/∂t = rate(T)`, where the stored quantity `H` is a pointwise law of `T`.

`H` is the differential unknown, and `T` is algebraic:

    M ∂H/∂t = ∫ φ rate(T),    0 = M H − ∫ φ law(T).

Every integrator then conserves `∫ law(T)` at any step. Where `T` is given, neither row is imposed,
and the entries of `H` there are arbitrary.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from decflow.equations.user.system import RateSystem
from decflow.equations.user.terms import Terms
from decflow.equations.user.unknowns import Unknowns
from decflow.fields import Field
from decflow.support.typing import Array, Data
from decflow.systems.system import System, check_initial_names
from decflow.terms import Storage
from decflow.terms.enthalpy import STORED, Enthalpy, check_capacity
from decflow.terms.laws import Law


class EnthalpySystem(RateSystem):
    """`unknowns` has the one unknown `T`, which `terms` know."""

    derived = (STORED,)
    needs_exact_stages = True

    def __init__(
        self, rate: Callable[[Any, float], Any], law: Any, unknowns: Unknowns, terms: Terms
    ) -> None:
        (self._name,) = unknowns.degrees
        self._enthalpy = law = Enthalpy(law, self._name)
        self._rule = rule = terms.space.load_rule
        self._law = Law(law, terms.space, rule.points, rule.cells)
        terms.conditions.share(self._name, STORED)

        def both(values: Any, time: float) -> Any:
            own, stored = values
            misfit = terms.weighted(1, stored, time) - terms.weighted(law, 1, time)
            return misfit, rate(own, time)

        degrees = {self._name: 0, STORED: 0}
        unknowns = unknowns._replace(degrees=degrees, algebraic=(self._name,), masses=(None, None))
        super().__init__(both, unknowns, terms)

    def approached(self, residual: Any, correct: Any, guess: Array) -> Array | None:
        return self._enthalpy.approach(residual, correct, guess, self)

    def _fields(self, state: Array) -> dict[str, Array]:
        return {self._name: self._rule.values(state[self.blocks[self._name]])}

    def _load(self, state: Array, time: float) -> Array:
        return self._rule.tested(self._law(self._fields(state), time))

    def _capacity(self, name: str, state: Array, time: float) -> Array:
        slopes = self._law.slopes(self._fields(state), time)
        capacity = slopes.get(self._name, np.zeros(self._rule.weights.shape))
        check_capacity(capacity, self._rule.points, self._enthalpy)
        return capacity

    def with_derived(self, state: Array, time: float) -> Array:
        stored = super()._storage(STORED, state, time)
        assert stored is not None
        storage, rows = stored
        state = state.copy()
        state[rows] += storage.solve(self._load(state, time) - storage.mass @ state[rows])
        return state

    def _storage(self, name: str, state: Array, time: float) -> tuple[Storage, slice]:
        mass = self._rule.mass(self._capacity(self._name, state, time))
        return Storage(self.space, self._constraints_of[name], mass), self.blocks[STORED]

    def scales(self, state: Array) -> Array:
        stored = self._law(self._fields(state), 0.0)
        return np.array([self.range_of(state[self.blocks[self._name]]), self.range_of(stored)])

    def transported_fields(self, state: Array) -> dict[str, float]:
        return {self._name: 0.0}

    def field(self, name: str, state: Array, time: float) -> Field:
        values = state[self.blocks[name]]
        if name == STORED:
            values = self.space.solve_mass(self._load(state, time))
        return self.space.field(name, values, time)

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        check_initial_names(data, (self._name,))
        state = super().initial_state(data, time)
        self._capacity(self._name, state, time)
        return self.with_derived(state, time)

    def adopted(self, other: System, state: Array) -> Array:
        return self.with_derived(super().adopted(other, state), 0.0)

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        values = self.space.transferred(coarse.field(self._name, state, time))
        return self.initial_state({self._name: self.space.glued(values)}, time)
