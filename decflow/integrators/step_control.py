"""The length of adaptive steps. Each change costs a factorization, so it changes seldom."""

import math

import attrs
import numpy as np

from decflow.integrators.history import MOST_GROWTH
from decflow.integrators.integrator import SLACK
from decflow.integrators.stability import stable_step
from decflow.integrators.stepper import Memory, Stepper
from decflow.support.typing import Array

_CHECK_EVERY = 8  # steps between looks at the stability limit
_INSTANT = 1e-7  # of the length of the run
_LONG_WAIT = 64  # steps after which a small gain is worth a factorization


@attrs.frozen
class StepControl:
    """Works on `memory`: the `target` length, its `age` in steps, and the length last `used`."""

    stepper: Stepper
    memory: Memory
    time: float
    limit: float
    max_dt: float

    def _ceiling(self, state: Array) -> float:
        system = self.stepper.system
        # A long step could pass over a short pulse in the data without noticing.
        watchful = (self.time + self.limit) / 50 if system.varies is not False else np.inf
        return min(stable_step(system, state), watchful, self.max_dt)

    def prepare(self, state: Array) -> None:
        memory, system = self.memory, self.stepper.system
        if "target" not in memory:
            rate = system.relaxation_rates(system.free_jacobian(state, self.time)).max()
            target = min(10 / rate, self.limit / 10, self._ceiling(state))
            memory.update(target=target, age=0, floor=1e-3 * system.scales(state))
        elif memory["age"] % _CHECK_EVERY == _CHECK_EVERY - 1 or memory["target"] > self.max_dt:
            ceiling = self._ceiling(state)
            if memory["target"] > ceiling:
                memory.update(target=0.75 * ceiling, age=0)

    def proposal(self) -> float:
        """Even steps up to the limit, which spare the factorization for a last, short one."""
        dt, used = self.memory["target"], self.memory.get("used", 0.0)
        if math.isfinite(self.limit):
            dt = self.limit / max(math.ceil(self.limit / dt - SLACK), 1)
        return used if abs(dt - used) <= 1e-3 * SLACK * dt else dt

    def size_of(self, error: Array, new: Array) -> float:
        """An error relative to the solution, or to a thousandth of its largest size so far."""
        scales = self.stepper.system.scales(new)
        if not np.isfinite(scales).all():
            return np.inf
        # An unknown that leaves rest has no size of its own yet: it takes that of this first try.
        floor = self.memory["floor"] = np.where(
            self.memory["floor"] > 0, self.memory["floor"], scales
        )
        return self.stepper.distance(error, np.maximum(scales, floor))

    def meets_jump(self, new: Array, dt: float, tolerance: float) -> bool:
        """Whether the boundary values change by much within a step of next to no length."""
        lift = self.stepper.system.constraints.lift
        span = self.time + (self.limit if math.isfinite(self.limit) else 0)
        if not lift.varies or (span and dt > _INSTANT * span):
            return False
        change, half = (lift(self.time + h) - lift(self.time) for h in (dt, dt / 2))
        # A ramp, however steep, changes by half as much in half the step.
        return self.size_of(change - 2 * half, new) > tolerance

    def reject(self, dt: float, room: float) -> None:
        """`room` is the factor by which the error would let the step change."""
        self.memory.update(target=dt * min(max(room, 0.02), 0.6), age=0)

    def accept(self, new: Array, dt: float, room: float) -> None:
        memory, age = self.memory, self.memory["age"] + 1
        floor = np.maximum(memory["floor"], 1e-3 * self.stepper.system.scales(new))
        memory.update(used=dt, age=age, floor=floor)
        worthwhile = memory["target"] * (2 if age < _LONG_WAIT else 1.25)
        if room * dt >= worthwhile and (3 <= age < _CHECK_EVERY or age % _CHECK_EVERY == 0):
            longer = min(min(room, MOST_GROWTH) * dt, 0.85 * self._ceiling(new))
            if longer >= worthwhile:
                memory.update(target=longer, age=0)
