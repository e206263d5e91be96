"""Boundary conditions, and what they add to a system. The normal `n` points outward."""

from decflow.boundary.flow_conditions import FarField, Inflow, Outflow, PressureInlet, Slip, Wall
from decflow.boundary.scalar_conditions import (
    Contact,
    Dirichlet,
    FluxCondition,
    InletOutlet,
    Neumann,
    Robin,
)

__all__ = [
    "Contact",
    "Dirichlet",
    "FarField",
    "FluxCondition",
    "Inflow",
    "InletOutlet",
    "Neumann",
    "Outflow",
    "PressureInlet",
    "Robin",
    "Slip",
    "Wall",
]
