"""Small array and sparse-matrix tools that the whole package uses."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from decflow.support.typing import Array, Matrix


def read_only(array: Array) -> Array:
    """The same array, locked against writing."""
    array.flags.writeable = False
    return array


def magnitude(values: Array) -> Array:
    """The lengths of `(n, dim)` vectors; scalars as they are."""
    return np.linalg.norm(values, axis=1) if values.ndim == 2 else values


def diagonal(values: Array) -> Matrix:
    """The sparse diagonal matrix of `values`."""
    return rows_matrix(np.arange(len(values))[:, None], np.asarray(values)[:, None], len(values))


def rows_matrix(columns: Array, values: Array | float, width: int) -> Matrix:
    """The sparse matrix whose row `i` holds `values[i]` in `columns[i]`; rows are equally long."""
    height, length = columns.shape
    index = np.int32 if max(height * length, width) < 2**31 else np.int64
    data = np.empty(columns.shape)
    data[...] = values
    starts = np.arange(0, height * length + 1, length, dtype=index)
    indices = columns.astype(index, order="C").ravel()
    return sparse.csr_array((data.ravel(), indices, starts), shape=(height, width))


def block_diagonal(blocks: Array) -> Matrix:
    """The sparse matrix with `(count, rows, columns)` blocks along its diagonal."""
    count, height, width = blocks.shape
    columns = np.repeat(np.arange(count * width).reshape(count, width), height, axis=0)
    return rows_matrix(columns, blocks.reshape(-1, width), count * width)


def scale_rows(factors: Array, matrix: Matrix) -> Matrix:
    """`diag(factors) @ matrix`, without a matrix product."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def batches(pattern: Matrix, size: int = 2048) -> Iterator[tuple[Array, Array]]:
    """Rows of equal length, at most `size` at a time: their indices, and their columns."""
    lengths = np.diff(pattern.indptr)
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for rows in np.split(alike, range(size, len(alike), size)):
            yield rows, pattern.indices[pattern.indptr[rows, None] + np.arange(length)]


def scatter(indices: Array, values: Array | float, size: int) -> Array:
    """Add each value to the entry that its index names."""
    weights = np.broadcast_to(values, np.shape(indices)).ravel()
    return np.bincount(np.ravel(indices), weights, size).astype(float, copy=False)


def means_by(labels: Array, values: Array, weights: Array) -> Array:
    """The weighted mean of `(n,)` or `(n, dim)` values, for each label."""
    shares = weights / np.bincount(labels, weights)[labels]
    return rows_matrix(labels[:, None], shares[:, None], labels.max() + 1).T @ values


def graph(pairs: Array, size: int) -> Matrix:
    """The directed adjacency matrix of the edges `pairs`, shape `(m, 2)`. Rows are sorted."""
    keys = np.sort(pairs[:, 0].astype(np.int64) * size + pairs[:, 1])
    rows, columns = np.divmod(keys, size)
    starts = np.zeros(size + 1, dtype=np.int32)
    np.cumsum(np.bincount(rows, minlength=size), out=starts[1:])
    arrays = (np.ones(len(keys)), columns.astype(np.int32), starts)
    return sparse.csr_array(arrays, shape=(size, size))


def components(pairs: Array, size: int) -> Array:
    """Label `size` nodes by their connected component in the graph with the edges `pairs`."""
    return csgraph.connected_components(graph(pairs, size), directed=False)[1]


def first_of_each(labels: Array) -> Array:
    """The first position of each label, in the order of the labels."""
    return np.unique(labels, return_index=True)[1]


def place(point: Array) -> str:
    """A point as messages show it: to six digits, and to three decimals or more at map scale."""
    # Six digits of a UTM coordinate would place a point only to within ten metres.
    digits = [6 if abs(x) < 1e3 else 11 for x in point]
    return "(" + ", ".join(f"{x:.{n}g}" for x, n in zip(point, digits, strict=True)) + ")"
