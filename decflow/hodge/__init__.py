"""Discrete Hodge stars."""

from decflow.hodge.analytic import AnalyticHodge
from decflow.hodge.diagonal import DiagonalHodge
from decflow.hodge.high_order import HighOrderHodge
from decflow.hodge.linear_exact import LinearExactHodge
from decflow.hodge.operator import HodgeOperator
from decflow.hodge.symmetric import SymmetricHodge
from decflow.hodge.whitney import GalerkinHodge, GeometricHodge, WhitneyHodge

__all__ = [
    "AnalyticHodge",
    "DiagonalHodge",
    "GalerkinHodge",
    "GeometricHodge",
    "HighOrderHodge",
    "HodgeOperator",
    "LinearExactHodge",
    "SymmetricHodge",
    "WhitneyHodge",
]
