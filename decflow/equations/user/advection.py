"""Advection of a user's scalar by any velocity."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from decflow.boundary.advected import AdvectedFlux
from decflow.boundary.assignment import named_facets
from decflow.boundary.scalar import ScalarBoundary
from decflow.equations.user.form_data import is_zero
from decflow.spaces import Space
from decflow.spaces.carriers import Carriers
from decflow.spaces.limiter import Limiter
from decflow.spaces.operators import Operator
from decflow.support.arrays import block_diagonal, scatter
from decflow.support.typing import Array, Matrix
from decflow.terms import Advection, Flux

_GRAZING = 0.05  # an inflow below this share of the flow nearby may be discretization error


class Stabilization(NamedTuple):
    """A correction of the centered fluxes, with the method that gives its derivatives."""

    gain: Array
    is_limiter: bool
    vertices: Array  # those that the limiter takes as fixed, or the shares of upwinding


class GivenAdvection:
    """`−∫ φᵢ ∇·(v u)`: centered inside, with what `v` carries through the boundary.

    Nothing crosses the boundaries named in `walls`. If `bounded`, a limiter prevents new extrema.

    Where fluid enters and no condition gives its value, centered fluxes would extrapolate that
    value from downstream, which is unstable unless diffusion is resolved. On an insulated boundary
    the fluxes are upwinded there, which `∂u/∂n = 0` makes second order.
    """

    def __init__(
        self,
        space: Space,
        carriers: Carriers,
        boundary: ScalarBoundary,
        bounded: bool,
        walls: tuple[str, ...],
    ) -> None:
        mesh = space.mesh
        self._space = space
        self._carriers = carriers
        self._fixed = boundary.fixed
        self._is_bounded = bounded
        if bounded:
            _ = self._limiter
        self.rule = rule = carriers.boundary_rule(bounded)
        self.crossing = AdvectedFlux(space, rule, boundary.parts)
        self._term = Advection(carriers.advection, self.crossing)

        def on(chosen: list[Array]) -> Array:
            return np.isin(rule.facets, np.concatenate([rule.facets[:0], *chosen]))[:, None]

        parts = boundary.parts
        closed = [rule.facets if name == "*" else named_facets(mesh, name) for name in walls]
        self._is_open = ~on(closed)
        self._is_inlet = on([part.facets for part in parts if part.imposed.entering is not None])
        self._is_given = self._is_inlet | on(
            [p.facets for p in parts if p.imposed.value is not None]
        )
        is_insulated = on([part.facets for part in parts if is_zero(part.imposed.flux)])
        self._is_upwinded = bounded | (is_insulated & carriers.can_upwind)

    @cached_property
    def _limiter(self) -> Limiter:
        return self._carriers.limiter(self._fixed)

    def speed(self, vectors: Array) -> Array:
        """`v·n` at the points of the rule; zero on the walls."""
        return self._is_open * (vectors * self.rule.normals).sum(axis=-1)

    def unstable_inflow(self, vectors: Array, *, is_stabilized: bool) -> float:
        """The greatest `speed · edge length` of fluid that enters with nothing to stabilize it."""
        entering = np.maximum(-self.speed(vectors), 0)
        crosses = entering > _GRAZING * np.abs(vectors).max(initial=0)
        is_unstable = crosses & ~(self._is_given | (self._is_upwinded & is_stabilized))
        return float(np.max(is_unstable * entering * self.crossing.widths, initial=0))

    def stabilization(self, flux: Flux, values: Array) -> Stabilization | None:
        """That of the limiter, or of upwinding where fluid enters; None if there is neither."""
        assert flux.speed is not None
        entering = np.maximum(-flux.speed, 0)
        if self._is_bounded:
            is_held = self.rule.tested(self._is_inlet * entering) > 0
            gain = self._limiter.gain(flux.carrier, values, 0.0, is_held)
            return Stabilization(gain, True, is_held)
        inflow = self.rule.tested(self._is_upwinded * entering)
        if not inflow.any():
            return None
        space = self._space
        around = scatter(space.mesh.simplices(1), np.abs(flux.carrier)[:, None], space.count)
        shares = inflow / np.maximum(np.maximum(inflow, _GRAZING * around), 1e-300)
        return Stabilization(self._limiter.upwinding(flux.carrier, values, shares), False, shares)

    def gain(self, flux: Flux, values: Array, time: float, added: Stabilization | None) -> Array:
        """The term of each vertex's equation."""
        gain = self._term.gain(flux, values, time)
        return gain if added is None else gain + added.gain

    def jacobians(
        self, flux: Flux, values: Array, time: float, added: Stabilization | None
    ) -> tuple[list[Operator], list[Operator], Matrix]:
        """The derivatives by the values, the stream vector, and the vectors on the boundary."""
        by_values, by_stream, by_speed = self._term.jacobians(flux, values, time)
        by_streams = [by_stream]
        if added is not None:
            if added.is_limiter:
                slopes = self._limiter.jacobians(flux.carrier, values, 0.0, added.vertices)
            else:
                slopes = self._limiter.upwinding_jacobians(flux.carrier, values, added.vertices)
            by_values.append(slopes[0])
            by_streams.append(slopes[1] @ self._carriers.to_carrier())
        normals = self._is_open[..., None] * self.rule.normals
        to_speed = block_diagonal(normals.reshape(-1, 1, normals.shape[-1]))
        return by_values, by_streams, by_speed @ to_speed
