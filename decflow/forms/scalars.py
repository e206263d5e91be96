"""A 0-cochain as a factor: as a star's coefficient, in a product, and in a function."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.duals import DualMesh
from decflow.errors import DecflowError
from decflow.forms.kinds import form_space
from decflow.support.typing import Array, Data


class Scalar(NamedTuple):
    """The values of a 0-cochain, and the mesh or dual that it lives on."""

    space: Complex | DualMesh
    values: Array


def as_coefficient(scalar: Scalar) -> Array:
    """A primal or dual 0-cochain at the points where a star takes its coefficient."""
    space, values = scalar
    if isinstance(space, DualMesh):
        return form_space(space, space.mesh.dimension).dual_scalar(values)
    return form_space(space, 0).evaluate(values)


def scaled(scalar: Scalar, space: Complex | DualMesh, degree: int, values: Array) -> Array:
    """The product of a 0-cochain and the cochain of `degree` with these `values` on `space`."""
    is_dual = isinstance(space, DualMesh)
    n = (space.mesh if isinstance(space, DualMesh) else space).dimension
    k = n - degree if is_dual else degree
    if not isinstance(scalar.space, DualMesh):
        forms = form_space(space, k)
        return (forms.scaled_dual if is_dual else forms.scaled)(scalar.values, values)
    if k < n:
        raise DecflowError(
            "A dual 0-cochain has its values in the cells, so it multiplies only dual 0-cochains "
            "and primal cochains of the top degree. Use cochain.star(hodge, coefficient=...)."
        )
    if is_dual:
        return pointwise(np.multiply, space, scalar.values, values)
    return form_space(scalar.space, n).scaled_by_dual(scalar.values, values)


def pointwise(function: Callable[..., Array], space: Complex | DualMesh, *operands: Data) -> Array:
    """The 0-cochain `function(*operands)`, from the values of 0-cochains on `space`, and numbers.

    Dual values may be moments, so the function acts on what they stand for.
    """
    if not isinstance(space, DualMesh):
        return function(*operands)
    forms = form_space(space, space.mesh.dimension)
    samples = (forms.dual_scalar(each) if np.ndim(each) else each for each in operands)
    return forms.load_of_scalar(function(*samples))
