"""How a flow's flux is made divergence-free, and its momentum equation discretized.

Everything else in a flow (scalars, hooks, body forces) sees only the flux, the velocity and the
pressure, and so is written once. The coefficients of the flux are called the `stream` vector.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from decflow.boundary.flow_parts import FlowParts
from decflow.equations.flow.extras import Extra, Terms
from decflow.equations.flow.forces import BodyForce
from decflow.equations.flow.hooks import Sampler
from decflow.equations.flow.sources import Sources, VertexSources
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.transport import Transport
from decflow.equations.flow.unknowns import Block, Unknowns
from decflow.fields import Field
from decflow.fields.profile import Profile
from decflow.hodge import HodgeOperator
from decflow.spaces import Space, Velocities
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.assembly import FreeMatrix


class Fluid(NamedTuple):
    """What a user has said of a flow's momentum equation."""

    boundary: Any
    viscosity: float
    viscosity_at: Any  # the bound hook, if a subclass overrides it
    density: float
    forces: Callable[[Velocities, Sampler], list[BodyForce]]
    advection: str
    reconstruction: str
    exact: Any
    swirl: bool
    forcing: Data  # with its third component, which `forces` leaves out


class Formulation(ABC):
    """`velocities.mass @ d(stream)/dt = residual`, and the equations of any auxiliary unknowns.

    Terms name the flux `"stream"`, and any other unknown as its block.
    """

    flux_name: ClassVar[str]  # of the stream vector's block in the state
    field_names: ClassVar[tuple[str, ...]]
    initial_names: ClassVar[tuple[str, ...]]  # the fields by which a first flow can be given
    derived: ClassVar[tuple[str, ...]] = ()  # as `System.derived`
    multipliers: ClassVar[tuple[str, ...]] = ()  # as `System.linear_multipliers`

    space: Space  # of the fluid
    velocities: Velocities
    boundary: FlowParts
    sampler: Sampler
    forces: list[BodyForce]
    stream: Block
    auxiliary: dict[str, Block]  # the unknowns that have no time derivative
    extras: list[Extra]  # further ones, of its conditions and options
    eliminated: dict[str, Matrix]  # what terms may depend on besides, from the stream vector
    uniform_viscosity: float
    varies: bool | None  # as `System.varies`
    has_hooks: bool  # whether a subclass gives a force or the viscosity
    is_stiff: bool  # whether a time step must take all terms implicitly

    @abstractmethod
    def __init__(self, space: Space, fluid: Fluid) -> None: ...

    @staticmethod
    def default_hodge(usual: HodgeOperator) -> HodgeOperator:
        """The star that a bare mesh means, given the `usual` one on it."""
        return usual

    def sources(self, method: Any, solids: Space | None, transports: list[Transport]) -> Sources:
        """The terms of a subclass's `sources`."""
        return VertexSources(method, self.sampler, self.velocities, solids, transports)  # type: ignore[arg-type]

    def coarser_hodge(self, whole: Space) -> HodgeOperator | None:
        """The next level for grid sequencing. `whole` is the space of the fluid and the solids."""
        return whole.coarser_hodge()

    # Terms

    @abstractmethod
    def vorticity(self, now: FlowState) -> Array:
        """The vorticity as this formulation's terms take it."""

    @abstractmethod
    def residuals(self, now: FlowState) -> list[Array]:
        """That of the momentum equation, and then those of the `auxiliary` unknowns."""

    @abstractmethod
    def jacobians(self, now: FlowState) -> Terms:
        """Terms whose sum is the derivative of `residuals`."""

    def corrected(self, jacobian: FreeMatrix, now: FlowState, unknowns: Unknowns) -> FreeMatrix:
        """The assembled Jacobian, with what `jacobians` cannot give as local terms."""
        return jacobian

    def linear_terms(self) -> Terms:
        """The constant terms of the Jacobian that an IMEX step takes implicitly."""
        return iter(())

    # Sizes and rates

    @property
    def squared_spacing(self) -> float:
        """`h²`, for the typical length `h` between the points that the flow resolves."""
        return float(np.median(self.space.vertex_areas))

    @abstractmethod
    def scales(self, stream: Array, auxiliary: list[Array], scalars: dict[str, Array]) -> Array:
        """As `System.scales`, for the stream vector and the `auxiliary` unknowns."""

    @abstractmethod
    def typical_speed(self, scale: float) -> float:
        """That of a stream vector of this `scale`."""

    @abstractmethod
    def transported_field(self, scale: float) -> tuple[str, float]:
        """The field that advection carries, and its size in a stream vector of that `scale`."""

    @abstractmethod
    def warnings(self, now: FlowState, transports: Mapping[str, Transport]) -> Iterable[str | None]:
        """What to tell the user of a mesh that is too coarse, or a set-up that looks unintended."""

    @abstractmethod
    def singular_vertices(self) -> Array:
        """The vertices of `space` at which the flow's conditions make it singular."""

    # Results

    @abstractmethod
    def field(self, name: str, now: FlowState) -> Field:
        """One of the `field_names`."""

    @abstractmethod
    def force(self, name: str, now: FlowState) -> Array:
        """The force of the fluid on a named boundary."""

    @abstractmethod
    def torque(self, name: str, about: Array, now: FlowState) -> Array | float:
        """Its moment about a point, or about the axis of a revolved mesh."""

    @abstractmethod
    def wall_shear(self, name: str, now: FlowState) -> Profile | Field:
        """The tangential traction of the fluid on a named boundary."""

    # First states

    @abstractmethod
    def initial(self, data: Mapping[str, Data], time: float) -> list[Array]:
        """The stream vector and the `auxiliary` unknowns, from one of `initial_names` or none."""

    @abstractmethod
    def prolonged(self, coarse: Formulation, now: FlowState, whole: Space) -> list[Array]:
        """The same, from a state on another mesh or at another order. `whole` has the solids."""

    def derived_values(self, now: FlowState) -> dict[str, Array]:
        """Those `derived` fields that are unknowns."""
        return {}
