"""A stored quantity `H = h(T)` whose slope may jump a thousandfold, as at a latent heat.

Newton's method in `T` steps over such a peak of the heat capacity, and cycles. A primal–dual method
does not. Each point keeps, beside `T`, the enthalpy `H*` that the last linear solve gave it, and
the Jacobian takes the secant from `T` to where `h = H*`:

    s = (h(T) − H*) / (T − h⁻¹(H*)),    H* ← h(T) + s ΔT.

For conduction the equations are the gradient of a convex function. Any `s > 0` then gives a
direction of descent, so a search for the minimum along it converges from any start.
"""

from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from decflow.support import pointwise
from decflow.support.typing import Array
from decflow.systems.norms import free_mask
from decflow.systems.system import System
from decflow.terms.laws import check_sign, name_of, slope_of

Residual = Callable[[Array], Array]
Correct = Callable[[Array, Array], Array]

STORED = "enthalpy"
"""The name of the unknown `H`."""

_MOST_STEPS = 400  # a front needs about one for each cell that it crosses
_ON_THE_CURVE = 1e-10  # of the greatest `H`: Newton's method in `T` converges from this near
_ROUGH = 1e-2  # the relative accuracy of a secant
_SETTLED = 3e-3  # of the range of `T`: from such a change on, nothing is lagged
_WHOLE_STEPS = 4  # lagged ones; further steps are halved, as a drag can make them cycle
_MOST_LAGGED = 25  # beyond these, damped Newton does better
_MOST_BISECTIONS = 50


def check_capacity(slopes: Array, points: Array, law: Any) -> None:
    """The temperature follows from the enthalpy only if that rises with it."""
    check_sign(slopes, points, f"The heat capacity, the slope of {name_of(law)},", may_vanish=False)


class _Secant(NamedTuple):
    """The linear model of the law at each point."""

    values: Array  # `T`
    stored: Array  # `h(T)`
    slope: Array
    other: Array  # `h⁻¹(H*)`


class Enthalpy:
    """Stands in for the `law` of `H`, a function of the field `name` among others.

    It must always be called with the same points. An equation that `is_coupled` to a flow is no
    gradient, so it takes Picard's steps until `T` has settled.
    """

    def __init__(self, law: Any, name: str, *, is_coupled: bool = False) -> None:
        self._law = law
        self._name = name
        self._is_coupled = is_coupled
        self.__name__ = law.__name__
        self.__self__ = law.__self__
        self.is_linearized = False  # whether a call now gives the secant
        self.is_lagged = False  # whether the flow's Jacobian should leave out its laws of `T`
        self._secant: _Secant | None = None
        self._step: float | None = None  # the length of a step that the next call takes note of
        self._is_near = False

    def __call__(self, x: Array, fields: Mapping[str, Array], time: float) -> Any:
        def law(values: Array) -> Any:
            changed = ChainMap({self._name: values.copy()}, fields)  # type: ignore[arg-type]
            return self._law(x.copy(), changed, time)

        if self._step is not None:
            step, self._step = self._step, None
            self._secant = self._next_secant(law, fields[self._name], x, step)
        elif self.is_linearized and self._secant is not None:
            values, _, slope, _ = self._secant
            return law(values) + slope * (fields[self._name] - values)
        return self._law(x, fields, time)

    def _next_secant(self, law: Any, values: Array, x: Array, step: float) -> _Secant:
        def curve(own: Array) -> Array:
            return pointwise.checked(law(own), x, name_of(self))

        stored = curve(values)
        tangent = slope_of(law, values, x, name_of(self))
        last = self._secant
        if last is None:
            return _Secant(values, stored, tangent, values)
        change = (values - last.values) / step
        target = last.stored + last.slope * change
        if self._is_coupled:  # other fields may have changed the law
            target += curve(last.values) - last.stored
        level = _ON_THE_CURVE * np.abs(stored).max()
        is_off = np.abs(stored - target) > level
        self._is_near = not (is_off.any() or self.is_lagged)
        self.is_lagged = (
            self._is_coupled
            and np.abs(change).max()
            > _SETTLED * np.ptp(values) + _ON_THE_CURVE * np.abs(values).max()
        )

        bounds = np.array([last.values, last.other, last.values + change])
        tolerance = np.where(is_off, _ROUGH * np.abs(stored - target), np.inf)
        other = _inverse(curve, target, bounds.min(axis=0), bounds.max(axis=0), tolerance)
        is_off &= np.abs(values - other) > _ON_THE_CURVE * _ROUGH * np.abs(values)
        secant = (stored - curve(other)) / np.where(is_off, values - other, 1)
        return _Secant(
            values, stored, np.where(is_off, secant, tangent), np.where(is_off, other, values)
        )

    def approach(
        self, residual: Residual, correct: Correct, guess: Array, system: System
    ) -> Array | None:
        """A state near the solution; None if none is found.

        `residual(state)` calls this law, and `correct(state, residual)` is a Newton correction.
        """
        is_own = free_mask(system, (self._name,))

        def work(direction: Array, defect: Array) -> float:
            return (system.constraints.select @ direction)[is_own] @ defect[is_own]

        state = guess
        step = 1.0
        self._is_near = False
        self.is_lagged = self._is_coupled
        try:
            for count in range(_MOST_STEPS):
                self._step = step
                defect = residual(state)
                is_cycling = self.is_lagged and count > _MOST_LAGGED
                if self._is_near or is_cycling or not np.isfinite(defect).all():
                    break
                self.is_linearized = True
                direction = correct(state, defect)
                self.is_linearized = False
                # The first step is whole, so that the linear equations hold from then on.
                if count and not self._is_coupled:
                    step = _minimum(residual, work, state, direction, defect)
                elif self._is_coupled:
                    step = 0.5 if self.is_lagged and count >= _WHOLE_STEPS else 1.0
                state = state + step * direction
        finally:
            self._secant = self._step = None
            self.is_linearized = self.is_lagged = False
        return state if self._is_near else None


def _inverse(
    curve: Callable[[Array], Array], target: Array, low: Array, high: Array, tolerance: Array
) -> Array:
    """Where a rising `curve` comes nearest to `target` between two bounds, by bisection."""
    high = np.where(curve(low) >= target, low, high)
    low = np.where(curve(high) <= target, high, low)
    for _ in range(_MOST_BISECTIONS):
        middle = (low + high) / 2
        excess = curve(middle) - target
        is_open = (np.abs(excess) > tolerance) & (low < high)
        if not is_open.any():
            break
        low = np.where(is_open & (excess < 0), middle, low)
        high = np.where(is_open & (excess > 0), middle, high)
    return middle


def _minimum(
    residual: Residual,
    work: Callable[[Array, Array], float],
    state: Array,
    direction: Array,
    defect: Array,
) -> float:
    """The step of at most 1 at which the residual has about ceased to point along `direction`."""
    first = work(direction, defect)
    step = 1.0
    for _ in range(_MOST_BISECTIONS if first > 0 else 0):
        if work(direction, residual(state + step * direction)) >= -first / 2:
            break
        step /= 2
    return step
