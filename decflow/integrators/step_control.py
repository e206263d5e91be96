"""The size of adaptive steps. Each change costs a factorization, so it changes seldom."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from decflow.integrators import pulses
from decflow.integrators.history import MAX_STEP_RATIO
from decflow.integrators.integrator import SLACK
from decflow.integrators.memory import Memory, Record
from decflow.integrators.smooth_start import coming_scales
from decflow.integrators.stability import cfl_limit, implicit_bdf3_gain
from decflow.integrators.stepper import Stepper
from decflow.support.typing import Array
from decflow.systems import norms

_CHECK_EVERY = 8  # steps between evaluations of the CFL limit
_INSTANT = 1e-7  # a change of the data within this part of the run is a jump
# With data that depend on time, a step is at most `_MEAN_STEPS` times the run's length over the
# steps so far, or `_SHORT_ENOUGH` of the run if that is longer.
_MEAN_STEPS = 1.3
_SHORT_ENOUGH = 1 / 200
# Pairs of the steps since the last change, and the gain in step size that is worth a factorization.
_WORTHWHILE = ((128, 1.1), (16, 1.25), (0, 1.5))
_FIRST_STEP = 10  # times the shortest relaxation time, and at most one over this of the run
_SHORTENED = 0.85  # of the CFL limit, when a step has come to exceed it: room for it to fall on
_LENGTHENED = 0.97  # of the CFL limit, at most
_REJECTED = (0.02, 0.6)  # the least and the largest factor by which a rejected step is shortened
_DECAYED = 1e-3  # errors are relative to at least this part of an unknown's largest scale so far


@attrs.define
class StepSize(Record):
    """The state of the step size controller."""

    key = "step_size"

    target: float = 0.0  # the step wanted; 0 before the first
    used: float = 0.0  # the last step taken, which was fitted to the output times
    age: int = 0  # steps since `target` changed
    steps: int = 0  # in all
    least_scales: Array | float = 0.0  # for each unknown
    envelope: Array | float = 0.0  # each unknown's recent largest scale, which decays
    second_order_limit: float = math.inf  # the CFL limit with extrapolation of that order
    third_order_limit: float = math.inf
    prefers_second_order: bool = False  # a run from a version 1 checkpoint keeps its formula


class StepControl:
    """Chooses the size of one step, which starts at `time` and is at most `limit` long.

    `order` is the method's.
    """

    def __init__(
        self, stepper: Stepper, memory: Memory, time: float, limit: float, max_dt: float, order: int
    ) -> None:
        self.size = StepSize.of(memory)
        self._stepper = stepper
        self._system = stepper.system
        self._data = stepper.time_dependence
        self._memory = memory
        self._time = time
        self._limit = limit
        self._max_dt = max_dt
        self._order = order
        self._scales: tuple[Array, Array] | None = None  # a state, and its scales

    def prepare(self, state: Array) -> None:
        """Choose the first step, or now and then shorten the step to the CFL limit."""
        size = self.size
        system = self._system
        if not size.target:
            fastest = system.relaxation_rates(system.free_jacobian(state, self._time)).max()
            first = min(_FIRST_STEP / fastest, self._limit / _FIRST_STEP)
            size.target = min(first, self._longest_step(state))
            scales = system.scales(state)
            # The scale of an unknown at rest is only a floor against round-off.
            is_at_rest = norms.largest_entries(system, state) < _DECAYED * scales
            size.least_scales = np.where(is_at_rest, 0.0, _DECAYED * scales)
            if math.isfinite(self._limit) and self._data.exists(state, self._time):
                coming = coming_scales(self._stepper, state, self._time, self._limit, self._memory)
                size.least_scales = np.maximum(size.least_scales, coming)
        elif size.age % _CHECK_EVERY == _CHECK_EVERY - 1 or size.target > self._max_dt:
            longest = self._longest_step(state)
            if size.target > longest:
                self._change_to(_SHORTENED * longest)

    def proposal(self) -> float:
        """Equal steps up to the limit, which spare the factorization for a last, short one."""
        dt = self.size.target
        if math.isfinite(self._limit):
            dt = self._limit / max(math.ceil(self._limit / dt - SLACK), 1)
        return self.size.used if abs(dt - self.size.used) <= 1e-3 * SLACK * dt else dt

    def allows_third_order(self, dt: float) -> bool:
        """Whether to extrapolate the explicit terms at third order over a step of `dt`.

        Second order amplifies undamped waves at any step, and third order damps them. But where
        diffusion is strong, second order allows the longer step.
        """
        size = self.size
        if size.prefers_second_order and dt <= size.second_order_limit / 2:
            return False
        return dt <= size.third_order_limit

    def allows_bdf3(self, state: Array, dt: float, tolerance: float) -> bool:
        """False if advection is implicit, and BDF3 would amplify waves that nothing damps.

        They are short, so the error estimate of the stream function would not show them.
        """
        system = self._system
        if system.stiffness is not None:
            return True
        return implicit_bdf3_gain(system.wave_rates(state), dt) <= tolerance

    def relative(self, error: Array, new: Array) -> float:
        """The size of an error, relative to the new state."""
        scales = self._scales_of(new)
        if not np.isfinite(scales).all():
            return np.inf
        # An unknown that leaves rest has no scale of its own yet: it takes that of this first try.
        least = self.size.least_scales
        self.size.least_scales = least = np.where(least > 0, least, scales)
        return norms.relative_size(
            self._system, error, np.maximum(np.maximum(scales, least), self.size.envelope)
        )

    def unseen_error(self, new: Array, offsets: Sequence[float], stage_dt: float) -> float:
        """The relative change that data between the step's own times `offsets` could make."""
        dt = max(offsets)
        samples = pulses.sample_times(self._time, dt, self._stepper.final_time)
        seen = [max(self._time + offset, 0.0) for offset in offsets]
        if not samples or self._data.is_resolved(new, seen, samples):
            return 0.0
        load = pulses.unseen_load(self._system, new, seen, samples, stage_dt)
        change = self._stepper.response(load, stage_dt, new, self._time + dt, self._memory)
        self._system.residual(new, self._time + dt)  # `System.scales` reads the latest data
        return self.relative(change, new)

    def meets_jump(self, new: Array, dt: float, tolerance: float) -> bool:
        """Whether the boundary values change by much within a step of next to no length."""
        lift = self._system.constraints.lift
        span = self._time + (self._limit if math.isfinite(self._limit) else 0)
        if not lift.varies or (span and dt > _INSTANT * span):
            return False
        whole, half = (lift(self._time + h) - lift(self._time) for h in (dt, dt / 2))
        # A ramp, however steep, changes by half as much in half the step.
        return self.relative(whole - 2 * half, new) > tolerance

    def reject(self, dt: float, factor: float) -> None:
        """Shorten the step. `factor` is that by which the error estimate would change it."""
        self._change_to(dt * float(np.clip(factor, *_REJECTED)))

    def accept(self, new: Array, dt: float, factor: float, tolerance: float) -> None:
        """Note a step of `dt`, and lengthen the next if that is worth a factorization."""
        size = self.size
        size.used = dt
        size.age += 1
        size.steps += 1
        scales = self._scales_of(new)
        size.least_scales = np.maximum(size.least_scales, _DECAYED * scales)
        # The envelope keeps the scale up while an oscillation passes zero. It decays by `λ dt` a
        # step, for the fastest decay that meets the tolerance: `(λ dt)^(order + 1) / 4`.
        fading = math.exp(-((4 * tolerance) ** (1 / (self._order + 1))))
        size.envelope = np.maximum(scales, fading * size.envelope)
        worthwhile = size.target * next(gain for age, gain in _WORTHWHILE if size.age >= age)
        is_due = self._order < size.age < _CHECK_EVERY or size.age % _CHECK_EVERY == 0
        if size.age >= _CHECK_EVERY:  # then this step began by updating the CFL limit
            is_due = is_due and _LENGTHENED * self._known_longest_step() >= worthwhile
        if is_due and factor * dt >= worthwhile:
            longer = min(min(factor, MAX_STEP_RATIO) * dt, _LENGTHENED * self._longest_step(new))
            if self._data.exists(new, self._time + dt):
                # Steps far longer than the mean save little, and dominate the final error.
                part = max(_MEAN_STEPS / size.steps, _SHORT_ENOUGH)
                longer = min(longer, part * self._stepper.final_time)
            if longer >= worthwhile:
                self._change_to(longer)

    def _scales_of(self, state: Array) -> Array:
        if self._scales is None or self._scales[0] is not state:
            self._scales = (state, self._system.scales(state))
        return self._scales[1]

    def _change_to(self, dt: float) -> None:
        self.size.target = dt
        self.size.age = 0

    def _longest_step(self, state: Array) -> float:
        rates = self._system.explicit_rates(state)
        self.size.second_order_limit = cfl_limit(rates, 2)
        self.size.third_order_limit = cfl_limit(rates, 3)
        return self._known_longest_step()

    def _known_longest_step(self) -> float:
        second = self.size.second_order_limit
        third = self.size.third_order_limit
        return min(max(second, third) if self._order == 2 else third, self._max_dt)
