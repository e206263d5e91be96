"""The interface of linear solvers."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from decflow._typing import Array, Matrix

Solve = Callable[[Array], Array]


class LinearSolver(ABC):
    """Prepares a sparse matrix once, to solve with it many times."""

    @abstractmethod
    def factorize(self, matrix: Matrix) -> Solve:
        """A function that takes `b`, shape `(n,)`, to the `x` with `matrix @ x = b`.

        Raises `ConvergenceError` if the matrix is singular.
        """
