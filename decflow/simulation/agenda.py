"""A simulation's callbacks, and which of them have had their turn."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from decflow.errors import DecflowError
from decflow.simulation.callbacks import Callback

if TYPE_CHECKING:
    from decflow.simulation.simulation import Simulation

_NEVER = (-1, -1.0)


class Agenda:
    """Each callback runs at most once a step. One that an interrupt cut off runs on resuming."""

    def __init__(self, callbacks: Iterable[Any]) -> None:
        if callable(callbacks):
            callbacks = [callbacks]
        self._callbacks = [c if isinstance(c, Callback) else Callback(c) for c in callbacks]
        if not all(hasattr(callback, "schedule") for callback in self._callbacks):
            raise DecflowError("A Callback's __init__ must call super().__init__(schedule=...).")
        self._fired = [_NEVER] * len(self._callbacks)  # (step, time)
        self._running: tuple[int, tuple[int, float]] | None = None

    def next_stop(self, time: float, until: float) -> float:
        due = min((c.schedule._next_time(time) for c in self._callbacks), default=math.inf)
        return until if due >= until * (1 - 1e-12) else due

    def fire(self, simulation: Simulation, *, everything: bool = False) -> None:
        now = (simulation.steps, simulation.time)
        for k, callback in enumerate(self._callbacks):
            step, time = self._fired[k]
            if step != now[0] and (everything or callback.schedule._is_due(*now, time != now[1])):
                self._running = (k, now)
                try:
                    callback(simulation)
                    self._fired[k] = now
                finally:
                    self._running = None

    def state(self) -> list[dict[str, Any]]:
        # The callback that is saving this checkpoint has had its turn.
        fired = dict(enumerate(self._fired)) | dict([self._running] if self._running else [])
        return [
            {"label": callback._label, "fired": fired[k], "state": callback.state()}
            for k, callback in enumerate(self._callbacks)
        ]

    def load_state(self, saved: list[dict[str, Any]]) -> None:
        """Callbacks are paired by kind and file name, in order. A new one starts afresh."""
        waiting = list(saved)
        for k, callback in enumerate(self._callbacks):
            entry = next((entry for entry in waiting if entry["label"] == callback._label), None)
            self._fired[k] = _NEVER if entry is None else tuple(entry["fired"])
            if entry is not None:
                waiting.remove(entry)
                callback.load_state(entry["state"])
