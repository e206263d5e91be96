"""Intel MKL's PARDISO."""

import os
import weakref
from typing import Any

import attrs
import numpy as np

from decflow.linear.accuracy import backward_error
from decflow.linear.direct import DirectSolver
from decflow.linear.optional import optional_package, with_small_indices
from decflow.linear.scaling import Equilibrated
from decflow.linear.solver import LinearSolver, Solve, check_real, reporting_memory
from decflow.support.typing import Array, Matrix

_PARDISO_ACCURATE = 1e-10  # the largest backward error at which its factors are used
_PARDISO_PERTURBED_PIVOTS = 14  # the number of that output in `iparm`
_PARDISO_OUT_OF_MEMORY = (-2, -8, -9)  # its codes: in core, past 32-bit indices, out of core


def _pardiso_engine() -> Any:
    """A new instance of PARDISO."""
    pypardiso = optional_package("pypardiso", "pardiso")
    # Unless this variable names MKL's library, each instance searches all installed files for it.
    os.environ.setdefault("PYPARDISO_MKL_RT", pypardiso.ps.libmkl._name)
    engine = pypardiso.PyPardisoSolver()
    # Numbered as in MKL's manual: these settings, METIS, and a pivot floor of 1e-13. The
    # default's matching and refinement would more than double the cost of a solve.
    for number, value in {1: 1, 2: 2, 10: 13}.items():
        engine.set_iparm(number, value)
    return engine


def _pardiso(matrix: Matrix) -> Solve | None:
    """PARDISO's factors; None if it fails for any cause but memory."""
    matrix = with_small_indices(matrix)
    engine = _pardiso_engine()

    def solve(load: Array) -> Array:
        return engine.solve(matrix, load)

    weakref.finalize(solve, engine.free_memory, everything=True)
    try:
        engine.factorize(matrix)
        # It replaces a zero pivot by a small one, which hides a singular matrix from any residual.
        if engine.get_iparm(_PARDISO_PERTURBED_PIVOTS) > 0:
            return None
        return solve if backward_error(matrix, solve) <= _PARDISO_ACCURATE else None
    except optional_package("pypardiso.pardiso_wrapper", "pardiso").PyPardisoError as error:
        if error.value in _PARDISO_OUT_OF_MEMORY:
            raise MemoryError from error
        return None


@attrs.frozen
class PardisoSolver(LinearSolver):
    """Intel MKL's threaded sparse LU, for large problems on x86 (the `pardiso` extra).

    A matrix on which it meets a zero pivot, or that it solves badly, goes to `DirectSolver`.
    """

    def __attrs_post_init__(self) -> None:
        optional_package("pypardiso", "pardiso")

    def factorize(self, matrix: Matrix) -> Solve:
        if matrix.shape == (0, 0):
            return np.copy
        check_real(matrix)
        with reporting_memory(matrix.shape[0]):
            equilibrated = Equilibrated.of(matrix)
            solve = _pardiso(equilibrated.matrix)
        return equilibrated.unscaled(solve) if solve else DirectSolver().factorize(matrix)
