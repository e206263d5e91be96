"""Flow driven by heat: a flow, one transported scalar, and its buoyancy."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from decflow.boundary import Dirichlet
from decflow.boundary.assignment import named_facets
from decflow.boundary.contact import contact_names, cut_at_contacts
from decflow.equations.built_in import exact_data, own_fields
from decflow.equations.flow.formulation import Formulation
from decflow.equations.flow.materials import Materials
from decflow.equations.flow.navier_stokes import StreamFunctionNS
from decflow.equations.flow.scalar import Scalar
from decflow.equations.flow.transport import Transport
from decflow.equations.overrides import overridden
from decflow.errors import BoundaryError, DecflowError
from decflow.spaces import Space
from decflow.support.checks import check_kind
from decflow.support.typing import Array, Data


def _region_names(given: str | Iterable[str]) -> tuple[str, ...]:
    check_kind("solids", given, Iterable, '("fin",)')
    return (given,) if isinstance(given, str) else tuple(given)


@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP, field_transformer=own_fields)
class Boussinesq(StreamFunctionNS):
    """A flow that carries a temperature θ, in which warm fluid rises.

    The body force is `−expansion · (θ − reference_temperature) · gravity`, and

        heat_capacity · ∂θ/∂t + ∇·(u θ) = ∇·(diffusivity ∇θ) + heat_source.

    Parameters
    ----------
    hodge : HodgeOperator or Complex
        The star. A bare mesh of triangles means `AnalyticHodge` on its barycentric dual.
        Tetrahedra take a `HighOrderHodge` of order 2 or more, and a bare mesh means order 2.
    boundary : condition or dict, optional
        The conditions on the flow: `Wall`, `Slip`, `Inflow`, `Outflow`, `PressureInlet` or
        `FarField`, by boundary name; `"*"` is the rest.
    exact : object, optional
        A solution with a method named after each field, for `Simulation.errors`.
    viscosity : float
        The kinematic viscosity. On triangles it may be zero.
    forcing : vector data, optional
        A force per unit mass, beside the buoyancy.
    density : float, default 1
        It scales pressures and forces.
    advection : {"flux", "wedge"}, default "flux"
        On triangles, `"flux"` conserves energy and enstrophy, and `"wedge"` is the paper's scheme.
    reconstruction : {"fit", "first_order"}, default "fit"
        The velocity on triangles: recovered at the vertices, or as in the paper constant in each
        cell.
    scalars : dict of Scalar, optional
        Fields that the flow transports beside the temperature, by name.
    mean_velocity : vector or callable, optional
        On a periodic mesh: the velocity averaged over the fluid, or a function `f(t)` that gives
        it. A uniform force holds it, and is `Simulation.driving_force`.
    swirl : bool, default False
        On a revolved mesh: whether vectors have a third component, right-handed about the axis.
    diffusivity : data
        The conductivity, over the fluid's heat capacity per volume. It may vary by region.
    expansion : data
        The coefficient of thermal expansion.
    gravity : vector data
        The acceleration of gravity, such as `(0, -9.81)`.
    thermal_boundary : condition or dict, optional
        `Dirichlet`, `Neumann`, `Robin`, `InletOutlet` or a `FluxCondition`, by boundary name; or
        a `Contact` between two solids.
    heat_source : data, default 0
        The power per volume, over the fluid's heat capacity per volume.
    reference_temperature : data, default 0
        The temperature of the fluid behind any open boundary. It is also the initial one, unless
        that is given.
    bounded : bool, default False
        Whether the temperature's advection is limited so that it makes no new extrema. Not at
        high order.
    solids : tuple of str, default ()
        Regions that conduct and do not flow. Their faces are walls.
    heat_capacity : data, default 1
        The heat capacity per volume, over the fluid's. It may vary by region.

    Examples
    --------
    >>> from decflow import Boussinesq, Dirichlet, Neumann, Simulation, Wall, heat_flow, meshes
    >>> cavity = Boussinesq(
    ...     meshes.right(16),
    ...     viscosity=0.71,
    ...     diffusivity=1,
    ...     expansion=710,
    ...     gravity=(0, -1),
    ...     boundary=Wall(),
    ...     thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
    ... )
    >>> round(heat_flow(Simulation(cavity).run_to_steady_state(), "left"), 1)
    1.1
    """

    diffusivity: Data = attrs.field(kw_only=True)
    expansion: Data = attrs.field(kw_only=True)
    gravity: Data = attrs.field(kw_only=True)
    thermal_boundary: Any = attrs.field(default=None, kw_only=True)
    heat_source: Data = attrs.field(default=0, kw_only=True)
    reference_temperature: Data = attrs.field(default=0, kw_only=True)
    bounded: bool = attrs.field(default=False, kw_only=True)
    solids: tuple[str, ...] = attrs.field(default=(), kw_only=True, converter=_region_names)
    heat_capacity: Data = attrs.field(default=1, kw_only=True)

    unknowns = ("stream_function", "temperature")
    _takes_tetrahedra = True

    _HOOKS = (*StreamFunctionNS._HOOKS, "enthalpy_at")

    def __attrs_post_init__(self) -> None:
        for name in contact_names(self.thermal_boundary):
            is_solid = self._is_solid()
            beside = self.mesh.topology.facet_cells[named_facets(self.mesh, name)]
            if is_solid is None or not is_solid[beside].all():
                raise BoundaryError(
                    f"In a flow, a Contact must lie between two solids, and {name!r} touches the "
                    "fluid. For a coating, mesh a thin solid."
                )
        object.__setattr__(self, "hodge", cut_at_contacts(self.hodge, self.thermal_boundary))
        super().__attrs_post_init__()

    def enthalpy_at(self, x: Array, fields: Mapping[str, Array], time: float) -> Any:
        """Return the heat `H` that is stored per volume. This one gives `heat_capacity · θ`.

        Like `heat_capacity`, it is divided by the fluid's heat capacity per volume. `∂H/∂t` takes
        the place of `heat_capacity · ∂θ/∂t`, and each step conserves `H`, so none skips a latent
        heat. `H` must be continuous and rise with the temperature. It is the field `enthalpy`.

        Parameters
        ----------
        x : ndarray, shape (dim, n)
            Points in the fluid and in the solids.
        fields : mapping
            As for `body_force`.
        time : float
            The time.

        Returns
        -------
        ndarray, shape (n,)
        """
        return self.evaluate(self.heat_capacity, time) * fields["temperature"]

    @classmethod
    def _parameters_of(cls, solution: Any) -> dict[str, Any]:
        names = ["temperature", "diffusivity", "expansion", "gravity"]
        names += ["heat_source"] if hasattr(solution, "heat_source") else []
        parameters = dict(zip(names, exact_data(solution, cls.__name__, *names), strict=True))
        parameters["thermal_boundary"] = Dirichlet(parameters.pop("temperature"))
        return {**super()._parameters_of(solution), **parameters}

    @cached_property
    def _scalars(self) -> dict[str, Scalar]:
        if "temperature" in self.scalars:
            raise DecflowError(
                'Boussinesq has a "temperature" already. Give the scalar another name.'
            )
        temperature = Scalar(
            diffusivity=self.diffusivity,
            boundary=self.thermal_boundary,
            source=self.heat_source,
            expansion=self.expansion,
            reference=self.reference_temperature,
            bounded=self.bounded,
        )
        return {"temperature": temperature, **self.scalars}

    @property
    def _gravity(self) -> Data:
        return self.gravity

    def _is_solid(self) -> Array | None:
        if not self.solids:
            return None
        is_solid = np.zeros(len(self.mesh.topology.cells), dtype=bool)
        for name in self.solids:
            is_solid[self.mesh.regions[name]] = True
        if is_solid.all():
            raise DecflowError("solids leaves no fluid. For conduction alone, use Heat.")
        return is_solid if is_solid.any() else None

    def _transport(
        self, name: str, whole: Space, formulation: Formulation, materials: Materials
    ) -> Transport:
        if name != "temperature":
            return super()._transport(name, whole, formulation, materials)
        materials = materials._replace(enthalpy_at=overridden(self, "enthalpy_at"))
        flow = (formulation.velocities, formulation.boundary, materials)
        scalar = self._scalars[name]
        return Transport(name, scalar, "thermal_boundary", whole, self.heat_capacity, *flow)
