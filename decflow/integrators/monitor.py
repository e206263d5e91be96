"""Watching the steps of a run for numerical instability."""

import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.stability import cfl_limit
from decflow.support.typing import Array
from decflow.systems.system import System

_OVERFLOW = 1e100
_HOPELESS = 300  # times the CFL limit, in a step that more than doubles an unknown
_FIRST_STEPS = 32  # these, and suspect ones, are examined more often
_NEGLIGIBLE_GAIN = 1e-4  # in one step
_MOST_PER_LOOK = 0.04  # so that one jump in the data does not count as an instability
_ALARM = 0.1
_OVERSHOOT = 1e-3  # of its range: what a bounded scalar may gain in one step


class StabilityMonitor:
    """Tells when fixed steps make the explicit terms of an IMEX method unstable.

    The CFL limit alone would raise false alarms, because it is local: a wave may leave the few
    cells that amplify it. So beyond that limit the monitor adds up the relative gain of `∫ w²`
    that the method itself causes, for each transported field `w`. With `Δ²` the second
    difference in time, that is `−(Δ²w, w)` for Euler's method, and `(3/2) ‖Δ²w‖²` for BDF2.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._scales: tuple[Array | None, list[float]] = (None, [])
        self._last_step: tuple[Array, Array, float] | None = None
        self._steps = 0
        self._last_gain = 0.0
        self._total_gain = 0.0
        self._order = 0
        self.warning: str | None = None  # set once an instability has shown

    def check_finite(self, old: Array, new: Array, dt: float) -> None:
        """Catch a blow-up at its start, while the old state is still worth keeping."""
        known, before = self._scales
        after = self._system.scales(new).tolist()
        is_sound = all(scale < _OVERFLOW for scale in after)
        if is_sound and dt:
            before = before if known is old else self._system.scales(old).tolist()
            if any(0 < 2 * first < last for first, last in zip(before, after, strict=True)):
                rates = self._system.explicit_rates(new)
                is_sound = dt < _HOPELESS * max(cfl_limit(rates, 2), cfl_limit(rates, 3))
        self._scales = (new, after)
        if not is_sound:
            raise ConvergenceError(
                f"The run blew up in a step of {dt:.3g}. Use a smaller dt, or BDF2() with none."
            )

    def check_bounds(self, old: Array, new: Array, time: float, dt: float) -> None:
        """Note a step from `time` that was too long for a limiter to keep a scalar in its range."""
        for name in () if self.warning else self._system.bounded:
            overshoot = max(self._overshoot(name, sign, old, new, time, dt) for sign in (1, -1))
            if overshoot:
                self.warning = (
                    f"A time step of {dt:.3g} took {name!r} beyond its range by {overshoot:.1%}. "
                    "bounded=True holds while the fluid crosses less than about a third of a cell "
                    "in a step. Use a smaller dt, or BDF2() with none."
                )

    def _overshoot(
        self, name: str, sign: int, old: Array, new: Array, time: float, dt: float
    ) -> float:
        """The relative rise in the maximum of `sign · u`, if the equation does not explain it.

        The maximum rises at the rate `∂u/∂t` of its vertex, which only a source makes positive.
        """
        system = self._system
        block = system.blocks[name]
        before = sign * old[block]
        after = sign * new[block]
        rise = after.max() - before.max()
        size = system.range_of(after)
        if rise <= _OVERSHOOT * size:
            return 0.0
        masses = (system.constraints.spread @ system.free_mass.diagonal())[block]
        per_mass = np.divide(sign * dt, masses, out=np.zeros(len(masses)), where=masses != 0)
        change = per_mass * system.residual(new, time + dt)[block]
        if change[after.argmax()] > -0.1 * rise:
            return 0.0
        change = per_mass * system.residual(old, time)[block]
        at_maximum = before >= before.max() - _OVERSHOOT * size
        given = after[masses == 0].max(initial=-np.inf)
        explained = max(change[at_maximum].max(), given - before.max())
        return float(rise / size) if explained < rise / 2 else 0.0

    def observe(self, old: Array, new: Array, time: float, dt: float, order: int) -> None:
        """Note a fixed IMEX step of that order, which ended at `time`."""
        last_step = self._last_step
        self._last_step = (old, new, dt)
        self._order = min(order, 3)
        self._steps += 1
        interval = 4 if self._steps < _FIRST_STEPS or self._total_gain else 16
        if self.warning or self._steps % interval != 2 or last_step is None:
            return
        if last_step[1] is not old or last_step[2] != dt:
            self._steps -= 1  # look at the next one instead
            return
        gain = 0.0
        if dt > cfl_limit(self._system.explicit_rates(new), self._order):
            gain = self._gain((last_step[0], old, new), time, dt)
        # What a sudden start leaves behind decays; an instability does not.
        counted = gain if gain >= 0.8 * self._last_gain else 0.0
        increase = min(interval * (counted - _NEGLIGIBLE_GAIN), _MOST_PER_LOOK)
        self._total_gain = max(self._total_gain + increase, 0.0)
        self._last_gain = gain
        if self._total_gain > _ALARM:
            self.warning = self.advice(new)

    def _gain(self, states: tuple[Array, Array, Array], time: float, dt: float) -> float:
        system = self._system
        gains = [0.0]
        for name, least_level in system.transported_fields(states[1]).items():
            if name in system.bounded:  # a limiter takes out what the method adds
                continue
            first, middle, last = (
                system.field(name, state, time - age * dt)
                for age, state in zip((2, 1, 0), states, strict=True)
            )
            weights = np.abs(middle.weights)
            difference = first.values - 2 * middle.values + last.values
            mean = weights @ middle.values / weights.sum()
            variation = middle.values - mean
            square = np.sum(weights @ variation**2)
            level = np.sum(mean**2) + least_level**2
            if square > 1e-12 * weights.sum() * level:
                gained = -difference * variation if self._order == 1 else 1.5 * difference**2
                gains.append(np.sum(weights @ gained) / square)
        return float(max(gains))

    def advice(self, state: Array) -> str | None:
        """What to tell the user if the last fixed step exceeded the CFL limit at `state`."""
        if self.warning or self._last_step is None:
            return self.warning
        dt = self._last_step[2]
        limit = cfl_limit(self._system.explicit_rates(state), self._order)
        if dt <= limit:
            return None
        if limit == 0:
            return (
                "Fixed steps of this method are unstable without viscosity or diffusion. Use "
                "BDF2() with no dt, BDF3 or ImplicitMidpoint."
            )
        return (
            f"The time step dt={dt:.3g} is unstable: the CFL limit of the explicit advection is "
            f"now {limit:.2g}. Keep dt below that, or let BDF2() choose it."
        )
