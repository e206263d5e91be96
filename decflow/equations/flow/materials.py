"""The hooks `diffusivity_at` and `enthalpy_at` of a flow, at the points of a scalar's own rules."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from decflow.equations.flow import hooks
from decflow.equations.flow.state import FlowState
from decflow.errors import DecflowError
from decflow.spaces import Space
from decflow.spaces.operators import Operator
from decflow.spaces.points import CellRule
from decflow.support import pointwise
from decflow.support.typing import Array
from decflow.terms.laws import name_of, slope_of


class Materials(NamedTuple):
    """The bound hooks that a subclass overrides, and what gives them the flow's fields."""

    sampler: hooks.Sampler
    names: tuple[str, ...]  # of all scalars
    diffusivity_at: Any = None
    enthalpy_at: Any = None


def entry_of(name: str, materials: Materials) -> Callable[[Any], Any]:
    """Takes what `diffusivity_at` returns to its entry for one scalar; None if it has none."""
    method = name_of(materials.diffusivity_at)

    def entry(result: Any) -> Any:
        if not isinstance(result, Mapping) or not set(result) <= set(materials.names):
            got = f"the names {list(result)}" if isinstance(result, Mapping) else "no dict"
            raise DecflowError(
                f"{method} must return a dict from some of the scalars {materials.names} to their "
                f"diffusivities; got {got}."
            )
        return result.get(name)

    return entry


class ScalarLaw:
    """A hook at the points of a `rule` in the `space` of the scalar `name`.

    `fluid_rule` is the same rule in the fluid. In a solid, all other fields are zero. `entry`
    takes the hook's result to the values.
    """

    def __init__(
        self,
        method: Any,
        entry: Callable[[Any], Any],
        name: str,
        spaces: tuple[Space, Space],
        rules: tuple[CellRule, CellRule],
        sampler: hooks.Sampler,
    ) -> None:
        space, fluid = spaces
        self.method = method
        self._entry = entry
        self._name = name
        self.rule, self._fluid_rule = rules
        self._sampler = sampler
        self._points = hooks.quadrature_points(space, self.rule.points, self.rule.cells)
        self._fluid_sites = sampler.cell_sites(self._fluid_rule)
        self.fluid_rows: Array | slice = slice(None)
        if space is not fluid and fluid.embedding is not None:
            cells = fluid.embedding.cells[self._fluid_rule.cells]
            self.fluid_rows = np.searchsorted(self.rule.cells, cells)

    def _fields(self, now: FlowState) -> hooks.Fields:
        in_fluid = self._sampler.fields(self._fluid_sites, now)

        def read(name: str) -> Array:
            if name == self._name:
                return self.rule.values(now.scalars[name]).ravel()
            own = in_fluid[name]
            values = np.zeros((*own.shape[:-1], *self.rule.weights.shape))
            values[..., self.fluid_rows, :] = own.reshape(*own.shape[:-1], -1, values.shape[-1])
            return values.reshape(*own.shape[:-1], -1)

        return hooks.Fields(self._points, tuple(in_fluid), read)

    def _call(self, fields: hooks.Fields, time: float) -> Any:
        return self._entry(hooks.call(self.method, fields, time)[0])

    def _checked(self, result: Any) -> Array:
        return pointwise.checked(result, self._points.points.T, name_of(self.method))

    def __call__(self, now: FlowState) -> Array | None:
        """`(m, q)`; None if the hook leaves this scalar out."""
        result = self._call(self._fields(now), now.time)
        return None if result is None else self._checked(result).reshape(self.rule.weights.shape)

    def slope(self, now: FlowState) -> Array:
        """`(m, q)`: the derivative by the scalar itself."""
        fields = self._fields(now)

        def moved(values: Array) -> Any:
            return self._call(fields.changed(self._name, values), now.time)

        slope = slope_of(moved, fields[self._name], self._points.points.T, name_of(self.method))
        return slope.reshape(self.rule.weights.shape)

    def jacobians(self, now: FlowState, by_points: Array) -> Iterator[tuple[str, Operator]]:
        """The chain rule for a term whose `(m, q, n)` derivative by the law's values is known."""
        rule = self.rule
        yield self._name, rule.operator((by_points * self.slope(now)[..., None]).mT @ rule.basis)

        def method(fields: hooks.Fields) -> Array:
            return self._checked(self._call(fields, now.time))

        for name, component, slope in hooks.slopes(method, self._fields(now)):
            if name == self._name:
                continue
            blocks = (by_points * slope.reshape(*rule.weights.shape, 1))[self.fluid_rows]
            changes = self._sampler._operators(name, component, self._fluid_sites, now)
            for target, change in changes:
                yield target, self._fluid_rule.chained(blocks, change)
