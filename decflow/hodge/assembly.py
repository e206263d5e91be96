"""From blocks, one for each cell and in its own orientation, to sparse matrices of the mesh."""

import itertools

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.complexes.measure import swept
from decflow.complexes.topology import LOCAL
from decflow.duals import BarycentricDual, DualMesh, pieces_of
from decflow.support.arrays import diagonal, rows_matrix, scatter
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array, Matrix


def assembled(blocks: Array, indices: Array, size: int) -> Matrix:
    """Sum `(count, m, m)` blocks into the rows and columns `indices`, shape `(count, m)`."""
    indices = indices.astype(np.int32)
    rows = np.repeat(indices.ravel(), indices.shape[1])
    columns = np.tile(indices, indices.shape[1]).ravel()
    return sparse.csr_array((blocks.ravel(), (rows, columns)), shape=(size, size))


def corner_volumes(dual: DualMesh) -> Array:
    """`(cells, n + 1)`: the volume of the body that each corner's dual cell has in each cell."""
    mesh = dual.mesh
    if mesh.shapes.axis is None:
        return pieces_of(dual).corner_volumes
    volumes = np.zeros(mesh.topology.cells.shape)
    for order in itertools.permutations(range(3)):
        flag = pieces_of(dual).flag_centers(order)
        areas = flag[:, range(3), order].prod(axis=1) * mesh.geometry.cell_volumes
        volumes[:, order[0]] += swept(mesh, areas, (flag @ mesh.geometry.corners).mean(axis=1))
    return volumes


def anisotropic(dual: DualMesh, k: int, blocks: Array, tensors: Array) -> Array:
    """The blocks of `K⋆` from those of `⋆`, for a tensor `K` in each cell.

    They are `κ H + R (K − κ I) P`, where `κ` is the mean eigenvalue of `K`, and `P` takes the
    cochain of a constant form to its vector. So they are exact on constants if `H N = R`.
    """
    mesh = dual.mesh
    dim = tensors.shape[-1]
    means = np.trace(tensors, axis1=1, axis2=2)[:, None, None] / dim
    vectors = (
        pieces_of(BarycentricDual(mesh)).cell_vectors(k)[1].mT
        / mesh.geometry.cell_volumes[:, None, None]
    )
    return (
        means * blocks
        + pieces_of(dual).cell_vectors(k)[1] @ (tensors - means * np.eye(dim)) @ vectors
    )


def gather(mesh: Complex, k: int, factors: Array | None = None) -> Matrix:
    """(k-simplices, cells · m): sums the pieces of each dual simplex, times a factor per cell."""
    simplices, of_cell, signs, _ = mesh.topology.incidence(k)
    weights = signs if factors is None else signs * factors[:, None]
    return rows_matrix(of_cell.reshape(-1, 1), weights.reshape(-1, 1), len(simplices)).T.tocsr()


def spread(mesh: Complex, k: int, blocks: Array) -> Matrix:
    """(cells · m, k-simplices): the rows of `(cells, m, m)` blocks, acting on a cochain."""
    simplices, of_cell, signs, _ = mesh.topology.incidence(k)
    m = of_cell.shape[1]
    values = np.multiply(blocks, signs[:, None], order="C").reshape(-1, m)
    return rows_matrix(np.repeat(of_cell.astype(np.int32), m, axis=0), values, len(simplices))


def star(mesh: Complex, k: int, blocks: Array, factors: Array | None) -> Matrix:
    """The sum of `(cells, m, m)` blocks, each times its factor; `0 < k < dimension`."""
    if k < mesh.dimension - 1:
        return gather(mesh, k, factors) @ spread(mesh, k, blocks)
    # A facet has one cell on each side, which its sign there tells. So a row has fixed places:
    # the diagonal, and the other facets of each of the two cells.
    facets, of_cell, signs, _ = mesh.topology.facets
    m = of_cell.shape[1]
    width = 2 * of_cell.shape[1] - 1
    own = np.ascontiguousarray(of_cell.T, dtype=np.int32)
    signs = np.ascontiguousarray(signs.T)
    blocks = np.moveaxis(blocks, 0, -1) if factors is None else np.moveaxis(blocks, 0, -1) * factors
    values = np.zeros(len(facets) * width)
    columns = np.zeros(len(facets) * width, dtype=np.int32)
    for i in range(m):
        places = width * own[i].astype(np.intp) + (m - 1) * (signs[i] > 0)
        for j in (j for j in range(m) if j != i):
            places += 1
            values[places] = blocks[i, j] * (signs[i] * signs[j])
            columns[places] = own[j]
    values[::width] = scatter(own, np.einsum("iic->ic", blocks), len(facets))
    columns[::width] = np.arange(len(facets))
    starts = np.arange(0, len(values) + 1, width, dtype=np.int32)
    matrix = sparse.csr_array((values, columns, starts), shape=(len(facets), len(facets)))
    matrix.eliminate_zeros()
    return matrix


def stiffness(mesh: Complex, blocks: Array, factors: Array | None) -> Matrix:
    """`d0ᵀ H d0` from the blocks of `H` and their factors, with one entry each way on an edge."""
    ends, of_cell, signs, _ = mesh.topology.edges
    n = mesh.dimension
    start, end = LOCAL[n, 1].T
    # The two off-diagonal entries of each local edge are linear in the entries of the block.
    local = np.eye(n + 1)[end] - np.eye(n + 1)[start]
    forward = np.einsum("ie,je->eij", local[:, start], local[:, end])
    to_entries = np.stack([forward, forward.mT]).reshape(2 * len(start), -1)
    entries = to_entries @ np.moveaxis(blocks, 0, -1).reshape(to_entries.shape[1], -1)
    entries = (entries if factors is None else entries * factors).reshape(2, len(start), -1)

    slots = of_cell.T.ravel()
    is_aligned = signs.T > 0
    upper = np.bincount(slots, np.where(is_aligned, entries[0], entries[1]).ravel())
    lower = np.bincount(slots, np.where(is_aligned, entries[1], entries[0]).ravel())
    count = len(mesh.points)
    low, high = np.ascontiguousarray(ends.T)
    main = -scatter(low, upper, count) - scatter(high, lower, count)
    # Round-off where two right angles face an edge would widen every factorization.
    round_off = ROUND_OFF * np.minimum(np.abs(main)[low], np.abs(main)[high])
    upper[np.abs(upper) < round_off] = lower[np.abs(lower) < round_off] = 0

    # Edges are sorted by their ends, so they are the upper triangle by rows as they stand.
    pattern = (
        high.astype(np.int32),
        np.r_[0, np.bincount(low, minlength=count)].cumsum(dtype=np.int32),
    )
    above = sparse.csr_array((upper, *pattern), (count, count))
    below = sparse.csr_array((lower, *pattern), (count, count))
    return diagonal(main) + above + below.T.tocsr()
