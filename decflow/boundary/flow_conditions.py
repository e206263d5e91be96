"""Conditions on a velocity. The normal `n` points outward."""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import attrs

from decflow.boundary.assignment import given
from decflow.support.typing import Data


class _Rest(tuple[int, int]):
    """It is known by its identity, which a pickled or copied condition must keep."""

    __slots__ = ()

    def __reduce__(self) -> str:
        return "REST"


REST = _Rest((0, 0))
"""The default velocity of a wall. It serves in space too, where vectors have three entries."""


class ImposedOnFlow(NamedTuple):
    """One condition along the boundary, and one across it.

    Along it the fluid moves with `velocity`; if that is None, it has no shear stress.

    Across it, the flux is `"zero"`, `"given"` by `velocity`, or `"open"`: free, at the static
    `pressure`. `"given where it enters"` is open elsewhere. Where fluid enters through an open
    part that `is_reservoir`, `pressure` is the total pressure.
    """

    velocity: Data
    flux: Literal["zero", "given", "open", "given where it enters"]
    pressure: Data = None
    is_reservoir: bool = True

    @property
    def is_symmetry(self) -> bool:
        """Whether it says only that nothing crosses, as on a plane or an axis of symmetry."""
        return self.velocity is None and self.flux == "zero"


class FlowCondition(ABC):
    """A condition on a velocity."""

    CHOICES = "Wall(), Slip(), Inflow(...), Outflow(), PressureInlet(...) or FarField(...)"

    @abstractmethod
    def imposed(self) -> ImposedOnFlow:
        """Internal. Return what the condition adds to an equation."""


@attrs.frozen
class Wall(FlowCondition):
    """No slip, and no flow through.

    Parameters
    ----------
    velocity : vector data, default (0, 0)
        The wall may slide or turn along itself.

    Examples
    --------
    >>> from decflow import Wall
    >>> lid_driven = {"top": Wall((1, 0)), "*": Wall()}
    """

    velocity: Data = attrs.field(default=REST, validator=given)

    def imposed(self) -> ImposedOnFlow:
        return ImposedOnFlow(self.velocity, "zero")


@attrs.frozen
class Slip(FlowCondition):
    """No flow through, and no shear stress, on curved walls too."""

    def imposed(self) -> ImposedOnFlow:
        return ImposedOnFlow(None, "zero")


@attrs.frozen
class Inflow(FlowCondition):
    """Any given velocity, into the domain or out of it.

    Parameters
    ----------
    velocity : vector data
        With no open boundary, what enters must equal what leaves.
    """

    velocity: Data = attrs.field(validator=given)

    def imposed(self) -> ImposedOnFlow:
        return ImposedOnFlow(self.velocity, "given")


@attrs.frozen
class Outflow(FlowCondition):
    """An open end, which the fluid crosses at right angles.

    Parameters
    ----------
    pressure : data, default 0
        The static pressure where fluid leaves. Where it enters, this is the total pressure, as in
        a reservoir at rest, so backflow brings no energy.
    """

    pressure: Data = attrs.field(default=0, validator=given)

    def imposed(self) -> ImposedOnFlow:
        return ImposedOnFlow(REST, "open", self.pressure)


@attrs.frozen
class PressureInlet(FlowCondition):
    """A static pressure and no tangential velocity, whichever way the fluid goes.

    Parameters
    ----------
    pressure : data
        The static pressure. It includes the density, as the field `"pressure"` does.

    Examples
    --------
    >>> from decflow import Outflow, PressureInlet, Wall
    >>> pipe = {"left": PressureInlet(0.32), "right": Outflow(0), "*": Wall()}
    """

    pressure: Data = attrs.field(validator=given)

    def imposed(self) -> ImposedOnFlow:
        return ImposedOnFlow(REST, "open", self.pressure, is_reservoir=False)


@attrs.frozen
class FarField(FlowCondition):
    """A free stream, on an outer boundary of any shape.

    Where the free stream enters, the velocity is given. Where it leaves, the boundary is open at
    the free stream's pressure, and only the tangential velocity is given.

    Parameters
    ----------
    velocity : vector data
        The free stream. If it depends on time, the first direction that it has decides where the
        boundary is open.

    Examples
    --------
    >>> from decflow import FarField, Wall
    >>> around_a_body = {"body": Wall(), "*": FarField((10, 1))}
    """

    velocity: Data = attrs.field(validator=given)

    def imposed(self) -> ImposedOnFlow:
        return ImposedOnFlow(self.velocity, "given where it enters")
