"""The pressure of a flow on tetrahedra, and its traction on a boundary, from the residuals.

The acceleration comes from the equation itself, so the results depend on no integrator.
"""

from typing import NamedTuple

import numpy as np

from decflow.boundary.assignment import named_facets
from decflow.equations.flow.hybrid.constraints import Projection
from decflow.equations.flow.hybrid.momentum import MomentumEquation
from decflow.equations.flow.state import FlowState
from decflow.errors import BoundaryError
from decflow.spaces.hybrid.reference import polynomials
from decflow.support.timed import Timed, time_derivative
from decflow.support.typing import Array


class Stresses(NamedTuple):
    """What the equation leaves over where it is not imposed; both times the density."""

    pressure: Array  # (cells, l): coefficients of the degree `k − 1`
    reactions: Array  # (boundary rows, 3, F): the fluid's traction, tested with each face unknown


class Loads:
    """`lift` is the part of the stream vector that the boundary gives."""

    def __init__(self, momentum: MomentumEquation, project: Projection, lift: Timed[Array]) -> None:
        self._momentum = momentum
        self._velocities = momentum.velocities
        self._boundary = momentum.boundary
        self._project = project
        self._lift = lift

    def _higher_modes(self, now: FlowState, component_loads: Array, acceleration: Array) -> Array:
        """Tested with the flux whose divergence is `φₐ`, the equation gives that coefficient."""
        velocities = self._velocities
        inertia = velocities.cell_mass(velocities.components.in_cells(acceleration))
        loads = velocities.components.piola.T(component_loads[:, : inertia.shape[1]] - inertia)
        moments = np.tensordot(loads, velocities.reference.expansions, axes=2)
        for force in self._momentum.forces:
            moments += velocities.force_moments(force.values(now), velocities.reference.expansions)
        return -6 * moments

    def _levels(self, pressure: Array, time: float) -> Array:
        """What to add in each cell. An open boundary sets the level; else the mean is zero."""
        boundary = self._boundary
        piece = boundary.piece_of_cell
        ones = np.zeros((len(piece), self._velocities.reference.cell_size, 1))
        ones[:, 0] = 1
        integrals = self._velocities.cell_mass(ones)[:, : pressure.shape[1], 0]
        totals = np.bincount(piece, (integrals * pressure).sum(axis=1))
        levels = -totals / np.bincount(piece, integrals[:, 0])
        if openings := self._momentum.openings:
            is_open = boundary.is_open
            levels[boundary.pieces[is_open]] = openings.pressure.level(time)[is_open]
        return levels[piece]

    def stresses(self, now: FlowState) -> Stresses:
        momentum = self._momentum
        velocities = self._velocities
        component_loads = momentum.component_loads(now)
        stream, tangential = momentum.interior(now, component_loads)
        load = stream + momentum.openings.load(now) if momentum.openings else stream
        given = time_derivative(self._lift, now.time) if self._lift.varies else 0 * stream
        acceleration, change = self._project(load, given)

        higher = self._higher_modes(now, component_loads, acceleration)
        pressure = np.column_stack([now.auxiliary["pressure"] + change, higher])
        levels = self._levels(pressure, now.time)
        pressure[:, 0] += levels
        stream += momentum.gradient @ (change + levels) - velocities.mass @ acceleration
        reactions = velocities.components.on_faces(stream, tangential)[self._boundary.faces]
        return Stresses(momentum.density * pressure, momentum.density * reactions)

    def rows(self, name: str, quantity: str) -> Array:
        """Those of a named part of the fluid's boundary. Errors name the `quantity`."""
        space = self._velocities.space
        facets = named_facets(space.mesh, name, space.embedding)
        if len(facets) == 0 or not space.mesh.topology.outward[facets].all():
            where = "inside the fluid" if len(facets) else "in the solids"
            raise BoundaryError(
                f"{name!r} lies {where}. {quantity} needs a part of the fluid's boundary."
            )
        return self._boundary.whole_rows(name, facets)

    def work(self, name: str, quantity: str, motions: Array, now: FlowState) -> Array:
        """`∫ traction·v` over a part, for each of `(m, rows, q, 3)` velocities `v`."""
        rows = self.rows(name, quantity)
        reactions = self.stresses(now).reactions[rows]
        return np.array([np.vdot(self._boundary.unknowns_of(v)[rows], reactions) for v in motions])

    def force(self, name: str, now: FlowState) -> Array:
        """The work of the three unit translations."""
        shape = (3, *self._boundary.rule.points.shape)
        return self.work(name, "force", np.broadcast_to(np.eye(3)[:, None, None], shape), now)

    def torque(self, name: str, about: Array, now: FlowState) -> Array:
        """The work of the three unit rotations about a point."""
        rotations = np.cross(np.eye(3)[:, None, None], self._boundary.rule.points - about)
        return self.work(name, "torque", rotations, now)

    def shear(self, rows: Array, now: FlowState) -> Array:
        """`(rows, n, 3)`: the tangential traction at the nodes of some faces."""
        faces = self._velocities.faces
        nodes = faces.reference.nodes
        frames = faces.frames(self._boundary.faces[rows], nodes)
        reactions = (
            self.stresses(now).reactions[rows, 1:] * ~self._boundary.is_free[rows, None, None]
        )
        densities = polynomials(self._velocities.reference.degree, nodes) @ reactions.mT
        traction = (densities[..., None, :] @ frames.directions[:, :, 1:])[:, :, 0]
        return 2 * traction / np.linalg.norm(frames.normals, axis=-1, keepdims=True)
