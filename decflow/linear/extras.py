"""Solvers that need an optional package."""

import importlib
import os
import weakref
from types import ModuleType
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from decflow.errors import ConvergenceError, DecflowError
from decflow.linear.accuracy import backward_error
from decflow.linear.direct import DirectSolver
from decflow.linear.scaling import Equilibrated, checked_copy
from decflow.linear.solver import LinearSolver, Solve, check_real, reporting_memory
from decflow.support.checks import positive
from decflow.support.typing import Array, Matrix

_PARDISO_ACCURATE = 1e-10  # the largest backward error at which its factors are used
_PARDISO_PERTURBED_PIVOTS = 14  # the number of that output in `iparm`
_PARDISO_OUT_OF_MEMORY = (-2, -8, -9)  # its codes: in core, past 32-bit indices, out of core
_MULTIGRID_ABOVE = 100  # unknowns; also the size of the coarsest level
_STRONG_COUPLING = 0.25  # of a row's most negative entry: the usual Ruge–Stüben threshold
_SYMMETRIC = 1e-10  # the largest relative asymmetry at which conjugate gradients are used
_MOST_ITERATIONS = 500


def _optional(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DecflowError(
            f"This solver needs {module}. In the clone, run: pip install '.[{extra}]'"
        ) from error


def _with_small_indices(matrix: Matrix) -> Matrix:
    indices = matrix.indices.astype(np.int32)
    starts = matrix.indptr.astype(np.int32)
    return sparse.csr_matrix((matrix.data, indices, starts), matrix.shape)


def _pardiso_engine() -> Any:
    """A new instance of PARDISO."""
    pypardiso = _optional("pypardiso", "pardiso")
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
    matrix = _with_small_indices(matrix)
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
    except _optional("pypardiso.pardiso_wrapper", "pardiso").PyPardisoError as error:
        if error.value in _PARDISO_OUT_OF_MEMORY:
            raise MemoryError from error
        return None


@attrs.frozen
class PardisoSolver(LinearSolver):
    """Intel MKL's threaded sparse LU, for large problems on x86 (the `pardiso` extra).

    A matrix on which it meets a zero pivot, or that it solves badly, goes to `DirectSolver`.
    """

    def __attrs_post_init__(self) -> None:
        _optional("pypardiso", "pardiso")

    def factorize(self, matrix: Matrix) -> Solve:
        if matrix.shape == (0, 0):
            return np.copy
        check_real(matrix)
        with reporting_memory(matrix.shape[0]):
            equilibrated = Equilibrated.of(matrix)
            solve = _pardiso(equilibrated.matrix)
        return equilibrated.unscaled(solve) if solve else DirectSolver().factorize(matrix)


@attrs.frozen
class MultigridSolver(LinearSolver):
    """Algebraic multigrid, for large `Poisson` problems on primal vertices (the `amg` extra).

    Ruge–Stüben multigrid preconditions conjugate gradients, or BiCGSTAB if there is no symmetry.

    Parameters
    ----------
    tolerance : float, default 1e-8
        Each solve iterates until the residual has fallen by this factor.
    """

    tolerance: float = attrs.field(default=1e-8, validator=positive)

    def __attrs_post_init__(self) -> None:
        _optional("pyamg", "amg")

    def factorize(self, matrix: Matrix) -> Solve:
        if matrix.shape[0] <= _MULTIGRID_ABOVE:
            return DirectSolver().factorize(matrix)
        check_real(matrix)
        matrix = _with_small_indices(checked_copy(matrix))
        is_symmetric = abs(matrix - matrix.T).max() <= _SYMMETRIC * abs(matrix).max()
        # Coarsen along negative entries alone: obtuse cells make large positive ones.
        strength = ("classical", {"theta": _STRONG_COUPLING, "norm": "min"})
        pyamg = _optional("pyamg", "amg")
        levels = pyamg.ruge_stuben_solver(matrix, strength, max_coarse=_MULTIGRID_ABOVE)
        method = sparse.linalg.cg if is_symmetric else sparse.linalg.bicgstab
        cycle = levels.aspreconditioner()

        def solve(load: Array) -> Array:
            size = np.abs(load).max() or 1.0
            values, failed = method(
                matrix, load / size, rtol=self.tolerance, maxiter=_MOST_ITERATIONS, M=cycle
            )
            if failed:
                raise ConvergenceError(
                    "Multigrid did not converge. It suits Poisson on the primal vertices of a "
                    "well-shaped mesh; use DirectSolver here."
                )
            return size * values

        return solve
