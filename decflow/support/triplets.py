"""Sparse matrices with about one entry in a row, as the maps between unknowns are."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from decflow.support.typing import Array, Matrix

_SCIPY_ABOVE = 3000  # entries, from which SciPy's product with a vector is the faster one


class Triplets:
    """The matrix with `values` at `(rows, columns)`. Repeated entries add.

    On a small mesh, making or transposing a SciPy array costs more than all its products. This
    class becomes one only for a product with another matrix.
    """

    __array_ufunc__ = None  # so that `array @ self` comes to `__rmatmul__`

    def __init__(self, rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> None:
        self.rows = rows
        self.columns = columns
        self.values = values
        self.shape = (int(shape[0]), int(shape[1]))

    @classmethod
    def selecting(cls, indices: Array, width: int) -> Triplets:
        """The map from `x` to `x[indices]`, with zero where an index is −1."""
        rows = np.flatnonzero(indices >= 0)
        return cls(rows, indices[rows], np.ones(len(rows)), (len(indices), width))

    @classmethod
    def by_rows(cls, columns: Array, values: Array, width: int) -> Triplets:
        """The matrix whose row `i` holds `values[i]` in `columns[i]`; rows are equally long."""
        height, length = columns.shape
        entries = np.broadcast_to(values, columns.shape).ravel()
        return cls(np.repeat(np.arange(height), length), columns.ravel(), entries, (height, width))

    @classmethod
    def from_rows(cls, rows: Array, block: Array, height: int) -> Triplets:
        """The matrix that has the dense `block` in these rows, and is zero in the others."""
        i, j = np.nonzero(block)
        return cls(rows[i], j, block[i, j], (height, block.shape[1]))

    @classmethod
    def joined(cls, parts: Sequence[Triplets], *, down: bool, across: bool) -> Triplets:
        """The parts one below the other, side by side, or both: along the diagonal."""
        shapes = np.array([part.shape for part in parts])
        starts = (np.cumsum(shapes, axis=0) - shapes) * (down, across)
        placed = list(zip(parts, starts, strict=True))
        return cls(
            np.concatenate([part.rows + start[0] for part, start in placed]),
            np.concatenate([part.columns + start[1] for part, start in placed]),
            np.concatenate([part.values for part in parts]),
            tuple(starts[-1] + shapes[-1]),
        )

    @cached_property
    def T(self) -> Triplets:
        return Triplets(self.columns, self.rows, self.values, self.shape[::-1])

    def __getitem__(self, rows: slice | Array) -> Triplets:
        """Some rows, none of them twice."""
        chosen = np.arange(self.shape[0])[rows]
        place = np.full(self.shape[0], -1)
        place[chosen] = np.arange(len(chosen))
        kept = np.flatnonzero(place[self.rows] >= 0)
        shape = (len(chosen), self.shape[1])
        return Triplets(place[self.rows[kept]], self.columns[kept], self.values[kept], shape)

    def dense_rows(self, rows: Array) -> Array:
        """Some rows, none of them twice, as a dense array."""
        part = self[rows]
        block = np.zeros(part.shape)
        np.add.at(block, (part.rows, part.columns), part.values)
        return block

    @cached_property
    def _csr(self) -> Matrix:
        index = np.int32 if max(*self.shape, len(self.rows)) < 2**31 else np.int64
        order = np.argsort(self.rows, kind="stable")
        starts = np.zeros(self.shape[0] + 1, dtype=index)
        np.cumsum(np.bincount(self.rows, minlength=self.shape[0]), out=starts[1:])
        arrays = (self.values[order], self.columns[order].astype(index), starts)
        return sparse.csr_array(arrays, shape=self.shape)

    def tocsr(self) -> Matrix:
        """As a SciPy array, which is shared and not a copy."""
        return self._csr

    @cached_property
    def _is_selection(self) -> bool:
        """Whether the product with `x` is `x[columns]`."""
        is_in_order = np.array_equal(self.rows, np.arange(self.shape[0]))
        return is_in_order and bool((self.values == 1).all())

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray) and other.shape == self.shape[1:] and other.dtype == float:
            if self._is_selection:
                return other.take(self.columns)
            if self.T._is_selection and len(self.rows):
                return np.bincount(self.rows, other, self.shape[0])
            if 0 < len(self.rows) <= _SCIPY_ABOVE:
                return np.bincount(self.rows, self.values * other.take(self.columns), self.shape[0])
        return self._csr @ (other._csr if isinstance(other, Triplets) else other)

    def __rmatmul__(self, other: Any) -> Any:
        return other @ self._csr
