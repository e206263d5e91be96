"""Evaluating a user's data on a mesh: constants, functions, and values by region."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.hodge import HodgeOperator
from decflow.support.arrays import place, scatter
from decflow.support.calls import sample, takes_time
from decflow.support.quadrature import rule
from decflow.support.typing import Array, Data


def _interpolated(mesh: Complex, values: Array, points: Array, cells: Array) -> Array:
    """Vertex `values` at `(cells, ..., dim)` points, linear in each cell."""
    geometry = mesh.geometry
    offsets = points.reshape(len(cells), -1, points.shape[-1]) - geometry.corners[cells, :1]
    weights = mesh.nearest_image(offsets) @ geometry.gradients[cells].mT
    weights[..., 0] += 1
    found = np.einsum("cpk,ck...->cp...", weights, values[mesh.simplices(mesh.dimension)[cells]])
    return found.reshape(points.shape[:-1] + values.shape[1:])


def _tabulated(mesh: Complex, values: Array, points: Array, cells: Array, what: str) -> Array:
    """An array with a row for each vertex, or for each cell, at `(cells, ..., dim)` points."""
    counts = len(mesh.points), len(mesh.simplices(mesh.dimension))
    if len(values) not in counts or values.dtype.kind not in "biuf":
        raise DecflowError(
            f"{what} as an array needs real numbers, in a row for each of the {counts[0]} vertices "
            f"or of the {counts[1]} cells; it has shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise DecflowError(f"{what} holds NaN or infinity. It must be finite everywhere.")
    if len(values) == counts[0]:
        return _interpolated(mesh, values, points, cells)
    per_cell = np.prod(points.shape[1:-1], dtype=int)
    repeated = np.repeat(values[cells].astype(float), per_cell, axis=0)
    return repeated.reshape(points.shape[:-1] + values.shape[1:])


def _is_table(data: Data, row: tuple[int, ...] = ()) -> bool:
    return isinstance(data, np.ndarray) and data.ndim > 0 and data.shape[1:] == row


def _is_by_cell(mesh: Complex, data: Data) -> bool:
    """Whether `data` can jump at a vertex, and so has no one value there."""
    return isinstance(data, Mapping) or (_is_table(data) and len(data) != len(mesh.points))


def in_cells(
    mesh: Complex,
    data: Data,
    points: Array,
    cells: Array | None,
    what: str,
    time: float,
    vector: bool = False,
) -> Array:
    """Any form of data at `points`, where `points[i]` lie in `cells[i]`, by default cell `i`."""
    if isinstance(data, Field) and data.mesh is mesh and data.centers is None:
        data = data.values
    is_table = _is_table(data, points.shape[-1:] if vector else ())
    if not (is_table or isinstance(data, Mapping)):
        return sample(as_function(data), points, what, time, vector)
    cells = np.arange(len(points)) if cells is None else cells
    if is_table:
        return _tabulated(mesh, data, points, cells, what)
    values = np.zeros(points.shape if vector else points.shape[:-1])
    given = np.zeros(len(cells), dtype=bool)
    for name in sorted(data, key=lambda name: name == "*"):
        inside = ~given if name == "*" else np.isin(cells, mesh.regions[name])
        if (given & inside).any():
            raise DecflowError(
                f"{what}: region {name!r} overlaps another. Give each cell one value."
            )
        if inside.any():
            values[inside] = in_cells(
                mesh, data[name], points[inside], cells[inside], f"{what} in {name!r}", time, vector
            )
        given |= inside
    if not given.all():
        raise DecflowError(
            f"{what} has no value in some cells. Name more of the regions {list(mesh.regions)}, "
            'or add "*" for the rest.'
        )
    return values


def cell_means(mesh: Complex, data: Data, what: str, time: float, order: int = 2) -> Array:
    nodes, weights = rule(mesh.dimension, order)
    return in_cells(mesh, data, nodes @ mesh.geometry.corners, None, what, time) @ weights


def over_dual_cells(hodge: HodgeOperator, data: Data, what: str, time: float) -> Array:
    """The integral of a density over each dual cell, from its value at the vertex."""
    mesh = hodge.mesh
    if not _is_by_cell(mesh, data):
        return hodge.dual_volumes * at_vertices(hodge, data, what, time)
    values = in_cells(mesh, data, mesh.geometry.corners, None, what, time)
    return scatter(
        mesh.simplices(mesh.dimension), values * hodge.dual.corner_volumes, len(mesh.points)
    )


def as_function(data: Data) -> Data:
    """Lets a `Field`, of this mesh or another, serve as data."""
    return (lambda x: data.at(x.T).T) if isinstance(data, Field) else data


def at_vertices(hodge: HodgeOperator, data: Data, what: str, time: float) -> Array:
    """Where regions meet, a vertex takes their mean by volume."""
    if _is_by_cell(hodge.mesh, data):
        return over_dual_cells(hodge, data, what, time) / hodge.nonzero_dual_volumes
    return sample(as_function(data), hodge.mesh.points, what, time)


def diffusivity_in_cells(mesh: Complex, data: Data, time: float, *, zero: bool = False) -> Array:
    """One value per cell, or a single one if all agree. `zero` is whether that is allowed."""
    varies = callable(data) or isinstance(data, Mapping | Field | np.ndarray)
    centers = mesh.geometry.corners.mean(axis=1) if varies else mesh.points[:1]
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
