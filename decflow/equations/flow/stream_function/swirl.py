"""The velocity `u_θ = r Ω` about an axis. Its equation is the balance of angular momentum:

    ∫ r² ∂Ω/∂t φ = ∫ r² Ω u·∇φ − ν r² ∇Ω·∇φ + r f_θ φ + ∮ (r τ_θ − r² Ω u·n) φ.

`Ω` is smooth and needs no condition on the axis. It acts on the flow in the meridian plane by the
centrifugal force `r Ω²`.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from decflow.boundary.assignment import Part
from decflow.boundary.flow import FlowBoundary
from decflow.equations.flow import hooks
from decflow.equations.flow.components import azimuthal
from decflow.equations.flow.extras import Extra, Terms
from decflow.equations.flow.forces import AddedForce, BodyForce
from decflow.equations.flow.formulation import Fluid
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.swirl_boundary import SwirlBoundary
from decflow.equations.flow.stream_function.viscosity import SWIRL, VaryingViscosity, Viscosity
from decflow.equations.flow.unknowns import Block
from decflow.linear import Solve, factorize
from decflow.spaces import Space
from decflow.spaces.operators import Operator
from decflow.spaces.revolved.velocities import RevolvedVelocities
from decflow.support.arrays import block_diagonal, scale_rows
from decflow.support.timed import Timed, any_varies, time_derivative
from decflow.support.typing import Array, Data
from decflow.systems.assembly import Assembler, Term, View


class SwirlSampler(hooks.FieldSampler):
    """A hook sees a velocity of three components, and a strain rate with the shear `r ∇Ω`."""

    has_swirl = True
    _velocities: RevolvedVelocities

    def _shear(self, now: FlowState) -> Array:
        return (self._velocities.shear_at_vertices @ now.auxiliary[SWIRL]).reshape(-1, 2)

    def _strain_rates(self, now: FlowState) -> tuple[Array, Array]:
        """At the vertices: that of the meridian plane, and the whole one."""
        meridional = self._strain(now.stream)[1]
        return meridional, np.hypot(meridional, np.linalg.norm(self._shear(now), axis=1))

    def fields(self, sites: hooks.Sites, now: FlowState) -> hooks.Fields:
        planar = super().fields(sites, now)

        def read(name: str) -> Array:
            if name == "velocity":
                radii = sites.points[:, self._velocities.basis.radial]
                return np.vstack([planar[name], radii * (sites.from_fluid @ now.auxiliary[SWIRL])])
            if name == "strain_rate":
                return np.abs(sites.from_fluid @ self._strain_rates(now)[1])
            return planar[name]

        return hooks.Fields(sites, tuple(planar), read)

    def _operators(
        self, name: str, component: int, sites: hooks.Sites, now: FlowState
    ) -> hooks.Derivatives:
        velocities = self._velocities
        if (name, component) == ("velocity", 2):
            yield SWIRL, scale_rows(sites.points[:, velocities.basis.radial], sites.from_fluid)
        elif name == "strain_rate":
            rates = self._strain_rates(now)[1]
            to_sites = scale_rows(np.sign(sites.from_fluid @ rates), sites.from_fluid)
            rates = np.where(rates > 0, rates, 1)[:, None, None]
            slopes = self._strain(now.stream)[0].reshape(-1, 1, 4) / rates
            yield "stream", to_sites @ block_diagonal(slopes) @ velocities.velocity_gradient
            slopes = self._shear(now)[:, None] / rates
            yield SWIRL, to_sites @ block_diagonal(slopes) @ velocities.shear_at_vertices
        else:
            yield from super()._operators(name, component, sites, now)


class Centrifugal(BodyForce):
    """`r Ω²`, away from the axis."""

    varies = False
    _velocities: RevolvedVelocities

    def __init__(self, velocities: RevolvedVelocities) -> None:
        super().__init__(velocities)
        self._outward = velocities.radii[..., None] * np.eye(2)[velocities.basis.radial]
        self._size = 0.0

    def _spin(self, now: FlowState) -> Array:
        return self._velocities.scalar_values(now.auxiliary[SWIRL])[..., None]

    def values(self, now: FlowState) -> Array:
        force = self._outward * self._spin(now) ** 2
        self._size = float(force.max())
        return force

    def derivatives(self, now: FlowState) -> hooks.Derivatives:
        slopes = (2 * self._outward * self._spin(now)).reshape(-1, 2, 1)
        yield SWIRL, block_diagonal(slopes) @ self._velocities.scalar_at_points

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Operator]]:
        yield SWIRL, self._velocities.buoyancy(2 * self._outward * self._spin(now))

    def size(self, scalars: dict[str, Array]) -> float:
        return self._size


class Swirl(Extra):
    """The unknown is `Ω`. `parts` hold the conditions with all three components."""

    name = SWIRL
    mass: Operator

    def __init__(
        self,
        velocities: RevolvedVelocities,
        boundary: FlowBoundary,
        parts: list[Part],
        viscosity: Viscosity,
        fluid: Fluid,
        forces: list[BodyForce],
    ) -> None:
        self._velocities = velocities
        self._viscosity = viscosity
        self._density = fluid.density
        self._scalars = scalars = velocities.basis.scalars
        self._hook = next((each for each in forces if isinstance(each, AddedForce)), None)
        self._boundary = SwirlBoundary(velocities, boundary, parts, fluid.density)
        self.block = Block(self._boundary.constraints, velocities.space.gather)

        values = velocities.measure.basis
        self._gradients = velocities.scalar_gradients
        self._inertias = velocities.force_weights * velocities.radii**2
        blocks = values.T @ (self._inertias[..., None] * values)
        self.mass = velocities.basis.operator(blocks, scalars, scalars)
        radii = velocities.radii[..., None, None]
        blocks = velocities.products(radii**2 * self._gradients, self._gradients)
        self._stiffness = velocities.basis.operator(blocks, scalars, scalars)
        self._torques = velocities.force_weights * velocities.radii
        data = 0.0 if fluid.forcing is None else azimuthal(fluid.forcing)
        self._forcing = Timed(lambda time: self._load_of(data, "The forcing", time), data)
        self.varies = any_varies(self._boundary, self._forcing)

    def _tested(self, per_mass: Array) -> Array:
        """`∫ r f φ`, for values at the `force_points`."""
        return self._scalars.scatter((self._torques * per_mass) @ self._velocities.measure.basis)

    def _load_of(self, data: Data, what: str, time: float) -> Array:
        velocities = self._velocities
        return self._tested(velocities.space.sample(data, *velocities.force_points, what, time))

    def _transport(self, now: FlowState) -> Array:
        """`(elements, q, n)`: `r² u·∇φ`, times the weights."""
        velocity = self._inertias[..., None] * self._velocities.at_points(now.stream)
        return (self._gradients @ velocity[..., None])[..., 0]

    def residual(self, now: FlowState) -> Array:
        spin = now.auxiliary[SWIRL]
        at_points = self._velocities.scalar_values(spin)
        total = self._scalars.scatter(at_points[:, None] @ self._transport(now))
        total += self._forcing(now.time) + self._boundary.gain(now, self._viscosity)
        uniform = self._viscosity.single_value(now)
        if uniform is None:
            assert isinstance(self._viscosity, VaryingViscosity)
            total += self._viscosity.swirl_load(now)
        else:
            total -= uniform * (self._stiffness @ spin)
        if self._hook:
            total += self._tested(self._hook.azimuthal(now).reshape(at_points.shape))
        return total

    def linear_terms(self) -> Terms:
        yield SWIRL, SWIRL, -self._viscosity.uniform * self._stiffness
        yield SWIRL, SWIRL, -self._boundary.friction(self._viscosity.uniform)

    def jacobians(self, now: FlowState) -> Terms:
        velocities = self._velocities
        basis = velocities.basis
        by_spin = self._transport(now).mT @ velocities.measure.basis
        yield SWIRL, SWIRL, basis.operator(by_spin, basis.scalars, basis.scalars)
        carried = velocities.radii**2 * velocities.scalar_values(now.auxiliary[SWIRL])
        tests = carried[..., None, None] * self._gradients
        by_stream = velocities.products(tests, velocities.basis_at_points)
        yield SWIRL, "stream", basis.operator(by_stream, basis.scalars, basis.streams)

        found: list[tuple[str, Operator]] = [*self._boundary.jacobians(now, self._viscosity)]
        uniform = self._viscosity.single_value(now)
        if uniform is None:
            assert isinstance(self._viscosity, VaryingViscosity)
            found += self._viscosity.swirl_jacobians(now)
        else:
            found.append((SWIRL, -uniform * self._stiffness))
        if self._hook:
            tested = scale_rows(self._torques.ravel(), velocities.scalar_at_points).T
            found += [(name, tested @ each) for name, each in self._hook.azimuthal_derivatives(now)]
        for name, operator in found:
            yield SWIRL, name, operator

    def scale(self, values: Array, speed: float) -> float:
        return max(np.abs(values).max(), 2 * np.pi * speed / self._velocities.breadth)

    def frequency(self, values: Array) -> float:
        """Inertial waves have frequencies up to `2 Ω`."""
        return 2 * float(np.abs(values).max())

    @cached_property
    def _solve(self) -> Solve:
        view = View(self.block.constraints.spread, self.block.gather)
        return factorize(
            Assembler([view], self._velocities.space.centers)([Term(view, view, self.mass)])
        )

    def _nearest(self, load: Array, given: Array) -> Array:
        """The values with the `given` ones on walls, and these moments with the other functions."""
        spread, select, _ = self.block.constraints
        defect = select @ (load - self.mass @ given)
        return given + spread @ self._solve(defect) if defect.any() else given

    def initial(self, data: Mapping[str, Data], time: float) -> Array:
        given = self.block.constraints.lift(time)
        if "velocity" not in data:
            return given
        load = self._load_of(azimuthal(data["velocity"]), "The initial velocity", time)
        return self._nearest(load, given)

    def prolonged(self, coarse: Space, values: Array, whole: Space) -> Array:
        space = self._velocities.space
        return space.glued(space.from_whole(whole.transferred(coarse.field(SWIRL, values, 0.0))))

    def velocity(self, now: FlowState) -> Array:
        """`u_θ` at the vertices."""
        velocities = self._velocities
        return velocities.mesh.points[:, velocities.basis.radial] * now.auxiliary[SWIRL]

    def torque(self, rows: Array, now: FlowState) -> float:
        """That of the fluid on some boundary edges, from the reactions at their vertices."""
        residual = self.residual(now)
        lift = self.block.constraints.lift
        given = time_derivative(lift, now.time) if lift.varies else np.zeros(len(residual))
        reactions = self.mass @ self._nearest(residual, given) - residual
        return -self._density * self._boundary.torque(rows, reactions, now, self._viscosity)
