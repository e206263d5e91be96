"""Conservative advection of a user's scalar by any velocity."""

from functools import cached_property

import attrs
import numpy as np

from decflow.boundary.advected import AdvectedFlux
from decflow.boundary.assignment import named_facets
from decflow.boundary.scalar import ScalarBoundary
from decflow.equations.user.form_data import is_zero
from decflow.equations.user.velocity import VelocityFluxes
from decflow.errors import DecflowError
from decflow.spaces import Space
from decflow.spaces.limiter import Limiter
from decflow.support.arrays import scatter
from decflow.support.typing import Array, Data

_GRAZING = 0.05  # an inflow below this share of the flow nearby may be discretization error


class Advection:
    """`−∫ φᵢ ∇·(v u)`: centered inside, with what `v` carries through the boundary.

    Nothing crosses the boundaries named in `walls`. If `bounded`, a limiter prevents new extrema.

    Where fluid enters and no condition gives its value, centered fluxes would extrapolate that
    value from downstream, which is unstable unless diffusion is resolved. On an insulated boundary
    the fluxes are upwinded there, which `∂u/∂n = 0` makes second order.
    """

    def __init__(
        self, space: Space, boundary: ScalarBoundary, bounded: bool, walls: tuple[str, ...]
    ) -> None:
        mesh = space.mesh
        self._has_edge_fluxes = mesh.elements is None
        if bounded and not self._has_edge_fluxes:
            raise DecflowError(
                "bounded=True needs a second-order star: polynomials of high order overshoot at a "
                "step. Give the equation a bare mesh, or leave advection unbounded."
            )
        self._space = space
        self._fixed = boundary.fixed
        self._is_bounded = bounded
        facets = mesh.boundary_facets
        rule = space.facet_rule(facets)
        if self._has_edge_fluxes:
            # These weights make the fluxes around a boundary vertex exact on linear functions.
            # The vertex's own value alone keeps them bounded.
            exact = ((mesh.dimension + 2) * rule.test + 1) / (2 * mesh.dimension + 2)
            rule = attrs.evolve(rule, trial=rule.test if bounded else exact)
        self._rule = rule
        self._fluxes = VelocityFluxes(space, rule)
        self._through_boundary = AdvectedFlux(space, rule, boundary.parts)

        def on(chosen: list[Array]) -> Array:
            return np.isin(facets, np.concatenate([facets[:0], *chosen]))[:, None]

        parts = boundary.parts
        self._is_open = ~on([facets if name == "*" else named_facets(mesh, name) for name in walls])
        self._is_inlet = on([part.facets for part in parts if part.imposed.entering is not None])
        self._is_insulated = on([part.facets for part in parts if is_zero(part.imposed.flux)])
        is_given = self._is_inlet | on([p.facets for p in parts if p.imposed.value is not None])
        is_upwinded = bounded | (self._is_insulated & self._has_edge_fluxes)
        sizes = rule.weights.sum(axis=1, keepdims=True) ** (1 / (mesh.dimension - 1))
        self._sizes_without_value = sizes * ~(is_given | is_upwinded)
        self.unstable_inflow = 0.0
        """The latest `speed · edge length` of fluid that enters with nothing to keep it stable."""

    @cached_property
    def _limiter(self) -> Limiter:
        return Limiter(self._space.mesh, self._fixed)

    def gain(self, values: Array, velocity: Data, time: float) -> Array:
        """The term of each vertex's equation."""
        space = self._space
        rule = self._rule
        carrier, vectors = self._fluxes(velocity, time)
        speed = self._is_open * (vectors * rule.normals).sum(axis=-1)
        gain = space.advected(carrier, values)
        if speed.any():
            gain += self._through_boundary.gain(speed, values, time)
        entering = np.maximum(-speed, 0)
        crosses = entering > _GRAZING * np.abs(vectors).max(initial=0)
        self.unstable_inflow = np.max(crosses * entering * self._sizes_without_value, initial=0)

        if self._is_bounded:
            is_held = rule.tested(self._is_inlet * entering) > 0
            return gain + self._limiter.gain(carrier, values, 0.0, is_held)
        inflow = rule.tested(self._is_insulated * entering)
        if self._has_edge_fluxes and inflow.any():
            around = scatter(space.mesh.simplices(1), np.abs(carrier)[:, None], space.count)
            shares = inflow / np.maximum(np.maximum(inflow, _GRAZING * around), 1e-300)
            gain += self._limiter.upwinding(carrier, values, shares)
        return gain
