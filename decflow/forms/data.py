"""Evaluating a user's continuous form: a constant, a function, a field, or those by region."""

from collections.abc import Mapping

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.support.calls import sample
from decflow.support.typing import Array, Data


def _region(mesh: Complex, name: str) -> Array:
    cells = mesh.regions[name]
    size = 1 if mesh.elements is None else mesh.elements.order**2
    if size > 1 and len(np.unique(cells // size)) * size != len(cells):
        raise DecflowError(
            f"The region {name!r} cuts through elements of a HighOrderHodge. Name it on the mesh "
            "that the star is built from."
        )
    return cells


def sample_in_cells(
    mesh: Complex, data: Data, points: Array, cells: Array, what: str, vector: bool = False
) -> Array:
    """Evaluate data at points whose cells are known; shape `(m, ...)`, or `(m, ..., dim)`.

    Parameters
    ----------
    mesh : Complex
        The mesh, which names the regions.
    data : data
        A constant, `f(x)`, a `Field`, or a dict of those by region, with `"*"` for the rest.
    points : ndarray, shape (m, ..., dim)
        Where to evaluate it.
    cells : ndarray of int, shape (m,)
        The cell that holds each `points[i]`.
    what : str
        The name of the data in an error.
    vector : bool, default False
        Whether the data is a vector.
    """
    if hasattr(data, "at") and not isinstance(data, np.ufunc):  # a Field
        return sample(lambda x: data.at(x.T).T, points, what, vector=vector)
    if not isinstance(data, Mapping):
        return sample(data, points, what, vector=vector)

    values = np.zeros(points.shape if vector else points.shape[:-1])
    is_given = np.zeros(len(cells), dtype=bool)
    for name in sorted(data, key=lambda name: name == "*"):
        inside = ~is_given if name == "*" else np.isin(cells, _region(mesh, name))
        if (is_given & inside).any():
            raise DecflowError(
                f"{what}: region {name!r} overlaps another. Give each cell one value."
            )
        if inside.any():
            values[inside] = sample_in_cells(
                mesh, data[name], points[inside], cells[inside], f"{what} in {name!r}", vector
            )
        is_given |= inside
    if not is_given.all():
        raise DecflowError(
            f"{what} has no value in some cells. Name more of the regions {list(mesh.regions)}, "
            'or add "*" for the rest.'
        )
    return values
