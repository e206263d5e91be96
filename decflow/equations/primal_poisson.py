"""Poisson's equation with the unknown on the primal vertices."""

from functools import cached_property
from typing import Any

from decflow.equations.diffusion import Diffusion
from decflow.equations.linear_problem import LinearProblem
from decflow.fields import Field
from decflow.hodge import HodgeOperator
from decflow.support.typing import Array, Data, Matrix


class PrimalPoisson(LinearProblem):
    """`K u = M source + boundary flux`."""

    def __init__(
        self, hodge: HodgeOperator, diffusivity: Data, source: Data, boundary: Any
    ) -> None:
        self.hodge = hodge
        terms = Diffusion(hodge, diffusivity, source, boundary, "boundary", may_vanish=False)
        self._terms, self.matrix, self.load = terms, terms.matrix(0.0), terms.load(0.0)
        self._constrain(
            terms.boundary.fixed,
            terms.boundary.constraints.lift(0.0),
            hodge.mesh.topology.component,
            hodge.dual_volumes,
            terms.anchored(0.0),
        )
        self._check_compatible(source, terms.boundary.parts)

    @cached_property
    def _conductance(self) -> Matrix:
        return self.hodge.matrix(1, self._terms.diffusivity(0.0))

    def residual(self, state: Array, time: float) -> Array:
        if len(self._terms.diffusivity(0.0)) == 1:
            return super().residual(state, time)
        # Differences first: else the round-off in a good conductor swamps the flux of a poor one.
        d0 = self.hodge.mesh.topology.d(0)
        outflow = (self._conductance @ (d0 @ state)) @ d0
        return self.load - self._terms.boundary.exchange(0.0) @ state - outflow

    def field(self, name: str, state: Array, time: float) -> Field:
        return self.vertex_field(name, self._levelled(state), time, floating=self._floating.all())

    def heat_flow(self, name: str, state: Array, time: float) -> float:
        return self._terms.flow_through(name, state, -self.residual(state, time), 0.0)
