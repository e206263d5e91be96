"""Solvers that need an optional package."""

import importlib
import weakref
from types import ModuleType

import attrs
import numpy as np
from scipy import sparse

from decflow.errors import ConvergenceError, DecflowError
from decflow.linear.direct import DirectSolver
from decflow.linear.solver import LinearSolver, Solve, backward_error, equilibrated, unscaled
from decflow.support.checks import positive
from decflow.support.typing import Array, Matrix


def _optional(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DecflowError(
            f"This solver needs {module}. In the checkout, run: pip install '.[{extra}]'"
        ) from error


def _with_small_indices(matrix: Matrix) -> Matrix:
    indices, starts = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csr_matrix((matrix.data, indices, starts), matrix.shape)


@attrs.frozen
class PardisoSolver(LinearSolver):
    """Intel MKL's threaded sparse LU, for large problems on x86 (the `pardiso` extra).

    A matrix that it solves badly goes to `DirectSolver`.
    """

    def __attrs_post_init__(self) -> None:
        _optional("pypardiso", "pardiso")

    def factorize(self, matrix: Matrix) -> Solve:
        if matrix.shape == (0, 0):
            return np.copy
        scaled, factors = equilibrated(matrix)
        scaled = _with_small_indices(scaled)
        engine = _optional("pypardiso", "pardiso").PyPardisoSolver()
        # Numbered as in MKL's manual: these settings, METIS, and a pivot floor of 1e-13. The
        # default's matching and refinement would more than double the cost of a solve.
        for number, value in {1: 1, 2: 2, 10: 13}.items():
            engine.set_iparm(number, value)
        engine.factorize(scaled)

        def solve(load: Array) -> Array:
            return engine.solve(scaled, load)

        weakref.finalize(solve, engine.free_memory, everything=True)
        if backward_error(scaled, solve) > 1e-10:
            return DirectSolver().factorize(matrix)
        return unscaled(solve, factors)


@attrs.frozen
class MultigridSolver(LinearSolver):
    """Algebraic multigrid, for large `Poisson` problems on primal vertices (the `amg` extra).

    It iterates until the residual has fallen by `tolerance`.
    """

    tolerance: float = attrs.field(default=1e-8, validator=positive)

    def __attrs_post_init__(self) -> None:
        _optional("pyamg", "amg")

    def factorize(self, matrix: Matrix) -> Solve:
        if matrix.shape[0] < 100:
            return DirectSolver().factorize(matrix)
        matrix = _with_small_indices(sparse.csr_array(matrix).sorted_indices())
        is_symmetric = abs(matrix - matrix.T).max() <= 1e-10 * abs(matrix).max()
        # Coarsen along negative entries alone: obtuse cells make large positive ones.
        strength = ("classical", {"theta": 0.25, "norm": "min"})
        levels = _optional("pyamg", "amg").ruge_stuben_solver(matrix, strength, max_coarse=100)
        method = sparse.linalg.cg if is_symmetric else sparse.linalg.bicgstab
        cycle = levels.aspreconditioner()

        def solve(load: Array) -> Array:
            size = np.abs(load).max() or 1.0
            values, failed = method(matrix, load / size, rtol=self.tolerance, maxiter=500, M=cycle)
            if failed:
                raise ConvergenceError(
                    "Multigrid did not converge. It suits Poisson on the primal vertices of a "
                    "fair mesh; use DirectSolver here."
                )
            return size * values

        return solve
