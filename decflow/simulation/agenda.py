"""A simulation's callbacks, and when each of them was last called."""

import math
from collections.abc import Iterable
from typing import Any

from decflow.errors import DecflowError
from decflow.simulation.callbacks import SAME_TIME, Callback
from decflow.simulation.run import LABEL, Run
from decflow.support.files import PathLike

_Call = tuple[int, float | None]  # the step and the time at which a callback last ran
_NEVER: _Call = (-1, None)


class Agenda:
    """Each callback runs at most once a step. One that an interrupt cut off runs on resuming."""

    def __init__(self, callbacks: Iterable[Any]) -> None:
        if not isinstance(callbacks, Iterable):
            callbacks = [callbacks]
        self._callbacks = [c if isinstance(c, Callback) else Callback(c) for c in callbacks]
        if not all(hasattr(callback, "schedule") for callback in self._callbacks):
            raise DecflowError("A Callback's __init__ must call super().__init__(schedule=...).")
        self._fired = [_NEVER] * len(self._callbacks)
        self._running: tuple[int, _Call] | None = None
        self._run = Run()

    def next_stop(self, time: float, until: float) -> float:
        """The time that the next step must not pass."""
        due = min((c.schedule._next_time(time) for c in self._callbacks), default=math.inf)
        return until if due >= until * (1 - SAME_TIME) else due

    def begin(self, simulation: Any) -> None:
        """Let every callback check its files, and then call those that are due."""
        for callback in self._callbacks:
            callback._prepare(self._run)
        self.fire(simulation)

    def fire(self, simulation: Any, *, everything: bool = False) -> None:
        """Call the callbacks that are due, or all, but for those that have run at this step."""
        step = simulation.steps
        time = simulation.time
        for k, callback in enumerate(self._callbacks):
            last_step, last_time = self._fired[k]
            is_due = everything or callback.schedule._is_due(step, time, last_time)
            if is_due and step != last_step:
                try:
                    self._running = (k, (step, time))
                    callback(simulation)
                    self._fired[k] = (step, time)
                finally:
                    self._running = None

    def state(self, checkpoint: PathLike) -> list[dict[str, Any]]:
        """The entries for the checkpoint at the given path: each callback's, and the run's."""
        fired = list(self._fired)
        if self._running:  # the callback that is saving this checkpoint counts as called
            k, now = self._running
            fired[k] = now
        entries = [
            {"label": callback._label, "fired": call, "state": callback.state()}
            for callback, call in zip(self._callbacks, fired, strict=True)
        ]
        return [*entries, {"label": LABEL, "fired": _NEVER, "state": self._run.state(checkpoint)}]

    def load_state(self, saved: list[dict[str, Any]], checkpoint: PathLike) -> None:
        """Callbacks are paired by kind and file name, in order. A new one starts afresh."""
        self._run = self._run.restored(checkpoint, saved)
        self._running = None
        waiting = list(saved)
        for k, callback in enumerate(self._callbacks):
            entry = next((entry for entry in waiting if entry["label"] == callback._label), None)
            self._fired[k] = _NEVER if entry is None else tuple(entry["fired"])
            if entry is not None:
                waiting.remove(entry)
                callback.load_state(entry["state"])

    def attach(self, simulation: Any) -> None:
        """Show a restored simulation to the callbacks, without calling them."""
        for callback in self._callbacks:
            callback._attach(simulation)
