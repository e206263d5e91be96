"""A record of where an equation has sampled its user's functions.

Whoever builds or runs an equation opens its record with `recording`, and a space calls `note` for
all data that it samples. `decflow.forms.data_error` then tells what the samples missed.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import attrs
import numpy as np

from decflow.support.typing import Array, Data
from decflow.support.watched_time import WatchedTime


@attrs.define(eq=False)
class Sampled:
    """Data that were evaluated at `points`, where `points[i]` lie in `cells[i]`."""

    data: Data
    what: str
    functions: tuple[Any, ...]  # the same for these data in another run
    points: Array | None  # None for the vertices of the cells
    cells: Array | None  # None for all
    is_vector: bool
    times: dict[str, float]  # the "first", the "latest", and that of the "widest" range
    is_integrated: bool = False  # by a Gauss rule on all cells, whose points are not kept
    widest_range: float = 0.0
    checked_range: float = -1.0  # what that was at the last check
    is_coefficient: bool = False  # then its reciprocal, a resistance, counts too


@attrs.define(eq=False)
class Record:
    """The data that were sampled on a mesh."""

    mesh: Any
    entries: dict[tuple[Any, ...], Sampled] = attrs.Factory(dict)
    needs_check: bool = True
    warning: str | None = None


_OPEN: ContextVar[Record | None] = ContextVar("record", default=None)


@contextmanager
def recording(record: Record | None) -> Iterator[None]:
    """Within the block, `note` writes into `record`; or nowhere, if that is None."""
    token = _OPEN.set(record)
    try:
        yield
    finally:
        _OPEN.reset(token)


def _functions(data: Data) -> tuple[Any, ...]:
    """The code of the functions in `data`. A closure that is made anew in each call has one."""
    if isinstance(data, Mapping):
        data = list(data.values())
    if isinstance(data, tuple | list):
        return tuple(code for part in data for code in _functions(part))
    return (getattr(data, "__code__", type(data)),) if callable(data) else ()


def note(
    mesh: Any,
    data: Data,
    what: str,
    time: float,
    values: Array,
    points: Array | None = None,
    cells: Array | None = None,
    *,
    is_vector: bool = False,
) -> None:
    """Record that `data` gave `values`, if they hold a function. `Sampled` describes the rest."""
    record = _OPEN.get()
    if record is None or mesh is not record.mesh or values.size == 0:
        return
    functions = _functions(data)
    if not functions:
        return
    time = time.value if isinstance(time, WatchedTime) else time
    key = (what, functions, None if cells is None else (len(cells), cells[0]))
    if key not in record.entries:
        record.entries[key] = Sampled(
            data, what, functions, points, cells, is_vector, {"first": time}
        )
    sampled = record.entries[key]
    sampled.data = data
    if points is not None and (sampled.points is None or points.size > sampled.points.size):
        sampled.points = points  # the finest rule is the one for the integrals
    sampled.times["latest"] = time
    extent = float(np.ptp(values))
    if extent > sampled.widest_range:
        sampled.widest_range = extent
        sampled.times["widest"] = time


def note_integrated(mesh: Any, data: Data, what: str, *, is_vector: bool) -> None:
    """Record that `data`, which do not depend on time, were integrated all over the mesh."""
    record = _OPEN.get()
    if record is not None and mesh is record.mesh and (functions := _functions(data)):
        sampled = Sampled(data, what, functions, None, None, is_vector, {}, is_integrated=True)
        record.entries.setdefault((what, functions, "integrated"), sampled).data = data


def note_coefficient(what: str) -> None:
    """Record that the data which were sampled as `what` are a material's coefficient."""
    record = _OPEN.get()
    for sampled in () if record is None else record.entries.values():
        sampled.is_coefficient |= sampled.what == what
