"""Means and fluctuations of fields over time."""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np

from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.fields.packing import packed, unpacked
from decflow.simulation.callbacks import Callback
from decflow.support.checks import check_choice, check_finite, check_kind
from decflow.support.typing import Array

_SUMS = ("last", "mean", "squares")


def _as_text(values: Array) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _from_text(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text), "<f8")


class TimeAverage(Callback):
    """A callback that averages fields over time. A checkpoint holds its sums.

    It takes each step's state, and integrates by the trapezoidal rule, so steps may vary.

    Parameters
    ----------
    fields : str or iterable of str
        Some of the simulation's `field_names`.
    start : float, default 0
        The time from which to average, as when a transient has passed.

    Examples
    --------
    >>> import numpy as np
    >>> from decflow import BDF2, Dirichlet, Equation, Simulation, TimeAverage, meshes
    >>> class Conduction(Equation):
    ...     def rate(self, u, time):
    ...         return self.diffusion(u, time)
    >>> days = Dirichlet(lambda x, t: 15 + 10 * np.sin(2 * np.pi * t))
    >>> average = TimeAverage("u", start=1)
    >>> room = Conduction(meshes.right(4), boundary=days)
    >>> sim = Simulation(room, BDF2(0.05), callbacks=[average]).run(until=2)
    >>> print(f"{average.mean('u').at((0, 0)):.2f} ± {average.rms('u').at((0, 0)):.2f}")
    15.00 ± 7.07
    """

    def __init__(self, fields: str | Iterable[str], start: float = 0) -> None:
        super().__init__()
        check_kind("fields", fields, Iterable, '["velocity", "pressure"]')
        check_finite("start", start)
        self._names = [fields] if isinstance(fields, str) else list(fields)
        if not self._names or not all(isinstance(name, str) for name in self._names):
            raise DecflowError(
                f"TimeAverage takes names of fields, such as 'velocity', not {fields!r}."
            )
        self._start = float(start)
        self._time: float | None = None  # of the last state
        self._duration = 0.0
        self._sums: dict[str, dict[str, Array]] = {kind: {} for kind in _SUMS}
        self._latest: dict[str, Field] = {}

    def __call__(self, simulation: Any) -> None:
        if self._time is not None and simulation.time < self._time:
            raise DecflowError("This TimeAverage has recorded a later time. Make a new one.")
        self._attach(simulation)
        for name, field in self._latest.items():
            self._add(name, packed(field), simulation.time)
        if self._time is not None:
            self._duration += max(simulation.time - max(self._time, self._start), 0)
        self._time = simulation.time

    def _add(self, name: str, values: Array, time: float) -> None:
        """West's update of a weighted mean and sum of squares, which loses no digits to a level."""
        last, mean, squares = (self._sums[kind] for kind in _SUMS)
        if self._time is None:
            mean[name] = np.zeros(len(values))
            squares[name] = np.zeros(len(values))
        elif values.shape != last[name].shape:
            raise DecflowError("This TimeAverage has recorded another simulation. Make a new one.")
        elif (step := time - max(self._time, self._start)) > 0:
            first = values + (last[name] - values) * step / (time - self._time)
            total = self._duration
            for sample in (first, values):
                total += step / 2
                deviation = sample - mean[name]
                mean[name] = mean[name] + deviation * (step / 2 / total)
                squares[name] = squares[name] + step / 2 * deviation * (sample - mean[name])
        last[name] = values

    def _attach(self, simulation: Any) -> None:
        self._latest = {name: simulation.field(name) for name in self._names}

    def mean(self, name: str) -> Field:
        """The mean of a field over time. That of a flow's velocity is divergence-free.

        Parameters
        ----------
        name : str
            One of the `fields`.
        """
        self._check(name)
        return unpacked(
            self._latest[name], self._sums["mean"][name], f"mean({name})", is_linear=True
        )

    def rms(self, name: str) -> Field:
        """The root mean square of a field's fluctuation about its mean; of each component.

        Parameters
        ----------
        name : str
            One of the `fields`.
        """
        self._check(name)
        values = np.sqrt(np.maximum(self._sums["squares"][name], 0) / self._duration)
        return unpacked(self._latest[name], values, f"rms({name})", is_linear=False)

    def _check(self, name: str) -> None:
        check_choice("The field's name", name, *self._names)
        if self._duration == 0:
            raise DecflowError(
                f"No time has passed since the start of the average, {self._start:g}. Add the "
                "TimeAverage to a simulation's callbacks, and run that until a later time."
            )

    def state(self) -> Any:
        """What a checkpoint holds of this callback: its sums, bit for bit."""
        sums = {
            kind: {name: _as_text(each) for name, each in arrays.items()}
            for kind, arrays in self._sums.items()
        }
        return {"time": self._time, "duration": self._duration, "sums": sums}

    def load_state(self, state: Any) -> None:
        """Continue from a checkpoint.

        Parameters
        ----------
        state : object
            What `state` returned.
        """
        self._time = state["time"]
        self._duration = state["duration"]
        self._sums = {
            kind: {name: _from_text(text) for name, text in arrays.items()}
            for kind, arrays in state["sums"].items()
        }

    @property
    def _label(self) -> str:
        """An average of other fields, or from another start, begins anew on a restart."""
        return f"{type(self).__name__} of {sorted(self._names)} from {self._start!r}"
