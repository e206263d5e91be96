"""What the conditions of a flow do to its swirl `Ω = u_θ / r`.

A wall or an inlet gives `Ω`, and a slip wall the traction. Fluid that leaves through an open edge
carries its swirl out freely. Fluid that enters has that of the free stream, or none.
"""

from collections.abc import Iterator

import numpy as np

from decflow.boundary.assignment import Part
from decflow.boundary.flow import OFF_AXIS, FlowBoundary
from decflow.boundary.singularities import just_inside
from decflow.equations.flow.components import azimuthal, meridional
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.viscosity import SWIRL, Viscosity
from decflow.errors import BoundaryError
from decflow.spaces.revolved.velocities import RevolvedVelocities
from decflow.support.arrays import first_of_each, scale_rows, scatter
from decflow.support.timed import Timed, any_varies
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.system import Constraints


def in_meridian_plane(part: Part) -> Part:
    """The same condition, with the first two components of its vectors."""
    imposed = part.imposed
    given = {name: getattr(imposed, name) for name in ("velocity", "stress")}
    planar = {name: meridional(data) for name, data in given.items() if data is not None}
    return part._replace(imposed=imposed._replace(**planar))


class SwirlBoundary:
    """Terms are tested with the vertex functions, at the points of the boundary's `gauss_rule`."""

    def __init__(
        self,
        velocities: RevolvedVelocities,
        boundary: FlowBoundary,
        parts: list[Part],
        density: float,
    ) -> None:
        self._velocities = velocities
        self._boundary = boundary
        self._radial = velocities.basis.radial
        self._rule = rule = boundary.gauss_rule
        self._radii = rule.points[..., self._radial]
        self._tests = scale_rows((rule.weights * self._radii).ravel(), rule.trial_matrix).T.tocsr()
        self._crossed = np.flatnonzero(~boundary.is_closed)
        self._speed = velocities.normal_trace(rule, self._crossed) if len(self._crossed) else None

        def azimuthal_parts(kind: str) -> list[tuple[Part, Data]]:
            given = [(part, getattr(part.imposed, kind)) for part in parts]
            return [(part, azimuthal(data)) for part, data in given if data is not None]

        self._moving = azimuthal_parts("velocity")
        stressed = azimuthal_parts("stress")
        motions = [data for _, data in self._moving]
        self._outside = Timed(
            lambda t: self._sample(self._moving, rule.points, "velocity", t), *motions
        )
        self._stress = Timed(
            lambda t: self._sample(stressed, rule.points, "stress", t) / density,
            *(data for _, data in stressed),
        )
        is_fixed = np.isin(np.arange(rule.count), boundary.vertices[boundary.is_known])
        self.constraints = Constraints.fixing(is_fixed, Timed(self._given, *motions))
        self.varies = any_varies(self._outside, self._stress)

    def _sample(
        self, parts: list[tuple[Part, Data]], points: Array, what: str, time: float
    ) -> Array:
        boundary = self._boundary
        values = np.zeros(points.shape[:-1])
        for part, data in parts:
            rows = boundary.rows(part.facets)
            values[rows] = boundary.space.sample(
                data, points[rows], part.cells, part.what(what), time
            )
        return values

    def _given(self, time: float) -> Array:
        """`Ω` at the vertices of walls and inlets; where two meet, the slower."""
        boundary = self._boundary
        on_axis = boundary.ends[..., self._radial] == 0
        points = np.where(on_axis[..., None], just_inside(boundary.ends), boundary.ends)
        speeds = self._sample(self._moving, points, "velocity", time)
        at_axis = on_axis * self._sample(self._moving, boundary.ends, "velocity", time)
        for part, _ in self._moving:
            if np.abs(at_axis[boundary.rows(part.facets)]).max() > OFF_AXIS * np.abs(speeds).max():
                raise BoundaryError(
                    f"{part.what('velocity')} turns at a finite speed on the axis itself. The "
                    "third component is a speed: for the angular velocity Ω, give Ω r."
                )
        known = boundary.is_known
        spins = ((speeds - at_axis)[known] / points[known, :, self._radial]).ravel()
        vertices = boundary.vertices[known].ravel()
        slowest = np.argsort(np.abs(spins), kind="stable")
        slowest = slowest[first_of_each(vertices[slowest])]
        return scatter(vertices[slowest], spins[slowest], self._rule.count)

    def _resistance(self, viscosity: Array | float) -> Array:
        """`r ν / ℓ`."""
        at_points = self._rule.values(viscosity) if np.ndim(viscosity) else viscosity  # type: ignore[arg-type]
        return self._radii * at_points * self._boundary.frictions[:, None]

    def friction(self, viscosity: Array | float) -> Matrix:
        """The matrix of `∮ r² (ν / ℓ) Ω φ`."""
        return self._tests @ scale_rows(
            self._resistance(viscosity).ravel(), self._rule.trial_matrix
        )

    def _wall_viscosity(self, now: FlowState, viscosity: Viscosity) -> Array | float:
        return viscosity.at_vertices(now) if self._boundary.frictions.any() else 0.0

    def _traction(self, now: FlowState, viscosity: Viscosity) -> Array:
        """`τ_θ` on the slip walls."""
        resistance = self._resistance(self._wall_viscosity(now, viscosity))
        return self._stress(now.time) - resistance * self._rule.values(now.auxiliary[SWIRL])

    def _crossing(self, now: FlowState) -> tuple[Array, Array, Array]:
        """`u·n`, whether the fluid has its own `u_θ` there, and the `u_θ` that it carries."""
        speed = np.zeros(self._radii.shape)
        if self._speed is not None:
            speed[self._crossed] = (self._speed @ now.stream).reshape(len(self._crossed), -1)
        is_own = (speed > 0) | self._boundary.is_known[:, None]
        own = self._radii * self._rule.values(now.auxiliary[SWIRL])
        return speed, is_own, np.where(is_own, own, self._outside(now.time))

    def gain(self, now: FlowState, viscosity: Viscosity) -> Array:
        """`∮ r (τ_θ − u_θ u·n) φ`."""
        speed, _, carried = self._crossing(now)
        return self._tests @ (self._traction(now, viscosity) - speed * carried).ravel()

    def jacobians(self, now: FlowState, viscosity: Viscosity) -> Iterator[tuple[str, Matrix]]:
        trial = self._rule.trial_matrix
        if self._boundary.frictions.any():
            yield SWIRL, -self.friction(viscosity.at_vertices(now))
            slopes = self._resistance(1.0) * self._rule.values(now.auxiliary[SWIRL])
            for name, matrix in viscosity.derivatives_at_vertices(now):
                yield name, -(self._tests @ scale_rows(slopes.ravel(), trial)) @ matrix
        if self._speed is not None:
            speed, is_own, carried = self._crossing(now)
            yield SWIRL, -(self._tests @ scale_rows((is_own * speed * self._radii).ravel(), trial))
            points = np.arange(speed.size).reshape(speed.shape)[self._crossed].ravel()
            by_speed = scale_rows(carried.ravel()[points], self._speed)
            yield "stream", -(self._tests[:, points] @ by_speed)

    def torque(self, rows: Array, reactions: Array, now: FlowState, viscosity: Viscosity) -> float:
        """`∮ r τ_θ` over some edges. Where two walls meet, each has the stress of its own side."""
        boundary = self._boundary
        rule = self._rule
        is_own = np.isin(np.arange(len(boundary.edges)), rows)[:, None]
        slopes = self._velocities.normal_slopes(rule, now.auxiliary[SWIRL])
        at_points = rule.values(np.broadcast_to(viscosity.at_vertices(now), rule.count))
        estimate = boundary.is_known[:, None] * at_points * self._radii * slopes
        lacking = reactions - self._tests @ estimate.ravel()
        shares = boundary.is_known[:, None] * rule.shares
        own, whole = (
            scatter(rule.vertices, each, rule.count) for each in (is_own * shares, shares)
        )
        traction = is_own * (estimate + self._traction(now, viscosity))
        return float(
            (rule.weights * self._radii * traction).sum()
            + lacking @ (own / np.where(whole, whole, 1))
        )
