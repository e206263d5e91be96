"""The Jacobian of a rate that is not local: a sparse matrix, and a part that would be dense."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from decflow.errors import ConvergenceError
from decflow.linear import factorize
from decflow.linear.solver import Solve
from decflow.support.typing import Array, Matrix

_TOLERANCE = 1e-11  # of GMRES, on the preconditioned residual
_USABLE = 1e-6  # the same residual, recomputed: difference quotients add noise to it
_MOST_ITERATIONS = 400

Factorize = Callable[[Matrix], Solve]


class DensePart(Protocol):
    """A real linear function."""

    approximation: Matrix

    def __call__(self, vector: Array) -> Array: ...

    def solver(self, whole: MatrixFree, factorize: Factorize) -> Solve:
        """The inverse of a matrix that has this part."""


@attrs.frozen(eq=False)
class MatrixFree:
    """`local + factor · dense`."""

    local: Matrix
    dense: DensePart
    factor: complex = 1.0

    __array_ufunc__ = None  # a NumPy number times this is a MatrixFree

    @property
    def shape(self) -> tuple[int, int]:
        return self.local.shape

    def tocsr(self) -> Matrix:
        """A sparse approximation."""
        return self.local + self.factor * self.dense.approximation

    def diagonal(self) -> Array:
        """That of the approximation."""
        return self.tocsr().diagonal()

    def __matmul__(self, vector: Array) -> Array:
        rest = self.dense(vector.real)
        if np.iscomplexobj(vector):
            rest = rest + 1j * self.dense(vector.imag)
        return self.local @ vector + self.factor * rest

    def __add__(self, matrix: Matrix) -> MatrixFree:
        return attrs.evolve(self, local=self.local + matrix.tocsr())

    __radd__ = __add__

    def __mul__(self, number: complex) -> MatrixFree:
        return MatrixFree(number * self.local, self.dense, number * self.factor)

    __rmul__ = __mul__

    def __neg__(self) -> MatrixFree:
        return self * -1

    def __sub__(self, matrix: Matrix) -> MatrixFree:
        return self + -matrix

    def __rsub__(self, matrix: Matrix) -> MatrixFree:
        return -self + matrix

    def __truediv__(self, number: complex) -> MatrixFree:
        return self * (1 / number)


@attrs.define(eq=False, slots=False)
class Border:
    """`columns @ corner⁻¹ @ rows`, as from an inverse star or a mean. It is solved directly."""

    columns: Matrix
    corner: Matrix
    rows: Matrix
    approximation: Matrix

    @cached_property
    def _solve_corner(self) -> Solve:
        return factorize(self.corner)

    def __call__(self, vector: Array) -> Array:
        return self.columns @ self._solve_corner(self.rows @ vector)

    def solver(self, whole: MatrixFree, factorize: Factorize) -> Solve:
        blocks = [[whole.local, whole.factor * self.columns], [self.rows, -self.corner]]
        solve = factorize(sparse.block_array(blocks, format="csr"))
        zeros = np.zeros(self.corner.shape[0])
        return lambda load: solve(np.concatenate([load, zeros]))[: len(load)]


@attrs.define(eq=False)
class Remainder:
    """What coloured differences leave of a Jacobian. GMRES solves with it."""

    function: Callable[[Array], Array]
    approximation: Matrix  # zero
    name: str  # of the rate, for messages

    def __call__(self, vector: Array) -> Array:
        return self.function(vector)

    def solver(self, whole: MatrixFree, factorize: Factorize) -> Solve:
        precondition = factorize(whole.local)

        def solve(load: Array) -> Array:
            start = precondition(load)
            if not (start.any() and np.isfinite(start).all()):
                return start
            operator = LinearOperator(
                whole.shape, lambda vector: precondition(whole @ vector), dtype=start.dtype
            )
            solution, failed = gmres(
                operator, start, rtol=_TOLERANCE, restart=_MOST_ITERATIONS, maxiter=1
            )
            if failed:
                left = np.linalg.norm(operator @ solution - start) / np.linalg.norm(start)
                if not left <= _USABLE:
                    raise ConvergenceError(
                        f"{self.name} is not local, as when it inverts a Hodge star, and GMRES "
                        "did not converge on it. Make the inverted quantity an unknown of its own, "
                        "and list that in algebraic."
                    )
            return solution

        return solve
