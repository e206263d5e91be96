"""Which solver takes a matrix, and in which form."""

from decflow.linear.condensation import condensed
from decflow.linear.direct import DirectSolver
from decflow.linear.elements import ElementMatrix
from decflow.linear.extras import PardisoSolver
from decflow.linear.petsc import PetscSolver
from decflow.linear.solver import LinearSolver, Solve
from decflow.support.typing import Matrix


def default_solver() -> LinearSolver:
    """The solver of a simulation that is given none. It takes complex matrices too."""
    return DirectSolver()


def factorize(matrix: Matrix | ElementMatrix, solver: LinearSolver | None = None) -> Solve:
    """Factorize a matrix of either kind with any solver.

    Parameters
    ----------
    matrix : sparse array or ElementMatrix
        A square matrix.
    solver : LinearSolver, optional
        By default `default_solver()`. `DirectSolver` takes element blocks as they are, PETSc and
        PARDISO after static condensation, and a user's own method gets them assembled.
    """
    solver = solver or default_solver()
    method = type(solver).factorize
    if not isinstance(matrix, ElementMatrix) or method is DirectSolver.factorize:
        return solver.factorize(matrix)
    if method in (PetscSolver.factorize, PardisoSolver.factorize):
        return condensed(matrix, solver.factorize)
    return solver.factorize(matrix.tocsr())
