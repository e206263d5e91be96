"""The viscous term `∇·(2 ν D)`. Both of its discrete forms dissipate on any mesh.

For a uniform `ν` it is `−ν curl w`. On a surface with Gaussian curvature `G` it gains `2 ν G u`, so
that a rigid rotation persists. Any other `ν` takes the weak form `−∫ ν s(u)·s(v)`, with the
discrete strain rate `s`. A hook sees `|s|` as the strain rate, so a stress that rises with the
strain rate gives a monotone term.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from decflow.boundary.flow import FlowBoundary
from decflow.equations.flow import hooks
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.strain import Strain
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import Operator
from decflow.support import pointwise
from decflow.support.typing import Array


class Viscosity:
    """A uniform kinematic viscosity."""

    varies: bool | None = False
    is_uniform = True

    def __init__(self, velocities: VelocitySpace, uniform: float) -> None:
        self._velocities = velocities
        self.uniform = uniform

    def at_vertices(self, now: FlowState) -> Array | float:
        return self.uniform

    def base(self, now: FlowState) -> Array | float:
        """The part of `at_vertices` that the mesh must resolve."""
        return self.uniform

    def single_value(self, now: FlowState) -> float | None:
        """`ν`, if it is the same everywhere and for any fields."""
        return self.uniform

    def wall_traction(self, now: FlowState) -> Array | None:
        """`2 ν D n` on the boundary; None if it follows from the vorticity there."""
        return None

    def load(self, now: FlowState) -> Array:
        """The term, tested with each velocity."""
        return self._uniform_load(now, self.uniform)

    def _uniform_load(self, now: FlowState, viscosity: float) -> Array:
        velocities = self._velocities
        load = velocities.viscous @ (-viscosity * now.vorticity)
        if velocities.curvature is not None:
            load += viscosity * (velocities.curvature @ now.stream)
        return load

    def jacobians(self, now: FlowState | None) -> Iterator[tuple[str, Operator]]:
        """The derivatives of `load`. Those of a uniform viscosity need no state."""
        return self._uniform_jacobians(self.uniform)

    def _uniform_jacobians(self, viscosity: float) -> Iterator[tuple[str, Operator]]:
        yield "vorticity", -viscosity * self._velocities.viscous
        if self._velocities.curvature is not None:
            yield "stream", viscosity * self._velocities.curvature


class _Sample(NamedTuple):
    """A state at the quadrature points of the strain rate."""

    strain: Array  # (elements, q, entries)
    fields: hooks.Fields
    viscosity: Array  # (elements, q)

    @property
    def stress(self) -> Array:
        return self.viscosity[..., None] * self.strain

    @property
    def single_value(self) -> float | None:
        is_uniform = not self.fields.read and np.ptp(self.viscosity) == 0
        return float(self.viscosity[0, 0]) if is_uniform else None


class VaryingViscosity(Viscosity):
    """The viscosity that a subclass's `viscosity_at` gives."""

    varies = None
    is_uniform = False

    def __init__(
        self,
        velocities: VelocitySpace,
        boundary: FlowBoundary,
        uniform: float,
        sampler: hooks.FieldSampler,
        method: Any,
    ) -> None:
        super().__init__(velocities, uniform)
        self._boundary = boundary
        self._sampler = sampler
        self._method = method
        self._vertices = hooks.vertex_sites(velocities)
        self._is_checked = False

    @cached_property
    def strain(self) -> Strain:
        return Strain(self._velocities, self._boundary)

    def _evaluate(self, fields: hooks.Fields, time: float) -> Array:
        return hooks.viscosity(self._method, fields, time)[0]

    def _sample(self, now: FlowState) -> _Sample:
        strain = self.strain(now.stream, now.time)
        rates = np.linalg.norm(strain, axis=-1)
        fields = self._sampler.fields(self.strain.sites, now).changed("strain_rate", rates.ravel())
        return _Sample(strain, fields, self._evaluate(fields, now.time).reshape(rates.shape))

    def at_vertices(self, now: FlowState) -> Array:
        return self._evaluate(self._sampler.fields(self._vertices, now), now.time)

    def base(self, now: FlowState) -> Array:
        """`ν` at one strain rate: a power law peaks where that vanishes, its stress does not."""
        fields = self._sampler.fields(self._vertices, now)
        largest = np.full(len(self._vertices.points), fields["strain_rate"].max())
        return self._evaluate(fields.changed("strain_rate", largest), now.time)

    def single_value(self, now: FlowState) -> float | None:
        return self._sample(now).single_value

    def load(self, now: FlowState) -> Array:
        if not self._is_checked:  # results need `ν` on the boundary too, so a mistake shows early
            self.at_vertices(now)
            self._is_checked = True
        sample = self._sample(now)
        if (value := sample.single_value) is not None:
            return self._uniform_load(now, value)
        return -self.strain.tested(sample.stress)

    def jacobians(self, now: FlowState | None) -> Iterator[tuple[str, Operator]]:
        assert now is not None
        strain, fields, viscosity = sample = self._sample(now)
        if (value := sample.single_value) is not None:
            yield from self._uniform_jacobians(value)
            return
        rates = np.linalg.norm(strain, axis=-1).ravel()

        def law(given: hooks.Fields, rates: Array = rates) -> Array:
            return self._evaluate(given.changed("strain_rate", rates), now.time)

        slope = np.zeros(len(rates))
        if "strain_rate" in fields.read:
            slope = pointwise.derivative(lambda each: law(fields, each), rates, viscosity.ravel())
            slope /= np.where(rates > 0, rates, 1)
        yield "stream", -self.strain.stiffness(viscosity, slope.reshape(viscosity.shape), strain)
        changes = self._sampler.derivatives(lambda each: law(each)[None], self.strain.sites, now)
        for name, matrix in changes:
            yield name, -self.strain.by_viscosity(strain, matrix)

    # For the pressure and for forces

    def as_force(self, now: FlowState) -> Array:
        """`∇·(2 ν D)` at the `force_points`, from the recovered stress."""
        stress = self.strain.at_vertices(self._sample(now).stress)
        dim = stress.shape[-1]
        gradient = self._velocities.gradient_at_points @ stress.reshape(len(stress), -1)
        divergence = np.einsum("pjij->pi", gradient.reshape(-1, dim, dim, dim))
        points = self._velocities.force_points[0]
        if (axis := self._velocities.mesh.shapes.axis) is not None:
            # `(σ e_r − σ_θθ e_r) / r`, and the hoop stress makes the trace zero.
            radial = stress[:, 1 - axis].copy()
            radial[:, 1 - axis] += np.trace(stress, axis1=1, axis2=2)
            radii = points[..., 1 - axis].reshape(-1, 1)
            divergence += self._velocities.scalar_at_points @ radial / radii
        return divergence.reshape(points.shape)

    def reactions(self, now: FlowState, rows: Array) -> Array:
        """`(vertices, dim)`: `∮ φᵢ 2 ν D n` over the boundary edges `rows`, as the term has it.

        Only the components that the conditions hold have one. At an end of the edges, the
        traction on the next edge is taken out.
        """
        rule = self._boundary.rule
        stress = self._sample(now).stress
        tensor = rule.values(self.strain.at_vertices(stress))
        beside = np.einsum("fqij,fqj->ifq", tensor, rule.normals)
        beside[:, rows] = 0
        total = self.strain.reactions(stress) - np.column_stack([*map(rule.tested, beside)])
        total -= (self.strain.conditions.free @ total.ravel()).reshape(total.shape)
        is_own = np.isin(np.arange(len(total)), self._boundary.vertices[rows])
        return total * is_own[:, None]

    def wall_traction(self, now: FlowState) -> Array | None:
        """`(edges, 2, dim)`: `2 ν D n` at the ends of the boundary edges, at second order.

        It is None where the vorticity gives it more accurately.
        """
        sample = self._sample(now)
        if not self.strain.is_linear or sample.single_value is not None:
            return None
        boundary = self._boundary
        rule = boundary.data_rule
        tensor = self.strain.at_vertices(sample.stress)
        recovered = np.einsum("fkij,fj->fki", tensor[boundary.vertices], rule.normals[:, 0])
        weighted = rule.weights[..., None] * (rule.trial @ recovered)
        integrals = np.column_stack([*map(rule.trial_transposed, np.moveaxis(weighted, -1, 0))])
        lacking = (self.strain.reactions(sample.stress) - integrals)[boundary.vertices]
        sizes = rule.trial_transposed(rule.weights)[boundary.vertices, None]
        return recovered + lacking / np.where(sizes > 0, sizes, np.inf)
