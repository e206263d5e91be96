"""Moving interior vertices until the Jacobians of the tetrahedra around them are positive."""

import numpy as np

from decflow.support.arrays import scatter
from decflow.support.typing import Array

LEAST_JACOBIAN = 0.1
"""A cell is poor if its Jacobian falls below this share of its usual size."""

_GOAL = 0.4  # the share that the relaxation aims at
_ITERATIONS = 40


def triple_products(spans: Array) -> Array:
    """The determinants of `(..., 3, 3)` matrices."""
    return (spans[..., 0, :] * np.cross(spans[..., 1, :], spans[..., 2, :])).sum(axis=-1)


def relaxed(points: Array, cells: Array, is_free: Array, bends: Array, scales: Array) -> Array:
    """Minimize `Σ max(goal − J / scale, 0)²` over the free vertices.

    `cells` are all that have a free vertex. At `q` points of each, `J` is the determinant of the
    three edges from its first corner, plus the `(cells, q, 3, 3)` `bends` that curving adds.
    `scales`, shape `(cells, q)`, is the usual size of `J`, with the sign that it should have.
    """
    from scipy.optimize import minimize  # slow to import, and seldom needed

    if not is_free.any():
        return points
    sizes = np.cbrt(np.abs(scales).mean(axis=1))
    counts = scatter(cells, 1.0, len(points))[is_free]
    lengths = (scatter(cells, sizes[:, None], len(points))[is_free] / counts)[:, None]

    def moved(shifts: Array) -> Array:
        result = points.copy()
        result[is_free] += lengths * shifts.reshape(-1, 3)
        return result

    def penalty(shifts: Array) -> tuple[float, Array]:
        corners = moved(shifts)[cells]
        spans = (corners[:, 1:] - corners[:, :1])[:, None] + bends
        cofactors = np.cross(spans[..., [1, 2, 0], :], spans[..., [2, 0, 1], :])
        ratios = (spans[..., 0, :] * cofactors[..., 0, :]).sum(axis=-1) / scales
        deficits = np.maximum(_GOAL - ratios, 0)
        slopes = np.einsum("cq,cqkd->dck", -2 * deficits / scales, cofactors)
        slopes = np.concatenate([-slopes.sum(axis=-1, keepdims=True), slopes], axis=-1)
        gradient = np.column_stack([scatter(cells, part, len(points)) for part in slopes])
        return float(np.square(deficits).sum()), (lengths * gradient[is_free]).ravel()

    start = np.zeros(3 * len(lengths))
    found = minimize(penalty, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS})
    return moved(found.x)
