"""Callbacks that write files.

None replaces a file that it finds at its first write, unless the run was restored from a
checkpoint that knows that file, or `overwrite` is true.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from decflow.errors import DecflowError
from decflow.io.vtk import SIGNATURE, write_pvd
from decflow.simulation import checkpoint
from decflow.simulation.callbacks import Callback, Every
from decflow.support.checks import check_kind, real_array
from decflow.support.files import PathLike, as_path, atomic, protect, writing
from decflow.support.tables import csv_lines
from decflow.support.typing import Array

if TYPE_CHECKING:
    from decflow.simulation.agenda import Agenda
    from decflow.simulation.simulation import Simulation

_Row = tuple[int, list[Any]]  # the step; the time and the quantities


class _Writer(Callback):
    """A callback with a file, which it may replace once the file is its own."""

    def __init__(self, path: PathLike | None, schedule: Every | None, overwrite: bool) -> None:
        super().__init__(schedule=schedule)
        self.path, self._overwrite = as_path("" if path is None else path), overwrite
        self._has_file, self._is_ours = path is not None, False
        self._serves: weakref.ref[Agenda] | None = None

    def _prepare(self, simulation: Simulation) -> None:
        if self._serves and self._serves() is not simulation._agenda:
            raise DecflowError(
                f"This {type(self).__name__} has recorded another simulation. Make a new one."
            )
        if self._has_file and not self._is_ours:
            protect(self.path, overwrite=self._overwrite)
        self._serves = weakref.ref(simulation._agenda)

    def _claim(self, signature: bytes) -> None:
        """Call before replacing the file. Even our own must look like what we write."""
        own = signature if self._is_ours else None
        protect(self.path, overwrite=self._overwrite, signature=own)
        self._is_ours = True

    def load_state(self, state: Any) -> None:
        self._is_ours, self._serves = True, None

    @property
    def _label(self) -> str:
        return f"{type(self).__name__} {self.path.name}"


class Checkpoint(_Writer):
    """Keeps the latest checkpoint in `path`. A run killed at any moment leaves it usable."""

    def __init__(
        self, path: PathLike, schedule: Every | None = None, *, overwrite: bool = False
    ) -> None:
        super().__init__(as_path(path), schedule, overwrite)

    def _prepare(self, simulation: Simulation) -> None:
        self._is_ours |= self.path.resolve() == simulation._restored_from
        super()._prepare(simulation)

    def __call__(self, simulation: Simulation) -> None:
        self._claim(checkpoint.SIGNATURE)
        simulation.save(self.path, overwrite=self._overwrite)


class TimeSeries(_Writer):
    """Writes `name.pvd` for ParaView, and beside it `name_00000.vtu` and so on."""

    def __init__(
        self,
        path: PathLike,
        schedule: Every | None = None,
        *,
        fields: tuple[str, ...] | None = None,
        overwrite: bool = False,
    ) -> None:
        super().__init__(path, schedule, overwrite)
        if self.path.suffix != ".pvd":
            raise DecflowError(f"A time series needs a file name that ends in .pvd, not {path}.")
        self._fields = fields
        self._times: list[float] = []

    def __call__(self, simulation: Simulation) -> None:
        self._claim(SIGNATURE)
        times = [time for time in self._times if time < simulation.time] + [simulation.time]
        names = [f"{self.path.stem}_{k:05d}.vtu" for k in range(len(times))]
        frame = self.path.with_name(names[-1])
        simulation.write(frame, fields=self._fields, overwrite=self._overwrite)
        self._times = times
        write_pvd(self.path, list(zip(times, names, strict=True)))

    def state(self) -> Any:
        return self._times

    def load_state(self, state: Any) -> None:
        super().load_state(state)
        self._times = list(state)


def _columns(name: str, value: Any) -> list[str]:
    return ["_".join([name, *map(str, index)]) for index in np.ndindex(np.shape(value))]


def _lines(rows: list[_Row]) -> bytes:
    return csv_lines(np.concatenate([np.ravel(v) for v in values]).tolist() for _, values in rows)


class History(_Writer):
    """Records named functions of the simulation in a CSV file; with no `path`, only in memory.

    A vector takes a column for each entry. `history["time"]` and `history[name]` give arrays.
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
        value = real_array(f"The quantity {name!r}", self._quantities[name](simulation))
        if not np.isfinite(value).all():
            raise DecflowError(
                f"The quantity {name!r} is NaN or infinite at time {simulation.time:g}."
            )
        return value.tolist()

    def _write(self) -> None:
        """Add the last row to the file, or write it anew where it may be out of step."""
        if self._rows_on_disk == len(self._rows) - 1 > 0 and self.path.exists():
            with writing(self.path), self.path.open("ab") as end:
                end.write(_lines(self._rows[-1:]))
        else:
            named = zip(["time", *self._quantities], self._rows[0][1], strict=True)
            header = csv_lines([[column for pair in named for column in _columns(*pair)]])
            self._claim(header[:256])
            with atomic(self.path) as stream:
                stream.write(header + _lines(self._rows))
        self._rows_on_disk = len(self._rows)

    @property
    def _label(self) -> str:
        return " ".join([super()._label, *self._quantities])

    def state(self) -> Any:
        return self._rows

    def load_state(self, state: Any) -> None:
        super().load_state(state)
        self._rows, self._rows_on_disk = [(step, values) for step, values in state], 0


class Probe(History):
    """A `History` of one field at fixed points. Columns are numbered by point, then component."""

    def __init__(
        self,
        path: PathLike | None,
        field: str,
        points: Any,
        schedule: Every | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        quantities = {field: lambda simulation: simulation.field(field).at(points)}
        super().__init__(path, quantities, schedule, overwrite=overwrite)
