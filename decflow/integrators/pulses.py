"""Finding what the data do between the times at which a step evaluates them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from decflow.integrators.history import interpolate, lagrange_weights
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array
from decflow.support.watched_time import WatchedTime
from decflow.systems.norms import free_entries
from decflow.systems.system import System

SAMPLES_PER_RUN = 1100
"""The data are evaluated at least this often, so one sample falls well inside any pulse that
lasts a thousandth of the run."""

_SMOOTH = 0.1  # of the highest difference over a step: what smooth data may miss in between

_Call = tuple[Callable[..., Any], Array]


class TimeDependence:
    """How a system's boundary values and residual depend on time."""

    def __init__(self, system: System) -> None:
        self._system = system
        is_constant = system.varies is False and not system.constraints.lift.varies
        self._known: list[_Call] | None = [] if is_constant else None

    def exists(self, state: Array, time: float) -> bool:
        """Whether they can depend on time at all, near `state`."""
        system = self._system
        if system.varies or system.constraints.lift.varies:
            return True
        calls = self._calls(state, time)
        return calls is None or bool(calls)

    def is_resolved(self, state: Array, seen: Sequence[float], samples: Sequence[float]) -> bool:
        """Whether the data are plainly smooth between the times `seen`, the last being the latest.

        This evaluates only the user's functions, which costs far less than `unseen_load`.
        """
        calls = self._calls(state, seen[-1])
        return calls is not None and all(_is_smooth(*call, seen, samples) for call in calls)

    def _calls(self, state: Array, time: float) -> list[_Call] | None:
        """The data `f(x, t)` that the system evaluates; None if it uses the time otherwise too."""
        if self._known is not None:
            return self._known
        system = self._system
        watched: Any = WatchedTime(time)
        try:
            system.constraints.lift(watched)
            system.residual(state, watched)
        except Exception:  # it used the time in a way that only a float allows
            return None
        if watched.is_used:
            return None
        if system.stiffness is not None:  # it runs no hook, so the state cannot change the calls
            self._known = watched.calls
        return watched.calls


def _is_smooth(
    function: Callable[..., Any], x: Array, seen: Sequence[float], samples: Sequence[float]
) -> bool:
    """Whether each component follows its polynomial through the times `seen`, at the `samples`.

    It may miss by a part of the polynomial's last term, which is of higher order than the error
    that the step size already allows for.
    """

    def components(time: float) -> Array:
        value = function(x.copy(), time)
        if isinstance(value, tuple | list):
            value = np.broadcast_arrays(*map(np.atleast_1d, value))
        return np.array(value, dtype=float, ndmin=2)

    try:
        known = np.stack(np.broadcast_arrays(*map(components, seen)))
        highest_difference = known[-1] - interpolate(seen[:-1], list(known[:-1]), seen[-1])
        allowed = _SMOOTH * np.abs(highest_difference).max(axis=1, keepdims=True)
        allowed += ROUND_OFF * np.abs(known[-1]).max(axis=1, keepdims=True)
        weights = lagrange_weights(seen, samples)
        by_point = np.moveaxis(known, 0, -1)
        return all(
            (np.abs(components(time) - by_point @ each) <= allowed).all()
            for time, each in zip(samples, weights, strict=True)
        )
    except (TypeError, ValueError):  # it gives no plain numbers; the residual will tell
        return False


def stage_load(system: System, state: Array, time: float, dt: float = math.inf) -> Array:
    """The residual of a stage of `dt` at `state`, with the data and boundary values of `time`."""
    if not system.constraints.lift.varies:
        return system.residual(state, time)
    moved = system.constrained(state, time)
    return system.residual(moved, time) - system.mass @ ((moved - state) / dt)


def unseen_load(
    system: System, state: Array, seen: Sequence[float], samples: Sequence[float], dt: float
) -> Array:
    """The largest part of the residual at the times `samples` that a step would not notice.

    A step knows the data only by their polynomial through the times `seen`. The state is held
    fixed, but for its boundary values. Each block of the result is from its own worst sample.
    """
    known = [stage_load(system, state, time, dt) for time in seen]
    is_free = free_entries(system)
    worst = np.zeros(len(state))
    for time in samples:
        missed = (stage_load(system, state, time, dt) - interpolate(seen, known, time)) * is_free
        for block in system.blocks.values():
            if not missed[block] @ missed[block] <= worst[block] @ worst[block]:
                worst[block] = missed[block]
    return worst


def sample_times(time: float, dt: float, final_time: float) -> list[float]:
    """Where to look at the data within a step; nowhere if the step is short enough."""
    parts = math.ceil(SAMPLES_PER_RUN * dt / final_time)
    return [time + dt * k / parts for k in range(1, parts)]
