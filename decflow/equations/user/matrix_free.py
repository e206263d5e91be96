"""The Jacobian of a rate that is not local, for a Jacobian-free Newton–Krylov method."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from decflow.errors import ConvergenceError
from decflow.linear.solver import Solve
from decflow.support.typing import Array, Matrix

_TOLERANCE = 1e-11  # of GMRES, on the preconditioned residual
_USABLE = 1e-6  # the same residual, recomputed: difference quotients add noise to it
_MOST_ITERATIONS = 400


@attrs.frozen(eq=False)
class MatrixFree:
    """`approximation + factor · remainder`: a sparse matrix, and a real linear function."""

    approximation: Matrix
    remainder: Callable[[Array], Array]
    factor: complex = 1.0

    __array_ufunc__ = None  # a NumPy number times this is a MatrixFree

    @property
    def shape(self) -> tuple[int, int]:
        return self.approximation.shape

    def diagonal(self) -> Array:
        """That of the approximation."""
        return self.approximation.diagonal()

    def tocsr(self) -> Matrix:
        """The approximation."""
        return self.approximation

    def __matmul__(self, vector: Array) -> Array:
        rest = self.remainder(vector.real)
        if np.iscomplexobj(vector):
            rest = rest + 1j * self.remainder(vector.imag)
        return self.approximation @ vector + self.factor * rest

    def __add__(self, matrix: Matrix) -> MatrixFree:
        return attrs.evolve(self, approximation=self.approximation + matrix)

    __radd__ = __add__

    def __mul__(self, number: complex) -> MatrixFree:
        return MatrixFree(number * self.approximation, self.remainder, number * self.factor)

    __rmul__ = __mul__

    def __neg__(self) -> MatrixFree:
        return self * -1

    def __sub__(self, matrix: Matrix) -> MatrixFree:
        return self + -matrix

    def __rsub__(self, matrix: Matrix) -> MatrixFree:
        return -self + matrix

    def __truediv__(self, number: complex) -> MatrixFree:
        return self * (1 / number)

    def solver(self, precondition: Solve, owner: str) -> Solve:
        """GMRES, where `precondition` solves with the approximation. `owner` names the equation."""

        def solve(load: Array) -> Array:
            start = precondition(load)
            if not (start.any() and np.isfinite(start).all()):
                return start
            operator = LinearOperator(
                self.shape, lambda vector: precondition(self @ vector), dtype=start.dtype
            )
            solution, failed = gmres(
                operator, start, rtol=_TOLERANCE, restart=_MOST_ITERATIONS, maxiter=1
            )
            if failed:
                left = np.linalg.norm(operator @ solution - start) / np.linalg.norm(start)
                if not left <= _USABLE:
                    raise ConvergenceError(
                        f"{owner}.rate is not local, as when it inverts a Hodge star, and GMRES "
                        "did not converge on it. Make the inverted quantity an unknown of its own, "
                        "and list that in algebraic."
                    )
            return solution

        return solve
