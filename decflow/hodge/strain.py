"""The symmetric gradient of a 1-cochain in each triangle, by least squares."""

import os

import numpy as np
from scipy import sparse

from decflow._arrays import batches, rows_matrix
from decflow._typing import Array, Matrix
from decflow.complexes import Complex
from decflow.errors import MeshError

_NOISE = float(
    os.environ.get("NOISE", 1e3)
)  # the largest trace of a patch's inverse normal matrix that counts as well posed
_POW = float(os.environ.get("POW", 1))
_C = float(os.environ.get("CC", 1))
_EW = float(os.environ.get("EW", 0))


def local_frames(mesh: Complex) -> Array:
    """(cells, 2, dim): a right-handed orthonormal basis of each triangle's plane."""
    side = mesh._geometry.sides[:, 0].T
    first = side / np.linalg.norm(side, axis=1, keepdims=True)
    return np.stack([first, mesh._geometry.turned(first)], axis=1)


def _materials(mesh: Complex) -> Array:
    """Per cell, a label that changes where a region begins or ends."""
    member = np.zeros((len(mesh.simplices(2)), len(mesh.regions) + 1), dtype=bool)
    for column, part in enumerate(mesh.regions.values()):
        member[part, column] = True
    return np.unique(member, axis=0, return_inverse=True)[1].ravel()


def _fit(mesh: Complex, frames: Array, cells: Array, edges: Array) -> tuple[Array, Array]:
    """(cells, 3, edges of the patch): the fit of `Sxx, Sxy, Syy`; and how much it amplifies noise."""
    geometry = mesh._geometry
    offsets = geometry.edge_middles[edges] - geometry.corners[cells].mean(axis=1, keepdims=True)
    offsets = mesh._nearest_image(offsets) @ frames[cells].mT
    vectors = geometry.edge_vectors[edges] @ frames[cells].mT

    # In coordinates where the patch is round, a stretched mesh is as easy as any other.
    spread = offsets.mT @ offsets + vectors.mT @ vectors / 4
    rounding = np.linalg.inv(np.linalg.cholesky(spread / edges.shape[1]))
    x, y = np.moveaxis(offsets @ rounding.mT, -1, 0)
    u, v = np.moveaxis(vectors @ rounding.mT, -1, 0)
    design = np.stack([u * x, u * y + v * x, v * y, u, v, v * x - u * y], axis=1)
    weights = 1 / (_C + x * x + y * y) ** _POW / (u * u + v * v + 0.01) ** _EW
    weights /= weights.sum(axis=1, keepdims=True)
    weighted = design * weights[:, None]
    normal = weighted @ design.mT
    inverse = np.linalg.inv(normal + 1e-15 * np.eye(6))

    (a, b), (c, d) = np.moveaxis(rounding, 0, -1)
    back = np.array(
        [[a * a, 2 * a * c, c * c], [a * b, a * d + b * c, c * d], [b * b, 2 * b * d, d * d]]
    )
    return np.moveaxis(back, -1, 0) @ inverse[:, :3] @ weighted, np.abs(
        np.einsum("cii->c", inverse)
    )


def strain_fit(mesh: Complex) -> Matrix:
    """(3 · cells, edges): `Sxx, Sxy, Syy` in each triangle's `local_frames`, exact if linear.

    A triangle's patch is the edges of all triangles that touch it. It stays within the triangle's
    region, because gradients jump between materials, and grows where it is too small to fit.
    """
    topology, frames = mesh._topology, local_frames(mesh)
    cell_count, edge_count = len(topology.cells), len(topology.edges.keys)
    cell_edges = rows_matrix(topology.edges.of_cell, 1.0, edge_count)
    nodes = np.unique(
        topology.cells + len(mesh.points) * _materials(mesh)[:, None], return_inverse=True
    )[1]
    within = rows_matrix(nodes.reshape(-1, 3), 1.0, nodes.max() + 1)

    todo, entries = np.arange(cell_count), []
    for touching, rings, limit in (
        *[(within, rings, _NOISE) for rings in ((1, 2) if not os.environ.get("R2") else (2,))],
        (topology.cell_vertices, 2, _NOISE),
        (topology.cell_vertices, 3, 1e11),
    ):
        patches = touching[todo] @ touching.T
        for _ in range(rings - 1):
            patches = patches @ touching @ touching.T
        solved = np.zeros(len(todo), dtype=bool)
        for rows, edges in batches(sparse.csr_array(patches @ cell_edges)):
            fit, noise = _fit(mesh, frames, todo[rows], edges)
            solved[rows] = good = noise < limit
            strains = 3 * todo[rows[good], None, None] + np.arange(3)[:, None]
            entries.append(
                [a.ravel() for a in np.broadcast_arrays(fit[good], strains, edges[good, None])]
            )
        todo = todo[~solved]
        if len(todo) == 0:
            values, *where = map(np.concatenate, zip(*entries, strict=True))
            return sparse.csr_array((values, tuple(where)), shape=(3 * cell_count, edge_count))
    raise MeshError(
        f"LinearExactHodge cannot fit a linear form around triangle {todo[0]}: the mesh is too "
        "small there, or only one triangle wide. Refine it, or use AnalyticHodge."
    )
