"""From blocks, one for each cell and in its own orientation, to sparse matrices of the mesh."""

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.complexes.topology import LOCAL
from decflow.support.arrays import diagonal, rows_matrix, scatter
from decflow.support.typing import Array, Matrix


def gather(mesh: Complex, k: int, factors: Array | None = None) -> Matrix:
    """(k-simplices, cells · m): sums the pieces of each dual simplex, times a factor per cell."""
    simplices, of_cell, signs, _ = mesh.topology.incidence(k)
    weights = signs if factors is None else signs * factors[:, None]
    return rows_matrix(of_cell.reshape(-1, 1), weights.reshape(-1, 1), len(simplices)).T.tocsr()


def spread(mesh: Complex, k: int, blocks: Array) -> Matrix:
    """(cells · m, k-simplices): the rows of `blocks`, acting on a cochain of the mesh."""
    simplices, of_cell, signs, _ = mesh.topology.incidence(k)
    m = of_cell.shape[1]
    values = np.multiply(blocks, signs[:, None], order="C").reshape(-1, m)
    return rows_matrix(np.repeat(of_cell.astype(np.int32), m, axis=0), values, len(simplices))


def star(mesh: Complex, k: int, blocks: Array, factors: Array | None) -> Matrix:
    """The sum of the blocks, each times its factor."""
    if k < mesh.dimension - 1:
        return gather(mesh, k, factors) @ spread(mesh, k, blocks)
    # A facet has one cell on each side, which its sign there tells. So a row has fixed places:
    # the diagonal, and the other facets of each of the two cells.
    facets, of_cell, signs, _ = mesh.topology.facets
    m, width = of_cell.shape[1], 2 * of_cell.shape[1] - 1
    own, signs = np.ascontiguousarray(of_cell.T, dtype=np.int32), np.ascontiguousarray(signs.T)
    blocks = np.moveaxis(blocks, 0, -1) if factors is None else np.moveaxis(blocks, 0, -1) * factors
    values, columns = np.zeros(len(facets) * width), np.zeros(len(facets) * width, dtype=np.int32)
    for i in range(m):
        places = width * own[i].astype(np.intp) + (m - 1) * (signs[i] > 0)
        for j in (j for j in range(m) if j != i):
            places += 1
            values[places], columns[places] = blocks[i, j] * (signs[i] * signs[j]), own[j]
    values[::width] = scatter(own, np.einsum("iic->ic", blocks), len(facets))
    columns[::width] = np.arange(len(facets))
    starts = np.arange(0, len(values) + 1, width, dtype=np.int32)
    matrix = sparse.csr_array((values, columns, starts), shape=(len(facets), len(facets)))
    matrix.eliminate_zeros()
    return matrix


def stiffness(mesh: Complex, blocks: Array, factors: Array | None) -> Matrix:
    """`d0ᵀ H d0` from the blocks of `H`, with one entry each way along every edge."""
    (ends, of_cell, signs, _), n = mesh.topology.edges, mesh.dimension
    start, end = LOCAL[n, 1].T
    local = np.eye(n + 1)[end] - np.eye(n + 1)[start]
    forward = np.einsum("ie,je->eij", local[:, start], local[:, end])
    ways = np.stack([forward, forward.mT]).reshape(2 * len(start), -1)
    entries = ways @ np.moveaxis(blocks, 0, -1).reshape(ways.shape[1], -1)
    entries = (entries if factors is None else entries * factors).reshape(2, len(start), -1)

    slots, is_aligned = of_cell.T.ravel(), signs.T > 0
    upper = np.bincount(slots, np.where(is_aligned, entries[0], entries[1]).ravel())
    lower = np.bincount(slots, np.where(is_aligned, entries[1], entries[0]).ravel())
    count, (low, high) = len(mesh.points), np.ascontiguousarray(ends.T)
    center = -scatter(low, upper, count) - scatter(high, lower, count)
    # Round-off where two right angles face an edge would widen every factorization.
    noise = 1e-14 * np.minimum(np.abs(center)[low], np.abs(center)[high])
    upper[np.abs(upper) < noise] = lower[np.abs(lower) < noise] = 0

    # Edges are sorted by their ends, so they are the upper triangle by rows as they stand.
    pattern = (
        high.astype(np.int32),
        np.r_[0, np.bincount(low, minlength=count)].cumsum(dtype=np.int32),
    )
    above, below = (sparse.csr_array((v, *pattern), (count, count)) for v in (upper, lower))
    return diagonal(center) + above + below.T.tocsr()
