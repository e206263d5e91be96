"""Equations: the base class, and the built-in ones."""

from decflow.equations.equation import Equation
from decflow.equations.flow.boussinesq import Boussinesq
from decflow.equations.flow.navier_stokes import NavierStokes, StreamFunctionNS
from decflow.equations.flow.scalar import Scalar
from decflow.equations.heat import Heat
from decflow.equations.scalar.poisson import Poisson

__all__ = [
    "Boussinesq",
    "Equation",
    "Heat",
    "NavierStokes",
    "Poisson",
    "Scalar",
    "StreamFunctionNS",
]
