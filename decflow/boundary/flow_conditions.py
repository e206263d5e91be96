"""Conditions on a velocity. The normal `n` points outward."""

import inspect
import math
from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple

import attrs

from decflow.boundary.assignment import given
from decflow.errors import BoundaryError
from decflow.support.checks import check_finite, check_positive, non_negative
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

    Along it the fluid moves with `velocity`; if that is None, its traction is
    `stress + ∇ₛ surface_tension − μ friction u`. A `flow_rate` stands for a developed `velocity`.

    Across it, the flux is `"zero"`, `"given"` by `velocity`, or `"open"`: free, at the static
    `pressure`. `"given where it enters"` is open elsewhere. Where fluid enters through an open
    part that `is_reservoir`, `pressure` is the total pressure. A `resistance` and a `compliance`
    add to it.
    """

    velocity: Data
    flux: Literal["zero", "given", "open", "given where it enters"]
    pressure: Data = None
    is_reservoir: bool = True
    flow_rate: Any = None
    resistance: float = 0
    compliance: float = 0
    friction: float = 0  # one over the slip length
    stress: Data = None
    surface_tension: Any = None

    @property
    def is_symmetry(self) -> bool:
        """Whether it says only that nothing crosses, as on a plane or an axis of symmetry."""
        is_free = not self.friction and self.stress is None and self.surface_tension is None
        return self.velocity is None and self.flux == "zero" and is_free


def _check_function(what: str, function: Any, arguments: str) -> None:
    try:
        inspect.signature(function).bind(*arguments.split(", "))
    except ValueError:  # a built-in function, whose signature is not known
        pass
    except TypeError as error:
        raise BoundaryError(f"{what} must be a function f({arguments}).") from error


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
        The wall may slide or turn along itself. By default it is at rest, in any dimension.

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
    """No flow through, and by default no shear stress, on curved walls too.

    The tangential traction on the fluid is `stress + ∇ₛσ − μ u / length`, with the dynamic
    viscosity `μ` and the gradient `∇ₛσ` of the surface tension along the wall.

    Parameters
    ----------
    length : float, optional
        Navier's slip length. By default the wall has no friction.
    stress : vector data, default 0
        A given traction, such as that of the wind. Only its tangential part acts.
    surface_tension : callable, optional
        `σ(x, fields, time)`, for Marangoni flow. `fields` maps each scalar's name to its values.

    Examples
    --------
    >>> from decflow import Slip
    >>> coated = Slip(length=1e-6)
    >>> free_surface = Slip(surface_tension=lambda x, fields, t: -1.5e-4 * fields["temperature"])
    """

    length: float | None = None
    stress: Data = attrs.field(default=0, validator=given)
    surface_tension: Any = None

    def __attrs_post_init__(self) -> None:
        if self.length is not None and self.length != math.inf:
            check_positive("The length of Slip (for none, use Wall())", self.length)
        if self.surface_tension is not None:
            _check_function("The surface_tension of Slip", self.surface_tension, "x, fields, time")

    def imposed(self) -> ImposedOnFlow:
        has_stress = not (isinstance(self.stress, int | float) and self.stress == 0)
        return ImposedOnFlow(
            None,
            "zero",
            friction=1 / self.length if self.length else 0,
            stress=self.stress if has_stress else None,
            surface_tension=self.surface_tension,
        )


@attrs.frozen
class Inflow(FlowCondition):
    """Any given velocity, into the domain or out of it; or a given flow rate.

    With no open boundary, what enters must equal what leaves.

    Parameters
    ----------
    velocity : vector data, optional
        The velocity.
    flow_rate : float or callable, optional
        In its place, the volume that enters per time: a number or `f(t)`; in the plane, per unit
        depth. The profile is that of a Newtonian fluid in a long duct of the inlet's shape.

    Examples
    --------
    >>> from decflow import Inflow, Outflow, Wall
    >>> duct = {"left": Inflow(flow_rate=2e-6), "right": Outflow(), "*": Wall()}
    """

    velocity: Data = None
    flow_rate: Any = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.velocity is None and self.flow_rate is None:
            raise BoundaryError("The velocity of Inflow is None. Give one, or a flow_rate.")
        if self.velocity is not None and self.flow_rate is not None:
            raise BoundaryError("Inflow takes a velocity or a flow_rate, not both.")
        if callable(self.flow_rate):
            _check_function("The flow_rate of Inflow", self.flow_rate, "t")
        elif self.flow_rate is not None:
            check_finite("The flow_rate of Inflow", self.flow_rate)

    def imposed(self) -> ImposedOnFlow:
        velocity = REST if self.velocity is None else self.velocity
        return ImposedOnFlow(velocity, "given", flow_rate=self.flow_rate)


@attrs.frozen
class Outflow(FlowCondition):
    """An open end, which the fluid crosses at right angles.

    Parameters
    ----------
    pressure : data, default 0
        The static pressure where fluid leaves. Where it enters, this is the total pressure, as in
        a reservoir at rest, so backflow brings no energy.
    resistance, compliance : float, default 0
        `R` and `C` of what lies downstream, as in a Windkessel. With the outflow `Q`, the pressure
        is `pressure + q`, and `C dq/dt = Q − q/R`. With a compliance, `q` starts from zero.

    Examples
    --------
    >>> from decflow import Outflow
    >>> vascular_bed = Outflow(resistance=2e9, compliance=5e-10)
    """

    pressure: Data = attrs.field(default=0, validator=given)
    resistance: float = attrs.field(default=0, validator=non_negative)
    compliance: float = attrs.field(default=0, validator=non_negative)

    def __attrs_post_init__(self) -> None:
        if self.compliance and not self.resistance:
            raise BoundaryError(
                "The compliance of an Outflow has no effect with no resistance, which lets all "
                "fluid pass it by. Give a resistance too."
            )

    def imposed(self) -> ImposedOnFlow:
        return ImposedOnFlow(
            REST, "open", self.pressure, resistance=self.resistance, compliance=self.compliance
        )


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
