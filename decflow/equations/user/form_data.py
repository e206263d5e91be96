"""From any form of data to the values of a cochain."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.forms import Cochain
from decflow.forms.integration import on_primal
from decflow.spaces import Space
from decflow.spaces.data import as_function
from decflow.support.calls import sample
from decflow.support.typing import Array, Data


def is_zero(data: Data) -> bool:
    """Whether `data` is the number 0, which stands for the zero form of any degree."""
    return isinstance(data, Real) and data == 0


def cochain_values(space: Space, degree: int, cochain: Cochain, what: str) -> Array:
    """The values of a cochain that must be primal, of this degree and on this mesh."""
    mesh = space.mesh
    is_same_mesh = cochain.mesh is mesh or (
        np.array_equal(cochain.mesh.points, mesh.points)
        and np.array_equal(cochain.mesh.topology.cells, mesh.topology.cells)
    )
    if cochain.is_dual or cochain.degree != degree or not is_same_mesh:
        raise DecflowError(
            f"{what} must be a primal Cochain of degree {degree} on the equation's mesh, not "
            f"{cochain!r}{'' if is_same_mesh else ' on another mesh'}."
        )
    return cochain.values


def _at_time(mesh: Complex, degree: int, data: Data, what: str, time: float) -> Data:
    """The data of a form of degree above 0, as functions of position."""
    is_vector = degree < mesh.dimension
    if isinstance(data, Mapping):
        return {name: _at_time(mesh, degree, part, what, time) for name, part in data.items()}
    if is_vector and is_zero(data):
        return np.zeros(mesh.points.shape[1])
    if is_vector and isinstance(data, Real):
        raise DecflowError(
            f"{what} must be a vector or 0, as its degree is {degree}; got {data!r}. To give each "
            "unknown its own conditions, make boundary a tuple with an entry for each."
        )
    if isinstance(data, np.ndarray) and data.size > mesh.points.shape[1]:
        data = _as_field(mesh, data, is_vector, what)
    function = as_function(data)
    return lambda x: sample(function, x.T, what, time, is_vector).T


def _as_field(mesh: Complex, values: Array, is_vector: bool, what: str) -> Field:
    row = mesh.points.shape[1:] if is_vector else ()
    shapes = [(len(mesh.points), *row), (len(mesh.topology.cells), *row)]
    values = values if values.shape in shapes else values.T
    if values.shape not in shapes:
        raise DecflowError(
            f"{what} as an array needs a value for each vertex, shape {shapes[0]}, or for each "
            f"cell, {shapes[1]}. Give a form's integrals as Cochain(mesh, degree, values)."
        )
    centers = None if values.shape == shapes[0] else mesh.geometry.corners.mean(axis=1)
    return Field(mesh, values, centers=centers, fitted=True)


def integrals(
    space: Space,
    degree: int,
    data: Data,
    what: str,
    time: float,
    chosen: Array | slice = slice(None),
) -> Array:
    """The integrals of a form over the `chosen` simplices of its degree."""
    mesh = space.mesh
    if isinstance(data, Cochain):
        return cochain_values(space, degree, data, what)[chosen]
    if degree == 0:
        return space.nodal(data, what, time)[chosen]
    if is_zero(data):
        return np.zeros(len(mesh.simplices(degree)))[chosen]
    return on_primal(mesh, degree, _at_time(mesh, degree, data, what, time), chosen)
