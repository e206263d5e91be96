"""The partial derivatives of NumPy's ufuncs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from decflow.support.precision import SECOND_ORDER_STEP
from decflow.support.typing import Array


def _zero(*_: Any) -> float:
    return 0.0


def _one(*_: Any) -> float:
    return 1.0


_POWER = (
    lambda f, x, y: np.where(y == 0, 0.0, y * x ** (y - 1.0)),
    lambda f, x, y: np.where(f == 0, 0.0, f * np.log(x)),
)
_GREATER = (lambda f, x, y: x >= y, lambda f, x, y: x < y)
_LESS = (lambda f, x, y: x <= y, lambda f, x, y: x > y)

# For each operand, a function of the result `f` and of all operands.
_PARTIALS: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (_one, _one),
    np.subtract: (_one, lambda *_: -1.0),
    np.multiply: (lambda f, x, y: y, lambda f, x, y: x),
    np.divide: (lambda f, x, y: 1 / y, lambda f, x, y: -f / y),
    np.negative: (lambda *_: -1.0,),
    np.positive: (_one,),
    np.conjugate: (_one,),
    np.reciprocal: (lambda f, x: -f * f,),
    np.square: (lambda f, x: 2 * x,),
    np.sqrt: (lambda f, x: 0.5 / f,),
    np.cbrt: (lambda f, x: 1 / (3 * f * f),),
    np.power: _POWER,
    np.float_power: _POWER,
    np.exp: (lambda f, x: f,),
    np.expm1: (lambda f, x: np.exp(x),),
    np.log: (lambda f, x: 1 / x,),
    np.log10: (lambda f, x: 1 / (x * np.log(10)),),
    np.log1p: (lambda f, x: 1 / (1 + x),),
    np.sin: (lambda f, x: np.cos(x),),
    np.cos: (lambda f, x: -np.sin(x),),
    np.tan: (lambda f, x: 1 + f * f,),
    np.arctan: (lambda f, x: 1 / (1 + x * x),),
    np.arctan2: (lambda f, y, x: x / (x * x + y * y), lambda f, y, x: -y / (x * x + y * y)),
    np.sinh: (lambda f, x: np.cosh(x),),
    np.cosh: (lambda f, x: np.sinh(x),),
    np.tanh: (lambda f, x: 1 - f * f,),
    np.hypot: (lambda f, x, y: x / np.where(f, f, 1), lambda f, x, y: y / np.where(f, f, 1)),
    np.absolute: (lambda f, x: np.sign(x),),
    np.fabs: (lambda f, x: np.sign(x),),
    np.maximum: _GREATER,
    np.fmax: _GREATER,
    np.minimum: _LESS,
    np.fmin: _LESS,
    np.sign: (_zero,),
    np.floor: (_zero,),
    np.ceil: (_zero,),
    np.rint: (_zero,),
    np.heaviside: (_zero, _zero),
}


def partial_derivative(ufunc: np.ufunc, result: Array, operands: Sequence[Array], k: int) -> Any:
    """By operand `k`. At a kink it is that of one side, or zero.

    A ufunc with no formula here, such as a special function, acts entry by entry all the same, so
    one central difference gives its derivative.
    """
    if ufunc in _PARTIALS:
        return _PARTIALS[ufunc][k](result, *operands)
    own = operands[k]
    step = SECOND_ORDER_STEP * np.maximum(
        np.abs(own), SECOND_ORDER_STEP * np.abs(own).max(initial=0) or 1.0
    )
    above, below = (ufunc(*operands[:k], own + s, *operands[k + 1 :]) for s in (step, -step))
    return (above - below) / (2 * step)
