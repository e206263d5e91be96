"""Conditions on a scalar, such as a temperature. The normal `n` points outward."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs

from decflow.boundary.assignment import given
from decflow.support.typing import Array, Data


class ImposedOnScalar(NamedTuple):
    """Either `u = value`, or `κ ∂u/∂n = flux + coefficient · (ambient − u) + law(x, u, t)`.

    Terms that are None are absent. `entering` is the value of `u` where fluid flows in, and
    `conductance` that of a contact with the other side.
    """

    value: Data = None
    flux: Data = None
    coefficient: Data = None
    ambient: Data = None
    law: Callable[[Array, Array, float], Any] | None = None
    entering: Data = None
    conductance: Data = None

    @property
    def is_symmetry(self) -> bool:
        """Whether it says only that nothing crosses, as on a plane or an axis of symmetry."""
        is_closed = isinstance(self.flux, int | float) and self.flux == 0
        return is_closed and all(term is None for term in (self.value, self.coefficient, self.law))


class ScalarCondition(ABC):
    """A condition on a scalar."""

    CHOICES = (
        "Dirichlet(...), Neumann(...), Robin(...), InletOutlet(...), Contact(...) or a "
        "FluxCondition"
    )

    @abstractmethod
    def imposed(self) -> ImposedOnScalar:
        """Internal. Return what the condition adds to an equation."""


@attrs.frozen
class Dirichlet(ScalarCondition):
    """`u = value`, on the boundary or on an interior curve.

    At a corner it wins over any other kind, and two fixed values meet in their mean. For an
    unknown of higher degree it fixes the form's integrals on the boundary's simplices.

    Parameters
    ----------
    value : data
        A constant, `f(x)`, `f(x, t)` or any other form of data.

    Examples
    --------
    >>> from decflow import Dirichlet, Neumann
    >>> sides = {"left": Dirichlet(20), "right": Dirichlet(lambda x, t: 20 + t), "*": Neumann()}
    """

    value: Data = attrs.field(validator=given)

    def imposed(self) -> ImposedOnScalar:
        return ImposedOnScalar(value=self.value)


@attrs.frozen
class Neumann(ScalarCondition):
    """`κ ∂u/∂n = flux`. On an interior curve it is a line source.

    Parameters
    ----------
    flux : data, default 0
        What enters, per unit length or area. The default insulates.
    """

    flux: Data = attrs.field(default=0, validator=given)

    def imposed(self) -> ImposedOnScalar:
        return ImposedOnScalar(flux=self.flux)


@attrs.frozen
class Robin(ScalarCondition):
    """`κ ∂u/∂n = coefficient · (ambient − u)`: Newton's law of cooling.

    Parameters
    ----------
    coefficient : data
        The transfer coefficient, zero or positive.
    ambient : data
        The value outside.
    """

    coefficient: Data = attrs.field(validator=given)
    ambient: Data = attrs.field(validator=given)

    def imposed(self) -> ImposedOnScalar:
        return ImposedOnScalar(coefficient=self.coefficient, ambient=self.ambient)


@attrs.frozen
class Contact(ScalarCondition):
    """On an interior boundary: the flux is continuous, and is `conductance` times the jump of `u`.

    The equation's mesh is cut open there, so each side has its own vertices. `heat_flow` gives
    what crosses into the side whose region comes first in `mesh.regions`.

    Parameters
    ----------
    conductance : data
        Per unit length or area, zero or positive: one over the contact resistance.

    Examples
    --------
    >>> from decflow import Contact, Dirichlet, Neumann, Poisson, Simulation, heat_flow, meshes
    >>> mesh = meshes.right(4).with_boundaries({"joint": lambda x: x[0] == 0.5}, interior=True)
    >>> sides = {"left": Dirichlet(1), "right": Dirichlet(0), "joint": Contact(4), "*": Neumann()}
    >>> sim = Simulation(Poisson(mesh, boundary=sides)).run_to_steady_state()
    >>> print(f"{heat_flow(sim, 'left'):.3f}")  # 1 / (1 + 1/4)
    0.800
    """

    conductance: Data = attrs.field(validator=given)

    def imposed(self) -> ImposedOnScalar:
        return ImposedOnScalar(conductance=self.conductance)


@attrs.frozen
class InletOutlet(ScalarCondition):
    """For an advected scalar: `value` where fluid enters, and no diffusive flux where it leaves.

    Parameters
    ----------
    value : data
        The value outside, such as the temperature of the room behind an opening.
    """

    value: Data = attrs.field(validator=given)

    def imposed(self) -> ImposedOnScalar:
        return ImposedOnScalar(entering=self.value)


class FluxCondition(ScalarCondition):
    """`κ ∂u/∂n = flux(x, u, t)`. Subclass it and write `flux`, which may be nonlinear in `u`.

    Examples
    --------
    >>> from decflow import FluxCondition
    >>> class Radiation(FluxCondition):
    ...     def flux(self, x, values, time):
    ...         return 0.9 * 5.67e-8 * (293.0**4 - values**4)
    """

    @abstractmethod
    def flux(self, x: Array, values: Array, time: float) -> Any:
        """Return what enters through the boundary, per unit length or area.

        Parameters
        ----------
        x : ndarray, shape (dim, n)
            Points on the boundary.
        values : ndarray, shape (n,)
            The scalar there. The flux at a point may depend only on the value at that point.
        time : float
            The time.

        Returns
        -------
        float or ndarray, shape (n,)
        """

    def imposed(self) -> ImposedOnScalar:
        return ImposedOnScalar(law=self.flux)
