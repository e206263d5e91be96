"""Poisson's equation with the unknown on the primal vertices."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from decflow.boundary.fluxes import BoundaryFlux
from decflow.equations.scalar.problem import PoissonProblem, refuse_advective_conditions
from decflow.fields import Field
from decflow.spaces import Space
from decflow.support.typing import Array, Data
from decflow.systems.assembly import Assembler, FreeMatrix, Term, View
from decflow.systems.system import System, check_field_name
from decflow.terms import Conduction
from decflow.terms.laws import Law, check_sign, name_of
from decflow.terms.sides import Side


class PrimalPoisson(PoissonProblem):
    """`K u = ∫ φ source + ∮ φ flux`, with the data at time zero. A `law` gives `κ(u)`."""

    def __init__(
        self, space: Space, diffusivity: Data, source: Data, boundary: Any, law: Any = None
    ) -> None:
        self.space = space
        self.hodge = space.hodge
        self._terms = Conduction(space, diffusivity, source, boundary, "boundary", may_vanish=False)
        conditions = self._terms.boundary
        refuse_advective_conditions(conditions.parts)
        self.is_linear_problem = conditions.is_linear and law is None
        self._law = None
        if law is not None:
            rule = self._terms.space.coefficient_rule
            self._law = Law(law, space, rule.points, rule.cells)
        self._constrain(
            conditions.fixed,
            conditions.values(0.0),
            conditions.pieces,
            space.volumes,
            conditions.anchored(0.0),
            self._terms.source(0.0) + conditions.inflow(0.0),
        )
        self._check_compatible(source, conditions.parts, conditions.pieces)

    @cached_property
    def mass(self) -> Any:
        return self.space.mass()

    @cached_property
    def _view(self) -> View:
        return View(self.constraints.spread, self.space.gather)

    @cached_property
    def _assemble(self) -> Assembler:
        return Assembler([self._view], self.space.centers)

    @cached_property
    def free_mass(self) -> FreeMatrix:
        return self._assemble([Term(self._view, self._view, self.mass)])

    def _fields(self, state: Array) -> dict[str, Array]:
        return {"u": self._terms.space.coefficient_rule.values(state)}

    def _diffusivity(self, state: Array) -> Array | None:
        """That of the law; None if there is none."""
        if self._law is None:
            return None
        values = self._law(self._fields(state), 0.0)
        check_sign(values, self._law.points, name_of(self._law.function), may_vanish=False)
        return self._terms.from_points(values)

    def residual(self, state: Array, time: float) -> Array:
        return self._terms.gain(state, 0.0, self._diffusivity(state))

    def free_jacobian(self, state: Array, time: float) -> FreeMatrix:
        operators = self._terms.jacobians(state, 0.0, self._diffusivity(state))
        for slopes in self._law.slopes(self._fields(state), 0.0).values() if self._law else ():
            operators.append(self._terms.by_field(state, slopes))
        return self._assemble(Term(self._view, self._view, each) for each in operators)

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        """A nonlinear problem starts from the given guess, or from the mean of the fixed values."""
        state = super().initial_state(data, time)
        if self.is_linear_problem:
            return state
        fixed = state[self._fixed]
        level = float(fixed.mean()) if len(fixed) else 0.0
        return self.constrained(self.space.nodal(data.get("u", level), "The initial u", time), time)

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        if self.is_linear_problem:
            return super().prolonged(coarse, state, time)
        return System.prolonged(self, coarse, state, time)

    def field(self, name: str, state: Array, time: float) -> Field:
        values = self._with_zero_mean(state)
        return self.space.field(name, values, time, floating=bool(np.all(self._floating)))

    def boundary_flux(
        self, name: str, state: Array, time: float, field: str | None
    ) -> BoundaryFlux:
        check_field_name(field, self.field_names)
        terms = self._terms
        diffusivity = self._diffusivity(state)
        diffusivity = terms.diffusivity(0.0) if diffusivity is None else diffusivity
        side = Side.beside(terms, name)
        if side is None:
            return terms.through(name, state, -self.residual(state, time), 0.0, diffusivity)
        source = side.space.to_whole @ side.space.load(terms.source_data, "The source", 0.0)
        return side.through(name, state, source, 0.0, diffusivity)

    def singular_vertices(self) -> Array:
        return self._terms.boundary.jumps(0.0)
