"""The past states of a multistep method, and the polynomial through them."""

import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from decflow.integrators.memory import Record
from decflow.support.typing import Array

MAX_STEP_RATIO = 4.0
"""How much longer than the last step a step can be and still use the past states."""
_FITTING = 1.01  # fitting equal steps to an output time may exceed that ratio a little


def interpolate(nodes: Sequence[float], values: Sequence[Array], point: float) -> Array:
    """The Lagrange polynomial through `values` at `nodes`, at `point`. Exact on a constant."""
    if point in nodes:
        return values[nodes.index(point)]
    result = values[0].copy()
    for node, value in zip(nodes[1:], values[1:], strict=True):
        weight = math.prod((point - other) / (node - other) for other in nodes if other != node)
        result += weight * (value - values[0])
    return result


def lagrange_weights(nodes: Sequence[float], points: Sequence[float]) -> Array:
    """`(points, nodes)`: the weight of each node's value in `interpolate`, at many points."""
    is_same = np.eye(len(nodes), dtype=bool)
    distances = np.subtract.outer(points, nodes)[:, None]
    factors = distances / (np.subtract.outer(nodes, nodes) + is_same)
    return np.where(is_same, 1, factors).prod(axis=-1)


@attrs.define(on_setattr=attrs.setters.NO_OP)
class PastStates(Record):
    """The states before the present one, the latest first."""

    key = "past_states"

    states: tuple[Array, ...] = attrs.field(default=(), converter=tuple)
    steps: tuple[float, ...] = attrs.field(default=(), converter=tuple)  # the step after each
    is_merged: bool = False  # whether the latest step includes a very short one

    @property
    def offsets(self) -> list[float]:
        """The times of the present state and the past ones, less the present time."""
        return [0.0, *(-float(age) for age in itertools.accumulate(self.steps))]

    def value_at(self, offset: float, state: Array, degree: int | None = None) -> Array:
        """The polynomial through the present `state` and the past ones, `offset` later."""
        if self.steps and offset == -self.steps[0] and degree != 0:
            return self.states[0]
        count = None if degree is None else degree + 1
        return interpolate(self.offsets[:count], (state, *self.states)[:count], offset)

    def clear(self) -> None:
        """Forget all, so that the method starts anew."""
        self.states = ()
        self.steps = ()

    def clear_if_too_close(self, dt: float) -> None:
        """Forget states that lie too close together to extrapolate over a step of `dt`."""
        if self.steps and dt > _FITTING * MAX_STEP_RATIO * self.steps[0]:
            self.clear()

    def add(self, state: Array, dt: float, count: int, *, cut_short: bool = False) -> None:
        """Note a step of `dt` from `state`, and keep `count` states.

        A very short step onto an output time is merged with the one before, to keep the spacing.
        """
        if cut_short and self.steps and dt < self.steps[0] / MAX_STEP_RATIO and not self.is_merged:
            self.steps = (self.steps[0] + dt, *self.steps[1:])
            self.is_merged = True
            return
        self.states = (state, *self.states)[:count]
        self.steps = (dt, *self.steps)[:count]
        self.is_merged = False
