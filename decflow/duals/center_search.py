"""A pattern search for the centers that make a `HodgeError` least."""

from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.duals.hodge_error import HodgeError
from decflow.support.typing import Array

_MARGIN = 0.05  # the least barycentric coordinate of a center
_LEAST_DETERMINANT = 0.01  # of a block, over the largest that its triangle allows
_SWEEPS = 24  # over all triangles
_FIRST_STEP = 0.1  # in barycentric coordinates
_SHRINK = 0.5  # the factor on a step after a failure
_GROW = 1.2  # and after a success
_BATCH = 1024  # triangles whose trials fit in the cache

_LATTICE = np.array([(i, j, 3 - i - j) for i in range(4) for j in range(4 - i)]) / 3
_NODES = _MARGIN + (1 - 3 * _MARGIN) * _LATTICE
_MOVES = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1], [-1, 1, 0], [0, -1, 1], [1, 0, -1]])


def _cubics(centers: Array) -> Array:
    """(..., 10): a basis of the cubic polynomials, at `(..., 3)` barycentric coordinates."""
    x = centers[..., 0] - 1 / 3
    y = centers[..., 1] - 1 / 3
    xx = x * x
    yy = y * y
    return np.stack([np.ones_like(x), x, y, xx, x * y, yy, xx * x, xx * y, x * yy, yy * y], axis=-1)


def _independent_sets(mesh: Complex) -> list[Array]:
    """Batches of triangles that share no edge, and so can move at once."""
    topology = mesh.topology
    centers = mesh.geometry.corners.mean(axis=1)
    own = np.arange(len(centers))
    neighbours = topology.facet_cells[topology.edges.of_cell].sum(axis=-1) - own[:, None]
    # Luby's algorithm. Priorities are assigned by position, so the numbering does not matter.
    rank = np.empty(len(own))
    rank[np.lexsort(centers.round(12).T)] = np.random.default_rng(0).permutation(len(own))
    batches = []
    while rank.max() >= 0:
        maxima = np.flatnonzero((rank >= 0) & (rank >= rank[neighbours].max(axis=1)))
        batches += np.split(maxima, range(_BATCH, len(maxima), _BATCH))
        rank[maxima] = -1
    return batches


class _Batch(NamedTuple):
    """Triangles with a cubic model of `HodgeError.at`, which is exact for quadratic forms."""

    cells: Array
    edges: Array
    model: Array
    least_determinant: Array
    centers: Array
    steps: Array

    def improve(self, errors: Array, *, on_lattice: bool) -> None:
        """Move each center to the best of its trials, and update the `errors` of its edges."""
        here = self.centers[:, None]
        rows = np.arange(len(self.cells))
        if on_lattice:
            trials = np.broadcast_to(_NODES, (len(rows), *_NODES.shape))
        else:
            to_margin = np.maximum(self.centers[:, _MOVES.argmin(axis=1)] - _MARGIN, 0)
            trials = here + np.minimum(self.steps[:, None], to_margin)[..., None] * _MOVES
        trials = np.concatenate([here, trials], axis=1)

        tried = _cubics(trials) @ self.model
        others = errors[self.edges].reshape(len(rows), -1) - tried[:, 0, :-1]
        whole = tried[..., :-1] + others[:, None]
        cost = np.einsum("ctk,ctk->ct", whole, whole)
        cost[np.abs(tried[..., -1]) < self.least_determinant[:, None]] = np.inf
        best = cost.argmin(axis=1)

        self.centers[:] = trials[rows, best]
        self.steps[:] *= np.where(best == 0, _SHRINK, _GROW)
        errors[self.edges] = whole[rows, best].reshape(len(rows), 3, -1)


def descend(objective: HodgeError, start: Array) -> Array:
    """Lower the error by block coordinate descent, and return the centers.

    Each triangle in turn takes a step of a pattern search, with its neighbours' centers fixed.
    Centers are barycentric coordinates, shape `(cells, 3)`.
    """
    samples = np.stack([objective.at(node) for node in _NODES], axis=1)
    fit = np.linalg.inv(_cubics(_NODES))
    edges = objective.mesh.topology.edges.of_cell
    batches = [
        _Batch(
            cells,
            edges[cells],
            fit @ samples[cells],
            _LEAST_DETERMINANT * np.abs(samples[cells, :, -1]).max(axis=1),
            start[cells],
            np.full(len(cells), _FIRST_STEP),
        )
        for cells in _independent_sets(objective.mesh)
    ]
    errors = objective.on_edges(objective.at(start))
    for sweep in range(_SWEEPS):
        for batch in batches:
            batch.improve(errors, on_lattice=sweep == 0)

    centers = np.empty(start.shape)
    for batch in batches:
        centers[batch.cells] = batch.centers
    return centers
