"""A stored quantity `H = h(T)` whose slope may jump a thousandfold, as at a latent heat.

Newton's method in `T` steps over such a peak of the heat capacity, and cycles. So each point keeps
its own `T*` on the curve, and the equations are solved with the tangent there,

    H = h(T*) + h'(T*) (T − T*).

`T*` then moves toward the new `T`, but no further than to where `h(T*) = H`. That is Newton's
method in the temperature where the curve flattens, and in the enthalpy where it steepens.
"""

from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from decflow.support import pointwise
from decflow.support.typing import Array
from decflow.terms.laws import check_sign, name_of, slope_of

STORED = "enthalpy"
"""The name of the unknown `H`."""

_MOST_STEPS = 400  # a front needs about one for each cell that it crosses
_ON_THE_CURVE = 1e-12  # of the greatest `H`: Newton's method in `T` converges from this near
_REDUCTION = 1e-3  # of the distance from the curve, at which a bisection ends
_MOST_BISECTIONS = 50


def check_capacity(slopes: Array, points: Array, law: Any) -> None:
    """The temperature follows from the enthalpy only if that rises with it."""
    check_sign(slopes, points, f"The heat capacity, the slope of {name_of(law)},", may_vanish=False)


class _Tangent(NamedTuple):
    point: Array  # `T*`
    slope: Array


class Enthalpy:
    """Stands in for the `law` of `H`, a function of the field `name` among others.

    It must always be called with the same points.
    """

    def __init__(self, law: Any, name: str) -> None:
        self._law = law
        self._name = name
        self.__name__ = law.__name__
        self.__self__ = law.__self__
        self._tangent: _Tangent | None = None
        self._is_due = False  # whether the next call moves the tangent
        self._misfit = np.inf

    def __call__(self, x: Array, fields: Mapping[str, Array], time: float) -> Any:
        if self._tangent is None and not self._is_due:
            return self._law(x, fields, time)

        def law(values: Array) -> Any:
            changed = ChainMap({self._name: values.copy()}, fields)  # type: ignore[arg-type]
            return self._law(x.copy(), changed, time)

        values = fields[self._name]
        if self._is_due:
            self._is_due = False
            point = self._moved(lambda own: pointwise.checked(law(own), x, name_of(self)), values)
            self._tangent = _Tangent(point, slope_of(law, point, x, name_of(self)))
        assert self._tangent is not None
        point, slope = self._tangent
        return law(point) + slope * (values - point)

    def _moved(self, stored: Callable[[Array], Array], values: Array) -> Array:
        """The next `T*`, after a step to these values of `T`."""
        if self._tangent is None:
            return values
        start, slope = self._tangent
        predicted = stored(start) + slope * (values - start)
        direction = np.sign(values - start)
        excess = direction * (stored(values) - predicted)
        allowed = _ON_THE_CURVE * np.abs(predicted).max()
        self._misfit = np.abs(excess).max() - allowed

        allowed = np.maximum(allowed, _REDUCTION * excess)
        end = values
        for _ in range(_MOST_BISECTIONS):
            is_too_far = excess > allowed
            if not is_too_far.any():
                break
            middle = np.where(is_too_far, (start + end) / 2, end)
            beyond = direction * (stored(middle) - predicted)
            start = np.where(beyond > 0, start, middle)
            end = np.where(beyond > 0, middle, end)
            excess = np.where(beyond > 0, beyond, excess)
        return end

    def approach(
        self,
        residual: Callable[[Array], Array],
        correct: Callable[[Array, Array], Array],
        guess: Array,
    ) -> Array | None:
        """A state near the solution; None if none is found.

        `residual(state)` calls this law, and `correct(state, residual)` is a Newton correction.
        """
        state = guess
        self._misfit = np.inf
        try:
            for _ in range(_MOST_STEPS):
                self._is_due = True
                defect = residual(state)
                if not np.isfinite(defect).all():
                    break
                if self._misfit <= 0:
                    return state
                state = state + correct(state, defect)
        finally:
            self._tangent = None
            self._is_due = False
        return None
