"""The terms that a user's `rate` can call, for unknowns on the vertices.

Each computes a load, its integrals against the test functions, and returns `M⁻¹ load`. If an
argument is `Traced`, the result is too, through the term's exact Jacobian.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from decflow.derivatives import Traced, solution, traced_or_none, value_of
from decflow.equations.user.advection import GivenAdvection
from decflow.equations.user.advective_loads import AdvectiveLoads, Parts, Stored
from decflow.equations.user.calls import Advected, Call, Diffused
from decflow.equations.user.conditions import Conditions
from decflow.equations.user.data import GivenData, refuse_derivative
from decflow.equations.user.form_data import cochain_values, is_zero
from decflow.errors import DecflowError
from decflow.forms import Cochain
from decflow.linear import factorize
from decflow.spaces import Space, carriers_of
from decflow.spaces.carriers import Carriers
from decflow.spaces.operators import Operator
from decflow.spaces.points import CellRule
from decflow.support.checks import check_choice
from decflow.support.typing import Array, Data
from decflow.terms import Diffusion
from decflow.terms.laws import Law, check_sign, is_law, name_of
from decflow.terms.variables import refuse_function_of_a_field

_SHIFT = 1e-6  # makes the Laplacian regular on a piece of the mesh with no Dirichlet value


def _by_parts(linear: Callable[[Array], Array], values: Array) -> Array:
    """A real linear function of values that may be complex."""
    if np.iscomplexobj(values):
        return linear(values.real) + 1j * linear(values.imag)
    return linear(values)


class Terms:
    """Diffusion, advection and sources in a `space`, under the unknowns' `conditions`."""

    def __init__(self, space: Space, owner: str, degrees: Mapping[str, int], boundary: Any) -> None:
        self.space = space
        self.data = GivenData(space, owner)
        self._owner = owner
        self._degrees = degrees
        self._boundary = boundary
        self._call: Call | None = None
        self._diffusions: dict[str, Diffusion] = {}
        self._advections: dict[tuple[str, bool, tuple[str, ...]], GivenAdvection] = {}

    @cached_property
    def conditions(self) -> Conditions:
        """Built when first needed, as `gradient` and `evaluate` work without them."""
        return Conditions(self.space, self._owner, self._degrees, self._boundary)

    @cached_property
    def carriers(self) -> Carriers:
        return carriers_of(self.space)

    @cached_property
    def mass(self) -> Operator:
        """`M`."""
        return self.space.mass()

    @contextmanager
    def calling(self, call: Call) -> Iterator[None]:
        """Within the block, the terms take their fields from `call`, and are noted there."""
        outer = self._call
        self._call = call
        try:
            yield
        finally:
            self._call = outer

    def _present_call(self, name: str, values: Any) -> Call:
        return self._call or Call({name: values})

    # Diffusion

    def diffusion_of(self, name: str) -> Diffusion:
        """The term under the conditions of an unknown."""
        if name not in self._diffusions:
            self._diffusions[name] = Diffusion(self.space, self.conditions.scalars[name])
        return self._diffusions[name]

    def diffusion(self, field: Any, time: float, diffusivity: Any, unknown: str | None) -> Any:
        """As `Equation.diffusion`."""
        name = self._whose("diffusion", unknown)
        given = self._values("diffusion", field)
        values = value_of(given)
        call = self._present_call(name, given)
        term = self.diffusion_of(name)
        if isinstance(diffusivity, Cochain):
            diffusivity = self.data.of_cochain(diffusivity)
            diffusivity = getattr(diffusivity, "values", diffusivity)
        table = value_of(diffusivity)
        is_table = isinstance(table, np.ndarray) and table.ndim > 0
        parts: Parts = []

        if isinstance(table, Number | np.ndarray) and not is_table:
            coefficient = np.asarray(table).reshape(1)
            per_unit = _by_parts(term.outflow(np.ones(1), is_given=True), values)
            outflow = coefficient * per_unit
            if isinstance(diffusivity, Traced):
                parts.append((sparse.csr_array(-per_unit[:, None]), diffusivity))
        else:
            if is_law(diffusivity):
                coefficient, parts = self._diffusivity_law(term, diffusivity, values, call, time)
            elif is_table:
                coefficient, parts = self._diffusivity_table(term, diffusivity, values, time)
            else:
                refuse_function_of_a_field(diffusivity, "The diffusivity", "as an array")
                coefficient = self.space.coefficient(table, "The diffusivity", time, zero=True)
            is_given = not (is_table or is_law(diffusivity))
            outflow = _by_parts(term.outflow(coefficient, is_given=is_given), values)

        if isinstance(given, Traced):
            operators = [-self.space.stiffness(coefficient), *term.boundary_jacobians(values, time)]
            parts += [(operator, given) for operator in operators]
        load = term.boundary.flux(values, time) - outflow + call.added.get(len(call.diffused), 0.0)
        is_interpolated = is_table and bool(table.min() >= 0)
        call.diffused.append(
            Diffused(name, call.unknown_of(values), values, coefficient, is_interpolated)
        )
        return self._rate(field, load, parts)

    def _diffusivity_law(
        self, term: Diffusion, function: Any, values: Array, call: Call, time: float
    ) -> tuple[Array, Parts]:
        rule = self.space.coefficient_rule
        found, slopes = self._law_at(function, rule, call, time)
        check_sign(found, rule.points, name_of(function), may_vanish=True)
        return term.from_points(found), [(term.by_field(values, s), field) for s, field in slopes]

    def _diffusivity_table(
        self, term: Diffusion, given: Any, values: Array, time: float
    ) -> tuple[Array, Parts]:
        """An array may follow the unknowns a little below zero, so its sign is not checked."""
        rule = self.space.coefficient_rule
        traced = traced_or_none(given)
        found = self.data.at_rule(value_of(given), rule, "The diffusivity", time)
        parts: Parts = []
        if traced is not None and traced.shape == values.shape:
            parts = [(term.by_field(values), traced)]
        elif traced is not None and traced.size == found.size:
            parts = [(term.by_diffusivity(values), traced)]
        else:
            refuse_derivative(given, "The diffusivity")
        return term.from_points(found), parts

    # Data at the points of a rule

    def _law_at(
        self, function: Any, rule: CellRule, call: Call, time: float
    ) -> tuple[Array, list[tuple[Array, Traced]]]:
        """A law's values, and its derivative by each traced field."""
        law = Law(function, self.space, rule.points, rule.cells)
        fields = {name: rule.values(value_of(each)) for name, each in call.fields.items()}
        traced = {name: each for name, each in call.fields.items() if isinstance(each, Traced)}
        slopes = law.slopes(fields, time) if traced else {}
        return law(fields, time), [(slopes[name], traced[name]) for name in slopes]

    # Pointwise terms

    def weighted(self, data: Data, field: Any, time: float) -> Any:
        """As `Equation.weighted`, for a scalar."""
        what = "The first argument of weighted"
        rule = self.space.load_rule
        given = field if isinstance(field, Number) else self._values("weighted", field)
        if isinstance(data, Cochain):
            data = self.data.of_cochain(data)
        call = self._present_call(next(iter(self._degrees)), given)
        side = call.side
        if not call.has_sources:
            return self._rate(field, np.zeros(self.space.count), [])
        traced = traced_or_none(data)
        if isinstance(given, Number) and traced is None and not is_law(data):
            if is_zero(data):
                return np.zeros(self.space.count)
            refuse_function_of_a_field(data, what, "as the second argument")
            load = (side.space if side else self.space).load(data, what, time)
            return self._rate(field, given * (side.space.to_whole @ load if side else load), [])

        values = given if isinstance(given, Number) else rule.values(value_of(given))
        slopes: list[tuple[Any, Traced]] = []
        if is_law(data):
            weights, slopes = self._law_at(data, rule, call, time)
        else:
            weights = self.data.at_rule(value_of(data), rule, what, time)
            if traced is not None and traced.shape == (self.space.count,):
                slopes = [(1.0, traced)]
            else:
                refuse_derivative(data, what)
        if side:
            weights = weights * side.is_inside[:, None]
        parts = [(rule.mass(slope * values), each) for slope, each in slopes]
        if isinstance(given, Traced):
            parts.append((rule.mass(weights), given))
        return self._rate(field, _by_parts(rule.tested, weights * values), parts)

    def gradient(self, field: Any) -> Array:
        """As `Equation.gradient`."""
        values = self._values("gradient", field)
        if isinstance(values, Traced):
            return (self.space.gradient_matrix @ values).reshape(self.space.count, -1).T
        return _by_parts(self.space.gradient, values).T

    # Advection

    @cached_property
    def _advect(self) -> AdvectiveLoads:
        return AdvectiveLoads(self.space, self.carriers, self.data)

    def advection(
        self,
        field: Any,
        time: float,
        velocity: Any,
        unknown: str | None,
        bounded: bool,
        walls: str | Iterable[str],
        capacity: Data | Stored,
    ) -> Any:
        """As `Equation.advection`."""
        name = self._whose("advection", unknown)
        given = self._values("advection", field)
        if np.iscomplexobj(given):
            raise DecflowError("advection takes real values. Advect the two parts one by one.")
        key = (name, bool(bounded), (walls,) if isinstance(walls, str) else tuple(walls))
        if capacity is not None and any(key[1:]):
            raise DecflowError(
                "With a capacity, advection is not in conservative form, so it takes neither "
                "bounded nor walls. Leave capacity out, and multiply the velocity by it."
            )
        if key not in self._advections:
            conditions = self.conditions.scalars[name]
            self._advections[key] = GivenAdvection(self.space, self.carriers, conditions, *key[1:])
        term = self._advections[key]
        if not (isinstance(velocity, Cochain) and capacity is None):
            velocity = self.data.vector(velocity, time)
        call = self._present_call(name, given)
        if capacity is None:
            load, parts, boundary = self._advect.conservative(term, given, velocity, time)
        else:
            load, parts, boundary = self._advect.convective(
                term, name, given, velocity, capacity, time
            )
        values = value_of(given)
        call.advected.append(
            Advected(name, call.unknown_of(values), values, term.crossing, *boundary)
        )
        return self._rate(field, load, parts)

    # What the system asks

    def harmonic_extension(self, name: str, values: Array) -> Array:
        """The harmonic function with an unknown's Dirichlet `values`; zero far from any.

        Newton's method starts from it. A jump at the boundary can lead to a spurious solution.
        """
        if not values.any():
            return values
        space = self.space
        spread = self.conditions.constraints(name).spread.tocsr()
        shift = _SHIFT / space.mesh.geometry.extent**2
        matrix = space.stiffness().tocsr() + shift * space.mass().tocsr()
        solve = factorize(spread.T @ matrix @ spread)
        return values - spread @ solve(spread.T @ (matrix @ values))

    @property
    def bounded(self) -> tuple[str, ...]:
        """The unknowns for which `rate` has called for a flux limiter."""
        return tuple(name for name, bounded, _ in self._advections if bounded)

    def ignored_condition(self) -> str | None:
        """What to tell the user if `rate` lacks the term through which a condition acts."""
        advected = {name for name, _, _ in self._advections}
        return self.conditions.ignored(set(self._diffusions), advected)

    # Arguments and results

    def _whose(self, method: str, unknown: str | None) -> str:
        """The unknown whose conditions apply."""
        names = tuple(self.conditions.scalars)
        if not names:
            raise DecflowError(f"{method} needs an unknown of degree 0, whose conditions apply.")
        if unknown is None and self.conditions.are_separate and len(names) > 1:
            raise DecflowError(f"Tell {method} whose conditions apply: unknown= one of {names}.")
        check_choice("unknown", unknown or names[0], *names)
        return unknown or names[0]

    def _values(self, method: str, field: Any) -> Any:
        if isinstance(field, Cochain):
            return cochain_values(self.space, 0, field, f"The field that {method} is given")
        values: Any = traced_or_none(field)
        if values is None:
            try:
                values = np.asarray(field)
            except ValueError:
                values = np.asarray(None)
        if values.shape != (self.space.count,):
            raise DecflowError(
                f"{method} takes one field at a time, of shape {(self.space.count,)}, "
                f"not {values.shape}."
            )
        return values

    def _rate(self, field: Any, load: Array, parts: Parts) -> Any:
        """The function whose integrals are `load`, as a cochain if `field` is one."""
        is_weak = self._call is not None and self._call.is_weak
        rate: Any = load if is_weak else _by_parts(self.space.solve_mass, load)
        if parts:
            rate = solution(rate, self.mass, parts)
        return Cochain(self.space.mesh, 0, rate) if isinstance(field, Cochain) else rate
