"""The viscous term `∇·(2 ν D) = −curl(ν w) + 2 Σⱼ (∂ⱼν) ∇uⱼ`.

On a surface with Gaussian curvature `G` it gains `2 ν G u`, so that a rigid rotation persists.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from decflow.equations.flow import hooks
from decflow.equations.flow.state import FlowState
from decflow.errors import ConvergenceError
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import Operator, scale_columns
from decflow.support import pointwise
from decflow.support.arrays import block_diagonal, place, scale_rows
from decflow.support.typing import Array


class Viscosity:
    """A uniform kinematic viscosity, for which the sum over `j` vanishes."""

    varies: bool | None = False
    is_uniform = True

    def __init__(self, velocities: VelocitySpace, uniform: float) -> None:
        self._velocities = velocities
        self.uniform = uniform

    def at_vertices(self, now: FlowState) -> Array | float:
        return self.uniform

    def remainder(self, now: FlowState, viscosity: Any) -> Array | None:
        """What a varying viscosity adds as a body force, at the `force_points`."""
        return None

    def load(self, now: FlowState) -> Array:
        """The term, tested with each velocity."""
        velocities = self._velocities
        viscosity = self.at_vertices(now)
        load = velocities.viscous @ (-viscosity * now.vorticity)
        if velocities.curvature is not None:
            load += self.uniform * (velocities.curvature @ now.stream)
        remainder = self.remainder(now, viscosity)
        return load if remainder is None else load + velocities.force_load(remainder)

    def jacobians(self, now: FlowState | None) -> Iterator[tuple[str, Operator]]:
        """The derivatives of `load`. Those of a uniform viscosity need no state."""
        yield "vorticity", -self.uniform * self._velocities.viscous
        if self._velocities.curvature is not None:
            yield "stream", self.uniform * self._velocities.curvature


class VaryingViscosity(Viscosity):
    """The viscosity that a subclass's `viscosity_at` gives at the vertices."""

    varies = None
    is_uniform = False

    def __init__(
        self, velocities: VelocitySpace, uniform: float, sampler: hooks.FieldSampler, method: Any
    ) -> None:
        super().__init__(velocities, uniform)
        self._sampler = sampler
        self._method = method
        self._sites = hooks.vertex_sites(velocities)
        self._shape = velocities.force_points[0].shape

    def _evaluate(self, fields: hooks.Fields, time: float) -> Array:
        result, x, name = hooks.call(self._method, fields, time)
        viscosity = pointwise.checked(result, x, name)
        if (viscosity < 0).any():
            raise ConvergenceError(
                f"{name} is negative at {place(x[:, viscosity.argmin()])}: {viscosity.min():g}. "
                "Keep it positive for any values of the fields, as with np.maximum."
            )
        return viscosity[None]

    def at_vertices(self, now: FlowState) -> Array:
        return self._evaluate(self._sampler.fields(self._sites, now), now.time)[0]

    def _gradient(self, values: Array) -> Array:
        """`(points, dim, ...)`."""
        gradient = self._velocities.gradient_at_points @ values
        return gradient.reshape(-1, self._shape[-1], *values.shape[1:])

    def _curvature_parts(self, now: FlowState, viscosity: Array) -> tuple[Array, Array] | None:
        """`2 G (ν − uniform)` and `2 G u` at the points of a surface."""
        velocities = self._velocities
        if velocities.gaussian_curvature is None:
            return None
        twice = 2 * np.repeat(velocities.gaussian_curvature, self._shape[1])
        excess = velocities.scalar_at_points @ viscosity - self.uniform
        velocity = (velocities.velocity_at_points @ now.stream).reshape(len(twice), -1)
        return twice * excess, twice[:, None] * velocity

    def remainder(self, now: FlowState, viscosity: Any) -> Array:
        of_velocity = self._gradient(self._sampler.velocity(now.stream, now.time))
        force = 2 * np.einsum("pij,pj->pi", of_velocity, self._gradient(viscosity))
        if curved := self._curvature_parts(now, viscosity):
            excess = self._velocities.scalar_at_points @ viscosity - self.uniform
            force += excess[:, None] * curved[1]
        return force.reshape(self._shape)

    def jacobians(self, now: FlowState | None) -> Iterator[tuple[str, Operator]]:
        assert now is not None
        velocities = self._velocities
        gradient = velocities.gradient_at_points
        tested = velocities.force_matrix
        dim = self._shape[-1]
        viscosity = self.at_vertices(now)
        yield "vorticity", scale_columns(velocities.viscous, -viscosity)

        slopes = 2 * self._gradient(viscosity)
        for slope, component in zip(slopes.T, self._sampler.velocity_components, strict=True):
            yield "stream", (tested @ scale_rows(np.repeat(slope, dim), gradient)) @ component

        of_velocity = self._gradient(self._sampler.velocity(now.stream, now.time))
        by_viscosity = tested @ (block_diagonal(2 * of_velocity) @ gradient)
        by_viscosity -= scale_columns(velocities.viscous, now.vorticity).tocsr()
        if curved := self._curvature_parts(now, viscosity):
            assert velocities.curvature is not None
            by_stream = scale_rows(np.repeat(curved[0], dim), velocities.velocity_at_points)
            yield "stream", tested @ by_stream + self.uniform * velocities.curvature
            spread = block_diagonal(curved[1][..., None])
            by_viscosity += tested @ (spread @ velocities.scalar_at_points)
        changes = self._sampler.derivatives(lambda f: self._evaluate(f, now.time), self._sites, now)
        for name, matrix in changes:
            yield name, by_viscosity @ matrix
