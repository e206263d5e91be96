"""A user's data on a mesh: constants, functions, values by region, arrays and fields."""

from collections.abc import Mapping

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError, NotFiniteError
from decflow.support.calls import sample
from decflow.support.quadrature import rule
from decflow.support.sampling import note
from decflow.support.typing import Array, Data


def _is_sequence(data: Data) -> bool:
    return isinstance(data, tuple | list)


def _is_field(data: Data) -> bool:
    """`Field` and `Cochain` build on this module, so they are known here by their attributes."""
    return hasattr(data, "at") and hasattr(data, "centers")


def _as_table(mesh: Complex, data: Data, what: str, vector: bool) -> Array | None:
    """`data` as an array with a row for each vertex or cell; None if it has another form."""
    if _is_field(data):
        return data.values if data.mesh is mesh and data.centers is None else None
    if hasattr(data, "is_dual"):
        if data.is_dual or data.degree != 0:
            raise DecflowError(
                f"{what} cannot be {data!r}: only a primal 0-cochain holds values at points. "
                "Give a Field, as sim.field returns, or the vectors of sharp(cochain)."
            )
        return data.values
    if not isinstance(data, np.ndarray) or data.ndim != 1 + vector:
        return None
    dim = mesh.points.shape[1]
    return data.T if vector and data.shape[1] != dim and len(data) == dim else data


def _check_table(values: Array, row: tuple[int, ...], mesh: Complex, what: str) -> None:
    levels = [mesh] if mesh.elements is None else [mesh, mesh.elements.base]
    counts = [(len(each.points), len(each.topology.cells)) for each in levels]
    is_real = values.dtype.kind in "biuf"
    if not (is_real and values.shape[1:] == row and len(values) in np.ravel(counts)):
        kind = f"vector of {row[0]} real numbers" if row else "real number"
        raise DecflowError(
            f"{what} as an array needs a {kind} for each of the {counts[-1][0]} vertices or of "
            f"the {counts[-1][1]} cells; it has shape {values.shape} and type {values.dtype}."
        )
    if not np.isfinite(values).all():
        raise NotFiniteError(f"{what} holds NaN or infinity. It must be finite everywhere.")


def _on_simplices(mesh: Complex, values: Array, points: Array, cells: Array) -> Array:
    """A table at `(cells, k, dim)` points: linear between vertices, or constant in each cell."""
    if len(values) != len(mesh.points):
        return np.repeat(values[cells, None].astype(float), points.shape[1], axis=1)
    geometry = mesh.geometry
    offsets = mesh.nearest_image(points - geometry.corners[cells, :1])
    weights = offsets @ geometry.gradients[cells].mT
    weights[..., 0] += 1
    return np.einsum("cpk,ck...->cp...", weights, values[mesh.topology.cells[cells]])


def _on_elements(mesh: Complex, values: Array, points: Array, cells: Array) -> Array:
    """A table of a subdivided mesh, or of its base mesh, at `(cells, k, dim)` points."""
    elements = mesh.elements
    assert elements is not None
    per_element = elements.cells_each
    if len(values) not in (len(mesh.points), len(mesh.topology.cells)):
        return _on_simplices(elements.base, values, points, cells // per_element)
    owners = np.repeat(cells // per_element, points.shape[1])
    barycentric = elements.barycentric(owners, points.reshape(len(owners), -1))
    if len(values) == len(mesh.points):
        basis = elements.reference.basis(barycentric)
        found = np.einsum("pn,pn...->p...", basis, values[elements.nodes[owners]])
    else:
        found = values[owners * per_element + elements.reference.cell_of(barycentric)]
    return found.reshape(points.shape[:2] + values.shape[1:]).astype(float)


def _region(mesh: Complex, name: str) -> Array:
    cells = mesh.regions[name]
    size = 1 if mesh.elements is None else mesh.elements.cells_each
    if size > 1 and len(np.unique(cells // size)) * size != len(cells):
        raise DecflowError(
            f"The region {name!r} cuts through elements of a HighOrderHodge. Name it on the mesh "
            "that the star is built from."
        )
    return cells


def _by_region(
    mesh: Complex, data: Data, points: Array, cells: Array, what: str, time: float, vector: bool
) -> Array:
    values = np.zeros(points.shape if vector else points.shape[:-1])
    given = np.zeros(len(cells), dtype=bool)
    for name in sorted(data, key=lambda name: name == "*"):
        inside = ~given if name == "*" else np.isin(cells, _region(mesh, name))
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


def is_pointwise(data: Data) -> bool:
    """Whether `data` has one value at a point, whichever cell the point is counted to."""
    if _is_sequence(data):
        return all(is_pointwise(part) and not _is_field(part) for part in data)
    if isinstance(data, np.ndarray):
        return data.ndim == 0 or (data.ndim == 1 and len(data) <= 3)
    return not (isinstance(data, Mapping) or hasattr(data, "is_dual"))


def vertex_values(mesh: Complex, data: Data, what: str, vector: bool = False) -> Array | None:
    """The values of data that are given at the vertices of `mesh`; None for any other form."""
    table = _as_table(mesh, data, what, vector)
    if table is None or len(table) != len(mesh.points):
        return None
    _check_table(table, mesh.points.shape[1:] if vector else (), mesh, what)
    return table.astype(float)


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
    dim = points.shape[-1]
    table = _as_table(mesh, data, what, vector)
    is_by_component = vector and _is_sequence(data) and len(data) == dim
    if table is None and not (is_by_component or isinstance(data, Mapping)):
        return sample(as_function(data), points, what, time, vector)
    cells = np.arange(len(points)) if cells is None else cells
    if is_by_component:
        components = [
            in_cells(mesh, part, points, cells, f"{what}, component {k},", time)
            for k, part in enumerate(data)
        ]
        return np.stack(components, axis=-1)
    if table is None:
        return _by_region(mesh, data, points, cells, what, time, vector)
    _check_table(table, (dim,) if vector else (), mesh, what)
    interpolate = _on_simplices if mesh.elements is None else _on_elements
    found = interpolate(mesh, table, points.reshape(len(cells), -1, dim), cells)
    return found.reshape(points.shape[:-1] + table.shape[1:])


def sample_in_cells(
    mesh: Complex, data: Data, points: Array, cells: Array, what: str, vector: bool = False
) -> Array:
    """As `in_cells` at time zero. `cells` is read only if the data are not `is_pointwise`."""
    return in_cells(mesh, as_function(data), points, cells, what, 0.0, vector)


def cell_means(mesh: Complex, data: Data, what: str, time: float, order: int = 2) -> Array:
    """The mean of scalar data over each cell, by a Gauss rule of that `order`."""
    nodes, weights = rule(mesh.dimension, order)
    points = nodes @ mesh.geometry.corners
    cells = np.arange(len(points))
    values = in_cells(mesh, data, points, cells, what, time)
    note(mesh, data, what, time, values, points, cells)
    return values @ weights


def as_function(data: Data) -> Data:
    """Lets a `Field`, of this mesh or another, serve as a function of position."""
    return (lambda x: data.at(x.T).T) if _is_field(data) else data
