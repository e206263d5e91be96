"""Exterior algebra in components. Those of a k-form belong to the ascending k-tuples of axes."""

import itertools
from functools import cache

import numpy as np

from decflow.support.typing import Array


def parity(rows: Array) -> Array:
    """+1 where an even number of swaps sorts the last axis, −1 where an odd one, 0 at a repeat."""
    sign = np.ones(rows.shape[:-1])
    for i, j in itertools.combinations(range(rows.shape[-1]), 2):
        sign *= np.sign(rows[..., j] - rows[..., i])
    return sign


def subsets(n: int, k: int) -> Array:
    """The ascending k-tuples of `range(n)` as rows, in lexicographic order."""
    return np.array(list(itertools.combinations(range(n), k)), dtype=np.intp)


def k_vectors(spans: Array) -> Array:
    """The exterior products of `(..., k, n)` vectors: their k × k minors, on a last axis."""
    k, n = spans.shape[-2:]
    return np.linalg.det(spans[..., subsets(n, k)].swapaxes(-3, -2))


@cache
def wedge_table(n: int, k: int, other: int) -> Array:
    """`T` with `(α ∧ β)ᵣ = Σ T[a, b, r] αₐ β_b`, for forms of the degrees `k` and `other`.

    With `k = 1` it also contracts a form with a vector: `(iᵥ ω)_b = Σ T[a, b, r] vₐ ωᵣ`.
    """
    first = subsets(n, k)
    second = subsets(n, other)
    joined = np.array([[(*a, *b) for b in second] for a in first], dtype=np.intp)
    is_match = (np.sort(joined)[:, :, None] == subsets(n, k + other)).all(axis=-1)
    return parity(joined)[..., None] * is_match
