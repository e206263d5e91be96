"""Sparse LU."""

from scipy.sparse.linalg import splu

from decflow._typing import Matrix
from decflow.errors import ConvergenceError
from decflow.linear.solver import LinearSolver, Solve


class DirectSolver(LinearSolver):
    def factorize(self, matrix: Matrix) -> Solve:
        if matrix.shape[0] == 0:
            return lambda load: load
        try:
            options = {"SymmetricMode": True}
            return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
        except RuntimeError as error:
            raise ConvergenceError("The linear system is singular.") from error
