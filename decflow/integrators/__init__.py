"""Time integrators. They know an equation only through its discrete system."""

from decflow.integrators.bdf2 import BDF2
from decflow.integrators.euler import SemiImplicitEuler
from decflow.integrators.integrator import TimeIntegrator
from decflow.integrators.midpoint import ImplicitMidpoint
from decflow.integrators.pseudo_transient import PseudoTransient

__all__ = ["BDF2", "ImplicitMidpoint", "PseudoTransient", "SemiImplicitEuler", "TimeIntegrator"]
