"""The paper's Hodge star on one triangle, for many triangles at once.

Side `k` is the vector `e` from corner `k` to corner `k + 1`, and its half dual edge `e*` runs from
the side's center to the triangle's. Only lengths and angles enter, so surfaces are covered too.
Triangles are on the last axis.
"""

import numpy as np

from decflow.support.typing import Array

_NEXT = [1, 2, 0]
_PREVIOUS = [2, 0, 1]


def side_products(sides: Array) -> Array:
    """Return `e[k] · e[k + 1]`, shape `(3, cells)`.

    The `sides` `e` have shape `(dim, 3, cells)`.
    """
    return np.stack([np.einsum("dc,dc->c", sides[:, k], sides[:, _NEXT[k]]) for k in range(3)])


def slopes(
    products: Array, squares: Array, areas: Array, center: Array, fractions: Array | float
) -> tuple[Array, Array]:
    """`(e × e*) / |e|²` and `(e · e*) / |e|²`, each (3, cells): `e*` across and along its side.

    `squares` are the squared lengths of the sides, `center` is barycentric, and `fractions` say how
    far along each side its center is.
    """
    across, along = np.empty((2, *squares.shape))
    for k, fraction in enumerate(np.broadcast_to(fractions, squares.shape)):
        height = center[_PREVIOUS[k]] / squares[k]
        np.multiply(height, 2 * areas, out=across[k])
        np.subtract(center[_NEXT[k]] - fraction, height * products[_PREVIOUS[k]], out=along[k])
    return across, along


def blocks(products: Array, areas: Array, across: Array, along: Array) -> Array:
    """(3, 3, cells): the star, exact on constant forms.

    The part of `e*` across its side takes that side's own value. The part along it needs the form
    across the side, which the other two sides give. `across` and `along` are the `slopes`.
    """
    star = np.empty((3, *across.shape))
    tangential = along / (2 * areas)
    for k in range(3):
        star[k, k] = across[k]
        np.multiply(tangential[k], products[_PREVIOUS[k]], out=star[k, _NEXT[k]])
        np.multiply(tangential[k], -products[k], out=star[k, _PREVIOUS[k]])
    return star
