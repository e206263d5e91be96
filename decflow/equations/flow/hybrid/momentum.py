"""The momentum equation and the constraint of a flow on tetrahedra:

    ∫ ∂u/∂t·v + advection(u; u, v) + viscosity(u, v) − ∫ p ∇·v = ∫ f·v − ∮ p v·n,    ∫ ∇·u = 0.

A test velocity is a flux `v` and a tangential velocity `v̂`. The pressure `p`, here divided by the
density, is one value in each cell.
"""

from collections.abc import Iterator

import numpy as np

from decflow.boundary.faces import FaceBoundary
from decflow.equations.flow.formulation import Fluid, Terms
from decflow.equations.flow.hybrid.mean_flow import NetForce, free_directions
from decflow.equations.flow.hybrid.openings import Openings
from decflow.equations.flow.hybrid.sampler import TANGENTIAL, CellSampler
from decflow.equations.flow.hybrid.slip import SlipWalls
from decflow.equations.flow.hybrid.viscosity import VaryingViscosity, Viscosity
from decflow.equations.flow.slip import SlipLaw
from decflow.equations.flow.state import FlowState
from decflow.spaces.hybrid.advection import UpwindAdvection
from decflow.spaces.hybrid.strain import Strains
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.spaces.operators import CellMatrix, Gather
from decflow.support.timed import any_varies
from decflow.support.typing import Array


class MomentumEquation:
    """`velocities.mass @ d(stream)/dt` is the first of the `residuals`; the others vanish."""

    def __init__(self, velocities: HybridVelocities, boundary: FaceBoundary, fluid: Fluid) -> None:
        self.velocities = velocities
        self.boundary = boundary
        self.density = fluid.density
        strains = Strains(velocities)
        self.sampler = sampler = CellSampler(velocities, strains)
        self.viscosity = Viscosity(velocities, strains, fluid.viscosity)
        if fluid.viscosity_at:
            self.viscosity = VaryingViscosity(
                velocities, strains, fluid.viscosity, sampler, fluid.viscosity_at
            )
        self._advection = UpwindAdvection(velocities)
        self.forces = fluid.forces(velocities, sampler)
        self._net_force = None
        if self.forces and len(directions := free_directions(velocities, boundary)):
            self._net_force = NetForce(velocities, self.forces, directions)
        self.openings = None
        if boundary.is_open.any():
            self.openings = Openings(velocities, boundary, fluid.density, self.forces)
        pressures = [self.openings.given] if self.openings else []
        self.slip = SlipLaw(boundary, fluid.density)
        self._slip_walls = None
        if (boundary.is_slip & ~boundary.is_free).any():
            self._slip_walls = SlipWalls(velocities, boundary, self.slip, self.viscosity)
        self.varies = any_varies(
            boundary.given, self.viscosity, self.slip, *self.forces, *pressures
        )
        divergence = velocities.divergence
        self.gradient = CellMatrix(divergence.blocks.mT, divergence.columns, divergence.rows)
        """`p ↦ ∫ p ∇·v`."""

    def component_loads(self, now: FlowState) -> Array:
        """Viscosity and advection, on the right-hand side, tested with each component."""
        components = self.sampler.components(now)
        loads = self._advection.loads(now.carrier, components)
        loads += self.viscosity.loads(now, components)
        return np.negative(loads, out=loads)

    def interior(self, now: FlowState, component_loads: Array) -> tuple[Array, Array]:
        """The right-hand side with no term on the boundary, tested with `v` and with `v̂`."""
        stream, tangential = self.velocities.components.tested(component_loads)
        stream += self.gradient @ now.auxiliary["pressure"]
        for force in self.forces:
            stream += force.load(now)
        if self._net_force:
            stream += self._net_force.load(now)
        return stream, tangential

    def residuals(self, now: FlowState) -> list[Array]:
        stream, tangential = self.interior(now, self.component_loads(now))
        if self.openings:
            stream += self.openings.load(now)
        if self._slip_walls:
            tangential += self._slip_walls.load(now)
        return [stream, tangential, self.velocities.divergence @ now.stream]

    def _split(self, blocks: Array, axis: int) -> Iterator[tuple[str, Array, Gather]]:
        """The parts of the flux and of the tangential velocity, along an axis of the blocks."""
        velocities = self.velocities
        flux, tangential = np.split(blocks, [velocities.reference.flux_size], axis=axis)
        yield "stream", flux, velocities.gather
        yield TANGENTIAL, tangential, velocities.tangential_gather

    def _blocks(self, now: FlowState) -> Array:
        """`(cells, width, width)`: the derivative of advection and viscosity, at a fixed `ν`."""
        width = self.velocities.components.width
        components = self.sampler.components(now)
        viscous = self.viscosity.blocks(now)
        blocks = np.empty((self.velocities.count, width, width))
        for maps in self.velocities.components.maps():
            own = blocks[maps.cells[0] : maps.cells[-1] + 1]
            maps.pulled(self._advection.jacobians(maps, now.carrier, components), out=own)
            own += viscous(maps)
            np.negative(own, out=own)
        return blocks

    def jacobians(self, now: FlowState) -> Terms:
        """The derivatives of `residuals`."""
        for rows, part, tests in self._split(self._blocks(now), 1):
            for columns, each, trials in self._split(part, 2):
                yield rows, columns, CellMatrix(each, tests, trials)
        for columns, blocks, operator in self.viscosity.changes(now):
            for rows, each, tests in self._split(-blocks, 1):
                yield rows, columns, CellMatrix(each, tests, operator.columns)
        yield "stream", "pressure", self.gradient
        yield "pressure", "stream", self.velocities.divergence
        for force in self.forces:
            for columns, derivative in force.jacobians(now):
                yield "stream", columns, derivative
        if self.openings:
            yield "stream", "stream", self.openings.jacobian(now.stream)
        if self._slip_walls:
            yield from self._slip_walls.jacobians(now)

    def least_speed(self, scalars: dict[str, Array]) -> float:
        """A millionth of the speed that the forces could drive.

        Where pressure balances them the velocity is round-off, which must not be asked to converge.
        """
        extent = self.velocities.mesh.geometry.extent
        work = extent * sum(force.size(scalars) for force in self.forces) + self.slip.size
        if self.openings:
            work += self.openings.given.latest.max()
        viscosity = self.viscosity.uniform
        return 1e-6 * min(work**0.5, work * extent / viscosity if viscosity else np.inf)
