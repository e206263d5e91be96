"""Strategies for sparse linear systems. They know only matrices."""

from decflow.linear.direct import DirectSolver, factorize  # noqa: F401
from decflow.linear.elements import ElementLayout, ElementMatrix  # noqa: F401
from decflow.linear.extras import MultigridSolver, PardisoSolver
from decflow.linear.solver import LinearSolver, Solve  # noqa: F401

__all__ = ["DirectSolver", "LinearSolver", "MultigridSolver", "PardisoSolver"]
