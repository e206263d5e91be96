"""Fields that have one value in each cell."""

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.support.arrays import batches, rows_matrix, scale_rows
from decflow.support.typing import Array, Matrix

_RANK_TOLERANCE = 1e-9  # relative singular values below this are directions that a patch lacks


def corner_matrix(mesh: Complex, centers: Array) -> Matrix:
    """(cells · corners, cells): a field's linear extension from each center to the cell's corners.

    The slope is a least-squares fit to the cells that touch the cell, so linear fields are exact.
    """
    geometry = mesh.geometry
    touching = mesh.topology.cell_vertices
    count, corners = mesh.simplices(mesh.dimension).shape
    blocks = []
    order = []
    for cells, patch in batches(sparse.csr_array(touching @ touching.T)):
        offsets = mesh.nearest_image(centers[patch] - centers[cells, None])
        if offsets.shape[-1] > mesh.dimension:
            normals = geometry.normals[cells, None]
            offsets -= (offsets * normals).sum(axis=-1, keepdims=True) * normals
        to_slope = np.linalg.pinv(offsets, _RANK_TOLERANCE)
        weights = (geometry.corners[cells] - centers[cells, None]) @ to_slope
        # The cell's own value gets the weight that makes constants exact.
        weights += (patch == cells[:, None])[:, None] * (1 - weights.sum(axis=-1, keepdims=True))
        columns = np.repeat(patch, corners, axis=0)
        blocks.append(rows_matrix(columns, weights.reshape(columns.shape), count))
        order.append((corners * cells[:, None] + np.arange(corners)).ravel())
    return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]


def vertex_mean(mesh: Complex) -> Matrix:
    """(vertices, cells · corners): the mean, by volume, of the corner values at each vertex."""
    n = mesh.dimension
    shares = np.repeat(mesh.volumes(n) / (n + 1), n + 1)[:, None]
    total = rows_matrix(mesh.simplices(n).reshape(-1, 1), shares, len(mesh.points)).T.tocsr()
    return scale_rows(1 / mesh.geometry.vertex_volumes, total)
