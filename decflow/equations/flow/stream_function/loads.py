"""The pressure of a flow, and its force on a boundary, from the momentum equation's residual."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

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
from decflow.support.arrays import scatter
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
    circulation: Array  # of the given velocity; these three for every edge of the mesh
    is_slip: Array
    is_open: Array
    traction: Array | None  # on the fluid, at the ends of each boundary edge, if it is known


class _Body(NamedTuple):
    """What the force on a part of the boundary needs, whatever the state."""

    rows: Array  # its boundary edges
    normals: Array  # (rows, 2), times the lengths
    tests: Array  # (2, size): stream vectors that move the part along x and y
    outflows: Array  # (2, edges): their fluxes
    inertia: Array  # (2, size): `tests @ mass`
    returned: Array | None  # (2, edges): the flux by which the tests balance an enclosed domain
    advection: Callable[[Array, Array], Array]  # tested, from the stream vector and the vorticity
    viscous: Array  # (2, vertices): takes `ν w` to the tested viscous term less the wall shear
    is_open: Array | None  # which of the rows are open, if any is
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
        self._bodies: dict[str, _Body] = {}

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
            weights = boundary.is_open * boundary.lengths
            sizes = scatter(boundary.pieces, weights, len(level))
            sums = scatter(boundary.pieces, weights * lacking, len(level))
            np.divide(sums, sizes, out=level, where=sizes > 0)
        return static + level[piece], total + level[boundary.pieces]

    def pressure(self, now: FlowState) -> Array:
        """The static pressure at the vertices."""
        return self._momentum.density * self._pressures(now)[0]

    def _rows(self, name: str, quantity: str) -> Array:
        facets = named_facets(self._space.mesh, name, self._space.embedding)
        if len(facets) == 0 or not np.isin(facets, self._boundary.edges).all():
            where = "inside the fluid" if len(facets) else "in the solids"
            raise BoundaryError(
                f"{name!r} lies {where}. {quantity} needs a part of the fluid's boundary."
            )
        return self._boundary.rows(facets)

    def _body(self, name: str) -> _Body:
        if self._space.mesh.points.shape[1] != 2:
            raise DecflowError("force is supported on planar meshes only, not on surfaces.")
        boundary = self._boundary
        rows = self._rows(name, "force")
        normals = boundary.chords[rows, ::-1] * (1, -1)
        outflows = np.zeros((2, len(boundary.edges)))
        outflows[:, rows] = normals.T * ~boundary.is_open[rows]

        # A test velocity has no net flux, so with no open edge it returns it all around.
        pieces = boundary.pieces
        is_enclosed = np.bincount(pieces, boundary.is_open) == 0
        nets = np.array([is_enclosed * np.bincount(pieces, each) for each in outflows])
        returned = None
        if np.abs(nets).max() > _CLOSED * boundary.lengths[rows].sum():
            sizes = np.bincount(pieces, boundary.lengths)
            returned = nets[:, pieces] * boundary.lengths / sizes[pieces]
            outflows -= returned
        # Orthogonal to the free velocities, a test does not feel their acceleration.
        tests = np.array(
            [self._project.orthogonal(boundary.stream_with(each)) for each in outflows]
        )
        rule = boundary.rule
        tangents = np.zeros((2, len(boundary.edges)))
        tangents[:, rows] = boundary.chords[rows].T
        shear = [rule.trial_transposed(rule.weights * rule.density(each)) for each in tangents]
        return _Body(
            rows=rows,
            normals=normals,
            tests=tests,
            outflows=tests @ boundary.outflow_matrix.T,
            inertia=tested(tests, self._velocities.mass),
            returned=returned,
            advection=self._momentum.advection.tested(tests),
            viscous=-tested(tests, self._velocities.viscous) - shear,
            is_open=boundary.is_open[rows] if boundary.is_open[rows].any() else None,
            is_at_rest=bool(boundary.is_at_rest[rows].all()),
        )

    def force(self, name: str, now: FlowState) -> Array:
        """`ρ ∫ p n − ν w t − 2 ν J ∂u/∂s` over a part, with `t = J n`."""
        if name not in self._bodies:
            self._bodies[name] = self._body(name)
        body = self._bodies[name]
        momentum = self._momentum

        # Tested with a velocity that crosses the boundary, the equation leaves ∮ (p + ½|u|²) v·n.
        viscosity = momentum.viscosity.single_value(now)
        force = body.advection(now.stream, now.vorticity)
        if viscosity is None:
            assert isinstance(momentum.viscosity, VaryingViscosity)
            force += body.tests @ momentum.viscosity.load(now)
            force -= momentum.viscosity.reactions(now, body.rows).sum(axis=0)
        else:
            force += body.viscous @ (viscosity * now.vorticity)
        for load in momentum.applied_loads(now):
            force += body.tests @ load
        if self._boundary.lift.varies:
            force -= body.inertia @ momentum.lift_rate(now.time)

        if body.returned is not None:
            force += body.returned @ self._pressures(now)[1]
        if momentum.openings:
            force -= body.outflows @ momentum.openings.pressure.level(now.time)
        if momentum.openings and body.is_open is not None:
            total = momentum.openings.total_pressure(now)
            force += (body.is_open * total[body.rows]) @ body.normals
        if not body.is_at_rest:
            force -= self._of_moving_boundary(body.rows, body.normals, viscosity or 0.0, now)
        return momentum.density * force

    def _of_moving_boundary(
        self, rows: Array, normals: Array, viscosity: float, now: FlowState
    ) -> Array:
        """`∫ ½|u|² n + 2 ν J ∂u/∂s`."""
        boundary = self._boundary
        ends = boundary.velocity(boundary.ends, now.time)[rows]
        is_unknown = ~boundary.is_known[rows]
        recovered = None
        if is_unknown.any():
            recovered = self._sampler.velocity(now.stream, now.time)
            ends[is_unknown] = recovered[boundary.vertices[rows[is_unknown]]]
        change = viscosity * boundary.signs[rows] @ (ends[:, 1] - ends[:, 0])
        return self._kinetic_energy(now, recovered)[rows] @ normals + 2 * change[::-1] * (-1, 1)

    def wall_state(self, name: str | None, now: FlowState) -> WallState:
        boundary = self._boundary
        rows = slice(None) if name is None else self._rows(name, "wall_shear")
        viscosity = self._momentum.density * self._momentum.viscosity.at_vertices(now)

        traction = self._momentum.viscosity.wall_traction(now)

        def on_all_edges(values: Array) -> Array:
            return scatter(boundary.edges, values, self._velocities.flux.shape[0])

        return WallState(
            mesh=self._space.mesh,
            edges=boundary.edges[rows],
            flux=self._velocities.flux @ now.stream,
            vorticity=now.vorticity,
            velocity=self._sampler.velocity(now.stream, now.time),
            viscosity=np.broadcast_to(viscosity, self._space.count),
            circulation=on_all_edges(boundary.signs * boundary.motion(now.time).sliding),
            is_slip=on_all_edges(boundary.is_slip) > 0,
            is_open=on_all_edges(boundary.is_open) > 0,
            traction=None if traction is None else self._momentum.density * traction,
        )
