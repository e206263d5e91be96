"""LU with partial pivoting of a small element matrix, assembled as a dense one."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from decflow.linear.solver import Solve, check_load
from decflow.support.typing import Array


def dense_lu(matrix: Array, row_scales: Array) -> Solve:
    """`row_scales` make the rows comparable, for pivoting. A singular matrix gives NaN."""
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    scaled = np.multiply(matrix, row_scales[:, None], order="F")
    factors, exchanges, _ = getrf(scaled, overwrite_a=True)

    def solve(load: Array) -> Array:
        check_load(load, len(row_scales))
        if np.iscomplexobj(load) and not np.iscomplexobj(factors):
            return solve(load.real) + 1j * solve(load.imag)
        return getrs(factors, exchanges, load * row_scales, overwrite_b=True)[0]

    return solve
