"""Lagrange multipliers of single elements, such as one pressure a cell.

A multiplier's row says that the fluxes out of its element sum to zero, and its diagonal is zero.
Within a group of elements, the sum of those rows holds none of the fluxes between them. So a front
can eliminate all its multipliers but one for each connected group, and delays that to its parent.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from decflow.support.typing import Array


class Multipliers(NamedTuple):
    """The column of the blocks that holds them, and the columns, as a mask, that it constrains."""

    column: int
    constrained: tuple[bool, ...]


def find_multipliers(
    blocks: Array, unknowns: Array, size: int, is_shared: Array
) -> Multipliers | None:
    """The private column whose row, in some element, has no entry in any private column."""
    private = np.flatnonzero(~is_shared)
    has_zero_diagonal = (blocks[:, private, private] == 0) & (unknowns[:, private] < size)
    for column in private[has_zero_diagonal.any(axis=0)]:
        is_coupled = blocks[unknowns[:, column] < size, column] != 0
        if not is_coupled[:, private].any(axis=1).all():
            return Multipliers(int(column), tuple(is_coupled.any(axis=0) & is_shared))
    return None


def heights(pairs: Array, part: Array, depth: int) -> Array:
    """For each element, how many bisections above the leaves its multiplier can be eliminated.

    `pairs`, shape (2, pairs), are the elements that a constrained unknown joins. Each connected
    group within a part delays the multiplier of its first element.
    """
    count = len(part)
    first, second = pairs
    found = np.zeros(count, dtype=np.intp)
    for height in range(depth):
        is_inside = part[first] >> height == part[second] >> height
        links = np.ones(np.count_nonzero(is_inside)), (first[is_inside], second[is_inside])
        _, group = csgraph.connected_components(sparse.csr_array(links, (count, count)), False)
        found[np.unique(group, return_index=True)[1]] = height + 1
    return found
