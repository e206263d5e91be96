"""Arrays that carry their sparse derivative through NumPy's operations.

The derivative of an array `a` is `da = Σ slopes[v] dv` over some variables `v`. A variable is an
unknown, or the solution of a linear system, whose inverse is dense and so is never formed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import sparse

from decflow.derivatives.partials import partial_derivative
from decflow.support.arrays import diagonal, scale_rows
from decflow.support.triplets import Triplets
from decflow.support.typing import Array, Matrix

FUNCTIONS: dict[Any, Callable[..., Any]] = {}
"""For each NumPy function that takes a `Traced`: its stand-in. `functions.py` fills this."""


class NotDifferentiableError(TypeError):
    """An operation on a `Traced` would lose its derivative."""


class Variable:
    """A vector of `size` entries by which arrays are differentiated."""

    def __init__(self, size: int) -> None:
        self.size = size


class Solved(Variable):
    """The vector `z` with `matrix @ dz = Σ operator @ d(argument)` over the `parts`.

    With no `matrix` it is a few sums over a whole array, whose rows are dense.
    """

    def __init__(self, size: int, matrix: Any, parts: Iterable[tuple[Any, Traced]]) -> None:
        super().__init__(size)
        self.matrix = matrix
        self.parts = [(operator, argument.slopes) for operator, argument in parts]


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *arguments, **options: function(self, *arguments, **options)


class Traced(NDArrayOperatorsMixin):
    """The array `value`, with a matrix in `slopes` for each variable that it depends on.

    Row `i` of such a matrix belongs to `value.flat[i]`. It is no subclass of `ndarray`, whose
    values compiled code could read unnoticed.
    """

    def __init__(self, value: Any, slopes: dict[Variable, Matrix]) -> None:
        self.value = np.asarray(value)
        self.slopes = {variable: matrix for variable, matrix in slopes.items() if matrix.nnz}

    shape = property(lambda self: self.value.shape)
    ndim = property(lambda self: self.value.ndim)
    size = property(lambda self: self.value.size)
    dtype = property(lambda self: self.value.dtype)
    real = property(lambda self: self)
    T = property(np.transpose)
    mT = property(lambda self: np.swapaxes(self, -1, -2))  # noqa: N815

    all = _method(np.all)
    any = _method(np.any)
    clip = _method(np.clip)
    dot = _method(np.dot)
    max = _method(np.max)
    mean = _method(np.mean)
    min = _method(np.min)
    sum = _method(np.sum)
    swapaxes = _method(np.swapaxes)
    take = _method(np.take)

    def reshape(self, *shape: Any) -> Traced:
        return Traced(self.value.reshape(*shape), self.slopes)

    def copy(self) -> Traced:
        return Traced(self.value.copy(), self.slopes)

    def ravel(self) -> Traced:
        return Traced(self.value.flatten(), self.slopes)

    flatten = ravel

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        value = self.value.astype(dtype)
        return Traced(value, self.slopes) if value.dtype.kind == "f" else value

    def __len__(self) -> int:
        return len(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __float__(self) -> float:
        raise NotDifferentiableError("A float has no derivative.")

    def __iter__(self) -> Iterator[Traced]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> Traced:
        return rearranged(lambda array: array[key], self)

    def __setitem__(self, key: Any, new: Any) -> None:
        def assigned(whole: Array, part: Array) -> Array:
            whole = whole.copy()
            whole[key] = part
            return whole

        self._become(rearranged(assigned, self, new))

    def _become(self, other: Traced) -> None:
        self.value = other.value
        self.slopes = other.slopes

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """One object, so that SciPy's `matrix @ self` defers, and `np.array([a, b])` keeps both."""
        if dtype is not None and np.dtype(dtype) != object:
            raise NotDifferentiableError("An array of numbers has no derivative.")
        holder = np.empty((), dtype=object)
        holder[()] = self
        return holder

    def __rmatmul__(self, matrix: Any) -> Any:
        if not (sparse.issparse(matrix) or isinstance(matrix, Triplets)):
            return np.matmul(matrix, self)
        matrix = sparse.csr_array(matrix.tocsr())
        by_column = matrix if self.ndim == 1 else sparse.kron(matrix, np.eye(self.shape[1]), "csr")
        return linearized(matrix @ self.value, [(by_column, self)])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (target,) = options.pop("out", (None,))
        if method != "__call__" or options or ufunc.nout != 1:
            raise NotDifferentiableError(f"{ufunc.__name__}.{method} with {list(options)}")
        result = FUNCTIONS[ufunc](*inputs) if ufunc in FUNCTIONS else _entrywise(ufunc, inputs)
        if isinstance(target, Traced):
            target._become(result)
            return target
        return result  # after `array += traced`, Python gives the array's name to this

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function not in FUNCTIONS:
            raise NotDifferentiableError(function.__name__)
        return FUNCTIONS[function](*arguments, **options)


