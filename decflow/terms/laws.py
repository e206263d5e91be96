"""Pointwise laws `f(x, fields, time)`, such as a conductivity that depends on the temperature."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from decflow.derivatives import Traced, Variable, traced_or_none
from decflow.errors import DecflowError, LawError
from decflow.forms.tensors import by_entries, entry_of, least_values
from decflow.spaces import Space
from decflow.support import pointwise
from decflow.support.arrays import diagonal, place
from decflow.support.compound import Tensor
from decflow.support.typing import Array, Data

Sample = Callable[..., Array]
"""Gives data at the points of a law, with the arguments of `Space.nodal`."""

_CALLING: ContextVar[tuple[object, Sample] | None] = ContextVar("calling", default=None)


class UnknownFieldError(KeyError, DecflowError):
    """A law has read a field that its equation lacks."""

    def __init__(self, name: str, names: tuple[str, ...]) -> None:
        super().__init__(f"fields has no {name!r}. It has: {', '.join(names)}.")

    def __str__(self) -> str:
        return str(self.args[0])


def is_law(data: Data) -> bool:
    """Whether `data` is a function of three arguments, `f(x, fields, time)`."""
    if not callable(data) or isinstance(data, np.ufunc):
        return False
    if isinstance(data, FunctionType) and not (data.__defaults__ or vars(data)):
        return data.__code__.co_argcount == 3
    try:
        parameters = inspect.signature(data).parameters.values()
    except (TypeError, ValueError):
        return False
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) == 3


def name_of(law: Any) -> str:
    """A law as messages name it."""
    name = getattr(law, "__name__", type(law).__name__)
    return f"{type(law.__self__).__name__}.{name}" if hasattr(law, "__self__") else name


def present_sample(equation: object) -> Sample | None:
    """How to evaluate data where a law of this equation is being called; None outside its laws."""
    calling = _CALLING.get()
    return calling[1] if calling and (calling[0] is equation or calling[0] is None) else None


def call(law: Any, x: Array, fields: Mapping[str, Array], time: float, sample: Sample) -> Any:
    """Call a law. Errors name it."""
    token = _CALLING.set((getattr(law, "__self__", None), sample))
    try:
        with np.errstate(all="ignore"):
            return law(x.copy(), fields, time)
    except DecflowError as error:
        error.args = (f"In {name_of(law)}: {error}",)
        raise
    except TypeError as error:
        if error.__traceback__ is None or error.__traceback__.tb_next is not None:
            raise
        raise DecflowError(
            f"{name_of(law)} cannot be called: {error}. Its arguments are (self, x, fields, time)."
        ) from error
    finally:
        _CALLING.reset(token)


def sampler(space: Space, points: Array, cells: Array) -> Sample:
    """For `(m, q, dim)` points in `(m,)` cells. Its results have a row for each point."""

    def sample(data: Data, what: str, time: float, vector: bool = False) -> Array:
        values = space.sample(data, points, cells, what, time, vector)
        return values.reshape(-1, *values.shape[2:])

    return sample


def check_sign(values: Array, points: Array, what: str, *, may_vanish: bool) -> None:
    """A trial state may be at fault, so an integrator may catch this and try a shorter step."""
    values = least_values(values)
    bad = values < 0 if may_vanish else values <= 0
    if bad.any():
        raise LawError(
            f"{what} must be {'zero or ' if may_vanish else ''}positive, but is "
            f"{values[bad][0]:g} at {place(points[bad][0])}. Keep it so for any values of the "
            "fields, as with np.maximum."
        )


def slope_of(function: Callable[[Any], Any], values: Array, x: Array, method: str) -> Array:
    """The derivative of a user's pointwise `function` of `values`, at the points `x`.

    It is exact if the function can be traced, and else a difference, which also tells the user of
    a function that is not pointwise.
    """
    base = pointwise.checked(function(values), x, method)
    variable = Variable(len(values))
    try:
        traced = traced_or_none(
            function(Traced(values, {variable: diagonal(np.ones(len(values)))}))
        )
    except Exception:  # the plain call has worked, so this is code that takes only arrays
        traced = None
    if (
        traced is not None
        and set(traced.slopes) <= {variable}
        and np.array_equal(traced.value, base)
    ):
        matrix = traced.slopes.get(variable, diagonal(np.zeros(len(values))))
        slopes = matrix.diagonal()
        if np.count_nonzero(slopes) == np.count_nonzero(matrix.data) and np.isfinite(slopes).all():
            return slopes
    return pointwise.derivative(
        lambda own: pointwise.checked(function(own), x, method), values, base, method
    )


class _Fields(Mapping[str, Array]):
    """Values at the points of a law, by name. It notes which of them are `read`."""

    def __init__(self, values: Mapping[str, Array]) -> None:
        self._values = values
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            raise UnknownFieldError(name, tuple(self._values))
        self.read.add(name)
        return self._values[name].flatten()

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class Law(NamedTuple):
    """A law at `(m, q, dim)` points of a space, which lie in `(m,)` cells.

    Fields and results have shape `(m, q)`. A `Tensor` adds two axes to that.
    """

    function: Any
    space: Space
    points: Array
    cells: Array

    @property
    def _x(self) -> Array:
        return self.points.reshape(-1, self.points.shape[-1]).T

    def _call(self, fields: _Fields, time: float) -> Any:
        sample = sampler(self.space, self.points, self.cells)
        return call(self.function, self._x, fields, time, sample)

    def _each_entry(self, result: Any, find: Callable[[Callable[[Any], Any]], Array]) -> Array:
        """`find(pick)` at the points, where `pick` takes a result to a scalar or to one entry."""
        shape = self.points.shape[:2]
        if not isinstance(result, Tensor):
            return find(lambda scalar: scalar).reshape(shape)
        dim = len(self._x)
        name = name_of(self.function)
        return by_entries(
            lambda i, j: find(lambda tensor: entry_of(tensor, i, j, dim, name)).reshape(shape), dim
        )

    def __call__(self, fields: Mapping[str, Array], time: float) -> Array:
        result = self._call(_Fields(fields), time)
        name = name_of(self.function)
        return self._each_entry(result, lambda pick: pointwise.checked(pick(result), self._x, name))

    def slopes(self, fields: Mapping[str, Array], time: float) -> dict[str, Array]:
        """The derivative by each field that the law reads."""
        watched = _Fields(fields)
        result = self._call(watched, time)

        def slope(name: str, pick: Callable[[Any], Any]) -> Array:
            def moved(values: Array) -> Any:
                return pick(self._call(_Fields({**fields, name: values}), time))

            return slope_of(moved, fields[name].ravel(), self._x, name_of(self.function))

        read = (name for name in fields if name in watched.read)
        return {name: self._each_entry(result, partial(slope, name)) for name in read}
