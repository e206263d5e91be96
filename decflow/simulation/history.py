"""Callbacks that record quantities over time, in memory and as CSV."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.simulation.callbacks import Every
from decflow.simulation.run import Run
from decflow.simulation.simulation import Simulation
from decflow.simulation.writers import Writer
from decflow.support.checks import check_kind, real_array
from decflow.support.files import PathLike, append, atomic, content_of
from decflow.support.tables import csv_lines
from decflow.support.typing import Array

_Row = tuple[int, list[Any]]  # the step; the time and the quantities


def _columns(name: str, value: Any) -> list[str]:
    return ["_".join([name, *map(str, index)]) for index in np.ndindex(np.shape(value))]


def _lines(rows: list[_Row]) -> bytes:
    return csv_lines(np.concatenate([np.ravel(v) for v in values]).tolist() for _, values in rows)


class History(Writer):
    """Records named functions of the simulation. `history[name]` gives one as an array.

    Parameters
    ----------
    path : str or Path or None
        The CSV file, which grows by whole rows. With None the history stays in memory.
    quantities : mapping
        For each name, a function of the simulation that returns a number or an array. An array
        takes a column for each entry. The first column is `"time"`.
    schedule : Every, optional
        When to record. The default is at the start and after each step.
    overwrite : bool, default False
        Whether to replace a file that this run did not write.

    Examples
    --------
    >>> from decflow import BDF2, History, Simulation, StreamFunctionNS, Wall, meshes
    >>> flow = StreamFunctionNS(meshes.right(4), viscosity=1, boundary=Wall())
    >>> history = History(None, {"speed": lambda sim: sim.field("velocity").maximum()})
    >>> _ = Simulation(flow, BDF2(0.25), callbacks=[history]).run(until=0.5)
    >>> history["time"].tolist()
    [0.0, 0.25, 0.5]
    """

    def __init__(
        self,
        path: PathLike | None,
        quantities: Mapping[str, Callable[[Simulation], Any]],
        schedule: Every | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        super().__init__(path, schedule, overwrite)
        check_kind("quantities", quantities, Mapping, '{"name": function}')
        if "time" in quantities or not all(map(callable, quantities.values())):
            raise DecflowError('quantities must map names other than "time" to functions.')
        self._quantities = {str(name): function for name, function in quantities.items()}
        self._rows: list[_Row] = []
        self._rows_on_disk = 0
        self._later_lines: deque[bytes] = deque()  # those after ours, in a file that is not ours

    def __getitem__(self, name: str) -> Array:
        names = ["time", *self._quantities]
        if name not in names:
            raise DecflowError(f"This history has no {name!r}. It has: {', '.join(names)}.")
        return np.array([values[names.index(name)] for _, values in self._rows])

    def __call__(self, simulation: Simulation) -> None:
        row = [simulation.time, *(self._measure(name, simulation) for name in self._quantities)]
        # A call that was interrupted comes again, and a restored run may go over old steps.
        while self._rows and self._rows[-1][0] >= simulation.steps:
            self._rows_on_disk = 0
            self._rows.pop()
        if self._rows and list(map(np.shape, row)) != list(map(np.shape, self._rows[0][1])):
            raise DecflowError(
                f"A quantity of {list(self._quantities)} changed its shape at time "
                f"{simulation.time:g}. Each must keep the shape of its first value."
            )
        self._rows.append((simulation.steps, row))
        if self._has_file:
            self._write()

    def _measure(self, name: str, simulation: Simulation) -> Any:
        found = self._quantities[name](simulation)
        if isinstance(found, Field):
            raise DecflowError(
                f"The quantity {name!r} must be real numbers, not a Field. Record its integral(), "
                "its maximum() or its values at(points), or write it with a TimeSeries."
            )
        value = real_array(f"The quantity {name!r}", found)
        if not np.isfinite(value).all():
            raise DecflowError(
                f"The quantity {name!r} is NaN or infinite at time {simulation.time:g}."
            )
        return value.tolist()

    def _content(self) -> bytes:
        """The whole file."""
        if not self._rows:
            return b""
        named = zip(["time", *self._quantities], self._rows[0][1], strict=True)
        header = [column for name, value in named for column in _columns(name, value)]
        return csv_lines([header]) + _lines(self._rows)

    def _examine(self, run: Run) -> bool:
        recorded = self._content()
        if not recorded:  # if restored from before the first row, that row will tell
            return run.restored_from is not None
        found = content_of(self.path)
        if found.startswith(recorded) and run.is_same_place(self._written_at, self.path):
            self._claim()
        return found.startswith(recorded) or recorded.startswith(found)

    def _write(self) -> None:
        line = _lines(self._rows[-1:])
        is_next_row = self._rows_on_disk == len(self._rows) - 1 > 0
        if is_next_row and self._is_unchanged():
            append(self.path, line)
            self._claim()
        elif is_next_row and self._later_lines and self._later_lines[0] == line:
            self._later_lines.popleft()
        else:
            self._write_all()
        self._rows_on_disk = len(self._rows)

    def _write_all(self) -> None:
        """Write the file anew, unless that would take anything from one that is not ours."""
        content = self._content()
        found = b"" if self._may_replace() else content_of(self.path)
        self._later_lines = deque(found[len(content) :].splitlines(keepends=True))
        if content.startswith(found):
            with atomic(self.path) as stream:
                stream.write(content)
            self._claim()
        elif not found.startswith(content):
            raise self._refusal(self.path)

    @property
    def _label(self) -> str:
        return " ".join([super()._label, *self._quantities])

    def state(self) -> Any:
        """What a checkpoint holds of this history: the place of its file, and its rows."""
        return super().state() | {"rows": self._rows}

    def load_state(self, state: Any) -> None:
        """Continue from a checkpoint.

        Parameters
        ----------
        state : object
            What `state` returned; in a checkpoint of version 1, the rows alone.
        """
        super().load_state(state)
        rows = state["rows"] if isinstance(state, dict) else state
        self._rows = [(step, values) for step, values in rows]
        self._rows_on_disk = 0


class Probe(History):
    """A `History` of one field at fixed points. Columns are numbered by point, then component.

    Parameters
    ----------
    path : str or Path or None
        The CSV file. With None the values stay in memory, as `probe[field]`.
    field : str
        One of the simulation's `field_names`.
    points : array_like, shape (n, dim) or (dim,)
        Where to evaluate the field.
    schedule : Every, optional
        When to record. The default is at the start and after each step.
    overwrite : bool, default False
        Whether to replace a file that this run did not write.

    Examples
    --------
    >>> from decflow import BDF2, Probe, Simulation, StreamFunctionNS, Wall, meshes
    >>> walls = {"top": Wall((1, 0)), "*": Wall()}
    >>> cavity = StreamFunctionNS(meshes.right(8), viscosity=0.1, boundary=walls)
    >>> probe = Probe(None, "velocity", [(0.5, 0.5), (0.5, 0.8)])
    >>> sim = Simulation(cavity, BDF2(0.05), callbacks=[probe]).run(until=0.2)
    >>> probe["velocity"].shape  # times, points, components
    (5, 2, 2)
    """

    def __init__(
        self,
        path: PathLike | None,
        field: str,
        points: Any,
        schedule: Every | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        quantities = {field: partial(_values_at, field, points)}
        super().__init__(path, quantities, schedule, overwrite=overwrite)


def _values_at(field: str, points: Any, simulation: Simulation) -> Any:
    return simulation.field(field).at(points)
