"""Flow driven by heat."""

from typing import Any

import attrs

from decflow.equations.conditions import Dirichlet
from decflow.equations.navier_stokes import StreamFunctionNS
from decflow.equations.thermal_system import ThermalSystem
from decflow.spaces.data import exact_data
from decflow.support.typing import Data
from decflow.systems.system import System


@attrs.frozen(eq=False, slots=False)
class Boussinesq(StreamFunctionNS):
    """A flow with the body force `−expansion · θ · gravity`, so that warm fluid rises, and

        ∂θ/∂t + ∇·(u θ) = ∇·(diffusivity ∇θ) + heat_source.

    `boundary` holds the conditions on the flow, and `thermal_boundary` those on θ.
    """

    diffusivity: Data = attrs.field(kw_only=True)
    expansion: Data = attrs.field(kw_only=True)
    gravity: Data = attrs.field(kw_only=True)
    thermal_boundary: Any = attrs.field(default=None, kw_only=True)
    heat_source: Data = attrs.field(default=0, kw_only=True)

    unknowns = ("stream_function", "temperature")

    @classmethod
    def _parameters_of(cls, solution: Any) -> dict[str, Any]:
        names = ["temperature", "diffusivity", "expansion", "gravity"]
        names += ["heat_source"] if hasattr(solution, "heat_source") else []
        parameters = dict(zip(names, exact_data(solution, cls.__name__, *names), strict=True))
        parameters["thermal_boundary"] = Dirichlet(parameters.pop("temperature"))
        return {**super()._parameters_of(solution), **parameters}

    def _discretized(self) -> System:
        return ThermalSystem(self)
