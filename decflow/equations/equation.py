"""The base class of equations, which is all that a new equation needs."""

from __future__ import annotations

import copy
import inspect
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import attrs

from decflow.boundary.contact import contact_names, cut_at_contacts
from decflow.complexes import Complex
from decflow.duals import BarycentricDual
from decflow.equations.overrides import is_used, refuse_guessed_hooks
from decflow.equations.user.form_data import at_time
from decflow.equations.user.system import RateSystem
from decflow.equations.user.terms import Terms
from decflow.equations.user.unknowns import Unknowns, declared, degrees_of, has_higher_degree
from decflow.errors import DecflowError, DecflowWarning
from decflow.forms import Cochain
from decflow.hodge import AnalyticHodge, HodgeOperator, SymmetricHodge
from decflow.spaces import space_of
from decflow.support.sampling import Record, recording
from decflow.support.typing import Array, Data
from decflow.systems.system import System
from decflow.terms.laws import present_sample


def as_hodge(given: HodgeOperator | Complex) -> HodgeOperator:
    """A star as it is; for a bare mesh, the paper's on barycenters."""
    if isinstance(given, Complex):
        return AnalyticHodge(BarycentricDual(given))
    if not isinstance(given, HodgeOperator):
        raise DecflowError(
            f"An equation takes a Hodge operator or a mesh first, not a {type(given).__name__}: "
            "for example AnalyticHodge(BarycentricDual(mesh))."
        )
    return given


def _own_hodge(given: HodgeOperator | Complex, equation: Any) -> HodgeOperator:
    """As `as_hodge`, but forms get a symmetric star: the paper's makes their waves grow."""
    hodge = as_hodge(given)
    vars(equation)["_was_given_a_mesh"] = hodge is not given
    if hodge is not given and has_higher_degree(getattr(equation, "unknowns", None)):
        return SymmetricHodge(hodge.dual)
    return hodge


def opening_contacts(boundary: Any, equation: Any) -> Any:
    """The conditions as they are. The equation's mesh is cut open along each `Contact` in them."""
    if contact_names(boundary):
        object.__setattr__(equation, "hodge", cut_at_contacts(equation.hodge, boundary))
    return boundary


def _subclass_mass(equation: Any) -> Any:
    """The default of `mass_coefficient`: what a subclass has already set, if anything."""
    of_class = [each for each in equation._CLASS_MASS if not isinstance(each, property)]
    if of_class and inspect.isfunction(of_class[0]):
        return of_class[0].__get__(equation)
    return vars(equation).get("mass_coefficient", of_class[0] if of_class else None)


