"""The Poisson equation."""

from __future__ import annotations

from typing import Any

import attrs

from decflow.complexes import Complex
from decflow.equations.conditions import Dirichlet
from decflow.equations.dual_poisson import ElementwisePoisson, MixedPoisson
from decflow.equations.equation import Equation
from decflow.equations.primal_poisson import PrimalPoisson
from decflow.errors import DecflowError
from decflow.hodge import HodgeOperator
from decflow.spaces.data import exact_data
from decflow.support.checks import one_of
from decflow.support.typing import Data
from decflow.systems.system import System


@attrs.frozen(eq=False, slots=False)
class Poisson(Equation):
    """`−∇·(κ∇u) = source`, with `κ` the `diffusivity`.

    `placement` puts `u` on the `"primal"` vertices, or as in the paper on the `"dual"` ones, the
    cell centers. There the star must be inverted: `"exact"`ly, through a mixed system, or
    `"elementwise"`. Where no condition ties its level, `u` has zero mean.
    """

    source: Data = 0
    diffusivity: Data = attrs.field(default=1, kw_only=True)
    placement: str = attrs.field(default="primal", kw_only=True, validator=one_of("primal", "dual"))
    inverse: str = attrs.field(
        default="exact", kw_only=True, validator=one_of("exact", "elementwise")
    )

    def __attrs_post_init__(self) -> None:
        _ = self._system  # bad input fails here, where it is given

    @classmethod
    def from_exact(cls, hodge: HodgeOperator | Complex, solution: Any, **options: Any) -> Poisson:
        """Take the source and the boundary values from a solution with methods `u` and `source`."""
        u, source = exact_data(solution, cls.__name__, "u", "source")
        return cls(
            hodge, **{"source": source, "boundary": Dirichlet(u), "exact": solution, **options}
        )

    def _discretized(self) -> System:
        if self.placement == "primal" and self.inverse != "exact":
            raise DecflowError('inverse="elementwise" applies only with placement="dual".')
        dual = MixedPoisson if self.inverse == "exact" else ElementwisePoisson
        kind = PrimalPoisson if self.placement == "primal" else dual
        return kind(self.hodge, self.diffusivity, self.source, self.boundary)
