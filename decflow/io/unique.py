"""Finding equal rows in arrays."""

import numpy as np

from decflow.support.typing import Array


def distinct(rows: Array) -> tuple[Array, Array]:
    """`first` and `index` such that `rows[first]` has no repeats and `rows[first][index] == rows`.

    Unlike `numpy.unique`, this keeps the order of the rows, and it is several times faster.
    """
    order = np.lexsort(rows.T)
    ordered = rows[order]
    is_new = np.ones(len(rows), bool)
    is_new[1:] = np.any(ordered[1:] != ordered[:-1], axis=1)
    original = np.empty(len(rows), np.int64)
    original[order] = order[is_new][np.cumsum(is_new) - 1]
    is_first = original == np.arange(len(rows))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[original]


def among(rows: Array, table: Array) -> Array:
    """For each of `rows`, whether `table` has a row with the same entries in any order."""
    first, index = distinct(np.sort(np.concatenate([table, rows]), axis=1))
    return first[index[len(table) :]] < len(table)
