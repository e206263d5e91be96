"""The terms of a scalar's equation: each has a residual, an exact Jacobian and a boundary flux.

`Poisson`, `Heat`, a user's `rate` and a flow's scalars are sums of these. A term takes its rules
from a `Space`, and so knows neither the dimension nor the order of the star.
"""

from decflow.terms.advection import Advection, Flux
from decflow.terms.convection import Convection
from decflow.terms.diffusion import Conduction, Diffusion
from decflow.terms.storage import Storage

__all__ = ["Advection", "Conduction", "Convection", "Diffusion", "Flux", "Storage"]
