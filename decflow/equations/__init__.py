"""Equations and their boundary conditions."""

from decflow.equations.boussinesq import Boussinesq
from decflow.equations.conditions import Dirichlet, Inflow, Neumann, Outflow, Robin, Slip, Wall
from decflow.equations.equation import Equation
from decflow.equations.navier_stokes import StreamFunctionNS
from decflow.equations.poisson import Poisson

__all__ = [
    "Boussinesq",
    "Dirichlet",
    "Equation",
    "Inflow",
    "Neumann",
    "Outflow",
    "Poisson",
    "Robin",
    "Slip",
    "StreamFunctionNS",
    "Wall",
]
