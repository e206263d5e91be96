"""The interface of linear solvers, and the checks that they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse

from decflow.errors import ConvergenceError, DecflowError
from decflow.support.typing import Array, Matrix

Solve = Callable[[Array], Array]


class LinearSolver(ABC):
    """Prepares a sparse matrix once, to solve with it many times."""

    @abstractmethod
    def factorize(self, matrix: Matrix) -> Solve:
        """A function that takes `b`, shape `(n,)`, to the `x` with `matrix @ x = b`.

        Raises `ConvergenceError` if it finds the matrix singular; round-off can hide that.
        """


def singular() -> ConvergenceError:
    return ConvergenceError(
        "A linear system is singular, or holds NaN. Check that the boundary conditions determine "
        "the solution, and that the Hodge star suits the mesh."
    )


def equilibrated(matrix: Matrix) -> tuple[Matrix, Array]:
    """`S A S` with sorted indices, and the diagonal of `S`, which brings that of `A` near one."""
    scaled = sparse.csr_array(matrix, dtype=float, copy=True)
    if scaled.shape[0] != scaled.shape[1]:
        raise DecflowError(f"A linear solver needs a square matrix, not shape {scaled.shape}.")
    scaled.sum_duplicates()
    lengths = np.diff(scaled.indptr)
    if not (lengths.all() and np.isfinite(scaled.data).all()):
        raise singular()
    size = np.abs(scaled.diagonal())
    if not size.all():
        size = np.where(
            size > 0, size, np.maximum.reduceat(np.abs(scaled.data), scaled.indptr[:-1])
        )
    factors = np.ldexp(1.0, -(np.frexp(size)[1] // 2))  # powers of two, which round nothing
    scaled.data *= np.repeat(factors, lengths) * factors[scaled.indices]
    return scaled, factors


def unscaled(solve: Solve, factors: Array) -> Solve:
    """The solve with `A`, from that with the `equilibrated` matrix."""

    def solve_one(load: Array) -> Array:
        if np.shape(load) != factors.shape:
            raise DecflowError(f"Solve for one vector of shape {factors.shape} at a time.")
        return factors * solve(factors * load)

    return solve_one


def backward_error(matrix: Matrix, solve: Solve) -> float:
    """The relative residual that `solve` leaves on a rough vector."""
    load = matrix @ np.cos(np.arange(matrix.shape[0]) ** 1.5)
    with np.errstate(all="ignore"):
        error = np.abs(matrix @ solve(load) - load).max() / np.abs(load).max()
    return float(error) if np.isfinite(error) else np.inf
