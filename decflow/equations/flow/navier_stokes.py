"""Incompressible flow, put together from its terms."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import attrs
import numpy as np

from decflow.boundary import Inflow
from decflow.complexes import Complex, TetComplex
from decflow.equations.built_in import BuiltIn, exact_data, own_fields
from decflow.equations.equation import Equation, system_of
from decflow.equations.flow.components import azimuthal, meridional
from decflow.equations.flow.enthalpy import EnthalpyFlowSystem
from decflow.equations.flow.forces import AddedForce, BodyForce, Buoyancy, Forcing
from decflow.equations.flow.formulation import Fluid, Formulation
from decflow.equations.flow.hooks import Fields, Sampler
from decflow.equations.flow.hybrid.formulation import HybridFormulation
from decflow.equations.flow.materials import Materials
from decflow.equations.flow.mean_velocity import DrivingForce, MeanVelocity
from decflow.equations.flow.scalar import Scalar
from decflow.equations.flow.stream_function.formulation import StreamFunctionFormulation
from decflow.equations.flow.system import FlowSystem
from decflow.equations.flow.transport import Transport
from decflow.equations.keywords import Keywords, keyword
from decflow.equations.overrides import overridden
from decflow.errors import DecflowError
from decflow.forms.data import coefficient_of
from decflow.hodge import HodgeOperator
from decflow.spaces import Space, Velocities, space_of
from decflow.support.checks import check_kind, non_negative, one_of, positive
from decflow.support.typing import Array, Data
from decflow.systems.system import System

_Flow = TypeVar("_Flow", bound="NavierStokes")
_RESERVED = (*StreamFunctionFormulation.field_names, "stream", "strain_rate")
_METHODS = ("body_force", "viscosity_at", "sources")  # the hooks that may be nothing else


def _named_scalars(given: Mapping[str, Scalar] | None) -> dict[str, Scalar]:
    check_kind("scalars", given, Mapping | None, '{"salinity": Scalar(diffusivity=0.01, ...)}')
    for name, scalar in (given or {}).items():
        check_kind(f"scalars[{name!r}]", scalar, Scalar, "Scalar(diffusivity=0.01, ...)")
        if not isinstance(name, str) or name in _RESERVED:
            raise DecflowError(f"A scalar cannot be called {name!r}. Choose another name.")
    return dict(given or {})


@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP, field_transformer=own_fields)
class NavierStokes(Keywords, BuiltIn):
    """The Navier–Stokes equations in the plane, on a surface, about an axis, or on tetrahedra.

    It solves `∂u/∂t + u·∇u = −∇p/ρ + ∇·(2 ν D) + f` with `∇·u = 0` at every point. On triangles it
    is `StreamFunctionNS`. A subclass adds physics by overriding `body_force`, `viscosity_at`,
    `sources` or `diffusivity_at`.

    Parameters
    ----------
    hodge : HodgeOperator or Complex
        The star. A bare mesh of triangles means `AnalyticHodge` on its barycentric dual.
        Tetrahedra take a `HighOrderHodge` of order 2 or more, and a bare mesh means order 2.
    boundary : condition or dict, optional
        `Wall`, `Slip`, `Inflow`, `Outflow`, `PressureInlet` or `FarField`, by boundary name;
        `"*"` is the rest. Only a mesh with no boundary needs none.
    exact : object, optional
        A solution with a method named after each field, for `Simulation.errors`.
    viscosity : float
        The kinematic viscosity `ν`. On triangles it may be zero.
    forcing : vector data, optional
        The force `f` per unit mass.
    density : float, default 1
        `ρ`. It scales pressures and forces.
    advection : {"flux", "wedge"}, default "flux"
        On triangles, `"flux"` conserves energy and enstrophy, and `"wedge"` is the paper's scheme.
    reconstruction : {"fit", "first_order"}, default "fit"
        The velocity on triangles: recovered at the vertices, or as in the paper constant in each
        cell.
    scalars : dict of Scalar, optional
        Fields that the flow transports, by name.
    mean_velocity : vector or callable, optional
        On a periodic mesh: the velocity averaged over the fluid, or a function `f(t)` that gives
        it. A uniform force holds it, and is `Simulation.driving_force`.
    swirl : bool, default False
        On a revolved mesh: whether vectors have a third component, right-handed about the axis.

    Examples
    --------
    >>> from decflow import NavierStokes, Simulation, Wall, meshes
    >>> walls = {"top": Wall((1, 0, 0)), "*": Wall()}
    >>> cavity = NavierStokes(meshes.cube(3), viscosity=0.1, boundary=walls)
    >>> velocity = Simulation(cavity).run_to_steady_state().field("velocity")
    >>> print(f"{velocity.at((0.5, 0.45, 0.5))[0]:.1f}")
    -0.2
    """

    viscosity: float = attrs.field(kw_only=True, validator=non_negative)
    forcing: Data = attrs.field(default=None, kw_only=True)
    density: float = attrs.field(default=1, kw_only=True, validator=positive)
    advection: str = attrs.field(  # type: ignore[assignment]
        default="flux", kw_only=True, validator=one_of("flux", "wedge")
    )
    reconstruction: str = attrs.field(
        default="fit", kw_only=True, validator=one_of("fit", "first_order")
    )
    scalars: Mapping[str, Scalar] = attrs.field(
        default=None, kw_only=True, converter=_named_scalars
    )
    mean_velocity: Any = keyword(None)
    swirl: bool = keyword(False)

    unknowns: ClassVar[tuple[str, ...]] = ("stream_function",)
    _takes_tetrahedra: ClassVar[bool] = True
    _HOOKS: ClassVar[tuple[str, ...]] = (*_METHODS, "diffusivity_at")
    _REMEDY = (
        "Override body_force, viscosity_at or sources instead, or diffusivity_at, or enthalpy_at "
        "of Boussinesq, and add transported fields with scalars={name: Scalar(...)}."
    )

    def __attrs_post_init__(self) -> None:
        self._forget_placeholders()
        check_kind("swirl", self._has_swirl, bool | np.bool_, "True")
        if self._has_swirl and self.mesh.shapes.axis is None:
            raise DecflowError(
                "swirl=True needs a revolved mesh, as from mesh.revolved(). On tetrahedra a flow "
                "has three components without it."
            )
        formulation = self._formulation()
        if vars(self).get("_was_given_a_mesh"):
            object.__setattr__(self, "hodge", formulation.default_hodge(self.hodge))
        super().__attrs_post_init__()
        names = (formulation.flux_name, *self._scalars)
        known = (*NavierStokes.unknowns, *names)
        if unused := [name for name in type(self).unknowns if name not in known]:
            raise DecflowError(f"A flow has no equation for {unused} in unknowns. {self._REMEDY}")
        vars(self)["unknowns"] = names

    @classmethod
    def from_exact(
        cls: type[_Flow], hodge: HodgeOperator | Complex, solution: Any, **options: Any
    ) -> _Flow:
        """Take the parameters, forcing and boundary data from an exact solution.

        If the solution is not steady, a simulation starts on it.

        Parameters
        ----------
        hodge : HodgeOperator or Complex
            The star, or a bare mesh.
        solution : object
            One of `decflow.exact`, or any with `viscosity` and `velocity`.
        **options
            Arguments of the class, which override those of the solution.
        """
        return cls(hodge, **{**cls._parameters_of(solution), "exact": solution, **options})

    @classmethod
    def _parameters_of(cls, solution: Any) -> dict[str, Any]:
        viscosity, velocity = exact_data(solution, cls.__name__, "viscosity", "velocity")
        if hasattr(solution, "temperature") and "temperature" not in cls.unknowns:
            raise DecflowError("This solution has a temperature: use Boussinesq.from_exact.")
        parameters = {"viscosity": viscosity, "boundary": Inflow(velocity)}
        for name in ("forcing", "density"):
            if hasattr(solution, name):
                (parameters[name],) = exact_data(solution, cls.__name__, name)
        return parameters

    # Hooks

    def body_force(self, x: Array, fields: Mapping[str, Array], time: float) -> Any:
        """Return the force per unit mass. This one gives `forcing` and buoyancy.

        A subclass adds to `super().body_force(x, fields, time)`. Its terms are taken implicitly,
        so they may be stiff, as Darcy drag is.

        Parameters
        ----------
        x : ndarray, shape (dim, n)
            Points in the fluid.
        fields : mapping
            The values at `x` of `"velocity"`, shape `(dim, n)`, and of `"vorticity"`,
            `"strain_rate"` and each scalar, shape `(n,)`. On tetrahedra the vorticity is a vector.
            The result at a point may depend only on the values at that point. With `swirl`, the
            velocity and the force have three components.
        time : float
            The time.

        Returns
        -------
        ndarray, shape (dim, n)
        """

        def at_x(data: Data, what: str, vector: bool = False) -> Array:
            if isinstance(fields, Fields) and x.shape == fields.sites.points.T.shape:
                return fields.sites.sample(data, what, time, vector).T
            return coefficient_of(self.mesh, data, what, vector).at(x.T, time=time).T

        force = np.zeros(x.shape)
        if self.forcing is not None:
            force += at_x(self._planar(self.forcing), "The forcing", vector=True)
        for name, scalar in self._buoyant_scalars.items():
            excess = fields[name] - at_x(scalar.reference, f"The reference {name}")
            force -= (
                at_x(scalar.expansion, "expansion")
                * excess
                * at_x(self._planar(self._gravity), "gravity", True)
            )
        if not self._has_swirl:
            return force
        return np.vstack([force, at_x(azimuthal(self.forcing), "The forcing")])

    def viscosity_at(self, x: Array, fields: Mapping[str, Array], time: float) -> Any:
        """Return the kinematic viscosity `ν` of the stress `2 ν D`. This one gives `viscosity`.

        Parameters
        ----------
        x : ndarray, shape (dim, n)
            Points in the fluid.
        fields : mapping
            As for `body_force`. `"strain_rate"` is `√(2 D:D)`.
        time : float
            The time.

        Returns
        -------
        float or ndarray, shape (n,)
        """
        return self.viscosity

    def sources(self, x: Array, fields: Mapping[str, Array], time: float) -> Mapping[str, Any]:
        """Return sources that add to those of the scalars, such as reactions. This one has none.

        Parameters
        ----------
        x : ndarray, shape (dim, n)
            Points in the fluid and in the solids. In a solid, all fields but the temperature are
            zero, and only the temperature's source acts.
        fields : mapping
            As for `body_force`.
        time : float
            The time.

        Returns
        -------
        dict
            From the names of some scalars to a number, or an array of shape `(n,)`.
        """
        return {}

    def diffusivity_at(
        self, x: Array, fields: Mapping[str, Array], time: float
    ) -> Mapping[str, Any]:
        """Return the diffusivities of the scalars. This one gives those of their data.

        Parameters
        ----------
        x : ndarray, shape (dim, n)
            Points in the fluid, and for the temperature in the solids too. There, all other
            fields are zero.
        fields : mapping
            As for `body_force`.
        time : float
            The time.

        Returns
        -------
        dict
            From the names of some scalars to a number, or an array of shape `(n,)`. A scalar that
            is left out keeps its `diffusivity`.
        """
        return {name: self.evaluate(s.diffusivity, time) for name, s in self._scalars.items()}

    # What `Boussinesq` adds to

    @cached_property
    def _scalars(self) -> dict[str, Scalar]:
        return dict(self.scalars)

    @property
    def _gravity(self) -> Data:
        raise DecflowError("The expansion of a Scalar needs gravity. Use Boussinesq, which has it.")

    def _is_solid(self) -> Array | None:
        """Per cell; None if all is fluid."""
        return None

    def _transport(
        self, name: str, whole: Space, formulation: Formulation, materials: Materials
    ) -> Transport:
        keyword = f"scalars[{name!r}].boundary"
        scalar = self._scalars[name]
        flow = (formulation.velocities, formulation.boundary, materials)
        return Transport(name, scalar, keyword, formulation.space, 1, *flow)

    # Discretization

    @property
    def _has_swirl(self) -> bool:
        return self._keywords.get("swirl", False)

    def _planar(self, vector: Data) -> Data:
        """Vector data without any component about the axis."""
        return meridional(vector) if self._has_swirl else vector

    @property
    def _buoyant_scalars(self) -> dict[str, Scalar]:
        return {name: scalar for name, scalar in self._scalars.items() if scalar._is_buoyant}

    def _refuse_ignored_overrides(self) -> None:
        """Also a hook that is no method."""
        super()._refuse_ignored_overrides()
        for hook in _METHODS:
            if not inspect.ismethod(getattr(self, hook)):
                raise DecflowError(
                    f"{type(self).__name__}.{hook} must be a method, {hook}(self, x, fields, time)."
                )

    def _overrides(self, hook: str) -> bool:
        return getattr(type(self), hook) is not getattr(NavierStokes, hook)

    def _forces(self, velocities: Velocities, sampler: Sampler) -> list[BodyForce]:
        forces: list[BodyForce] = (
            [] if self.forcing is None else [Forcing(velocities, self._planar(self.forcing))]
        )
        for name, scalar in self._buoyant_scalars.items():
            forces.append(
                Buoyancy(
                    velocities,
                    name,
                    scalar.expansion,
                    scalar.reference,
                    self._planar(self._gravity),
                )
            )
        if self._overrides("body_force"):
            inherited = NavierStokes.body_force.__get__(self) if forces else None
            forces.append(AddedForce(velocities, sampler, self.body_force, inherited))
        if (mean := self._keywords.get("mean_velocity")) is not None:
            forces.append(DrivingForce(velocities, MeanVelocity(velocities, mean, self.viscosity)))
        return forces

    def _momentum_data(self) -> Fluid:
        return Fluid(
            boundary=self.boundary,
            viscosity=self.viscosity,
            viscosity_at=self.viscosity_at if self._overrides("viscosity_at") else None,
            density=self.density,
            forces=self._forces,
            advection=self.advection,
            reconstruction=self.reconstruction,
            exact=self.exact,
            swirl=self._has_swirl,
            forcing=self.forcing,
        )

    def _formulation(self) -> type[Formulation]:
        if not isinstance(self.mesh, TetComplex):
            return StreamFunctionFormulation
        if not self._takes_tetrahedra:
            raise DecflowError(
                "StreamFunctionNS is not supported on tetrahedra, where a flow has no stream "
                "function. Use NavierStokes, which has the same arguments and hooks."
            )
        return HybridFormulation

    def _discretized(self) -> System:
        is_solid = self._is_solid()
        whole = space_of(self.hodge)
        fluid = whole if is_solid is None else space_of(self.hodge, np.flatnonzero(~is_solid))
        formulation = self._formulation()(fluid, self._momentum_data())
        materials = Materials(
            formulation.sampler, tuple(self._scalars), overridden(self, "diffusivity_at")
        )
        transports = [
            self._transport(name, whole, formulation, materials) for name in self._scalars
        ]
        sources = None
        if self._overrides("sources"):
            solids = None if is_solid is None else space_of(self.hodge, np.flatnonzero(is_solid))
            sources = formulation.sources(self.sources, solids, transports)
        kind = EnthalpyFlowSystem if any(each.enthalpy for each in transports) else FlowSystem
        return kind(whole, formulation, transports, sources)

    def _coarsened(self) -> Equation | None:
        try:
            system = system_of(self)
            assert isinstance(system, FlowSystem)
            hodge = system.formulation.coarser_hodge(system.space)
            return None if hodge is None else attrs.evolve(self, hodge=hodge, **self._keywords)
        except (DecflowError, TypeError):  # the data, or a subclass, do not carry over
            return None


@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP, field_transformer=own_fields)
class StreamFunctionNS(NavierStokes):
    """`NavierStokes` on triangles, with a stream function: `u = (∂ψ/∂y, −∂ψ/∂x)` in the plane.

    It solves `∂u/∂t + u·∇u = −∇p/ρ + ∇·(2 ν D) + f`. A subclass adds physics by overriding
    `body_force`, `viscosity_at`, `sources` or `diffusivity_at`.

    Parameters
    ----------
    hodge : HodgeOperator or Complex
        The star. A bare mesh means `AnalyticHodge` on its barycentric dual.
    boundary : condition or dict, optional
        `Wall`, `Slip`, `Inflow`, `Outflow`, `PressureInlet` or `FarField`, by boundary name;
        `"*"` is the rest. Only a mesh with no boundary needs none.
    exact : object, optional
        A solution with a method named after each field, for `Simulation.errors`.
    viscosity : float
        The kinematic viscosity `ν`, zero or positive.
    forcing : vector data, optional
        The force `f` per unit mass.
    density : float, default 1
        `ρ`. It scales pressures and forces.
    advection : {"flux", "wedge"}, default "flux"
        `"flux"` conserves energy and enstrophy. `"wedge"` is the paper's scheme.
    reconstruction : {"fit", "first_order"}, default "fit"
        The velocity field: recovered at the vertices, or as in the paper constant in each cell.
    scalars : dict of Scalar, optional
        Fields that the flow transports, by name.
    mean_velocity : vector or callable, optional
        On a periodic mesh: the velocity averaged over the fluid, or a function `f(t)` that gives
        it. A uniform force holds it, and is `Simulation.driving_force`.
    swirl : bool, default False
        On a revolved mesh: whether vectors have a third component, right-handed about the axis.

    Examples
    --------
    >>> from decflow import Simulation, StreamFunctionNS, Wall, meshes
    >>> walls = {"top": Wall((1, 0)), "*": Wall()}
    >>> cavity = StreamFunctionNS(meshes.right(16), viscosity=0.1, boundary=walls)
    >>> round(Simulation(cavity).run_to_steady_state().field("stream_function").minimum(), 2)
    -0.1
    """

    _takes_tetrahedra = False
