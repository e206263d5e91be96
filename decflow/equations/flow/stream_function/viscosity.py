"""The viscous term `∇·(2 ν D) = −curl(ν w) + 2 Σⱼ (∂ⱼν) ∇uⱼ`.

On a surface with Gaussian curvature `G` it gains `2 ν G u`, so that a rigid rotation persists.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from decflow.equations.flow import hooks
from decflow.equations.flow.state import FlowState
from decflow.errors import ConvergenceError
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import Operator, scale_columns
from decflow.support import pointwise
from decflow.support.arrays import block_diagonal, place, scale_rows
from decflow.support.typing import Array, Matrix


def _extremes(strain_rates: Array) -> tuple[float, float]:
    """Where `ν₀` is taken. The Jacobian holds these fixed: they move only discretization error."""
    return strain_rates.min(), strain_rates.max()


class Viscosity:
    """A uniform kinematic viscosity, for which the sum over `j` vanishes."""

    varies: bool | None = False
    is_uniform = True

    def __init__(self, velocities: VelocitySpace, uniform: float) -> None:
        self._velocities = velocities
        self.uniform = uniform

    def at_vertices(self, now: FlowState) -> Array | float:
        return self.uniform

    def base(self, now: FlowState) -> Array | float:
        """The part of `at_vertices` whose gradient is taken, and which the mesh must resolve."""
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
    """The viscosity that a subclass's `viscosity_at` gives at the vertices.

    One that depends on the strain rate peaks where that vanishes, so its gradient is not resolved,
    though the stress is smooth. In the plane, `ν` is then split into a base `ν₀`, which does not
    depend on the strain rate, and the rest, whose term is taken as `2 Σⱼ ∂ⱼ((ν − ν₀) ∇uⱼ)`.
    """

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

    def _base_law(self, now: FlowState) -> Callable[[hooks.Fields], Array] | None:
        """`ν₀`: the lesser `ν` at the two extremes of the strain rate. None if `ν` is not split."""
        fields = self._sampler.fields(self._sites, now)
        self._evaluate(fields, now.time)
        if "strain_rate" not in fields.read or self._shape[-1] != 2:
            return None
        rates = fields["strain_rate"]
        extremes = [np.full(len(rates), rate) for rate in _extremes(rates)]
        return lambda given: np.minimum(
            *(self._evaluate(given.changed("strain_rate", rate), now.time) for rate in extremes)
        )

    def base(self, now: FlowState) -> Array:
        law = self._base_law(now)
        return law(self._sampler.fields(self._sites, now))[0] if law else self.at_vertices(now)

    @cached_property
    def _divergence(self) -> Matrix:
        """Takes a tensor `T` at the vertices of a planar mesh to `2 Σⱼ ∂ⱼTⱼᵢ` at the points."""
        gradient = self._velocities.gradient_at_points
        parts = (sparse.kron(gradient[j::2], np.eye(2, 4, 2 * j), format="csr") for j in (0, 1))
        return 2 * sparse.csr_array(sum(parts))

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
        law = self._base_law(now)
        base = law(self._sampler.fields(self._sites, now))[0] if law else viscosity
        of_velocity = self._gradient(self._sampler.velocity(now.stream, now.time))
        force = 2 * np.einsum("pij,pj->pi", of_velocity, self._gradient(base))
        if law:
            rest = np.repeat(viscosity - base, 4) * (
                self._velocities.velocity_gradient @ now.stream
            )
            force += (self._divergence @ rest).reshape(force.shape)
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

        law = self._base_law(now)
        base = law(self._sampler.fields(self._sites, now))[0] if law else viscosity
        slopes = 2 * self._gradient(base)
        for slope, component in zip(slopes.T, self._sampler.velocity_components, strict=True):
            yield "stream", (tested @ scale_rows(np.repeat(slope, dim), gradient)) @ component

        of_velocity = self._gradient(self._sampler.velocity(now.stream, now.time))
        by_viscosity = tested @ (block_diagonal(2 * of_velocity) @ gradient)
        if law:
            recovery = velocities.velocity_gradient
            divergence = tested @ self._divergence
            yield "stream", divergence @ scale_rows(np.repeat(viscosity - base, 4), recovery)
            by_rest = divergence @ block_diagonal((recovery @ now.stream).reshape(-1, 4, 1))
            for name, matrix in self._sampler.derivatives(law, self._sites, now):
                yield name, (by_viscosity - by_rest) @ matrix
            by_viscosity = by_rest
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
