"""Conduction of heat, written as a user's equation is."""

from collections.abc import Mapping
from typing import Any

import attrs

from decflow.equations.built_in import BuiltIn, own_fields
from decflow.equations.overrides import overridden
from decflow.equations.user.advective_loads import Stored
from decflow.equations.user.enthalpy import EnthalpySystem
from decflow.equations.user.system import RateSystem
from decflow.support.typing import Array, Data
from decflow.systems.system import System


@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP, field_transformer=own_fields)
class Heat(BuiltIn):
    """`c (∂T/∂t + u·∇T) = ∇·(k∇T) + source`, for the field `temperature`, on any mesh.

    A subclass makes the material depend on the temperature by overriding `diffusivity_at` or
    `enthalpy_at`, and adds terms to `super().rate(temperature, time)`.

    Parameters
    ----------
    hodge : HodgeOperator or Complex
        The star. A bare mesh means `AnalyticHodge` on its barycentric dual.
    conductivity : data, default 1
        `k`, zero or positive, or a `Tensor`.
    heat_capacity : data, default 1
        `c`, per volume: the density times the specific heat. It cannot depend on time.
    source : data, default 0
        The power per volume. It may be or include a `PointSource`.
    velocity : vector data, optional
        `u`, such as the `velocity` field of a flow.
    boundary : condition or dict, optional
        `Dirichlet`, `Neumann`, `Robin`, `InletOutlet` or a `FluxCondition`, by boundary name;
        `"*"` is the rest. An interior boundary may have a `Contact`.
    exact : object, optional
        A solution with a method `temperature`, for `Simulation.errors`.

    Examples
    --------
    A steel plate, 2 cm thick, cools from 500 K in water for ten seconds:

    >>> from decflow import Heat, HighOrderHodge, Neumann, Robin, Simulation, meshes
    >>> star = HighOrderHodge(meshes.right(2, box=(0, 0.02, 0, 0.02)))
    >>> faces = {"right": Robin(5000, 300), "*": Neumann()}
    >>> plate = Heat(star, conductivity=50, heat_capacity=3.9e6, boundary=faces)
    >>> sim = Simulation(plate, initial={"temperature": 500}).run(until=10)
    >>> round(float(sim.field("temperature").at((0, 0))))
    462
    """

    conductivity: Data = 1
    heat_capacity: Data = 1
    source: Data = 0
    velocity: Data = None

    unknowns = ("temperature",)
    _HOOKS = ("diffusivity_at", "enthalpy_at")
    _MATERIALS = ("conductivity", "heat_capacity", "source")
    _UNUSED = ()
    _REFUSES_GUESSES = True
    _REMEDY = (
        "Override diffusivity_at for the conductivity or enthalpy_at for the heat capacity, and "
        "add sources to super().rate(temperature, time)."
    )

    def rate(self, values: Array, time: float) -> Array:
        """Return `∇·(k∇T) + source − c u·∇T`: the heat that is stored per volume and time.

        Parameters
        ----------
        values : ndarray, shape (vertices,)
            The temperature.
        time : float
            The time.
        """
        conductivity = overridden(self, "diffusivity_at") or self.conductivity
        gain = self.diffusion(values, time, conductivity) + self.weighted(self.source, 1, time)
        if self.velocity is None:
            return gain
        enthalpy = overridden(self, "enthalpy_at")
        capacity = Stored(enthalpy) if enthalpy else self.heat_capacity
        return gain + self.advection(values, time, self.velocity, capacity=capacity)

    def diffusivity_at(self, x: Array, fields: Mapping[str, Array], time: float) -> Any:
        """Return the conductivity `k`. This one gives `conductivity`.

        Parameters
        ----------
        x : ndarray, shape (dim, n)
            Points in the cells. `self.evaluate(data, time)` gives any data there.
        fields : mapping
            The values at `x` of `"temperature"`. The result at a point may depend only on the
            value at that point.
        time : float
            The time.

        Returns
        -------
        float or ndarray, shape (n,)
        """
        return self.evaluate(self.conductivity, time)

    def enthalpy_at(self, x: Array, fields: Mapping[str, Array], time: float) -> Any:
        """Return the heat `H` that is stored per volume. This one gives `c T`.

        The equation is then `∂H/∂t + u·∇H = ∇·(k∇T) + source`, and each step conserves `H`, so
        none skips a latent heat. `H` must be continuous and rise with the temperature. It is the
        field `enthalpy`.

        Parameters
        ----------
        x : ndarray, shape (dim, n)
            Points in the cells.
        fields : mapping
            As for `diffusivity_at`.
        time : float
            The time.

        Returns
        -------
        ndarray, shape (n,)
        """
        return self.evaluate(self.heat_capacity, time) * fields["temperature"]

    def _discretized(self) -> System:
        unknowns = self._declared(self.heat_capacity)._replace(
            mass_name="heat_capacity", is_sum_of_terms=type(self).rate is Heat.rate
        )
        if enthalpy := overridden(self, "enthalpy_at"):
            return EnthalpySystem(self.rate, enthalpy, unknowns, self._scalar_terms)
        return RateSystem(self.rate, unknowns, self._scalar_terms)
