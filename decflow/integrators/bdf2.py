"""Second order, with one factorization for each step size."""

import math

import attrs
import numpy as np

from decflow._checks import positive
from decflow._typing import Array
from decflow.errors import ConvergenceError
from decflow.integrators.integrator import SLACK, Memory, TimeIntegrator, fitted
from decflow.integrators.stepper import Stepper

_MOST_GROWTH = 4.0
_MOST_TRIES = 40


def _history_at(offset: float, state: Array, memory: Memory) -> Array:
    """The polynomial through the state and up to two before it, `offset` after the state."""
    nodes, states = [0.0, -memory["last_dt"]], [state, memory["last"]]
    if offset == nodes[1]:
        return states[1]
    if "older" in memory:
        nodes.append(nodes[1] - memory["older_dt"])
        states.append(memory["older"])
    result = state.copy()
    for node, known in zip(nodes[1:], states[1:], strict=True):
        weight = math.prod((offset - other) / (node - other) for other in nodes if other != node)
        result += weight * (known - state)
    return result


def _remember(state: Array, dt: float, memory: Memory, *, cut_short: bool = False) -> None:
    """A step cut very short joins the one before, so that the history stays well spaced."""
    if cut_short and "last" in memory and dt < memory["last_dt"] / 4 and not memory.get("joined"):
        memory.update(last_dt=memory["last_dt"] + dt, joined=True)
        return
    if "last" in memory:
        memory.update(older=memory["last"], older_dt=memory["last_dt"])
    memory.update(last=state, last_dt=dt, joined=False)


def _can_continue(dt: float, memory: Memory) -> bool:
    if "last" in memory and dt > 1.01 * _MOST_GROWTH * memory["last_dt"]:
        del memory["last"]
        memory.pop("older", None)
    return "last" in memory


def _advance(
    stepper: Stepper, state: Array, time: float, dt: float, memory: Memory
) -> tuple[Array, Array]:
    """The new state, and its prediction from the history.

    A changed step interpolates the history to the new spacing, which leaves one matrix per size.
    """
    trend, predicted = state - _history_at(-dt, state, memory), _history_at(dt, state, memory)
    base, extrapolated = state + trend / 3, state + trend
    return stepper.semi_implicit(
        base, 2 * dt / 3, time + dt, memory, extrapolated, predicted
    ), predicted


@attrs.frozen
class BDF2(TimeIntegrator):
    """Backward differences for diffusion, with advection and buoyancy extrapolated.

    With no `dt` the step adapts: it keeps the relative error of each step below `tolerance`,
    advection stable, and itself below `max_dt`. It changes seldom, since that costs a factorization.
    """

    dt: float | None = attrs.field(default=None, validator=attrs.validators.optional(positive))
    tolerance: float = attrs.field(default=1e-5, kw_only=True, validator=positive)
    max_dt: float | None = attrs.field(
        default=None, kw_only=True, validator=attrs.validators.optional(positive)
    )
    order = 2

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        if self.dt is None:
            return self._adaptive_step(stepper, state, time, limit, memory)
        dt = fitted(self.dt, limit)
        if _can_continue(dt, memory):
            new, _ = _advance(stepper, state, time, dt, memory)
        else:
            new = stepper.semi_implicit(state, dt, time + dt, memory, state, state)
        _remember(state, dt, memory, cut_short=dt < self.dt)
        return new, dt

    def _ceiling(self, stepper: Stepper, state: Array, end: float) -> float:
        # A long step could pass over a short pulse in the data without noticing.
        watchful = end / 50 if stepper.system.varies else np.inf
        return min(stepper.system.stable_step(state), watchful, self.max_dt or np.inf)

    def _adaptive_step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        system = stepper.system
        if "target" not in memory:
            rate = stepper.fastest_rate(system.free_jacobian(state, time)).max()
            target = min(10 / rate, limit / 10, self._ceiling(stepper, state, time + limit))
            memory.update(target=target, age=0, floor=1e-3 * system.scales(state))
        elif memory["age"] % 8 == 7:
            ceiling = self._ceiling(stepper, state, time + limit)
            if memory["target"] > ceiling:
                memory.update(target=0.75 * ceiling, age=0)

        for _ in range(_MOST_TRIES):
            # Even steps up to the limit spare the factorization for a last, short one.
            dt = memory["target"]
            if math.isfinite(limit):
                dt = limit / max(math.ceil(limit / dt - SLACK), 1)
            if abs(dt - memory.get("used", 0.0)) <= 1e-3 * SLACK * dt:
                dt = memory["used"]
            new, halfway, error = self._attempt(stepper, state, time, dt, memory)
            room = 0.8 * max(error, 1e-12) ** (-1 / 3 if halfway is None else -1 / 2)
            if error <= 1:
                break
            memory.update(target=dt * float(np.clip(room, 0.02, 0.6)), age=0)
            if memory["target"] < 1e-13 * time:
                break
        if not error <= 1:
            raise ConvergenceError(
                f"The adaptive step fell to {dt:.3g}: the solution blows up, or its data are too rough."
            )

        if halfway is None:
            _remember(state, dt, memory, cut_short=dt < memory["target"] / 2)
        else:
            memory.update(older=state, older_dt=dt / 2, last=halfway, last_dt=dt / 2)
        memory.update(used=dt, age=memory["age"] + 1)
        # Grow at once by a lot, or after a long wait by a little.
        worthwhile = memory["target"] * (2 if memory["age"] < 64 else 1.25)
        if (
            memory["age"] >= 3
            and room * dt >= worthwhile
            and (memory["age"] < 8 or memory["age"] % 8 == 0)
        ):
            longer = min(
                min(room, _MOST_GROWTH) * dt, 0.85 * self._ceiling(stepper, new, time + limit)
            )
            if longer >= worthwhile:
                memory.update(target=longer, age=0)
        return new, dt

    def _attempt(
        self, stepper: Stepper, state: Array, time: float, dt: float, memory: Memory
    ) -> tuple[Array, Array | None, float]:
        """The new state; on a first step, the one halfway; and the error over the tolerance."""
        halfway = None
        try:
            if _can_continue(dt, memory) and "older" in memory:
                new, predicted = _advance(stepper, state, time, dt, memory)
                error = (new - predicted) / 4
            else:
                whole = stepper.semi_implicit(state, dt, time + dt, memory, state, state)
                halfway = stepper.semi_implicit(state, dt / 2, time + dt / 2, memory, state, state)
                new = stepper.semi_implicit(halfway, dt / 2, time + dt, memory, halfway, halfway)
                error = new - whole
        except ConvergenceError:
            return state, None, np.inf
        scales = stepper.system.scales(new)
        if not np.isfinite(scales).all():
            return state, None, np.inf
        # An unknown that leaves rest has no size of its own yet: it takes that of this first try.
        floor = np.where(memory["floor"] > 0, memory["floor"], scales)
        size = stepper.distance(error, np.maximum(scales, floor)) / self.tolerance
        memory["floor"] = np.maximum(floor, 1e-3 * scales) if size <= 1 else floor
        return new, halfway, size
