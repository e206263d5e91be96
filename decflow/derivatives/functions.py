"""NumPy's functions for a `Traced`. Any other raises `NotDifferentiableError`."""

import string
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from decflow.derivatives.traced import (
    FUNCTIONS,
    NotDifferentiableError,
    Traced,
    linearized,
    rearranged,
    scaled,
    traced_or_none,
    value_of,
)
from decflow.support.arrays import rows_matrix
from decflow.support.typing import Array

_Function = Callable[..., Any]


def _stands_for(*functions: Any) -> Callable[[_Function], _Function]:
    def register(stand_in: _Function) -> _Function:
        FUNCTIONS.update(dict.fromkeys(functions, stand_in))
        return stand_in

    return register


def _moving(function: _Function) -> _Function:
    return lambda array, *rest, **options: rearranged(
        lambda own: function(own, *rest, **options), array
    )


def _joining(function: _Function) -> _Function:
    return lambda arrays, *rest, **options: rearranged(
        lambda *own: function(own, *rest, **options), *arrays
    )


def _of_the_values(function: _Function) -> _Function:
    return lambda *arguments, **options: function(*map(value_of, arguments), **options)


def _constant_like(function: _Function) -> _Function:
    """The result is a `Traced`, so that one can be assigned into it."""

    def stand_in(array: Traced, *rest: Any, **options: Any) -> Any:
        result = function(array.value, *rest, **options)
        return Traced(result, {}) if result.dtype.kind == "f" else result

    return stand_in


_KINDS: dict[Callable[[_Function], _Function], tuple[_Function, ...]] = {
    _moving: (
        *(np.atleast_1d, np.atleast_2d, np.broadcast_to, np.copy, np.expand_dims, np.flip),
        *(np.moveaxis, np.ravel, np.real, np.repeat, np.reshape, np.roll, np.squeeze),
        *(np.swapaxes, np.take, np.tile, np.transpose),
    ),
    _joining: (np.column_stack, np.concatenate, np.hstack, np.stack, np.vstack),
    _of_the_values: (
        *(np.all, np.allclose, np.any, np.argmax, np.argmin, np.array_equal, np.isclose),
        *(np.count_nonzero, np.iscomplexobj, np.ndim, np.shape, np.size),
    ),
    _constant_like: (np.empty_like, np.full_like, np.ones_like, np.zeros_like),
}
FUNCTIONS.update({function: kind(function) for kind, some in _KINDS.items() for function in some})


@_stands_for(np.where)
def _where(condition: Any, first: Any, second: Any) -> Traced:
    return rearranged(lambda *both: np.where(value_of(condition), *both), first, second)


@_stands_for(np.clip)
def _clip(array: Any, low: Any = None, high: Any = None, **named: Any) -> Any:
    low = named.get("min", named.get("a_min", low))
    high = named.get("max", named.get("a_max", high))
    array = array if low is None else np.maximum(array, low)
    return array if high is None else np.minimum(array, high)


@_stands_for(np.interp)
def _interp(x: Traced, knots: Array, table: Array, *rest: Any) -> Traced:
    slopes = np.r_[0, np.diff(table) / np.diff(knots), 0]
    value = np.interp(x.value, knots, table, *rest)
    return scaled(value, [(slopes[np.searchsorted(knots, x.value, side="right")], x)])


@_stands_for(np.polyval)
def _polyval(coefficients: Any, x: Traced) -> Traced:
    return reduce(lambda total, coefficient: total * x + coefficient, coefficients, 0 * x)


def _gathered(value: Array, targets: Array, array: Traced) -> Traced:
    """`value`, each entry of which sums the entries of `array` that `targets` sends there."""
    matrix = rows_matrix(targets.reshape(-1, 1), 1.0, np.size(value)).T.tocsr()
    return linearized(value, [(matrix, array)])


@_stands_for(np.sum)
def _sum(array: Traced, axis: Any = None, keepdims: bool = False) -> Traced:
    kept = array.value.sum(axis, keepdims=True)
    targets = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), array.shape)
    return _gathered(array.value.sum(axis, keepdims=keepdims), targets, array)


@_stands_for(np.bincount)
def _bincount(bins: Array, weights: Traced, minlength: int = 0) -> Traced:
    return _gathered(np.bincount(bins, weights.value, minlength), bins, weights)


@_stands_for(np.mean)
def _mean(array: Traced, axis: Any = None, keepdims: bool = False) -> Traced:
    total = _sum(array, axis, keepdims)
    return total / (array.size / total.size)


