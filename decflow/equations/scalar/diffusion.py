"""Diffusion of a scalar on the vertices, with its source and its boundary conditions."""

from collections.abc import Callable
from typing import Any

from decflow.boundary.fluxes import BoundaryFlux, flux_through
from decflow.boundary.scalar import ScalarBoundary
from decflow.boundary.scalar_conditions import ScalarCondition
from decflow.spaces import Space
from decflow.spaces.operators import Operator, tested
from decflow.support.timed import Timed, any_varies
from decflow.support.typing import Array, Data


class Diffusion:
    """`∇·(κ∇u) + source`, tested with the functions of a space.

    `keyword` names the argument that `boundary` came from, and `may_vanish` allows `κ = 0`.
    """

    def __init__(
        self,
        space: Space,
        diffusivity: Data,
        source: Data,
        boundary: Any,
        keyword: str,
        *,
        may_vanish: bool,
        on_interface: ScalarCondition | None = None,
    ) -> None:
        self.space = space
        self.boundary = ScalarBoundary(space, boundary, keyword, on_interface)
        self.diffusivity = kappa = Timed(
            lambda t: space.coefficient(diffusivity, "The diffusivity", t, zero=may_vanish),
            diffusivity,
        )
        self.source = Timed(lambda t: space.load(source, "The source", t), source)
        self._stiffness = Timed(lambda t: space.stiffness(kappa(t)), kappa)
        self._outflow = Timed(lambda t: space.diffusive_outflow(kappa(t)), kappa)
        self.varies = any_varies(kappa, self.source, self.boundary)
        self.has_constant_jacobian = self.boundary.is_linear and not (
            kappa.varies or self.boundary.exchange.varies
        )

    def gain(self, values: Array, time: float) -> Array:
        """The term of each vertex's equation."""
        return self.source(time) + self.boundary.flux(values, time) - self._outflow(time)(values)

    def tested(self, test: Array) -> Callable[[Array, float], float]:
        """`(values, time) ↦ test @ gain`, prepared for many calls."""
        weights = Timed(lambda t: tested(test[None], self._stiffness(t))[0], self._stiffness)

        def gain(values: Array, time: float) -> float:
            given = self.source(time) + self.boundary.flux(values, time)
            # The weights sum to zero, so a level such as 300 K would only add round-off.
            return test @ given - weights(time) @ (values - values[0])

        return gain

    def jacobians(self, values: Array, time: float) -> list[Operator]:
        """Operators whose sum is the derivative of `gain`."""
        if self.boundary.is_linear and not self.boundary.exchange(time).nnz:
            return [-self._stiffness(time)]
        return [-self._stiffness(time), self.boundary.jacobian(values, time)]

    def through(self, name: str, values: Array, reaction: Array, time: float) -> BoundaryFlux:
        """What enters through a named part. `reaction` is what holding the given values takes."""
        diffusivity = self.diffusivity(time)
        return flux_through(self.space, self.boundary, name, values, reaction, diffusivity, time)
