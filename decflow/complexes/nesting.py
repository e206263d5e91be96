"""Interpolation between nested elements, without locating each node."""

from functools import cache

import numpy as np

from decflow.complexes.elements import Elements
from decflow.elements import reference_simplex
from decflow.elements.maps import inverses
from decflow.support.typing import Array

_DIGITS = 11  # barycentric coordinates that agree to so many decimals are the same


@cache
def _change_of_order(n: int, source: int, target: int) -> Array:
    """The matrix that takes a row of nodal values of one order to those of another."""
    return reference_simplex(n, source).basis(reference_simplex(n, target).nodes).T


def _parents(source: Elements, target: Elements) -> tuple[Array, Array]:
    """The element of `source` around each of `target`, and the latter's corners in it.

    The corners are barycentric coordinates in the straight simplex; NaN if out of its plane.
    """
    corners = target.corners
    if np.array_equal(corners, source.corners):
        parents = np.arange(len(corners))
    else:
        parents = source.base.locator.find(corners.mean(axis=1))[0]
    offsets = corners - source.corners[parents, :1]
    jacobians = source.affine_jacobians[parents]
    local = offsets @ inverses(jacobians).mT
    if corners.shape[-1] > source.dimension:
        heights = np.abs(offsets - local @ jacobians.mT).max(axis=(1, 2))
        local[heights > 10.0**-_DIGITS * np.abs(jacobians).max(axis=(1, 2))] = np.nan
    return parents, np.dstack([1 - local.sum(axis=-1), local])


def interpolate_nested(source: Elements, values: Array, target: Elements) -> Array:
    """Take `values` at the nodes of `source` to those of `target`; NaN in no nested element.

    An element is nested if it is one of `source`, or is straight and lies in a straight one. A
    refinement makes few shapes of children, and each needs one interpolation matrix. Neither mesh
    has periodic sides.
    """
    n = source.dimension
    parents, corners = _parents(source, target)
    rounded = corners.round(_DIGITS).reshape(len(corners), -1)
    is_same = (rounded == np.eye(n + 1).ravel()).all(axis=1)
    is_affine = ~source.is_curved[parents] & ~target.is_curved
    is_child = is_affine & ~is_same & (rounded >= 0).all(axis=1)
    nodal = values[source.nodes[parents]]

    # First restrict each parent's polynomial to its child, and then change the order.
    reference = source.reference
    if is_child.any():
        _, first, shape = np.unique(
            rounded[is_child], axis=0, return_index=True, return_inverse=True
        )
        restrictions = reference.basis(reference.nodes @ corners[is_child][first])
        nodal[is_child] = (restrictions[shape.ravel()] @ nodal[is_child, :, None])[..., 0]
    is_nested = is_same | is_child
    result = np.full(target.nodes.max() + 1, np.nan)
    result[target.nodes[is_nested]] = nodal[is_nested] @ _change_of_order(
        n, source.order, target.order
    )
    return result
