"""Evaluating a user's data on a mesh: constants, functions, and values by region."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from decflow._arrays import place, scatter
from decflow._calls import sample, takes_time
from decflow._quadrature import rule
from decflow._typing import Array, Data
from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.hodge import HodgeOperator

_Value = TypeVar("_Value")


class Timed(Generic[_Value]):
    """A function of time that is evaluated only once if none of its `data` depends on time."""

    def __init__(self, function: Callable[[float], _Value], *data: Data) -> None:
        self.varies = any(map(takes_time, data))
        self._function = function
        self._latest = (0.0, function(0.0))

    def __call__(self, time: float) -> _Value:
        if self.varies and time != self._latest[0]:
            self._latest = (time, self._function(time))
        return self._latest[1]


def in_cells(
    mesh: Complex,
    data: Data,
    points: Array,
    cells: Array | None,
    what: str,
    time: float,
    vector: bool = False,
) -> Array:
    """`sample`, where `points[i]` lie in `cells[i]` (default: in cell `i`), so regions can apply."""
    if not isinstance(data, Mapping):
        return sample(data, points, what, time, vector)
    cells = np.arange(len(points)) if cells is None else cells
    values = np.zeros(points.shape if vector else points.shape[:-1])
    given = np.zeros(len(cells), dtype=bool)
    for name in sorted(data, key=lambda name: name == "*"):
        inside = ~given if name == "*" else np.isin(cells, mesh.regions[name])
        if (given & inside).any():
            raise DecflowError(
                f"{what}: region {name!r} overlaps another. Give each cell one value."
            )
        values[inside] = sample(data[name], points[inside], f"{what} in {name!r}", time, vector)
        given |= inside
    if not given.all():
        raise DecflowError(
            f"{what} has no value in some cells. Name more of the regions {list(mesh.regions)}, "
            'or add "*" for the rest.'
        )
    return values


def cell_means(mesh: Complex, data: Data, what: str, time: float, order: int = 2) -> Array:
    nodes, weights = rule(mesh.dimension, order)
    return in_cells(mesh, data, nodes @ mesh._geometry.corners, None, what, time) @ weights


def over_dual_cells(hodge: HodgeOperator, data: Data, what: str, time: float) -> Array:
    """The integral of a density over each dual cell, from its value at the vertex."""
    mesh = hodge.mesh
    if not isinstance(data, Mapping):
        return hodge.matrix(0) @ sample(data, mesh.points, what, time)
    values = in_cells(mesh, data, mesh._geometry.corners, None, what, time)
    return scatter(mesh.simplices(mesh.dimension), values * hodge.dual._shares, len(mesh.points))


def as_function(data: Data) -> Data:
    """Lets a `Field`, of this mesh or another, serve as data."""
    return (lambda x: data.at(x.T).T) if isinstance(data, Field) else data


def at_vertices(hodge: HodgeOperator, data: Data, what: str, time: float) -> Array:
    """Where regions meet, a vertex takes their mean by volume."""
    if isinstance(data, Mapping):
        return over_dual_cells(hodge, data, what, time) / hodge._vertex_volumes
    return sample(as_function(data), hodge.mesh.points, what, time)


def diffusivity_in_cells(mesh: Complex, data: Data, time: float, *, zero: bool = False) -> Array:
    """One value per cell, or a single one if all agree. `zero` is whether that is allowed."""
    varies = callable(data) or isinstance(data, Mapping) or np.ndim(data) > 0
    centers = mesh._geometry.corners.mean(axis=1) if varies else mesh.points[:1]
    values = in_cells(mesh, data, centers, None, "The diffusivity", time)
    bad = values < 0 if zero else values <= 0
    if bad.any():
        raise DecflowError(
            f"The diffusivity must be {'zero or ' if zero else ''}positive, but is "
            f"{values[bad][0]:g} at {place(centers[bad][0])}."
        )
    return values if np.ptp(values) else values[:1]


def exact_data(solution: Any, equation: str, *names: str) -> list[Data]:
    """Attributes of an exact solution. Those of a steady one are marked as free of time."""
    missing = [name for name in names if not hasattr(solution, name)]
    if missing or isinstance(solution, type):
        raise DecflowError(
            f"{equation}.from_exact needs an instance of a solution that has {', '.join(names)}, "
            f"not {solution!r}."
        )
    values = [getattr(solution, name) for name in names]
    steady = getattr(solution, "steady", False)
    return [(lambda x, f=f: f(x, 0.0)) if steady and takes_time(f) else f for f in values]
