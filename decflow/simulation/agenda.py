"""A simulation's callbacks, and which of them have had their turn."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from decflow.errors import DecflowError
from decflow.simulation.callbacks import SAME_TIME, Callback

if TYPE_CHECKING:
    from decflow.simulation.simulation import Simulation

_Turn = tuple[int, float | None]  # the step and the time at which a callback last ran
_NEVER: _Turn = (-1, None)


class Agenda:
    """Each callback runs at most once a step. One that an interrupt cut off runs on resuming."""

    def __init__(self, callbacks: Iterable[Any]) -> None:
        if not isinstance(callbacks, Iterable):
            callbacks = [callbacks]
        self._callbacks = [c if isinstance(c, Callback) else Callback(c) for c in callbacks]
        if not all(hasattr(callback, "schedule") for callback in self._callbacks):
            raise DecflowError("A Callback's __init__ must call super().__init__(schedule=...).")
        self._fired = [_NEVER] * len(self._callbacks)
        self._running: tuple[int, _Turn] | None = None

    def next_stop(self, time: float, until: float) -> float:
        """The time that the next step must not pass."""
        due = min((c.schedule._next_time(time) for c in self._callbacks), default=math.inf)
        return until if due >= until * (1 - SAME_TIME) else due

    def begin(self, simulation: Simulation) -> None:
        for callback in self._callbacks:
            callback._prepare(simulation)
        self.fire(simulation)

    def fire(self, simulation: Simulation, *, everything: bool = False) -> None:
        step, time = now = (simulation.steps, simulation.time)
        for k, callback in enumerate(self._callbacks):
            last_step, last_time = self._fired[k]
            is_due = everything or callback.schedule._is_due(step, time, last_time)
            if is_due and step != last_step:
                try:
                    self._running = (k, now)
                    callback(simulation)
                    self._fired[k] = now
                finally:
                    self._running = None

    def state(self) -> list[dict[str, Any]]:
        fired = list(self._fired)
        if self._running:  # the callback that is saving this checkpoint has had its turn
            k, now = self._running
            fired[k] = now
        return [
            {"label": callback._label, "fired": turn, "state": callback.state()}
            for callback, turn in zip(self._callbacks, fired, strict=True)
        ]

    def load_state(self, saved: list[dict[str, Any]]) -> None:
        """Callbacks are paired by kind and file name, in order. A new one starts afresh."""
        waiting, self._running = list(saved), None
        for k, callback in enumerate(self._callbacks):
            entry = next((entry for entry in waiting if entry["label"] == callback._label), None)
            self._fired[k] = _NEVER if entry is None else tuple(entry["fired"])
            if entry is not None:
                waiting.remove(entry)
                callback.load_state(entry["state"])
