"""Fields that have one value in each cell."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.support.arrays import batches, rows_matrix, scale_rows
from decflow.support.typing import Array, Matrix

_RANK_TOLERANCE = 1e-9  # relative singular values below this are directions that a patch lacks


def _linear_fits(mesh: Complex, centers: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Batches of cells, those that touch them, the offsets to those, and their pseudo-inverse."""
    touching = mesh.topology.cell_vertices
    for cells, patch in batches(sparse.csr_array(touching @ touching.T)):
        offsets = mesh.nearest_image(centers[patch] - centers[cells, None])
        if offsets.shape[-1] > mesh.dimension:
            normals = mesh.geometry.normals[cells, None]
            offsets -= (offsets * normals).sum(axis=-1, keepdims=True) * normals
        yield cells, patch, offsets, np.linalg.pinv(offsets, _RANK_TOLERANCE)


def corner_matrix(mesh: Complex, centers: Array) -> Matrix:
    """(cells · corners, cells): a field's linear extension from each center to the cell's corners.

    The slope is a least-squares fit to the cells that touch the cell, so linear fields are exact.
    """
    count, corners = mesh.simplices(mesh.dimension).shape
    blocks = []
    order = []
    for cells, patch, _, to_slope in _linear_fits(mesh, centers):
        weights = (mesh.geometry.corners[cells] - centers[cells, None]) @ to_slope
        # The cell's own value gets the weight that makes constants exact.
        weights += (patch == cells[:, None])[:, None] * (1 - weights.sum(axis=-1, keepdims=True))
        columns = np.repeat(patch, corners, axis=0)
        blocks.append(rows_matrix(columns, weights.reshape(columns.shape), count))
        order.append((corners * cells[:, None] + np.arange(corners)).ravel())
    return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]


def limited_corners(mesh: Complex, centers: Array, values: Array) -> Array:
    """(cells, corners, ...): the same extension, with a slope that does not overshoot at a jump.

    Barth and Jespersen's limiter keeps a corner within the range of the cells that touch its cell.
    So that a linear field stays exact at the boundary, the range is widened by the rise `s` to the
    corners, less twice the misfit `r` of the fits nearby. A jump has `r > s/2`, so a field that is
    constant by layers stays so. A smooth one has `r = O(h²)`, and keeps its order.
    """
    cells_of = mesh.topology.cells
    table = values.reshape(len(values), -1)
    rises = np.empty((*cells_of.shape, table.shape[1]))
    above, below, misfits = np.empty((3, *table.shape))
    for cells, patch, offsets, to_slope in _linear_fits(mesh, centers):
        differences = table[patch] - table[cells, None]
        slopes = to_slope @ differences
        rises[cells] = (mesh.geometry.corners[cells] - centers[cells, None]) @ slopes
        above[cells] = differences.max(axis=1)
        below[cells] = -differences.min(axis=1)
        misfits[cells] = np.abs(differences - offsets @ slopes).max(axis=1)
    at_vertices = np.zeros((len(mesh.points), table.shape[1]))
    np.maximum.at(at_vertices, cells_of, misfits[:, None])
    sizes = np.abs(rises)
    widening = np.maximum(sizes.max(axis=1) - 2 * at_vertices[cells_of].max(axis=1), 0)
    allowed = np.where(rises > 0, above[:, None], below[:, None]) + widening[:, None]
    shares = np.divide(allowed, sizes, out=np.ones(sizes.shape), where=sizes > allowed)
    corners = table[:, None] + shares.min(axis=1, keepdims=True) * rises
    return corners.reshape(*cells_of.shape, *values.shape[1:])


def vertex_mean(mesh: Complex) -> Matrix:
    """(vertices, cells · corners): the mean, by volume, of the corner values at each vertex."""
    n = mesh.dimension
    shares = np.repeat(mesh.volumes(n) / (n + 1), n + 1)[:, None]
    total = rows_matrix(mesh.simplices(n).reshape(-1, 1), shares, len(mesh.points)).T.tocsr()
    return scale_rows(1 / mesh.geometry.vertex_volumes, total)
