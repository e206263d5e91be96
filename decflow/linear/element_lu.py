"""LU of an element matrix: the choice of method and of precision, and the test of the factors."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from decflow.linear.accuracy import backward_error, fully_refined, unknown_sizes
from decflow.linear.dense import dense_lu
from decflow.linear.elements import ElementMatrix
from decflow.linear.memory import fits, require_memory
from decflow.linear.mixed_precision import MixedPrecision
from decflow.linear.multifrontal import Multifrontal
from decflow.linear.scaling import balancing_scales
from decflow.linear.solver import Solve
from decflow.linear.threads import one_blas_thread
from decflow.support.typing import Array

_DENSE_BELOW = 260  # unknowns
_ACCURATE = 1e-10  # the largest backward error at which factors are used
# Operations for each entry of the factors. Below, single precision saves less than its test costs.
_SINGLE_ABOVE = 300
_SPARSE_LU_BYTES = 24  # that SuperLU takes, at the least, for each entry of these factors


def _tested(
    matrix: Any, magnitudes: Any, factorize: Callable[[Array], Solve], rows: Array
) -> Solve | None:
    """The first accurate solve: as it comes, with the rows scaled anew, or then refined."""
    with suppress(np.linalg.LinAlgError):
        solve = factorize(rows)
        if backward_error(matrix, solve, magnitudes, rows) <= _ACCURATE:
            return solve
        rows = 1 / (magnitudes @ unknown_sizes(solve, rows))
        del solve
        solve = factorize(rows)
        for candidate in (solve, fully_refined(matrix, solve)):
            if backward_error(matrix, candidate, magnitudes, rows) <= _ACCURATE:
                return candidate
    return None


@one_blas_thread
@np.errstate(all="ignore")
def _in_double(matrix: ElementMatrix, rows: Array) -> Solve | None:
    """Multifrontal LU in double precision; None if it does not fit, or is not accurate."""
    if not fits(matrix.tree.peak_entries * matrix.blocks.itemsize):
        return None
    factorize = partial(Multifrontal, matrix.tree, matrix.blocks)
    return _tested(matrix, matrix.magnitudes, factorize, rows)


@one_blas_thread
@np.errstate(all="ignore")
def element_lu(matrix: ElementMatrix) -> Solve | None:
    """Dense or multifrontal LU. None if it is not accurate, and sparse LU may fit in memory."""
    size = matrix.shape[0]
    if size < _DENSE_BELOW:
        dense = matrix.toarray()
        magnitudes = abs(dense)
        return _tested(dense, magnitudes, partial(dense_lu, dense), balancing_scales(magnitudes)[0])

    tree = matrix.tree
    needed = tree.peak_entries * matrix.blocks.itemsize
    require_memory(needed / 2, size)
    rows, columns = balancing_scales(matrix.magnitudes)
    # Leave room for as much again: the caller may keep these factors while it makes others.
    if tree.work > _SINGLE_ABOVE * tree.entries or not fits(2 * needed):
        with suppress(np.linalg.LinAlgError):
            mixed = MixedPrecision(matrix, rows, columns, partial(_in_double, matrix, rows))
            if mixed.converges:
                return mixed
            del mixed
    require_memory(needed, size)
    solve = _in_double(matrix, rows)
    if solve is None:
        require_memory(_SPARSE_LU_BYTES * tree.entries, size)
    return solve
