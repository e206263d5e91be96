"""Integrals of a user's form over straight simplices."""

from functools import cache

import numpy as np

from decflow.support.calls import sample
from decflow.support.typing import Array, Data


@cache
def rule(k: int, order: int) -> tuple[Array, Array]:
    """Barycentric nodes and weights, summing to 1, of a collapsed Gauss rule on a k-simplex."""
    if k == 0:
        return np.ones((1, 1)), np.ones(1)
    t, w = np.polynomial.legendre.leggauss(order + (k > 1))
    t = (t + 1) / 2
    nodes, weights = rule(k - 1, order)
    shrunk = (t[:, None, None] * nodes).reshape(-1, k)
    product = np.outer(w * t ** (k - 1), weights).ravel()
    return np.column_stack([shrunk, 1 - shrunk.sum(axis=1)]), product / product.sum()


def average(
    data: Data, corners: Array, what: str, time: float = 0.0, vector: bool = False, order: int = 3
) -> Array:
    """The mean of `data` over `(..., k + 1, dim)` simplices; exact to degree `2 · order − 1`."""
    nodes, weights = rule(corners.shape[-2] - 1, order)
    values = sample(data, np.tensordot(nodes, corners, axes=(1, -2)), what, time, vector)
    return np.tensordot(weights, values, axes=1)


def integrate(data: Data, segments: Array, what: str, flux: bool = False) -> Array:
    """The circulation of a vector along `(..., 2, dim)` segments, or its `flux` to their right."""
    span = segments[..., 1, :] - segments[..., 0, :]
    if flux:
        span = span[..., ::-1] * (1, -1)
    return (average(data, segments, what, vector=True) * span).sum(axis=-1)
