"""Forward differentiation of NumPy code, with sparse derivatives. It knows only arrays."""

from decflow.derivatives import functions
from decflow.derivatives.traced import (
    NotDifferentiableError,
    Solved,
    Traced,
    Variable,
    solution,
    traced_or_none,
    value_of,
)

__all__ = [
    "NotDifferentiableError",
    "Solved",
    "Traced",
    "Variable",
    "functions",
    "solution",
    "traced_or_none",
    "value_of",
]
