"""Callbacks that write files.

None replaces a file that it finds at its first write, unless the run was restored from a
checkpoint that knows that file, or `overwrite` is true.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from decflow._files import PathLike, atomic, protect
from decflow._tables import csv_lines
from decflow._typing import Array
from decflow.errors import DecflowError
from decflow.io.vtk import SIGNATURE, write_pvd
from decflow.simulation.callbacks import Callback, Every

if TYPE_CHECKING:
    from decflow.simulation.simulation import Simulation


class _Writer(Callback):
    def __init__(self, path: PathLike, schedule: Every | None, overwrite: bool) -> None:
        super().__init__(schedule=schedule)
        self.path, self._overwrite = Path(path), overwrite

    @property
    def _label(self) -> str:
        return f"{type(self).__name__} {self.path.name}"


class Checkpoint(_Writer):
    """Keeps the latest checkpoint in `path`. A run killed at any moment leaves it usable."""

    def __init__(
        self, path: PathLike, schedule: Every | None = None, *, overwrite: bool = False
    ) -> None:
        super().__init__(path, schedule, overwrite)
        self._is_ours = False

    def __call__(self, simulation: Simulation) -> None:
        if not self._is_ours and self.path.resolve() != simulation._restored_from:
            protect(self.path, overwrite=self._overwrite)
        self._is_ours = True
        simulation.save(self.path, overwrite=self._overwrite)

    def load_state(self, state: Any) -> None:
        self._is_ours = True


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
        protect(self.path, overwrite=self._overwrite, signature=SIGNATURE if self._times else None)
        times = [time for time in self._times if time < simulation.time] + [simulation.time]
        names = [f"{self.path.stem}_{k:05d}.vtu" for k in range(len(times))]
        frame = self.path.with_name(names[-1])
        simulation.write(frame, fields=self._fields, overwrite=self._overwrite)
        self._times = times
        write_pvd(self.path, list(zip(times, names, strict=True)))

    def state(self) -> Any:
        return self._times

    def load_state(self, state: Any) -> None:
        self._times = list(state)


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
        super().__init__(path or "", schedule, overwrite)
        if "time" in quantities or not all(map(callable, quantities.values())):
            raise DecflowError('quantities must map names other than "time" to functions.')
        self._has_file, self._quantities = path is not None, dict(quantities)
        self._rows: list[tuple[int, list[Any]]] = []  # (step, values)
        self._rows_on_disk = 0

    def __getitem__(self, name: str) -> Array:
        names = ["time", *self._quantities]
        if name not in names:
            raise DecflowError(f"This history has no {name!r}. It has: {', '.join(names)}.")
        return np.array([values[names.index(name)] for _, values in self._rows])

    def __call__(self, simulation: Simulation) -> None:
        values = [np.asarray(f(simulation), dtype=float) for f in self._quantities.values()]
        for name, value in zip(self._quantities, values, strict=True):
            if not np.isfinite(value).all():
                raise DecflowError(
                    f"The quantity {name!r} is NaN or infinite at time {simulation.time:g}."
                )
        if self._rows and self._rows[-1][0] == simulation.steps:  # an interrupted call, repeated
            self._rows, self._rows_on_disk = self._rows[:-1], 0
        self._rows.append((simulation.steps, [simulation.time, *(v.tolist() for v in values)]))
        if self._has_file:
            self._write()

    def _write(self) -> None:
        def flat(values: list[Any]) -> list[float]:
            return np.concatenate([np.ravel(value) for value in values]).tolist()

        if self._rows_on_disk == len(self._rows) - 1 > 0 and self.path.exists():
            with self.path.open("ab", buffering=0) as stream:
                stream.write(csv_lines([flat(self._rows[-1][1])]))
        else:
            header = [
                "_".join([name, *map(str, index)])
                for name, value in zip(["time", *self._quantities], self._rows[0][1], strict=True)
                for index in np.ndindex(np.shape(value))
            ]
            known = csv_lines([header])[:256] if len(self._rows) > 1 else None
            protect(self.path, overwrite=self._overwrite, signature=known)
            with atomic(self.path) as stream:
                stream.write(csv_lines([header, *(flat(values) for _, values in self._rows)]))
        self._rows_on_disk = len(self._rows)

    @property
    def _label(self) -> str:
        return " ".join([super()._label, *self._quantities])

    def state(self) -> Any:
        return self._rows

    def load_state(self, state: Any) -> None:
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
