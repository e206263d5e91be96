"""The discrete form of an equation that gives its `rate` at the vertices."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from decflow.boundary.scalar import ScalarBoundary
from decflow.equations.differences import Differences
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.hodge import HodgeOperator
from decflow.support.arrays import diagonal
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.system import Constraints, System, check_initial_names


class RateSystem(System):
    def __init__(
        self,
        hodge: HodgeOperator,
        rate: Callable[[Any, float], Any],
        boundaries: Mapping[str, ScalarBoundary],
        owner: str,
    ) -> None:
        count = len(hodge.mesh.points)
        self.hodge, self._rate, self._owner = hodge, rate, owner
        self.field_names = tuple(boundaries)
        self.blocks = {name: slice(k * count, (k + 1) * count) for k, name in enumerate(boundaries)}
        self.constraints = Constraints.joined(
            [Constraints.fixing(each.fixed, each.values) for each in boundaries.values()]
        )
        self.mass = diagonal(np.tile(hodge.nonzero_dual_volumes, len(boundaries)))
        self._shape = (len(boundaries), count)
        self._differences = Differences(hodge.mesh)

    def _integrated(self, values: Array, time: float) -> Array:
        given = values[0] if len(values) == 1 else values
        result = self._rate(given.copy(), time)
        try:
            rates = np.asarray(result, dtype=float)
        except (TypeError, ValueError):
            rates = np.empty(0)
        if result is None:
            raise DecflowError(f"{self._owner}.rate returns None. It must return the derivative.")
        if rates.shape != given.shape:
            raise DecflowError(
                f"{self._owner}.rate must return the shape of its values, {given.shape}, "
                f"not {rates.shape}."
            )
        return rates.reshape(self._shape) * self.hodge.nonzero_dual_volumes

    def residual(self, state: Array, time: float) -> Array:
        return self._integrated(state.reshape(self._shape), time).ravel()

    def free_jacobian(self, state: Array, time: float) -> Matrix:
        values = state.reshape(self._shape)
        return self.restricted(self._differences(lambda v: self._integrated(v, time), values))

    def field(self, name: str, state: Array, time: float) -> Field:
        return self.space.field(name, state[self.blocks[name]], time)

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        check_initial_names(data, self.field_names)
        parts = [self.space.nodal(data.get(n, 0), f"The initial {n}", time) for n in self.blocks]
        state = self.constrained(np.concatenate(parts), time)
        with np.errstate(all="ignore"):
            if not np.isfinite(self.collect @ self.residual(state, time)).all():
                raise DecflowError(
                    f"{self._owner}.rate returns NaN or infinity for the initial state. "
                    "Check the formula, or give other initial values."
                )
        return state
