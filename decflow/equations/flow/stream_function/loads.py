"""The pressure of a flow, and its force on a boundary, from the momentum equation's residual."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from decflow.boundary.assignment import named_facets
from decflow.complexes import Complex
from decflow.equations.flow.hooks import FieldSampler
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.momentum import MomentumEquation
from decflow.equations.flow.stream_function.projection import Projection
from decflow.equations.flow.stream_function.viscosity import VaryingViscosity
from decflow.errors import BoundaryError, DecflowError
from decflow.spaces.operators import tested
from decflow.spaces.velocities import Momentum
from decflow.support.arrays import components, scatter
from decflow.support.typing import Array

_CLOSED = 1e-12  # of its length: a part whose normals sum to less feels no uniform pressure


class WallState(NamedTuple):
    """What the shear stress on some `edges` of the fluid's `mesh` follows from."""

    mesh: Complex
    edges: Array
    flux: Array  # through every edge of the mesh
    vorticity: Array  # these three at the vertices
    velocity: Array
    viscosity: Array  # dynamic
    circulation: Array  # of the given velocity; these four for every edge of the mesh
    is_slip: Array
    is_open: Array
    is_free: Array  # of shear stress
    traction: Array | None  # on the fluid, at the ends of each boundary edge, if it is known


Motions = Callable[[Array], Array]
"""Takes `(..., 2)` points to the `(k, ..., 2)` velocities of some rigid motions there."""


class _Body(NamedTuple):
    """What the work of `k` motions on a part of the boundary needs, whatever the state."""

    rows: Array  # its boundary edges
    swept: Array  # (k, edges): the motions' flux through those, and zero through the others
    tests: Array  # (k, size): stream vectors that move the part so
    outflows: Array  # (k, edges): their fluxes
    inertia: Array  # (k, size): `tests @ mass`
    returned: Array | None  # (k, edges): the flux by which the tests balance an enclosed domain
    advection: Callable[[Array, Array], Array]  # tested, from the stream vector and the vorticity
    viscous: Array  # (k, vertices): takes `ν w` to the tested viscous term less the wall shear
    is_at_rest: bool


