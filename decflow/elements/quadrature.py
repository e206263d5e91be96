"""Gauss rules on the reference simplex."""

from functools import cache

import numpy as np
from scipy import special

from decflow.support.arrays import read_only
from decflow.support.typing import Array


def lobatto_points(order: int) -> Array:
    """The `order + 1` Gauss–Lobatto points on [0, 1]."""
    inner = special.roots_jacobi(order - 1, 1, 1)[0] if order > 1 else np.empty(0)
    return np.concatenate([[0], (1 + inner) / 2, [1]])


@cache
def simplex_rule(n: int, degree: int) -> tuple[Array, Array]:
    """The collapsed Gauss–Jacobi rule on the n-simplex that is exact up to `degree`.

    It has `(q, n + 1)` barycentric points, and weights that sum to `1/n!`.
    """
    if n == 0:
        return read_only(np.ones((1, 1))), read_only(np.ones(1))
    base_points, base_weights = simplex_rule(n - 1, degree)
    roots, weights = special.roots_jacobi(degree // 2 + 1, n - 1, 0)
    last = np.repeat((1 + roots) / 2, len(base_weights))[:, None]
    points = np.hstack([np.tile(base_points, (len(roots), 1)) * (1 - last), last])
    return read_only(points), read_only(np.outer(weights, base_weights).ravel() / 2**n)
