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
from scipy import sparse

from decflow.boundary.flow import FlowBoundary
from decflow.equations.flow import hooks
from decflow.equations.flow.slip import SlipLaw
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.strain import Strain
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import Operator
from decflow.support import pointwise
from decflow.support.arrays import block_diagonal, scale_rows
from decflow.support.typing import Array, Matrix

SWIRL = "angular_velocity"
"""The name of the unknown `u_θ / r`, in a flow with swirl."""


class Viscosity:
    """A uniform kinematic viscosity."""

    varies: bool | None = False
    is_uniform = True

    def __init__(self, velocities: VelocitySpace, uniform: float) -> None:
        self._velocities = velocities
        self.uniform = uniform

    def at_vertices(self, now: FlowState) -> Array | float:
        return self.uniform

    def derivatives_at_vertices(self, now: FlowState) -> hooks.Derivatives:
        return iter(())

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


def _rates(strain: Array, shear: Array) -> Array:
    return np.sqrt(np.square(strain).sum(axis=-1).ravel() + np.square(shear).sum(axis=-1))


class _Sample(NamedTuple):
    """A state at the quadrature points of the strain rate."""

    strain: Array  # (elements, q, entries)
    shear: Array  # (elements · q, 2): `r ∇Ω`; with no swirl, it has no columns
    fields: hooks.Fields
    viscosity: Array  # (elements, q)

    @property
    def rates(self) -> Array:
        return _rates(self.strain, self.shear)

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
        slip: SlipLaw,
        uniform: float,
        sampler: hooks.FieldSampler,
        method: Any,
    ) -> None:
        super().__init__(velocities, uniform)
        self._boundary = boundary
        self._slip = slip
        self._has_traction = bool((boundary.is_slip & ~boundary.is_free).any())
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
        shear = np.zeros((self.strain.weights.size, 0))
        if self._sampler.has_swirl:
            shear = (self.strain.shear @ now.auxiliary[SWIRL]).reshape(-1, 2)
        fields = self._sampler.fields(self.strain.sites, now)
        fields = fields.changed("strain_rate", _rates(strain, shear))
        viscosity = self._evaluate(fields, now.time).reshape(self.strain.weights.shape)
        return _Sample(strain, shear, fields, viscosity)

    def derivatives_at_vertices(self, now: FlowState) -> hooks.Derivatives:
        law = lambda fields: self._evaluate(fields, now.time)[None]  # noqa: E731
        return self._sampler.derivatives(law, self._vertices, now)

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
        load = -self.strain.tested(sample.stress)
        if self._has_traction:
            load += self._on_walls[1] @ self._traction(now).ravel() @ self.strain.velocity
        return load

    def _changes(self, now: FlowState, sample: _Sample) -> tuple[Array, list[tuple[str, Matrix]]]:
        """`(∂ν/∂γ) / γ` for the strain rate `γ`, and the derivatives of `ν` by the other fields."""
        rates = sample.rates

        def law(given: hooks.Fields, rates: Array = rates) -> Array:
            return self._evaluate(given.changed("strain_rate", rates), now.time)

        slope = np.zeros(len(rates))
        if "strain_rate" in sample.fields.read:
            base = sample.viscosity.ravel()
            slope = pointwise.derivative(lambda each: law(sample.fields, each), rates, base)
            slope /= np.where(rates > 0, rates, 1)
        others = self._sampler.derivatives(lambda each: law(each)[None], self.strain.sites, now)
        return slope, list(others)

    def jacobians(self, now: FlowState | None) -> Iterator[tuple[str, Operator]]:
        assert now is not None
        sample = self._sample(now)
        if (value := sample.single_value) is not None:
            yield from self._uniform_jacobians(value)
            return
        strain, _, _, viscosity = sample
        slope, changes = self._changes(now, sample)
        yield "stream", -self.strain.stiffness(viscosity, slope.reshape(viscosity.shape), strain)
        if self._sampler.has_swirl:
            changes.append((SWIRL, scale_rows(slope, self._along_shear(sample))))
        for name, matrix in changes:
            yield name, -self.strain.by_viscosity(strain, matrix)
        if self._has_traction:
            tests = self.strain.velocity.T @ self._on_walls[1]
            for name, matrix in self._traction_jacobians(now):
                yield name, sparse.csr_array(tests @ matrix)

    # The traction of slip walls, which works on `û`

    @cached_property
    def _on_walls(self) -> tuple[Matrix, Matrix]:
        """Takes vectors at the vertices to the boundary's Gauss points; and its adjoint."""
        rule = self._boundary.gauss_rule
        dim = rule.points.shape[-1]
        trace = sparse.kron(rule.trial_matrix, np.eye(dim), format="csr")
        return trace, scale_rows(np.repeat(rule.weights.ravel(), dim), trace).T.tocsr()

    def _sliding(self, now: FlowState) -> Array:
        """`û / ℓ` at those points."""
        boundary = self._boundary
        velocity = self.strain.conditions.given(now.time)
        velocity += (self.strain.velocity @ now.stream).reshape(velocity.shape)
        return boundary.frictions[:, None, None] * boundary.gauss_rule.values(velocity)

    def _traction(self, now: FlowState) -> Array:
        viscosity = self._boundary.gauss_rule.values(self.at_vertices(now))
        friction = viscosity[..., None] * self._sliding(now)
        return self._slip.traction(now) - friction if self._slip.is_loaded else -friction

    def _traction_jacobians(self, now: FlowState) -> hooks.Derivatives:
        rule = self._boundary.gauss_rule
        dim = rule.points.shape[-1]
        resistance = self._boundary.frictions[:, None] * rule.values(self.at_vertices(now))
        yield (
            "stream",
            scale_rows(-np.repeat(resistance, dim), self._on_walls[0]) @ self.strain.velocity,
        )
        by_viscosity = block_diagonal(-self._sliding(now).reshape(-1, dim, 1)) @ rule.trial_matrix
        for name, matrix in self.derivatives_at_vertices(now):
            yield name, by_viscosity @ matrix
        yield from self._slip.jacobians(now)

    # The swirl

    def _along_shear(self, sample: _Sample) -> Matrix:
        """The derivative of `γ² / 2` by `Ω`."""
        return block_diagonal(sample.shear[:, None]) @ self.strain.shear

    def swirl_load(self, now: FlowState) -> Array:
        """`−∫ ν r² ∇Ω·∇φ`."""
        sample = self._sample(now)
        stress = (self.strain.weights * sample.viscosity).reshape(-1, 1) * sample.shear
        return -(stress.ravel() @ self.strain.shear)

    def swirl_jacobians(self, now: FlowState) -> hooks.Derivatives:
        sample = self._sample(now)
        shear = self.strain.shear
        weights = self.strain.weights.ravel()
        slope, changes = self._changes(now, sample)
        along = self._along_shear(sample)
        by_swirl = scale_rows(slope, along)
        stiffness = shear.T @ scale_rows(np.repeat(weights * sample.viscosity.ravel(), 2), shear)
        yield SWIRL, -stiffness.tocsr()
        yield "stream", -self.strain.by_viscosity(sample.strain, by_swirl).T.tocsr()
        tests = scale_rows(weights, along).T.tocsr()
        for name, matrix in [(SWIRL, by_swirl), *changes]:
            yield name, -(tests @ matrix)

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
        total *= is_own[:, None]
        if self._has_traction:
            traction = self._traction(now)
            traction[np.setdiff1d(np.arange(len(traction)), rows)] = 0
            total += (self._on_walls[1] @ traction.ravel()).reshape(total.shape)
        return total

    def wall_traction(self, now: FlowState) -> Array | None:
        """`(edges, 2, dim)`: `2 ν D n` at the ends of the boundary edges, at second order.

        It is None where the vorticity gives it more accurately.
        """
        sample = self._sample(now)
        if not self.strain.is_linear or sample.single_value is not None:
            return None
        boundary = self._boundary
        rule = boundary.gauss_rule
        tensor = self.strain.at_vertices(sample.stress)
        recovered = np.einsum("fkij,fj->fki", tensor[boundary.vertices], rule.normals[:, 0])
        weighted = rule.weights[..., None] * (rule.trial @ recovered)
        integrals = np.column_stack([*map(rule.trial_transposed, np.moveaxis(weighted, -1, 0))])
        lacking = (self.strain.reactions(sample.stress) - integrals)[boundary.vertices]
        sizes = rule.trial_transposed(rule.weights)[boundary.vertices, None]
        return recovered + lacking / np.where(sizes > 0, sizes, np.inf)
