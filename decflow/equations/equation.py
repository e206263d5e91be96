"""The base class of equations, which is all that a new equation needs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import attrs

from decflow.complexes import Complex
from decflow.duals import BarycentricDual
from decflow.equations.user.system import RateSystem
from decflow.equations.user.terms import Terms
from decflow.equations.user.unknowns import declared, degrees_of, has_higher_degree
from decflow.errors import DecflowError
from decflow.hodge import AnalyticHodge, HodgeOperator, SymmetricHodge
from decflow.spaces import space_of
from decflow.support.sampling import Record, recording
from decflow.support.typing import Array, Data
from decflow.systems.system import System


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


@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP)
class Equation:
    """A partial differential equation on a mesh. To add one, subclass this and write `rate`.

    decflow finds the sparse Jacobian and imposes the boundary conditions. The equation then runs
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
    boundary: Any = attrs.field(default=None, kw_only=True)
    exact: Any = attrs.field(default=None, kw_only=True, repr=False)

    unknowns: ClassVar[tuple[str, ...] | Mapping[str, int]] = ("u",)
    algebraic: ClassVar[tuple[str, ...]] = ()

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
            may depend on the unknowns.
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
            `(cells, dim)`, or a tuple of scalar data. It may depend on the unknowns. A `Field`
            named `"velocity"` that is nearly divergence-free, as a flow's is, is made exactly so.
        unknown : str, optional
            Whose conditions apply. It is needed if `boundary` is a tuple.
        bounded : bool, default False
            Limit the fluxes, so that a divergence-free velocity makes no new extrema. Otherwise
            they are centered, and a step too steep for the mesh wiggles. Not at high order.
        walls : str or tuple of str, optional
            Boundaries that the velocity carries nothing through, whatever its direction there, as
            for ions at a blocking electrode. `"*"` is the whole boundary.
        """
        return self._scalar_terms.advection(u, time, velocity, unknown, bounded, walls)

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

        Parameters
        ----------
        data : data
            A constant, `f(x)`, `f(x, t)`, `{region: value}`, an array per vertex or per cell, a
            `Field` or a `Cochain`. Where cells disagree, a vertex takes their mean by volume.
        time : float
            The time at which to evaluate them.
        """
        return self._scalar_terms.evaluate(data, time)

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
        with recording(self._sampled_data):
            return self._discretized()

    @cached_property
    def _sampled_data(self) -> Record:
        return Record(self.hodge.mesh)

    def _discretized(self) -> System:
        """The discrete system. A built-in equation overrides this to bring exact Jacobians."""
        unknowns = declared(type(self).__name__, self.unknowns, self.algebraic, self.mesh.dimension)
        return RateSystem(self.rate, unknowns, self._scalar_terms)

    def _coarsened(self) -> Equation | None:
        """The same equation on the next coarser level, for grid sequencing."""
        return None


def system_of(equation: Equation) -> System:
    """The equation after discretization in space. It is built once."""
    return equation._system


def sampled_data(equation: Equation) -> Record:
    """Where the equation has sampled its user's functions so far."""
    return equation._sampled_data


def coarsened(equation: Equation) -> Equation | None:
    """The same equation on the next coarser level, for grid sequencing; None if there is none."""
    return equation._coarsened()