@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP)
class Equation:
    """A partial differential equation on a mesh. To add one, subclass this and write `rate`.

    decflow differentiates it, and imposes the boundary conditions. The equation then runs
    under every integrator and with every star.

    Parameters
    ----------
    hodge : HodgeOperator or Complex
        The star, which sets the accuracy. A bare mesh means `AnalyticHodge` on barycenters, or
        `SymmetricHodge` if an unknown has a degree above 0.
    boundary : condition, dict or tuple, optional
        A scalar condition such as `Dirichlet(0)`, or a dict of them by boundary name, where `"*"`
        is the rest. It applies to all unknowns, or is a tuple with an entry for each.
    exact : object, optional
        A solution with a method named after each unknown, for `Simulation.errors`. If it depends
        on time, it is also the default initial state.
    mass_coefficient : data or tuple, optional
        The equation is `mass_coefficient · ∂u/∂t = rate`. It is positive, does not depend on
        time, and may jump between regions. A tuple has an entry for each unknown. A subclass may
        set it as a class attribute instead.

    Attributes
    ----------
    unknowns : tuple of str, or dict from str to int
        Set by a subclass. Names alone stand for arrays on the vertices; the default is `("u",)`.
        A dict gives each name a degree, and `rate` then works with a `Cochain` for each.
    algebraic : tuple of str
        Set by a subclass: the unknowns with no time derivative, for which the result of `rate`
        must vanish. If all are, the equation is stationary.

    Examples
    --------
    >>> from decflow import Dirichlet, Equation, Simulation, meshes
    >>> class Fisher(Equation):
    ...     def rate(self, u, time):
    ...         return self.diffusion(u, time) + 9 * u * (1 - u)
    >>> sim = Simulation(Fisher(meshes.right(8), boundary=Dirichlet(1))).run(until=2)
    >>> print(f"{sim.field('u').integral():.3f}")
    1.000

    Maxwell's equations in a square cavity, whose lowest frequency is π:

    >>> class Maxwell(Equation):
    ...     unknowns = {"electric": 1, "magnetic": 2}
    ...
    ...     def rate(self, forms, time):
    ...         e, b = forms
    ...         return b.star(self.hodge).d(), -e.d()
    >>> cavity = Maxwell(meshes.right(16), boundary=Dirichlet(0))
    >>> print(f"{Simulation(cavity).modes(1, near=3j).rates[0].imag:.1f}")
    3.1
    """

    hodge: HodgeOperator = attrs.field(
        # mypy's plugin for attrs does not know `Converter`.
        converter=attrs.Converter(_own_hodge, takes_self=True)  # type: ignore[misc]
    )
    boundary: Any = attrs.field(
        default=None,
        kw_only=True,
        converter=attrs.Converter(opening_contacts, takes_self=True),  # type: ignore[misc]
    )
    exact: Any = attrs.field(default=None, kw_only=True, repr=False)
    mass_coefficient: Any = attrs.field(
        default=attrs.Factory(_subclass_mass, takes_self=True), kw_only=True, repr=False
    )

    unknowns: ClassVar[tuple[str, ...] | Mapping[str, int]] = ("u",)
    algebraic: ClassVar[tuple[str, ...]] = ()
    _HOOKS: ClassVar[tuple[str, ...]] = ()  # the pointwise methods that a subclass may override
    _REFUSES_GUESSES: ClassVar[bool] = False  # whether a likely mistake is an error, or a warning
    _REMEDY: ClassVar[str] = (
        "An Equation has no hooks: pass the method to a term of rate, as in "
        "self.diffusion(u, time, self.diffusivity_at). Heat, Poisson and the flows have hooks."
    )

    _CLASS_MASS: ClassVar[tuple[Any, ...]] = ()  # a subclass's attribute `mass_coefficient`, if any

    def __init_subclass__(cls, **options: Any) -> None:
        """Keep a class attribute `mass_coefficient`, which the field of that name would hide."""
        super().__init_subclass__(**options)
        given = vars(cls).get("mass_coefficient")
        if given is not None and "_CLASS_MASS" not in vars(cls):
            cls._CLASS_MASS = (given,)
        if isinstance(given, property) and given.fset is None:
            cls.mass_coefficient = given.setter(lambda *_: None)  # `__init__` assigns to it

    @property
    def mesh(self) -> Complex:
        """The mesh that the unknowns live on. At high order it is the subdivided one."""
        return self.hodge.mesh

    def rate(self, values: Any, time: float) -> Any:
        """Return the time derivative of the unknowns. A subclass writes this.

        It is called many times a step, at trial states, so it must keep nothing between calls.

        Parameters
        ----------
        values : ndarray, Cochain or tuple of Cochain
            If `unknowns` is a tuple: shape `(vertices,)` for one, and `(unknowns, vertices)` for
            more. If it is a dict: a primal `Cochain` for one, and a tuple of them for more.
        time : float
            The time.

        Returns
        -------
        ndarray, Cochain or tuple of Cochain
            One for each unknown. A cochain may be primal, `∂u/∂t`, or dual, `∂⋆u/∂t`.
        """
        raise DecflowError(f"{type(self).__name__} must define rate(self, values, time).")

    def diffusion(
        self, values: Any, time: float, diffusivity: Any = 1.0, unknown: str | None = None
    ) -> Any:
        """Return `∇·(κ∇u)` at the vertices, with the fluxes that the boundary conditions give.

        Parameters
        ----------
        values : ndarray of shape (vertices,), or Cochain of degree 0
            `u`. The result is of the same kind.
        time : float
            The time at which data are evaluated.
        diffusivity : data, default 1
            `κ`, in any form of data. An array with a value per vertex or per cell, or a 0-cochain,
            may depend on the unknowns. So may a pointwise law `f(x, fields, time)`, which is given
            the unknowns at the points `x` by name, and can keep a jump between regions.
        unknown : str, optional
            Whose conditions apply. It is needed if `boundary` is a tuple.
        """
        return self._scalar_terms.diffusion(values, time, diffusivity, unknown)

    def advection(
        self,
        u: Any,
        time: float,
        velocity: Any,
        unknown: str | None = None,
        bounded: bool = False,
        *,
        walls: str | Iterable[str] = (),
        capacity: Data = None,
    ) -> Any:
        """Return `−∇·(velocity · u)` at the vertices. The total changes only through the boundary.

        Parameters
        ----------
        u : ndarray of shape (vertices,), or Cochain of degree 0
            The advected field. The result is of the same kind.
        time : float
            The time at which data are evaluated.
        velocity : vector data
            A constant, a function, a `Field`, a 1-cochain, an array of shape `(dim, vertices)` or
            `(cells, dim)`, or a tuple of scalar data. It may depend on the unknowns. A flow's
            velocity, or a linear combination of such, is exactly divergence-free here.
        unknown : str, optional
            Whose conditions apply. It is needed if `boundary` is a tuple.
        bounded : bool, default False
            Limit the fluxes, so that a divergence-free velocity makes no new extrema. Otherwise
            they are centered, and a step too steep for the mesh wiggles. Not at high order.
        walls : str or tuple of str, optional
            Boundaries that the velocity carries nothing through, whatever its direction there, as
            for ions at a blocking electrode. `"*"` is the whole boundary.
        capacity : data, optional
            Return `−capacity · velocity·∇u` instead. That form keeps a uniform `u` under any
            velocity, and is conservative if `capacity · velocity` is divergence-free.
        """
        return self._scalar_terms.advection(u, time, velocity, unknown, bounded, walls, capacity)

    def weighted(self, data: Data, values: Any, time: float) -> Any:
        """Return `data · values` as a term of `rate`. It keeps the jumps of the data.

        Parameters
        ----------
        data : data
            Any form of scalar data, such as `{"heater": 5e4, "*": 0}`. For values on the vertices
            it may also be a pointwise law `f(x, fields, time)`.
        values : float, ndarray of shape (vertices,), or Cochain
            If it is a cochain, so is the result. With 1, the result is the source `data`.
        time : float
            The time at which data are evaluated.
        """
        if not isinstance(values, Cochain) or (values.degree == 0 and not values.is_dual):
            return self._scalar_terms.weighted(data, values, time)
        n = self.mesh.dimension
        weighted = values.star(self.hodge, coefficient=at_time(data, "The data of weighted", time))
        return (-1) ** (values.degree * (n - values.degree)) * weighted.star(self.hodge)

    def gradient(self, values: Any) -> Array:
        """Return `∇u` at the vertices, shape `(dim, vertices)`.

        It comes from a cubic fit around each vertex, or at high order from the polynomials.

        Parameters
        ----------
        values : ndarray of shape (vertices,), or Cochain of degree 0
            `u`.
        """
        return self._scalar_terms.gradient(values)

    def evaluate(self, data: Data, time: float) -> Array:
        """Return data at the vertices: shape `(vertices,)`, or `(dim, vertices)` for a vector.

        Within a hook or another pointwise law, it gives them at that law's points `x` instead.

        Parameters
        ----------
        data : data
            A constant, `f(x)`, `f(x, t)`, `{region: value}`, an array per vertex or per cell, a
            `Field` or a `Cochain`. Where cells disagree, a vertex takes their mean by volume.
        time : float
            The time at which to evaluate them.
        """
        return self._scalar_terms.data.evaluate(data, time, present_sample(self))

    def __getstate__(self) -> dict[str, Any]:
        """The attributes, less the cached operators, so that an equation can go to a process."""
        cached = ("_scalar_terms", "_system", "_sampled_data")
        return {name: value for name, value in vars(self).items() if name not in cached}

    @cached_property
    def _scalar_terms(self) -> Terms:
        owner = type(self).__name__
        if vars(self).get("_was_given_a_mesh") and has_higher_degree(self.unknowns):
            # `unknowns` may have been set after the star was chosen.
            object.__setattr__(self, "hodge", SymmetricHodge(self.hodge.dual))
        degrees = degrees_of(owner, self.unknowns, self.mesh.dimension)
        return Terms(space_of(self.hodge), owner, degrees, self.boundary)

    @cached_property
    def _system(self) -> System:
        if not hasattr(self, "hodge"):
            raise DecflowError(f"{type(self).__name__}.__init__ must call super().__init__(hodge).")
        refuse_guessed_hooks(self, self._HOOKS, self._REMEDY, self._REFUSES_GUESSES)
        with recording(self._sampled_data):
            return self._discretized()

    @cached_property
    def _sampled_data(self) -> Record:
        return Record(self.hodge.mesh)

    def _declared(self, masses: Any) -> Unknowns:
        kind = type(self).__name__
        return declared(kind, self.unknowns, self.algebraic, masses, self.mesh.dimension)

    def _given_masses(self) -> Any:
        """`mass_coefficient`, unless that is a parameter which the subclass itself applies."""
        kind = type(self)
        field = attrs.fields(kind).mass_coefficient
        is_redeclared = field.default != attrs.fields(Equation).mass_coefficient.default
        is_own = (
            self._CLASS_MASS or is_redeclared or is_used(kind, "mass_coefficient", "STORE_ATTR")
        )
        if self.mass_coefficient is None or not (is_own and is_used(kind, "mass_coefficient")):
            return self.mass_coefficient
        warnings.warn(
            f"{type(self).__name__} reads its attribute mass_coefficient, so that is taken for a "
            "parameter of its own, and does not multiply the time derivative. If it should, pass "
            "it to Equation as a keyword. If not, give it another name.",
            DecflowWarning,
            stacklevel=2,
        )
        return None

    def _discretized(self) -> System:
        """The discrete system. A built-in equation may put it together from the terms itself."""
        return RateSystem(self.rate, self._declared(self._given_masses()), self._scalar_terms)

    def _coarsened(self) -> Equation | None:
        """The same equation on the next coarser level, for grid sequencing."""
        if self._system.is_linear_problem or has_higher_degree(self.unknowns):
            return None
        hodge = self._system.space.coarser_hodge()
        if hodge is None:
            return None
        coarse = copy.copy(self)
        object.__setattr__(coarse, "hodge", hodge)
        try:
            coarse._system.initial_state({}, 0.0)
        except (DecflowError, ValueError, IndexError):  # it holds arrays of this level
            return None
        return coarse


def system_of(equation: Equation) -> System:
    """The equation after discretization in space. It is built once."""
    return equation._system


def sampled_data(equation: Equation) -> Record:
    """Where the equation has sampled its user's functions so far."""
    return equation._sampled_data


def coarsened(equation: Equation) -> Equation | None:
    """The same equation on the next coarser level, for grid sequencing; None if there is none."""
    return equation._coarsened()
