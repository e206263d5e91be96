"""The flow on tetrahedra. Its unknowns are the flux, a tangential velocity, and the pressure."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from decflow.boundary.faces import FaceBoundary
from decflow.equations.flow.formulation import Fluid, Formulation, Terms
from decflow.equations.flow.hybrid import constraints, diagnostics
from decflow.equations.flow.hybrid.loads import Loads
from decflow.equations.flow.hybrid.momentum import MomentumEquation
from decflow.equations.flow.hybrid.sampler import TANGENTIAL
from decflow.equations.flow.hybrid.sources import CellSources
from decflow.equations.flow.sources import Sources
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.transport import Transport
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.fields.field import element_field, with_flux
from decflow.fields.parts import boundary_field
from decflow.hodge import HodgeOperator
from decflow.spaces import Space
from decflow.spaces.high_order.scalars import PolynomialSpace
from decflow.spaces.hybrid.reference import polynomials
from decflow.spaces.hybrid.strain import CURL
from decflow.spaces.hybrid.velocities import HybridVelocities, coarser_hodge, lowest_hodge
from decflow.support.typing import Array, Data


def _refuse_what_cannot_work(fluid: Fluid) -> None:
    if (fluid.advection, fluid.reconstruction) != ("flux", "fit"):
        raise DecflowError(
            "advection and reconstruction choose between schemes on triangles. On tetrahedra, "
            "leave them at their defaults."
        )
    if not (fluid.viscosity or fluid.viscosity_at):
        raise DecflowError(
            "A flow on tetrahedra needs a positive viscosity, which alone determines the velocity "
            "on a face that nothing crosses. Give a small one: the advection is stable with any."
        )


class HybridFormulation(Formulation):
    """The tangential velocity has no mass, so a time step takes every term implicitly."""

    flux_name = "velocity"
    field_names = ("velocity", "vorticity", "pressure")
    initial_names = ("velocity",)
    multipliers = ("pressure",)
    is_stiff = True

    space: PolynomialSpace
    velocities: HybridVelocities
    boundary: FaceBoundary

    def __init__(self, space: Space, fluid: Fluid) -> None:
        _refuse_what_cannot_work(fluid)
        self.velocities = velocities = HybridVelocities(space)
        self.space = velocities.space
        self.boundary = boundary = FaceBoundary(velocities, fluid.boundary)
        self.momentum = momentum = MomentumEquation(velocities, boundary, fluid)
        self.sampler = momentum.sampler
        self.forces = momentum.forces
        self.varies = momentum.varies
        self.uniform_viscosity = fluid.viscosity
        self.has_hooks = bool(fluid.viscosity_at) or any(each.is_stiff for each in self.forces)

        self.stream = constraints.flux_block(velocities, boundary)
        pressure = constraints.pressure_block(velocities, boundary)
        tangential = constraints.tangential_block(velocities, boundary)
        self.auxiliary = {TANGENTIAL: tangential, "pressure": pressure}
        self.eliminated = {}
        self.extras = [*momentum.openings.outlets] if momentum.openings else []
        self.has_hooks |= momentum.slip.has_hooks
        self._project = constraints.Projection(velocities, self.stream, pressure)
        self._loads = Loads(momentum, self._project, self.stream.constraints.lift)

    @staticmethod
    def default_hodge(usual: HodgeOperator) -> HodgeOperator:
        return lowest_hodge(usual.mesh)

    def sources(self, method: Any, solids: Any, transports: list[Transport]) -> Sources:
        return CellSources(method, self.momentum.sampler, self.space, solids, transports)

    def coarser_hodge(self, whole: Any) -> HodgeOperator | None:
        return coarser_hodge(whole.hodge)

    # Terms

    def vorticity(self, now: FlowState) -> Array:
        return self.momentum.sampler.gradient(now) @ CURL.T

    def residuals(self, now: FlowState) -> list[Array]:
        return self.momentum.residuals(now)

    def jacobians(self, now: FlowState) -> Terms:
        return self.momentum.jacobians(now)

    # Sizes and rates

    @property
    def squared_spacing(self) -> float:
        return float(np.median(self.velocities.spacings)) ** 2

    def scales(self, stream: Array, auxiliary: list[Array], scalars: dict[str, Array]) -> Array:
        tangential, pressure = auxiliary
        speed = max(np.abs(stream).max(), np.abs(tangential).max())
        speed = max(speed, self.momentum.least_speed(scalars))
        viscous = self.uniform_viscosity * speed / np.sqrt(self.squared_spacing)
        # The mean square of a function on a face is the sum of the squares of its coefficients.
        per_coefficient = speed / np.sqrt(self.velocities.reference.face_size)
        return np.array(
            [per_coefficient, per_coefficient, max(np.ptp(pressure), speed**2, viscous)]
        )

    def typical_speed(self, scale: float) -> float:
        return scale * np.sqrt(self.velocities.reference.face_size)

    def transported_field(self, scale: float) -> tuple[str, float]:
        return "velocity", 0.0

    def warnings(self, now: FlowState, transports: Mapping[str, Transport]) -> Iterator[str | None]:
        return diagnostics.warnings(self.momentum, transports, now)

    def singular_vertices(self) -> Array:
        return self.boundary.jumps(0.0)

    # Results

    def _field(self, name: str, nodal: Array, time: float, **options: Any) -> Field:
        """From values at the nodes of the fluid's elements."""
        embedding = self.space.embedding
        if embedding is None:
            return element_field(self.space.mesh, nodal, name, time=time, **options)
        whole = embedding.whole
        is_fluid = embedding.support[:: len(self.space.elements.reference.cells)]
        extended = np.zeros((len(is_fluid), *nodal.shape[1:]))
        extended[is_fluid] = nodal
        return element_field(whole, extended, name, time=time, support=embedding.support, **options)

    def field(self, name: str, now: FlowState) -> Field:
        velocities = self.velocities
        nodes = self.space.elements.reference.nodes
        if name == "velocity":
            velocity = self._field(name, velocities.at_points(now.stream, nodes), now.time)
            return with_flux(velocity, velocities.facet_fluxes(now.stream))
        values = polynomials(velocities.reference.degree, nodes)
        if name == "vorticity":
            return self._field(name, values @ now.vorticity, now.time)
        pressure = self._loads.stresses(now).pressure
        return self._field(name, pressure @ values.T[: pressure.shape[1]], now.time, floating=True)

    def force(self, name: str, now: FlowState) -> Array:
        return self._loads.force(name, now)

    def torque(self, name: str, about: Array, now: FlowState) -> Array:
        return self._loads.torque(name, about, now)

    def wall_shear(self, name: str, now: FlowState) -> Field:
        rows = self._loads.rows(name, "wall_shear")
        mesh = self.space.mesh
        nodes = self.velocities.faces.nodes[self.boundary.faces[rows]]
        shear = self._loads.shear(rows, now)
        return boundary_field(
            mesh, mesh.boundaries[name], nodes, shear, f"wall shear on {name}", now.time
        )

    # First states

    def _nearest(self, velocity: Array | None, time: float) -> list[Array]:
        """The allowed state whose velocity is nearest to one at the `force_points`."""
        velocities = self.velocities
        load = np.zeros(velocities.size) if velocity is None else velocities.force_load(velocity)
        stream, _ = self._project(load, self.stream.constraints.lift(time))
        return [stream, velocities.mean_traces(stream), np.zeros(velocities.count)]

    def initial(self, data: Mapping[str, Data], time: float) -> list[Array]:
        """With no data the fluid is at rest, or has the potential flow that an inlet imposes."""
        if not data:
            return self._nearest(None, time)
        what = "The initial velocity"
        points, cells = self.velocities.force_points
        return self._nearest(
            self.space.sample(data["velocity"], points, cells, what, time, True), time
        )

    def prolonged(self, coarse: Formulation, now: FlowState, whole: Space) -> list[Array]:
        if isinstance(coarse, HybridFormulation) and self.velocities.is_like(coarse.velocities):
            given = (coarse.velocities, now.stream, now.auxiliary[TANGENTIAL])
            return [*self.velocities.from_order(*given), now.auxiliary["pressure"]]
        return self._nearest(self.velocities.fitted(coarse.field("velocity", now).at), now.time)
