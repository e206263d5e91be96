"""Scalar fields as factors: a star's material coefficient, and products with a 0-cochain."""

import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.duals import DualMesh
from decflow.errors import DecflowError
from decflow.forms import high_order
from decflow.forms.data import sample_in_cells
from decflow.hodge import HighOrderHodge, HodgeOperator
from decflow.hodge.polynomial_forms import polynomial_forms
from decflow.support.calls import takes_time
from decflow.support.typing import Array, Data

_STARS: weakref.WeakKeyDictionary[DualMesh, HighOrderHodge] = weakref.WeakKeyDictionary()


class Scalar(NamedTuple):
    """The values of a 0-cochain, and the mesh or dual that it lives on."""

    space: Complex | DualMesh
    values: Array


def high_order_star(dual: DualMesh) -> HighOrderHodge:
    """Return the star whose inverse turns moments back into a polynomial form. It is cached.

    Parameters
    ----------
    dual : DualMesh
        A dual of a subdivided mesh.
    """
    if dual not in _STARS:
        _STARS[dual] = HighOrderHodge(dual.mesh, dual.mesh.elements.order)
    return _STARS[dual]


def as_coefficient(scalar: Scalar) -> Array:
    """Evaluate a 0-cochain in each cell; on a subdivided mesh, at the star's quadrature points.

    Parameters
    ----------
    scalar : Scalar
        A primal or dual 0-cochain.
    """
    space, values = scalar
    if not isinstance(space, DualMesh):
        elements = space.elements
        if elements is None:
            return values[space.topology.cells].mean(axis=1)
        return values[elements.nodes] @ HighOrderHodge(space, elements.order).quadrature.basis.T
    if space.mesh.elements is None:
        return values
    hodge = high_order_star(space)
    rule = hodge.quadrature
    integrals = (hodge.shared_inverse(2) @ values).reshape(len(rule.weights), -1)
    basis = polynomial_forms(hodge.order, 2).basis(rule.barycentric)[..., 0]
    return integrals @ basis.T * rule.reference_weights / rule.weights


def coefficient_values(hodge: HodgeOperator, data: Data) -> Array:
    """Turn any data into the array that `hodge.matrix` takes as a coefficient.

    Parameters
    ----------
    hodge : HodgeOperator
        The star.
    data : data
        A constant, `f(x)`, a `Field`, a dict of those by region, or an array with one value for
        each cell or each vertex.
    """
    mesh = hodge.mesh
    cell_count = len(mesh.topology.cells)
    step = hodge.order**2 if isinstance(hodge, HighOrderHodge) else 1
    if isinstance(data, list) or (isinstance(data, np.ndarray) and data.ndim):
        values = np.asarray(data)
        is_per_cell = len(values) in (cell_count, cell_count // step)
        is_per_vertex = values.shape == (len(mesh.points),) and not is_per_cell
        return as_coefficient(Scalar(mesh, values)) if is_per_vertex else values
    if takes_time(data):
        raise DecflowError(
            "The coefficient of a star is a function of position alone. For one that changes, "
            "pass lambda x: f(x, time)."
        )
    if isinstance(hodge, HighOrderHodge):
        points = hodge.quadrature.points
    else:
        points = mesh.geometry.corners.mean(axis=1)
    return sample_in_cells(mesh, data, points, np.arange(0, cell_count, step), "The coefficient")


def scaled(scalar: Scalar, space: Complex | DualMesh, degree: int, values: Array) -> Array:
    """Return the values of the product of a 0-cochain and a cochain of any degree.

    Parameters
    ----------
    scalar : Scalar
        The factor.
    space : Complex or DualMesh
        Where the other cochain lives, on the same mesh.
    degree : int
        Its degree.
    values : ndarray
        Its values.
    """
    mesh = space.mesh if isinstance(space, DualMesh) else space
    k = mesh.dimension - degree if isinstance(space, DualMesh) else degree
    is_in_cells = isinstance(scalar.space, DualMesh)
    if is_in_cells and k < mesh.dimension:
        raise DecflowError(
            "A dual 0-cochain has its values in the cells, so it multiplies only dual 0-cochains "
            "and primal cochains of the top degree. Use cochain.star(hodge, coefficient=...)."
        )
    if mesh.elements is None:
        return values * (scalar.values if is_in_cells else scalar.values[mesh.simplices(k)].mean(1))
    if isinstance(space, DualMesh):
        hodge = high_order_star(space)
        return hodge.shared_matrix(k, as_coefficient(scalar)) @ (hodge.shared_inverse(k) @ values)
    if isinstance(scalar.space, DualMesh):
        hodge = high_order_star(scalar.space)
        return hodge.shared_inverse(k) @ (hodge.shared_matrix(k, as_coefficient(scalar)) @ values)
    return high_order.wedge(mesh, 0, scalar.values, k, values)


def pointwise(function: Callable[..., Array], space: Complex | DualMesh, *operands: Data) -> Array:
    """Return the values of the 0-cochain `function(*operands)`.

    Parameters
    ----------
    function : callable
        A function that acts entry by entry.
    space : Complex or DualMesh
        Where the 0-cochains live.
    *operands : ndarray or float
        The values of 0-cochains, and numbers.
    """
    if not isinstance(space, DualMesh) or space.mesh.elements is None:
        return function(*operands)
    # These values are moments, so the function acts on the polynomials that they stand for.
    sampled = function(*(as_coefficient(Scalar(space, v)) if np.ndim(v) else v for v in operands))
    hodge = high_order_star(space)
    rule = hodge.quadrature
    basis = polynomial_forms(hodge.order, 2).basis(rule.barycentric)[..., 0]
    return ((sampled * rule.reference_weights) @ basis).ravel()