class Loads:
    """The acceleration comes from the equation itself, so the results depend on no integrator."""

    def __init__(
        self, momentum: MomentumEquation, project: Projection, sampler: FieldSampler
    ) -> None:
        self._momentum = momentum
        self._project = project
        self._sampler = sampler
        self._velocities = momentum.velocities
        self._boundary = momentum.boundary
        self._space = momentum.velocities.space
        self._bodies: dict[tuple[str, Any], _Body] = {}

    def _kinetic_energy(self, now: FlowState, velocity: Array | None) -> Array:
        """`½|u|²` on the boundary edges. The vertices' `velocity` serves on slip walls."""
        boundary = self._boundary
        rule = boundary.rule
        along = rule.density(boundary.motion(now.time).sliding)
        if velocity is not None:
            slipping = (rule.values(velocity) * rule.tangents).sum(axis=-1)
            slipping = rule.density((rule.weights * slipping).sum(axis=1))
            along = np.where(boundary.is_slip[:, None], slipping, along)
        return rule.moments((along**2 + boundary.speed(now.stream) ** 2) / 2)

    @cached_property
    def _shares(self) -> Array:
        """Each vertex's weight in the mean over its piece of the mesh."""
        piece = self._space.mesh.topology.component
        return self._space.mean_weights / np.bincount(piece, self._space.mean_weights)[piece]

    def _pressures(self, now: FlowState) -> tuple[Array, Array]:
        """Over the density: static at the vertices, and total on the boundary edges.

        An open boundary sets the level on its piece of the mesh. Elsewhere the mean is zero.
        """
        momentum = self._momentum
        boundary = self._boundary
        viscosity = momentum.viscosity.single_value(now)
        residual = momentum.residual(now)
        force = np.zeros(self._velocities.force_points[0].shape)
        if viscosity is None:
            assert isinstance(momentum.viscosity, VaryingViscosity)
            force = momentum.viscosity.as_force(now)
            residual += self._velocities.force_load(force) - momentum.viscosity.load(now)
        for each in momentum.forces:
            force += each.values(now)
        velocity = self._sampler.velocity(now.stream, now.time)
        terms = Momentum(
            stream=now.stream,
            acceleration=self._project(residual, momentum.lift_rate(now.time)),
            vorticity=now.vorticity,
            viscosity=viscosity or 0.0,
            force=force,
            velocity=velocity,
            kinetic_energy=self._kinetic_energy(now, velocity),
        )
        static, total = self._velocities.pressure(terms, momentum.advection)

        piece = self._space.mesh.topology.component
        level = -np.bincount(piece, self._shares * static)
        if momentum.openings:
            lacking = momentum.openings.total_pressure(now) - total
            weights = boundary.is_open * boundary.sizes
            sizes = scatter(boundary.pieces, weights, len(level))
            sums = scatter(boundary.pieces, weights * lacking, len(level))
            np.divide(sums, sizes, out=level, where=sizes > 0)
        return static + level[piece], total + level[boundary.pieces]

    def pressure(self, now: FlowState) -> Array:
        """The static pressure at the vertices."""
        return self._momentum.density * self._pressures(now)[0]

    def rows(self, name: str, quantity: str) -> Array:
        facets = named_facets(self._space.mesh, name, self._space.embedding)
        if len(facets) == 0 or not np.isin(facets, self._boundary.edges).all():
            where = "inside the fluid" if len(facets) else "in the solids"
            raise BoundaryError(
                f"{name!r} lies {where}. {quantity} needs a part of the fluid's boundary."
            )
        return self._boundary.rows(facets)

    @cached_property
    def _groups(self) -> Array:
        """Labels the boundary edges over which a test velocity must have no net flux.

        Those are the edges of a piece of the mesh, or about an axis those of one surface.
        """
        boundary = self._boundary
        if not boundary.is_axis.any():
            return boundary.pieces
        surfaces = components(boundary.vertices[~boundary.is_axis], self._space.count)
        return surfaces[boundary.vertices[:, 0]]

    def _body(self, rows: Array, motions: Motions) -> _Body:
        boundary = self._boundary
        rule = boundary.vorticity_rule
        is_own = np.isin(np.arange(len(boundary.edges)), rows)
        moving = motions(rule.points) * (is_own[:, None] * rule.weights)[..., None]
        swept = np.einsum("kfqd,fqd->kf", moving, rule.normals)
        outflows = swept * ~boundary.is_open
        tips = boundary.tips[0]
        at_tips = motions(boundary.ends[boundary.tips]) * is_own[tips, None]

        # A test velocity has no net flux, so with no open edge it returns it all around.
        groups = self._groups
        is_enclosed = np.bincount(groups, boundary.is_open) == 0
        nets = np.array([is_enclosed * np.bincount(groups, each) for each in outflows])
        returned = None
        if np.abs(nets).max() > _CLOSED * np.abs(moving).sum():
            sizes = np.bincount(groups, boundary.sizes)[groups]
            speeds = nets[:, groups] / np.where(sizes > 0, sizes, np.inf)
            returned = speeds * boundary.sizes
            outflows -= returned
            at_tips -= speeds[:, tips, None] * rule.normals[tips, 0]
        # Orthogonal to the free velocities, a test does not feel their acceleration.
        streams = map(boundary.stream_with, outflows, at_tips)
        tests = np.array([self._project.orthogonal(each) for each in streams])
        shear = [rule.trial_transposed((each * rule.tangents).sum(axis=-1)) for each in moving]
        return _Body(
            rows=rows,
            swept=swept,
            tests=tests,
            outflows=tests @ boundary.outflow_matrix.T,
            inertia=tested(tests, self._velocities.mass),
            returned=returned,
            advection=self._momentum.advection.tested(tests),
            viscous=-tested(tests, self._velocities.viscous) - shear,
            is_at_rest=bool(boundary.is_at_rest[rows].all()),
        )

    def force(self, name: str, now: FlowState) -> Array:
        """On a body of revolution, it is along the axis."""
        axis = self._space.mesh.shapes.axis
        directions = np.eye(2) if axis is None else np.eye(2)[[axis]]

        def translations(points: Array) -> Array:
            return np.array([np.broadcast_to(each, points.shape) for each in directions])

        return self._work(name, "force", translations, None, now) @ directions

    def torque(self, name: str, about: Array, now: FlowState) -> float:
        """In the plane, counter-clockwise."""

        def rotation(points: Array) -> Array:
            return ((points - about)[..., ::-1] * (-1, 1))[None]

        return float(self._work(name, "torque", rotation, tuple(about), now)[0])

    def _work(self, name: str, quantity: str, motions: Motions, key: Any, now: FlowState) -> Array:
        """`ρ ∫ (p n − ν w t − 2 ν J ∂u/∂s)·m` over a part, with `t = J n`, for each motion `m`."""
        if self._space.mesh.points.shape[1] != self._space.mesh.dimension:
            raise DecflowError(f"{quantity} is supported on planar meshes only, not on surfaces.")
        if (name, key) not in self._bodies:
            self._bodies[name, key] = self._body(self.rows(name, quantity), motions)
        body = self._bodies[name, key]
        momentum = self._momentum
        boundary = self._boundary

        # Tested with a velocity that crosses the boundary, the equation leaves ∮ (p + ½|u|²) v·n.
        viscosity = momentum.viscosity.single_value(now)
        work = body.advection(now.stream, now.vorticity)
        if viscosity is None:
            assert isinstance(momentum.viscosity, VaryingViscosity)
            work += body.tests @ momentum.viscosity.load(now)
            reactions = momentum.viscosity.reactions(now, body.rows)
            work -= np.einsum("kvd,vd->k", motions(self._space.mesh.points), reactions)
        else:
            work += body.viscous @ (viscosity * now.vorticity)
        for load in momentum.applied_loads(now):
            work += body.tests @ load
        if boundary.lift.varies:
            work -= body.inertia @ momentum.lift_rate(now.time)

        if body.returned is not None:
            work += body.returned @ self._pressures(now)[1]
        if momentum.openings:
            work -= body.outflows @ momentum.openings.pressure.level(now.time)
            if boundary.is_open[body.rows].any():
                work += body.swept @ (boundary.is_open * momentum.openings.total_pressure(now))
        if not body.is_at_rest:
            recovered = None
            if not boundary.is_known[body.rows].all():
                recovered = self._sampler.velocity(now.stream, now.time)
            work -= body.swept @ self._kinetic_energy(now, recovered)
            if viscosity:
                work -= 2 * viscosity * self._stretching(body.rows, motions, recovered, now.time)
        return momentum.density * work

    def _stretching(
        self, rows: Array, motions: Motions, recovered: Array | None, time: float
    ) -> Array:
        """`∫ (J ∂u/∂s − n u_r / r)·m`, whose second term is that of a body of revolution."""
        boundary = self._boundary
        rule = boundary.gauss_rule
        ends = boundary.velocity(boundary.ends, time)
        if recovered is not None:
            ends[~boundary.is_known] = recovered[boundary.vertices[~boundary.is_known]]
        changes = boundary.signs[:, None] * (ends[:, 1] - ends[:, 0])
        slopes = np.stack([boundary.curve_rule.density(each)[rows] for each in changes.T], axis=-1)
        traction = slopes[..., ::-1] * (-1, 1)
        if (axis := self._space.mesh.shapes.axis) is not None:
            velocity = boundary.velocity(rule.points, time)
            if recovered is not None:
                velocity[~boundary.is_known] = rule.values(recovered)[~boundary.is_known]
            radii = rule.points[rows, :, 1 - axis]
            hoop = velocity[rows, :, 1 - axis] / np.where(radii > 0, radii, np.inf)
            traction -= hoop[..., None] * rule.normals[rows]
        return np.einsum("kfqd,fq,fqd->k", motions(rule.points[rows]), rule.weights[rows], traction)

    def wall_state(self, name: str | None, now: FlowState) -> WallState:
        boundary = self._boundary
        rows = slice(None) if name is None else self.rows(name, "wall_shear")
        viscosity = self._momentum.density * self._momentum.viscosity.at_vertices(now)

        traction = self._momentum.viscosity.wall_traction(now)

        def on_all_edges(values: Array) -> Array:
            return scatter(boundary.edges, values, self._velocities.flux.shape[0])

        return WallState(
            mesh=self._space.mesh,
            edges=boundary.edges[rows],
            flux=self._velocities.flux @ now.stream,
            vorticity=self._velocities.at_vertices(now.vorticity),
            velocity=self._sampler.velocity(now.stream, now.time),
            viscosity=np.broadcast_to(viscosity, self._space.count),
            circulation=on_all_edges(boundary.signs * boundary.motion(now.time).sliding),
            is_slip=on_all_edges(boundary.is_slip) > 0,
            is_open=on_all_edges(boundary.is_open) > 0,
            is_free=on_all_edges(boundary.is_free) > 0,
            traction=None if traction is None else self._momentum.density * traction,
        )
