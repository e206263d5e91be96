"""Time integrators. They know an equation only through its discrete system."""

from decflow.integrators.bdf import BDF2, BDF3
from decflow.integrators.euler import SemiImplicitEuler
from decflow.integrators.integrator import TimeIntegrator
from decflow.integrators.midpoint import ImplicitMidpoint
from decflow.integrators.pseudo_transient import PseudoTransient
from decflow.integrators.runge_kutta import RungeKutta4

__all__ = [
    "BDF2",
    "BDF3",
    "ImplicitMidpoint",
    "PseudoTransient",
    "RungeKutta4",
    "SemiImplicitEuler",
    "TimeIntegrator",
]
