"""Incompressible flow."""

from __future__ import annotations

from typing import Any, ClassVar, TypeVar

import attrs

from decflow.complexes import Complex
from decflow.equations.conditions import Inflow
from decflow.equations.equation import Equation
from decflow.equations.flow_system import FlowSystem
from decflow.errors import DecflowError
from decflow.hodge import HodgeOperator
from decflow.spaces.data import exact_data
from decflow.support.checks import non_negative, one_of, positive
from decflow.support.typing import Data
from decflow.systems.system import System

_FEWEST_VERTICES = 120  # a coarser mesh costs as much, and says little about the finer one
_Flow = TypeVar("_Flow", bound="StreamFunctionNS")


@attrs.frozen(eq=False, slots=False)
class StreamFunctionNS(Equation):
    """The Navier-Stokes equations on a planar mesh or a surface, with `u = (∂ψ/∂y, −∂ψ/∂x)`.

    `viscosity` is kinematic, and `forcing` is per unit mass. `advection` is `"flux"`, which
    conserves energy and enstrophy, or the paper's `"wedge"`. `reconstruction` gives the velocity
    at the vertices by a cubic `"fit"`, or as in the paper to `"first_order"` in each triangle.
    """

    viscosity: float = attrs.field(kw_only=True, validator=non_negative)
    forcing: Data = attrs.field(default=None, kw_only=True)
    density: float = attrs.field(default=1, kw_only=True, validator=positive)
    advection: str = attrs.field(default="flux", kw_only=True, validator=one_of("flux", "wedge"))
    reconstruction: str = attrs.field(
        default="fit", kw_only=True, validator=one_of("fit", "first_order")
    )

    unknowns: ClassVar[tuple[str, ...]] = ("stream_function",)

    def __attrs_post_init__(self) -> None:
        _ = self._system  # bad input fails here, where it is given

    @classmethod
    def from_exact(
        cls: type[_Flow], hodge: HodgeOperator | Complex, solution: Any, **options: Any
    ) -> _Flow:
        """Take the parameters, forcing and boundary data from a solution, as in `decflow.exact`.

        `options` override them. If the solution is not steady, a simulation starts on it.
        """
        return cls(hodge, **{**cls._parameters_of(solution), "exact": solution, **options})

    @classmethod
    def _parameters_of(cls, solution: Any) -> dict[str, Any]:
        viscosity, velocity = exact_data(solution, cls.__name__, "viscosity", "velocity")
        if hasattr(solution, "temperature") and "temperature" not in cls.unknowns:
            raise DecflowError("This solution has a temperature: use Boussinesq.from_exact.")
        parameters = {"viscosity": viscosity, "boundary": Inflow(velocity)}
        for name in ("forcing", "density"):
            if hasattr(solution, name):
                (parameters[name],) = exact_data(solution, cls.__name__, name)
        return parameters

    def _discretized(self) -> System:
        return FlowSystem(self)

    def _coarsened(self) -> Equation | None:
        parent = self.mesh.parent
        if parent is None or len(parent.points) < _FEWEST_VERTICES:
            return None
        try:
            return attrs.evolve(self, hodge=self.hodge.on_mesh(parent))
        except (DecflowError, TypeError):  # the data, or a subclass, do not carry over
            return None
