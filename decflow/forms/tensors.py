"""A `Tensor` at points. Each of its entries is scalar data, and is sampled as those are.

An array of coefficients holds tensors if it has more than two axes; they are then the last two.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from decflow.errors import DecflowError
from decflow.support.calls import call_at, takes_time
from decflow.support.compound import Tensor
from decflow.support.typing import Array, Data


def _entry_of_matrix(matrix: Any, i: int, j: int, dim: int, what: str) -> Data:
    def has_length(rows: Any) -> bool:
        is_array = isinstance(rows, np.ndarray) and rows.ndim > 0
        return (is_array or isinstance(rows, tuple | list)) and len(rows) == dim

    if isinstance(matrix, Tensor):
        matrix = matrix.data
    if not (has_length(matrix) and all(map(has_length, matrix))):
        raise DecflowError(
            f"{what}: a Tensor on this mesh has {dim} rows of {dim} entries, as an array of shape "
            f"({dim}, {dim}) or ({dim}, {dim}, n) does."
        )
    return matrix[i][j]


def entry_of(data: Data, i: int, j: int, dim: int, what: str, is_matrix: bool = False) -> Data:
    """Entry `(i, j)`, as scalar data. Outside a `Tensor`, data are a multiple of the identity."""
    if isinstance(data, Tensor):
        return entry_of(data.data, i, j, dim, what, is_matrix=True)
    if isinstance(data, Mapping):
        return {name: entry_of(part, i, j, dim, what, is_matrix) for name, part in data.items()}
    if not is_matrix:
        return data if i == j else 0
    if not callable(data):
        return _entry_of_matrix(data, i, j, dim, what)
    if takes_time(data):
        return lambda x, t: _entry_of_matrix(call_at(data, x, what, t), i, j, dim, what)
    return lambda x: _entry_of_matrix(call_at(data, x, what), i, j, dim, what)


def by_entries(entry: Callable[[int, int], Array], dim: int) -> Array:
    """Shape `(..., dim, dim)`, where `entry(i, j)` has shape `(...)`."""
    rows = [[entry(i, j) for j in range(dim)] for i in range(dim)]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def sample_tensor(sample: Callable[[Data, str], Array], data: Data, dim: int, what: str) -> Array:
    """Shape `(..., dim, dim)`, where `sample(scalar, what)` has shape `(...)`."""
    return by_entries(
        lambda i, j: sample(entry_of(data, i, j, dim, what), f"{what}, entry ({i}, {j}),"), dim
    )


def least_values(coefficient: Array) -> Array:
    """A scalar coefficient itself; of a tensor, the least eigenvalue of its symmetric part."""
    if coefficient.ndim <= 2:
        return coefficient
    least, *_, largest = np.moveaxis(np.linalg.eigvalsh(coefficient + coefficient.mT) / 2, -1, 0)
    return np.where(np.abs(least) > 8 * np.finfo(float).eps * np.abs(largest), least, 0.0)


def reciprocal(coefficient: Array, dimension: int) -> Array:
    """The coefficient `C` for which `⋆C` undoes `⋆K`, for any scalar or tensor `K`.

    On triangles `⋆` turns a vector by a right angle `R`, so there `C = Rᵀ K⁻¹ R = Kᵀ / det K`.
    """
    is_tensor = coefficient.ndim > 2
    determinants = np.linalg.det(coefficient) if is_tensor else coefficient
    if not determinants.all():
        raise DecflowError(
            "The star of a dual cochain needs a coefficient that is nowhere zero. Give a "
            "small one, or write the equation with the star of a primal cochain."
        )
    if not is_tensor:
        return 1 / coefficient
    if dimension == 3:
        return np.linalg.inv(coefficient)
    if coefficient.shape[-1] != dimension:
        raise DecflowError("On a surface, only the star of a primal cochain takes a Tensor.")
    return coefficient.mT / determinants[..., None, None]


def times(coefficient: Array, vectors: Array) -> Array:
    """A scalar or tensor coefficient, times `(m, q, dim)` vectors."""
    if coefficient.ndim > 2:
        return (coefficient @ vectors[..., None])[..., 0]
    return coefficient[..., None] * vectors
