"""Which solver takes a matrix, and in which form."""

from decflow.linear.condensation import condensed
from decflow.linear.direct import DirectSolver
from decflow.linear.elements import ElementMatrix
from decflow.linear.multigrid import MultigridSolver
from decflow.linear.pardiso import PardisoSolver
from decflow.linear.petsc import PetscSolver
from decflow.linear.solver import LinearSolver, Solve
from decflow.support.typing import Matrix


def default_solver() -> LinearSolver:
    """The solver of a simulation that is given none. It takes complex matrices too."""
    return DirectSolver()


def factorize(matrix: Matrix | ElementMatrix, solver: LinearSolver | None = None) -> Solve:
    """Factorize a matrix of either kind with any solver.

    `DirectSolver` and `MultigridSolver` take element blocks as they are, PETSc and PARDISO after
    static condensation, and any other gets them assembled.
    """
    solver = solver or default_solver()
    method = type(solver).factorize  # a subclass that replaces it expects a sparse array
    if not isinstance(matrix, ElementMatrix) or method in (
        DirectSolver.factorize,
        MultigridSolver.factorize,
    ):
        return solver.factorize(matrix)
    if method in (PetscSolver.factorize, PardisoSolver.factorize):
        return condensed(matrix, solver.factorize)
    return solver.factorize(matrix.tocsr())
