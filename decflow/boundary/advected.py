"""What a velocity carries through the boundary, and the condition `InletOutlet`."""

from functools import cached_property

import numpy as np

from decflow.boundary.assignment import Part, named_facets
from decflow.spaces import Space
from decflow.spaces.rules import FacetRule
from decflow.support.arrays import scale_rows
from decflow.support.timed import Timed
from decflow.support.typing import Array, Matrix

# `InletOutlet` is the Robin condition whose coefficient is this times the speed of entry. That
# imposes the value to a relative error of 1 / (this · Péclet number), and is continuous in the
# speed, as Newton's method needs.
_PENALTY = 1e4


class AdvectedFlux:
    """`−∮ φᵢ u v·n`, and the diffusive flux that holds `u` where fluid enters an `InletOutlet`.

    `parts` are the scalar's, and `speed` is always `v·n` at the points of the `rule`.
    """

    def __init__(self, space: Space, rule: FacetRule, parts: list[Part]) -> None:
        self.rule = rule
        self._space = space
        self._inlets = [
            (part, np.flatnonzero(np.isin(rule.facets, part.facets)))
            for part in parts
            if part.imposed.entering is not None
        ]
        self.is_inlet = np.zeros((len(rule.facets), 1), dtype=bool)
        for _, rows in self._inlets:
            self.is_inlet[rows] = True
        self.has_inlets = bool(self._inlets)
        self.outside = Timed(self._outside, *(part.imposed.entering for part, _ in self._inlets))

    @cached_property
    def widths(self) -> Array:
        """`(facets, 1)`: the spacing of the mesh at each facet."""
        mesh = self._space.mesh
        heights = 1 / np.linalg.norm(mesh.geometry.gradients[self.rule.cells], axis=-1)
        return heights.max(axis=1, keepdims=True)

    def _outside(self, time: float) -> Array:
        values = np.zeros(self.rule.weights.shape)
        for part, rows in self._inlets:
            points = self.rule.points[rows]
            cells = self.rule.cells[rows]
            what = part.what("value")
            values[rows] = self._space.sample(part.imposed.entering, points, cells, what, time)
        return values

    def _deficit(self, values: Array, time: float) -> Array:
        """The value outside, less that inside. Using the test functions lumps the penalty."""
        inside = self.rule.test_values @ values
        return self.outside(time) - inside.reshape(self.rule.weights.shape)

    def diffusive(self, speed: Array, values: Array, time: float) -> Array:
        """`κ ∂u/∂n` on the facets of `InletOutlet`s, at the rule's points."""
        return _PENALTY * self.is_inlet * np.maximum(-speed, 0) * self._deficit(values, time)

    def is_held(self, speed: Array, resolved: Array | float) -> Array:
        """Where the penalty is faster than any speed, and than the `resolved` one of the mesh."""
        return self.is_inlet & (-_PENALTY * speed > np.maximum(resolved, np.abs(speed).max()))

    def penalty(self, speed: Array, values: Array, time: float) -> Array:
        """`diffusive`, as a term of each vertex's equation."""
        return self.rule.tested(self.diffusive(speed, values, time))

    def penalty_jacobian(self, speed: Array) -> Matrix:
        """Its derivative by the values."""
        coefficient = _PENALTY * self.is_inlet * np.minimum(speed, 0)
        return self.rule.test_matrix @ scale_rows(coefficient.ravel(), self.rule.test_values)

    def carried(self, name: str, leaving: Array) -> float:
        """What enters through a named boundary, where the density `leaving` is `u v·n`."""
        space = self._space
        is_wanted = np.isin(self.rule.facets, named_facets(space.mesh, name, space.embedding))
        return -float((self.rule.weights * leaving)[is_wanted].sum())

    def gain(self, speed: Array, values: Array, time: float) -> Array:
        """The term of each vertex's equation."""
        density = -speed * self.rule.values(values)
        if self.has_inlets:
            density += self.diffusive(speed, values, time)
        return self.rule.tested(density)

    def jacobians(self, speed: Array, values: Array, time: float) -> tuple[Matrix, Array]:
        """The derivative of `gain` by the values, and that of its density by the speed."""
        by_values = self.rule.matrix(-speed)
        by_speed = -self.rule.values(values)
        if self.has_inlets:
            by_values = by_values + self.penalty_jacobian(speed)
            by_speed -= _PENALTY * (self.is_inlet & (speed < 0)) * self._deficit(values, time)
        by_values.eliminate_zeros()
        return by_values, by_speed
