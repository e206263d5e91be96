"""The interface of linear solvers, and the errors that they share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from decflow.errors import ConvergenceError, DecflowError
from decflow.support.typing import Array, Matrix

Solve = Callable[[Array], Array]

_SINGULAR = (
    "A linear system is singular, or holds NaN. Check that the boundary conditions determine the "
    "solution, and that the Hodge star suits the mesh."
)


class LinearSolver(ABC):
    """Prepares a sparse matrix once, to solve with it many times.

    Examples
    --------
    >>> import numpy as np
    >>> from decflow import LinearSolver
    >>> class DenseSolver(LinearSolver):
    ...     def factorize(self, matrix):
    ...         inverse = np.linalg.inv(matrix.toarray())
    ...         return lambda load: inverse @ load
    """

    @abstractmethod
    def factorize(self, matrix: Matrix) -> Solve:
        """Do the work that all solves with one matrix share.

        Parameters
        ----------
        matrix : scipy.sparse.csr_array, shape (n, n)
            A real matrix.

        Returns
        -------
        callable
            Takes `b`, shape `(n,)`, to the `x` with `matrix @ x = b`.

        Raises
        ------
        ConvergenceError
            If the matrix is found singular; round-off can hide that.
        """


class OutOfMemoryError(DecflowError, MemoryError):
    """The factors do not fit. It is no `ConvergenceError`, because a shorter step cannot help."""


def out_of_memory(size: int, figures: str = "") -> OutOfMemoryError:
    """The error for a matrix of `size` unknowns. `figures` is a sentence on what it needs."""
    cause = f"There is not enough memory to factorize a matrix of {size:,} unknowns. {figures}"
    return OutOfMemoryError(
        f"{cause.strip()} Use a coarser mesh or a lower order, MultigridSolver for Poisson's "
        "equation, or PetscSolver on several machines."
    )


class SingularMatrixError(ConvergenceError):
    """A matrix cannot be factorized: it is singular, or an entry is not finite."""

    def __init__(self, message: str = _SINGULAR) -> None:
        super().__init__(message)


def check_load(load: Array, size: int) -> None:
    """Refuse a right-hand side that is not one vector of `size` entries."""
    if np.shape(load) != (size,):
        raise DecflowError(f"Solve for one vector of shape {(size,)} at a time.")


def check_real(matrix: Matrix) -> None:
    """Refuse a complex matrix."""
    if np.iscomplexobj(matrix):
        raise DecflowError("This solver needs a real matrix. Use DirectSolver for a complex one.")


def permuted(solve: Solve, order: Array) -> Solve:
    """The solve with `A`, from that with `A[order][:, order]`."""
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    return lambda load: solve(load[order])[back]


@contextmanager
def reporting_memory(size: int) -> Iterator[None]:
    """Raise `OutOfMemoryError` for any failed allocation while factorizing `size` unknowns.

    SuperLU reports one as a `MemoryError`; as a `RuntimeError` that names the allocation; or, when
    its count of bytes overflows to a negative status, as a `SystemError` about invalid arguments.
    """
    try:
        yield
    except OutOfMemoryError:
        raise
    except (MemoryError, RuntimeError, SystemError) as error:
        superlu = r"alloc|memory|can't expand|gstrf was called with invalid arguments"
        if not (isinstance(error, MemoryError) or re.search(superlu, str(error), re.IGNORECASE)):
            raise
        raise out_of_memory(size) from error
