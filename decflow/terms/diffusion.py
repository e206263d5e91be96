"""Diffusion of a scalar, `∮ φ κ ∂u/∂n − ∫ κ ∇u·∇φ`, with the fluxes that its conditions give."""

from collections.abc import Callable
from typing import Any

import numpy as np

from decflow.boundary.fluxes import BoundaryFlux, flux_through
from decflow.boundary.scalar import ScalarBoundary
from decflow.spaces import Space
from decflow.spaces.operators import Operator, tested
from decflow.support.timed import Timed, any_varies
from decflow.support.typing import Array, Data, Matrix


class Diffusion:
    """The diffusivity `κ` is always given as `Space.coefficient` returns it."""

    def __init__(self, space: Space, boundary: ScalarBoundary) -> None:
        self.space = space
        self.boundary = boundary
        self._outflows: dict[bool, tuple[Array, Callable[[Array], Array]]] = {}

    def from_points(self, values: Array) -> Array:
        """A diffusivity from its `(m, q)` values at the points of the `coefficient_rule`."""
        return values.reshape(self.space.coefficient_points[0].shape[:-1] + values.shape[2:])

    def outflow(self, diffusivity: Array, *, is_given: bool) -> Callable[[Array], Array]:
        """`u ↦ ∫ κ ∇u·∇φᵢ`. It is assembled for a `κ` that `is_given`, and so serves many calls."""
        kept = self._outflows.get(is_given)
        if kept is None or not (kept[0] is diffusivity or np.array_equal(kept[0], diffusivity)):
            make = self.space.diffusive_outflow if is_given else self.space.outflow_once
            kept = self._outflows[is_given] = (diffusivity, make(diffusivity))
        return kept[1]

    def boundary_jacobians(self, values: Array, time: float) -> list[Operator]:
        """The derivative of the conditions' flux, unless it is zero."""
        if self.boundary.is_linear and not self.boundary.exchange(time).nnz:
            return []
        return [self.boundary.jacobian(values, time)]

    def by_field(self, values: Array, slopes: Array | float = 1.0) -> Operator:
        """The derivative by a field `s` on the vertices, where `dκ = slopes · ds` at the points."""
        rule = self.space.coefficient_rule
        if np.ndim(slopes) > 2:
            by_points = self.space.outflow_slopes(values, np.asarray(slopes)).mT
            return rule.operator(-by_points @ rule.basis)
        by_points = self.space.outflow_slopes(values).mT
        weights = np.broadcast_to(slopes, rule.weights.shape)[:, None]
        return rule.operator(-(by_points * weights) @ rule.basis)

    def by_diffusivity(self, values: Array) -> Matrix:
        """The derivative by `κ` at each point."""
        return -self.space.coefficient_rule.from_points(self.space.outflow_slopes(values))

    def through(
        self, name: str, values: Array, reaction: Array, time: float, diffusivity: Array
    ) -> BoundaryFlux:
        """What enters through a named part. `reaction` is what holding the given values takes."""
        return flux_through(self.space, self.boundary, name, values, reaction, diffusivity, time)


class Conduction(Diffusion):
    """`∇·(κ∇u) + source`, for data `κ` and `source`.

    A method that is passed a `diffusivity`, as from a hook, takes that instead of the data.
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
    ) -> None:
        super().__init__(space, ScalarBoundary(space, boundary, keyword))
        self.diffusivity = kappa = Timed(
            lambda t: space.coefficient(diffusivity, "The diffusivity", t, zero=may_vanish),
            diffusivity,
        )
        self.source = Timed(lambda t: space.load(source, "The source", t), source)
        self.source_data = source
        self._stiffness = Timed(lambda t: space.stiffness(kappa(t)), kappa)
        self.varies = any_varies(kappa, self.source, self.boundary)
        self.has_constant_jacobian = self.boundary.is_linear and not (
            kappa.varies or self.boundary.exchange.varies
        )

    def gain(self, values: Array, time: float, diffusivity: Array | None = None) -> Array:
        """The term of each vertex's equation."""
        if diffusivity is None:
            outflow = self.outflow(self.diffusivity(time), is_given=True)
        else:
            outflow = self.outflow(diffusivity, is_given=False)
        return self.source(time) + self.boundary.flux(values, time) - outflow(values)

    def tested(self, test: Array) -> Callable[[Array, float], float]:
        """`(values, time) ↦ test @ gain`, prepared for many calls."""
        weights = Timed(lambda t: tested(test[None], self._stiffness(t))[0], self._stiffness)

        def gain(values: Array, time: float) -> float:
            given = self.source(time) + self.boundary.flux(values, time)
            # The weights sum to zero, so a level such as 300 K would only add round-off.
            return test @ given - weights(time) @ (values - values[0])

        return gain

    def jacobians(
        self, values: Array, time: float, diffusivity: Array | None = None
    ) -> list[Operator]:
        """Operators whose sum is the derivative of `gain` by the values, with `κ` held fixed."""
        is_given = diffusivity is None
        stiffness = self._stiffness(time) if is_given else self.space.stiffness(diffusivity)
        return [-stiffness, *self.boundary_jacobians(values, time)]

    def through(
        self,
        name: str,
        values: Array,
        reaction: Array,
        time: float,
        diffusivity: Array | None = None,
    ) -> BoundaryFlux:
        diffusivity = self.diffusivity(time) if diffusivity is None else diffusivity
        return super().through(name, values, reaction, time, diffusivity)
