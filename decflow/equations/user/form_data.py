"""From any form of data to the values of a cochain."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.forms import Cochain
from decflow.forms.kinds import form_space
from decflow.spaces import Space
from decflow.support.calls import call_at
from decflow.support.typing import Array, Data


def is_zero(data: Data) -> bool:
    """Whether `data` is the number 0, which stands for the zero form of any degree."""
    return isinstance(data, Real) and data == 0


def is_same_mesh(first: Complex, second: Complex) -> bool:
    """Whether two meshes have the same points and cells, as two stars of one mesh have."""
    return first is second or (
        np.array_equal(first.points, second.points)
        and np.array_equal(first.topology.cells, second.topology.cells)
    )


def cochain_values(space: Space, degree: int, cochain: Cochain, what: str) -> Array:
    """The values of a cochain that must be primal, of this degree and on this mesh."""
    is_here = is_same_mesh(cochain.mesh, space.mesh)
    if cochain.is_dual or cochain.degree != degree or not is_here:
        raise DecflowError(
            f"{what} must be a primal Cochain of degree {degree} on the equation's mesh, not "
            f"{cochain!r}{'' if is_here else ' on another mesh'}."
        )
    return cochain.values


def at_time(data: Data, what: str, time: float) -> Data:
    """The data with each function called at that time."""
    if isinstance(data, Mapping):
        return {name: at_time(part, what, time) for name, part in data.items()}
    if isinstance(data, tuple | list):
        return [at_time(part, what, time) for part in data]
    return (lambda x: call_at(data, x, what, time)) if callable(data) else data


def _with_zero_vectors(data: Data, dim: int, degree: int, what: str) -> Data:
    """Vector data, in which the number 0 may stand for the zero vector."""
    if isinstance(data, Mapping):
        return {name: _with_zero_vectors(part, dim, degree, what) for name, part in data.items()}
    if is_zero(data):
        return (0,) * dim
    if isinstance(data, Real):
        raise DecflowError(
            f"{what} must be a vector or 0, as its degree is {degree}; got {data!r}. To give each "
            "unknown its own conditions, make boundary a tuple with an entry for each."
        )
    return data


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
    if degree < mesh.dimension:
        data = _with_zero_vectors(data, mesh.points.shape[1], degree, what)
    return form_space(mesh, degree).interpolate(at_time(data, what, time), chosen, what)