def traced_or_none(given: Any) -> Traced | None:
    """A `Traced` from one, or from a sequence or an array of objects that holds one."""
    if isinstance(given, Traced):
        return given
    if isinstance(given, np.ndarray) and given.dtype == object:
        return traced_or_none(given.tolist())
    if not isinstance(given, tuple | list) or all(traced_or_none(p) is None for p in given):
        return None
    return rearranged(lambda *parts: np.stack(np.broadcast_arrays(*parts)), *given)


def value_of(given: Any) -> Any:
    """An array without its derivative. Anything else stays as it is."""
    traced = traced_or_none(given)
    return given if traced is None else traced.value


def _summed(terms: Iterable[tuple[Variable, Matrix]]) -> dict[Variable, Matrix]:
    total: dict[Variable, Matrix] = {}
    for variable, matrix in terms:
        total[variable] = total[variable] + matrix if variable in total else matrix
    return total


def linearized(value: Array, parts: list[tuple[Matrix, Traced]]) -> Traced:
    """`value`, whose derivative is `Σ matrix @ d(argument)` over the `parts`."""
    size = np.size(value)
    if all(size**2 < argument.size for _, argument in parts):
        # Sums over a whole array would fill the rows of all that they are later multiplied with.
        return solution(value, None, parts)
    terms = ((v, matrix @ each) for matrix, given in parts for v, each in given.slopes.items())
    return Traced(value, _summed(terms))


def solution(value: Array, matrix: Any, parts: Iterable[tuple[Any, Traced]]) -> Traced:
    """`value`, whose derivative is `matrix⁻¹ Σ operator @ d(argument)` over the `parts`."""
    size = np.size(value)
    return Traced(value, {Solved(size, matrix, parts): diagonal(np.ones(size))})


def _picked(matrix: Matrix, rows: Array) -> Matrix:
    """Some rows, which may repeat. A row outside the matrix is empty."""
    height, width = matrix.shape
    if len(rows) == height and (rows == np.arange(height)).all():
        return matrix
    is_inside = (rows >= 0) & (rows < height)
    starts = matrix.indptr[rows * is_inside]
    lengths = (matrix.indptr[rows * is_inside + 1] - starts) * is_inside
    pointers = np.concatenate([[0], np.cumsum(lengths)])
    entries = np.arange(pointers[-1]) + np.repeat(starts - pointers[:-1], lengths)
    return Matrix((matrix.data[entries], matrix.indices[entries], pointers), (len(rows), width))


def rearranged(function: Callable[..., Any], *operands: Any) -> Traced:
    """For a function that only moves entries. It is applied to their numbers too."""
    values = [np.asarray(value_of(operand), dtype=float) for operand in operands]
    starts = np.cumsum([0, *(value.size for value in values)])[:-1]
    numbers = [s + np.arange(v.size).reshape(v.shape) for s, v in zip(starts, values, strict=True)]
    sources = np.ravel(function(*numbers))
    terms = (
        (variable, _picked(matrix, sources - start))
        for start, traced in zip(starts, map(traced_or_none, operands), strict=True)
        if traced is not None
        for variable, matrix in traced.slopes.items()
    )
    return Traced(function(*values), _summed(terms))


def scaled(value: Array, parts: Iterable[tuple[Any, Traced]]) -> Traced:
    """`value`, whose derivative is `Σ factor · d(argument)` entry by entry, with broadcasting."""
    shape = np.shape(value)
    terms: list[tuple[Variable, Matrix]] = []
    for factor, argument in parts:
        if argument.shape != shape:
            argument = rearranged(lambda array: np.broadcast_to(array, shape), argument)
        if isinstance(factor, float) and factor == 1:
            terms += argument.slopes.items()
            continue
        for variable, matrix in argument.slopes.items():
            product = scale_rows(np.broadcast_to(factor, shape).ravel(), matrix)
            product.eliminate_zeros()  # so that an infinite factor further on gives no NaN
            terms.append((variable, product))
    return Traced(value, _summed(terms))


def _entrywise(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    if any(hasattr(given, "is_dual") for given in inputs):
        return NotImplemented  # a cochain knows how it combines with an array
    values = [np.asarray(value_of(given)) for given in inputs]
    result = ufunc(*values)
    if result.dtype.kind == "c":
        raise NotDifferentiableError("Derivatives are real.")
    if result.dtype.kind != "f":
        return result  # such as the booleans of a comparison
    parts = (
        (partial_derivative(ufunc, result, values, k), traced)
        for k, traced in enumerate(map(traced_or_none, inputs))
        if traced is not None
    )
    return scaled(result, parts)
