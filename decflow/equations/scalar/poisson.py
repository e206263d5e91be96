"""The Poisson equation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from decflow.boundary import Dirichlet
from decflow.complexes import Complex
from decflow.complexes.measure import check_not_revolved
from decflow.equations.built_in import BuiltIn, exact_data, own_fields
from decflow.equations.overrides import overridden
from decflow.equations.scalar.dual_poisson import ElementwisePoisson, MixedPoisson
from decflow.equations.scalar.primal_poisson import PrimalPoisson
from decflow.errors import DecflowError
from decflow.hodge import HodgeOperator
from decflow.spaces import space_of
from decflow.support.checks import one_of
from decflow.support.typing import Array, Data
from decflow.systems.system import System


@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP, field_transformer=own_fields)
class Poisson(BuiltIn):
    """`−∇·(κ∇u) = source`, on triangles, surfaces and tetrahedra.

    Where no condition ties its level, `u` has zero mean. Data are evaluated at time zero.

    Parameters
    ----------
    hodge : HodgeOperator or Complex
        The star. A bare mesh means `AnalyticHodge` on its barycentric dual.
    source : data, default 0
        The right-hand side. It may be or include a `PointSource`.
    boundary : condition or dict, optional
        `Dirichlet`, `Neumann`, `Robin` or a `FluxCondition`, by boundary name; `"*"` is the rest.
        An interior boundary may have a `Contact`.
    exact : object, optional
        A solution with a method `u`, for `Simulation.errors`.
    diffusivity : data, default 1
        The positive coefficient `κ`, or a `Tensor`.
    placement : {"primal", "dual"}, default "primal"
        Whether `u` lives on the vertices, or as in the paper on the cell centers.
    inverse : {"exact", "elementwise"}, default "exact"
        How dual placement inverts the star: through a mixed system, or as in the paper.

    Examples
    --------
    >>> from decflow import Dirichlet, Poisson, Simulation, meshes
    >>> membrane = Poisson(meshes.right(32), source=1, boundary=Dirichlet(0))
    >>> round(Simulation(membrane).run_to_steady_state().field("u").maximum(), 3)
    0.074
    """

    source: Data = 0
    diffusivity: Data = attrs.field(default=1, kw_only=True)
    placement: str = attrs.field(default="primal", kw_only=True, validator=one_of("primal", "dual"))
    inverse: str = attrs.field(
        default="exact", kw_only=True, validator=one_of("exact", "elementwise")
    )

    _HOOKS = ("diffusivity_at",)
    _MATERIALS = ("diffusivity", "source")
    _REMEDY = (
        "Override diffusivity_at for the diffusivity. For other terms, subclass Heat, or Equation "
        'with algebraic = ("u",), and write its rate.'
    )

    @classmethod
    def from_exact(cls, hodge: HodgeOperator | Complex, solution: Any, **options: Any) -> Poisson:
        """Take the source and the boundary values from an exact solution.

        Parameters
        ----------
        hodge : HodgeOperator or Complex
            The star, or a bare mesh.
        solution : object
            One of `decflow.exact`, or any with methods `u` and `source`.
        **options
            Arguments of the class, which override those of the solution.
        """
        u, source = exact_data(solution, cls.__name__, "u", "source")
        return cls(
            hodge, **{"source": source, "boundary": Dirichlet(u), "exact": solution, **options}
        )

    def diffusivity_at(self, x: Array, fields: Mapping[str, Array], time: float) -> Any:
        """Return the positive coefficient `κ`. This one gives `diffusivity`.

        Parameters
        ----------
        x : ndarray, shape (dim, n)
            Points in the cells. `self.evaluate(data, time)` gives any data there.
        fields : mapping
            The values at `x` of `"u"`. The result at a point may depend only on the value there.
        time : float
            Zero.

        Returns
        -------
        float or ndarray, shape (n,)
        """
        return self.evaluate(self.diffusivity, time)

    def _discretized(self) -> System:
        if self.placement == "primal" and self.inverse != "exact":
            raise DecflowError('inverse="elementwise" applies only with placement="dual".')
        law = overridden(self, "diffusivity_at")
        data = (space_of(self.hodge), self.diffusivity, self.source, self.boundary)
        if self.placement == "primal":
            return PrimalPoisson(*data, law)
        check_not_revolved(self.mesh, 'placement="dual"')
        if law:
            raise DecflowError('diffusivity_at needs the default placement="primal".')
        return MixedPoisson(*data) if self.inverse == "exact" else ElementwisePoisson(*data)
