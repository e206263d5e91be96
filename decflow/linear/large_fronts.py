"""The large fronts near the root of an assembly tree, which are eliminated one at a time.

They are taken depth first, so that few Schur complements wait for their parents at any time. Their
arrays are stored by columns, and LAPACK works on them in place.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from decflow.support.typing import Array

_RUN_COST = 1500  # the NumPy calls that add one run of rows take as long as this many entries
_PANEL_WORK = 5e10  # operations in one call of BLAS, which Ctrl-C cannot interrupt


class Child(NamedTuple):
    """A Schur complement, by its number, and the rows of the parent's front that it is added to.

    `runs` bounds the stretches of consecutive rows. It is None where they are too short to help.
    """

    number: int
    rows: Array
    runs: list[int] | None

    @classmethod
    def of(cls, number: int, rows: Array) -> "Child":
        """That of a large front, whose rows are distinct and increasing."""
        runs = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1).tolist(), len(rows)]
        return cls(number, rows, runs if _RUN_COST * len(runs) < len(rows) ** 2 else None)

    def add(self, complement: Array, front: Array) -> None:
        """Extend the complement to the front's rows and columns, and add it."""
        rows = self.rows
        if self.runs is not None:
            for start, stop in pairwise(self.runs):
                front[rows[start] : rows[start] + stop - start, rows] += complement[start:stop]
            return
        by_columns = complement.flags.f_contiguous
        targets = np.add.outer(*((rows * len(front), rows)[:: 1 if by_columns else -1]))
        np.add.at(front.ravel("F"), targets.ravel(), complement.ravel("F" if by_columns else "C"))


class LargeFront(NamedTuple):
    """A front with the pivots first. A last row and column take the entries of fixed values.

    Attributes
    ----------
    span : slice
        The places of the pivots in the order of elimination.
    interface : ndarray
        The places of the other unknowns.
    children : list of Child
        What is summed into it.
    """

    span: slice
    interface: Array
    children: list[Child]

    @property
    def sizes(self) -> tuple[int, int]:
        """The numbers of pivots and of other unknowns."""
        return self.span.stop - self.span.start, len(self.interface)


def work(k: int, m: int) -> float:
    """The operations that eliminate `k` pivots from a front with `m` other rows."""
    return 2 * k * (k * k / 3 + k * m + m * m)


def _panels(columns: int, work_each: float) -> Iterator[slice]:
    width = max(1, int(_PANEL_WORK / work_each))
    return (slice(first, first + width) for first in range(0, columns, width))


class LargeFactors:
    """`A₁₁` in LU form, `A₂₁` and `A₁₁⁻¹ A₁₂`, from an assembled front that has pivots."""

    def __init__(self, front: LargeFront, entries: Array, row_scales: Array) -> None:
        self._span, self._interface, _ = front
        k, m = front.sizes
        getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), (entries,))
        self._row_scales = row_scales
        pivots = np.multiply(entries[:k, :k], row_scales[:, None], order="F")
        self._lu, self._exchanges, _ = getrf(pivots, overwrite_a=True)
        self._upper = np.multiply(entries[:k, k : k + m], row_scales[:, None], order="F")
        self._lower = entries[k : k + m, :k].copy("F")

    def finish(self, complement: Array, report: Callable[[float], None]) -> None:
        """Turn `A₂₂` into the Schur complement, and report the operations as they are done."""
        k, m = self._upper.shape
        (gemm,) = get_blas_funcs(("gemm",), (complement,))
        report(work(k, 0))
        for panel in _panels(m, 2 * k * (k + m)):
            upper = self._upper[:, panel]
            self._getrs(self._lu, self._exchanges, upper, overwrite_b=True)
            gemm(-1, self._lower, upper, 1, complement[:, panel], overwrite_c=True)
            report(2 * upper.size * (k + m))

    def forward(self, values: Array) -> None:
        """One step of forward substitution, in place."""
        own = self._getrs(self._lu, self._exchanges, values[self._span] * self._row_scales)[0]
        values[self._span] = own
        values[self._interface] -= self._lower @ own

    def backward(self, values: Array) -> None:
        """One step of back substitution, in place."""
        values[self._span] -= self._upper @ values[self._interface]
