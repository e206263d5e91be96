"""Strategies for sparse linear systems. They know only matrices."""

from decflow.linear.choice import default_solver as default_solver
from decflow.linear.choice import factorize as factorize
from decflow.linear.direct import DirectSolver
from decflow.linear.elements import ElementLayout as ElementLayout
from decflow.linear.elements import ElementMatrix as ElementMatrix
from decflow.linear.mass import factorize_mass as factorize_mass
from decflow.linear.mixed_precision import approximate as approximate
from decflow.linear.multigrid import MultigridSolver
from decflow.linear.pardiso import PardisoSolver
from decflow.linear.petsc import PetscSolver
from decflow.linear.solver import LinearSolver
from decflow.linear.solver import SingularMatrixError as SingularMatrixError
from decflow.linear.solver import Solve as Solve
from decflow.linear.solver import reporting_memory as reporting_memory
from decflow.linear.superlu import sparse_lu as sparse_lu
from decflow.linear.threads import one_blas_thread as one_blas_thread

__all__ = ["DirectSolver", "LinearSolver", "MultigridSolver", "PardisoSolver", "PetscSolver"]
