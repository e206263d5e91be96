"""The base class of equations, which is all that a new equation needs."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from decflow.boundary.scalar import ScalarBoundary
from decflow.complexes import Complex
from decflow.duals import BarycentricDual
from decflow.equations.rate_system import RateSystem
from decflow.errors import BoundaryError, DecflowError
from decflow.fields.fitting import gradient_matrix
from decflow.hodge import AnalyticHodge, HodgeOperator
from decflow.spaces import Space, space_of
from decflow.support.checks import check_choice
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.system import System


def as_hodge(given: HodgeOperator | Complex) -> HodgeOperator:
    if isinstance(given, Complex):
        return AnalyticHodge(BarycentricDual(given))
    if not isinstance(given, HodgeOperator):
        raise DecflowError(
            f"An equation takes a Hodge operator or a mesh first, not a {type(given).__name__}: "
            "for example AnalyticHodge(BarycentricDual(mesh))."
        )
    return given


@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP)
class Equation:
    """A PDE on the mesh of a Hodge operator. A bare mesh means the paper's, on barycenters.

    To add one, subclass this and write `rate`. Jacobians are found for you, and every integrator
    applies. `boundary` holds scalar conditions; for several `unknowns` it may be a tuple with
    those of each. `exact` is a solution with a method named after each field, for `errors()`.
    """

    hodge: HodgeOperator = attrs.field(converter=as_hodge)
    boundary: Any = attrs.field(default=None, kw_only=True)
    exact: Any = attrs.field(default=None, kw_only=True, repr=False)

    unknowns: ClassVar[tuple[str, ...]] = ("u",)
    """The names of the scalar fields, which live on the vertices."""

    @property
    def mesh(self) -> Complex:
        return self.hodge.mesh

    def rate(self, values: Any, time: float) -> Any:
        """The time derivative at the vertices, shaped like `values`.

        That is `(vertices,)` for one unknown, and `(unknowns, vertices)` for more.
        """
        raise DecflowError(f"{type(self).__name__} must define rate(self, values, time).")

    def diffusion(
        self, values: Array, time: float, diffusivity: Any = 1.0, unknown: str | None = None
    ) -> Array:
        """`∇·(κ∇u)` at the vertices, with the fluxes that the conditions of `unknown` give.

        `diffusivity` is any data, or an array with a value per vertex, which may depend on `u`.
        """
        if unknown is None and isinstance(self.boundary, tuple | list) and len(self.unknowns) > 1:
            raise DecflowError(
                f"Tell diffusion whose conditions apply: unknown= one of {self.unknowns}."
            )
        check_choice("unknown", unknown or self.unknowns[0], *self.unknowns)
        self._check_one_field("diffusion", values)
        space = self._space
        if isinstance(diffusivity, np.ndarray):
            kappa = space.sample(diffusivity, *space.coefficient_points, "The diffusivity", time)
        elif isinstance(diffusivity, int | float):
            kappa = np.array([diffusivity])
        else:
            kappa = space.coefficient(diffusivity, "The diffusivity", time, zero=True)
        boundary = self._boundaries[unknown or self.unknowns[0]]
        return space.solve_mass(
            boundary.flux(values, time) - space.diffusive_outflow(kappa)(values)
        )

    @cached_property
    def _space(self) -> Space:
        return space_of(self.hodge)

    def gradient(self, values: Array) -> Array:
        """`∇u` at the vertices, shape `(dim, vertices)`, from a cubic fit around each."""
        self._check_one_field("gradient", values)
        return (self._gradient @ values).reshape(self.mesh.points.shape).T

    def evaluate(self, data: Data, time: float) -> Array:
        """A constant, `f(x)`, `f(x, t)` or `{region: value}` at the vertices."""
        return self._space.nodal(data, f"Data of {type(self).__name__}", time)

    def _check_one_field(self, method: str, values: Array) -> None:
        if np.shape(values) != self.mesh.points.shape[:1]:
            raise DecflowError(
                f"{method} takes one field at a time, of shape {self.mesh.points.shape[:1]}, "
                f"not {np.shape(values)}."
            )

    def __getstate__(self) -> dict[str, Any]:
        """The attributes, less the cached operators, so that an equation can go to a process."""
        cached = ("_gradient", "_boundaries", "_system", "_space")
        return {name: value for name, value in vars(self).items() if name not in cached}

    @cached_property
    def _gradient(self) -> Matrix:
        return gradient_matrix(self.mesh) @ self.mesh.d(0)

    @cached_property
    def _boundaries(self) -> dict[str, ScalarBoundary]:
        each = self.boundary
        each = each if isinstance(each, tuple | list) else [each] * len(self.unknowns)
        if len(each) != len(self.unknowns):
            raise BoundaryError(f"A tuple as boundary needs one entry for each of {self.unknowns}.")
        return {
            name: ScalarBoundary(self._space, conditions, "boundary")
            for name, conditions in zip(self.unknowns, each, strict=True)
        }

    @cached_property
    def _system(self) -> System:
        if not hasattr(self, "hodge"):
            raise DecflowError(f"{type(self).__name__}.__init__ must call super().__init__(hodge).")
        names = self.unknowns
        if not (isinstance(names, tuple | list) and 0 < len(set(names)) == len(names)):
            raise DecflowError(
                f'unknowns must be a tuple of distinct names, such as ("u",), not {names!r}.'
            )
        return self._discretized()

    def _discretized(self) -> System:
        return RateSystem(self.hodge, self.rate, self._boundaries, type(self).__name__)

    def _coarsened(self) -> Equation | None:
        """The same equation on the parent mesh, where a steady solve is better begun there."""
        return None


def system_of(equation: Equation) -> System:
    """The equation after discretization in space. It is built once."""
    return equation._system


def coarsened(equation: Equation) -> Equation | None:
    """The same equation on the next coarser level, for grid sequencing; None if there is none."""
    return equation._coarsened()
