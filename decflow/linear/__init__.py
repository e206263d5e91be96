"""Strategies for sparse linear systems. They know only matrices."""

from decflow.linear.direct import DirectSolver
from decflow.linear.extras import MultigridSolver, PardisoSolver
from decflow.linear.solver import LinearSolver

__all__ = ["DirectSolver", "LinearSolver", "MultigridSolver", "PardisoSolver"]
