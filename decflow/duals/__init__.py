"""Dual meshes: the choice of a center in every simplex."""

from decflow.duals.classic import BarycentricDual, CircumcentricDual, IncentricDual
from decflow.duals.custom import CustomDual
from decflow.duals.dual import DualMesh, pieces_of
from decflow.duals.optimized import OptimizedDual

__all__ = [
    "BarycentricDual",
    "CircumcentricDual",
    "CustomDual",
    "DualMesh",
    "IncentricDual",
    "OptimizedDual",
    "pieces_of",
]
