"""Exact solutions, for `from_exact` and for errors.

Each has its parameters as attributes, a method `f(x, t=0)` named after each field, and where it
belongs on a rectangle, that `box`.
"""

from decflow.exact._flows import (
    EthierSteinman,
    Kovasznay,
    Poiseuille,
    RossbyHaurwitz,
    TaylorCouette,
    TaylorGreen,
)
from decflow.exact._potentials import Quadratic, SinSinh, SphericalHarmonic
from decflow.exact._waves import SecondTravelingWave, TravelingWave

__all__ = [
    "EthierSteinman",
    "Kovasznay",
    "Poiseuille",
    "Quadratic",
    "RossbyHaurwitz",
    "SecondTravelingWave",
    "SinSinh",
    "SphericalHarmonic",
    "TaylorCouette",
    "TaylorGreen",
    "TravelingWave",
]