@_stands_for(np.average)
def _average(array: Traced, *, weights: Any = None) -> Traced:
    return _mean(array) if weights is None else _sum(array * weights) / np.sum(weights)


@_stands_for(np.linalg.norm)
def _norm(array: Traced, *, axis: Any = None, keepdims: bool = False) -> Any:
    return np.sqrt(_sum(array * array, axis, keepdims))


def _extreme(position: _Function) -> _Function:
    def stand_in(array: Traced, axis: int | None = None) -> Traced:
        if axis is None:
            return array.ravel()[position(array.value)]
        places = position(array.value, axis, keepdims=True)
        return rearranged(lambda own: np.take_along_axis(own, places, axis).squeeze(axis), array)

    return stand_in


FUNCTIONS.update({np.max: _extreme(np.argmax), np.min: _extreme(np.argmin)})


def _without_ellipses(subscripts: str, values: list[Array]) -> tuple[list[str], str]:
    """The letters of each operand of an `einsum`, and those of its result."""
    if "->" not in subscripts:
        raise NotDifferentiableError("einsum needs the subscripts of its result.")
    left, output = subscripts.replace(" ", "").split("->")
    spare = "".join(letter for letter in string.ascii_letters if letter not in subscripts)
    pairs = list(zip(left.split(","), values, strict=True))
    counts = [value.ndim - len(own.replace("...", "")) for own, value in pairs]
    most = max(counts)
    inputs = [
        own.replace("...", spare[most - count : most])
        for (own, _), count in zip(pairs, counts, strict=True)
    ]
    return inputs, output.replace("...", spare[:most])


@_stands_for(np.einsum)
def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Traced:
    """The derivative by one operand is the product of the others."""
    values = [np.asarray(value_of(operand)) for operand in operands]
    inputs, output = _without_ellipses(subscripts, values)
    result = np.einsum(subscripts, *values, optimize=optimize)

    def numbers(letters: str, shape: tuple[int, ...], among: str) -> Array:
        """The flat index of each entry, with an axis for each letter `among` which they are."""
        own = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        own = np.einsum(f"{letters}->{''.join(c for c in among if c in letters)}", own)
        return np.expand_dims(own, tuple(k for k, c in enumerate(among) if c not in letters))

    parts = []
    for k, traced in enumerate(map(traced_or_none, operands)):
        if traced is not None:
            letters = "".join(dict.fromkeys(output + inputs[k]))
            factors = [*values[:k], np.ones(traced.shape), *values[k + 1 :]]
            entries, rows, columns = np.broadcast_arrays(
                np.einsum(f"{','.join(inputs)}->{letters}", *factors),
                numbers(output, result.shape, letters),
                numbers(inputs[k], traced.shape, letters),
            )
            places = (rows.ravel(), columns.ravel())
            matrix = sparse.csr_array((entries.ravel(), places), (result.size, traced.size))
            parts.append((matrix, traced))
    return linearized(result, parts)


@_stands_for(np.matmul)
def _matmul(left: Any, right: Any) -> Traced:
    if sparse.issparse(right):
        return (right.T @ left.T).T
    rows = "i" if np.ndim(left) > 1 else ""
    columns = "k" if np.ndim(right) > 1 else ""
    return _einsum(f"...{rows}j,...j{columns}->...{rows}{columns}", left, right)


@_stands_for(np.tensordot)
def _tensordot(left: Any, right: Any, axes: Any = 2) -> Traced:
    if isinstance(axes, int):
        axes = (range(-axes, 0), range(axes))
    first = list(string.ascii_lowercase[: np.ndim(left)])
    second = list(string.ascii_uppercase[: np.ndim(right)])
    for own, other in zip(*map(np.atleast_1d, axes), strict=True):
        second[other] = first[own]
    output = [letter for letter in first + second if (letter in first) != (letter in second)]
    return _einsum(f"{''.join(first)},{''.join(second)}->{''.join(output)}", left, right)


@_stands_for(np.dot)
def _dot(left: Any, right: Any) -> Any:
    if np.ndim(left) == 0 or np.ndim(right) == 0:
        return left * right
    return _tensordot(left, right, (-1, max(np.ndim(right) - 2, 0)))


@_stands_for(np.cross)
def _cross(left: Any, right: Any) -> Any:
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return left[..., ahead] * right[..., behind] - left[..., behind] * right[..., ahead]
