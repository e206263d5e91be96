"""Calling a user's function of position, and checking what it returns."""

import inspect
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from decflow.errors import DecflowError, NotFiniteError
from decflow.support.arrays import place
from decflow.support.compound import Point, PointSource, Tensor, source_terms
from decflow.support.typing import Array, Data
from decflow.support.watched_time import WatchedTime


def _has_one_argument(data: Callable[..., Any]) -> bool:
    """A quick test for the usual `f(x)`, as a function or an object, with no decorator."""
    if isinstance(data, FunctionType):
        return data.__code__.co_argcount < 2 and not vars(data)
    method = type(data).__call__
    is_plain = isinstance(method, FunctionType) and not hasattr(data, "__wrapped__")
    return is_plain and method.__code__.co_varnames[: method.__code__.co_argcount] == ("self", "x")


def takes_time(data: Data) -> bool:
    """Whether `data` is `f(x, t)`. A second argument with a default must be `t` or `time`."""
    if isinstance(data, Tensor):
        return takes_time(data.data)
    if isinstance(data, PointSource):
        points, densities = source_terms(data)
        return takes_time(densities) or any(callable(each.strength) for each in points)
    if isinstance(data, Mapping):
        return any(map(takes_time, data.values()))
    if isinstance(data, tuple | list):
        return any(map(takes_time, data))
    if not callable(data) or isinstance(data, np.ufunc):
        return False
    if _has_one_argument(data):
        return False
    try:
        parameters = inspect.signature(data).parameters.values()
    except (TypeError, ValueError):
        return False
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if len(positional) < 2:
        return False
    if positional[1].name == "y":
        raise DecflowError(
            "A function of position is f(x) or f(x, t), not f(x, y): "
            "the coordinates are x[0] and x[1]."
        )
    return positional[1].default is inspect.Parameter.empty or positional[1].name in ("t", "time")


def call_at(function: Callable[..., Any], x: Array, what: str, time: float = 0.0) -> Any:
    """`function(x)` or `function(x, time)`, with a `DecflowError` for the usual mistakes."""
    if isinstance(time, WatchedTime):
        if takes_time(function):
            time.calls.append((function, x))
        time = time.value
    try:
        with np.errstate(all="ignore"):
            return function(x.copy(), time) if takes_time(function) else function(x.copy())
    except (TypeError, ValueError, IndexError) as error:
        raise DecflowError(
            f"{what} failed with {type(error).__name__}: {error}. It is called as f(x) or f(x, t) "
            f"with all points at once, x of shape {x.shape}: use NumPy functions, and np.where "
            "in place of if."
        ) from error


def _per_point(value: Any, x: Array, what: str) -> Array:
    if isinstance(value, int | float) and abs(value) < 1e300:
        return np.full(x.shape[1:], float(value))
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf" or values.shape not in ((), x.shape[1:]):
        got = f"shape {values.shape}" if values.dtype.kind in "biuf" else type(value).__name__
        raise DecflowError(
            f"{what} must be one real number, or one per point with shape {x.shape[1:]}; got {got}."
        )
    values = np.broadcast_to(values, x.shape[1:]).astype(float)
    if not np.isfinite(values).all():
        where = place(x[:, np.flatnonzero(~np.isfinite(values))[0]])
        raise NotFiniteError(f"{what} is NaN or infinite at {where}. It must be finite everywhere.")
    return values


def sample(data: Data, points: Array, what: str, time: float = 0.0, vector: bool = False) -> Array:
    """Evaluate a constant, `f(x)` or `f(x, t)` at `(..., dim)` points.

    The result has shape `(...)`, or for a `vector` `(..., dim)`.
    """
    dim = points.shape[-1]
    x = points.reshape(-1, dim).T
    value = call_at(data, x, what, time) if callable(data) else data
    if not vector:
        return _per_point(value, x, what).reshape(points.shape[:-1])
    is_list = isinstance(value, tuple | list) or np.ndim(value) > 0
    if not is_list or len(value) != dim:
        got = f"{len(value)} entries" if is_list else repr(value)
        raise DecflowError(
            f"{what} has the wrong shape: a vector needs {dim} components, each a number or an "
            f"array of shape {x.shape[1:]}; got {got}."
        )
    parts = [sample(part, x.T, f"{what}, component {k},", time) for k, part in enumerate(value)]
    return np.stack(parts, axis=-1).reshape(points.shape)


def point_sources(points: list[Point], dim: int, what: str, time: float) -> tuple[Array, Array]:
    """The places of point sources, shape `(n, dim)`, and their strengths at a time."""
    if any(len(each.place) != dim for each in points):
        raise DecflowError(f"{what}: a PointSource on this mesh needs {dim} coordinates.")

    def strength(place: Array, given: Any) -> Array:
        data = (lambda _, t: given(t)) if callable(given) and not takes_time(given) else given
        return sample(data, place, f"{what}: the strength of a PointSource", time)

    return np.array([each.place for each in points]), np.array([strength(*each) for each in points])
