"""Steady states as functions of parameters: their branches, and their derivatives."""

from decflow.parameters.branch import Bifurcation, Branch, continuation
from decflow.parameters.derivatives import Sensitivity, sensitivity

__all__ = ["Bifurcation", "Branch", "Sensitivity", "continuation", "sensitivity"]
