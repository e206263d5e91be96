"""The discrete form of an equation that gives its `rate`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from decflow.boundary.fluxes import BoundaryFlux
from decflow.equations.user import balance
from decflow.equations.user.calls import Call
from decflow.equations.user.form_data import integrals
from decflow.equations.user.linearization import Linearization
from decflow.equations.user.matrix_free import MatrixFree
from decflow.equations.user.rate import Rate
from decflow.equations.user.terms import Terms
from decflow.equations.user.unknowns import Unknowns
from decflow.errors import (
    BoundaryError,
    ConvergenceError,
    DecflowError,
    DecflowWarning,
    LawError,
    NotFiniteError,
)
from decflow.fields import Field
from decflow.forms import Cochain
from decflow.forms.vectors import proxy
from decflow.hodge import HodgeOperator
from decflow.linear import LinearSolver, Solve
from decflow.spaces.operators import Operator
from decflow.support.arrays import place
from decflow.support.calls import takes_time
from decflow.support.checks import check_choice
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.assembly import BlockOperator, FreeMatrix
from decflow.systems.levels import Level, levels_of
from decflow.systems.norms import rough_vector
from decflow.systems.nullspace import free_levels
from decflow.systems.system import Constraints, System, check_initial_names
from decflow.terms import Storage
from decflow.terms.sides import Side
from decflow.terms.variables import refuse_function_of_a_field

_STATIONARY = 1e-12


def _consecutive(sizes: Mapping[str, int]) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


def _spectral_radius(jacobian: Matrix, masses: Array) -> float:
    """Roughly, by power iteration with the diagonals of the mass and of the algebraic rows."""
    is_algebraic = masses == 0
    pivots = np.where(is_algebraic, -jacobian.diagonal(), masses)
    inverses = np.divide(1, pivots, out=np.zeros(len(pivots)), where=pivots != 0)
    vector = rough_vector(len(masses)) * ~is_algebraic
    growths = []
    for _ in range(4):
        vector = vector + is_algebraic * inverses * (jacobian @ vector)
        vector = ~is_algebraic * inverses * (jacobian @ vector)
        growths.append(np.abs(vector).max(initial=0))
        vector /= growths[-1] or 1.0
    return float(np.sqrt(growths[-1] * growths[-2]))  # two steps, as waves have rates ±iω


def _check_conserves_energy(hodge: HodgeOperator, degree: int) -> None:
    """Warn unless `uᵀ ⋆ u` is an energy, which takes a symmetric star with no negative entry."""
    star = hodge.shared_matrix(degree)
    round_off = 1e-9 * abs(star).max()
    if abs(star - star.T).max() > round_off or star.diagonal().min() < -round_off:
        warnings.warn(
            f"{type(hodge).__name__} of degree {degree} is not symmetric and positive on this "
            f"{type(hodge.dual).__name__}, so waves can grow without bound. Give the equation a "
            "bare mesh, SymmetricHodge(BarycentricDual(mesh)) or HighOrderHodge(mesh).",
            DecflowWarning,
            stacklevel=2,
        )


class RateSystem(System):
    """`c ⋆ ∂u/∂t = ⋆ rate(u, t)` for each unknown, with no left side for an algebraic one."""

    def __init__(self, rate: Callable[[Any, float], Any], unknowns: Unknowns, terms: Terms) -> None:
        self.hodge = hodge = terms.space.hodge
        self.space = terms.space
        self._function = rate
        self._unknowns = unknowns
        self._terms = terms
        degrees = unknowns.degrees
        self.field_names = tuple(degrees)
        self.places = {name: f"as a {k}-form" for name, k in degrees.items() if k}
        self.algebraic = unknowns.algebraic
        self.is_stationary = len(self.algebraic) == len(degrees)

        self._stars = {n: hodge.shared_matrix(k) if k else terms.mass for n, k in degrees.items()}
        self.blocks = _consecutive({name: star.shape[0] for name, star in self._stars.items()})
        self._masses = {
            name: self._weighted_star(name, coefficient)
            for name, coefficient in zip(degrees, unknowns.masses, strict=True)
            if name not in self.algebraic
        }
        size = sum(star.shape[0] for star in self._stars.values())
        placed = [(self.blocks[n], self.blocks[n], mass) for n, mass in self._masses.items()]
        self.mass = BlockOperator(size, placed)
        constraints = {name: terms.conditions.constraints(name) for name in degrees}
        self._constraints_of = constraints
        self.constraints = Constraints.joined(list(constraints.values()))
        self._free_blocks = _consecutive({n: c.select.shape[0] for n, c in constraints.items()})
        self._free = self.constraints.select.columns

        self._rate = Rate(rate, unknowns, terms, self._stars, self.blocks)
        self._linearize = Linearization(self._rate, self.space, self.constraints, self._free_blocks)
        self._storages: dict[str, Storage] = {}
        parts = (part for each in terms.conditions.scalars.values() for part in each.parts)
        self.has_inlets = any(part.imposed.entering is not None for part in parts)
        self._failure: str | None = None  # why the latest residual was not finite
        self._floating: set[str] | None = None
        self.may_have_kernel = len(degrees) > 1 or any(degrees.values())
        if not self.is_stationary:
            for degree in set(degrees.values()) - {0, hodge.mesh.dimension}:
                _check_conserves_energy(hodge, degree)

    def _weighted_star(self, name: str, coefficient: Data) -> Operator:
        if coefficient is None:
            return self._stars[name]
        what = self._unknowns.mass_name
        refuse_function_of_a_field(coefficient, what, "by an algebraic unknown for what is stored")
        if takes_time(coefficient):
            raise DecflowError(f"{what} cannot depend on time. Give a function of x alone.")
        values = self.space.coefficient(coefficient, what, 0.0)
        degree = self._unknowns.degrees[name]
        if degree == 0:
            return self.space.mass(values)
        return (
            values[0] * self._stars[name] if values.size == 1 else self.hodge.matrix(degree, values)
        )

    @cached_property
    def free_mass(self) -> FreeMatrix:
        return self._linearize.assembled(self._masses.items())

    # The residual and its Jacobian

    def _checked_residual(self, state: Array, time: float) -> Array:
        residual = self._rate(state, time)
        is_finite = np.isfinite(residual[self._free])
        if not is_finite.all():
            row = self._free[is_finite.argmin()]
            name, rows = next(item for item in self.blocks.items() if row < item[1].stop)
            corners = self.hodge.mesh.simplices(self._unknowns.degrees[name])[row - rows.start]
            raise NotFiniteError(
                f"{self._rate.name} returns NaN or infinity for {name!r} near "
                f"{place(self.hodge.mesh.points[corners[0]])}, at time {time:.6g}. Check the "
                "formula and the initial values, and keep roots and logarithms defined for any "
                "values, as with np.maximum."
            )
        return residual

    def residual(self, state: Array, time: float) -> Array:
        """NaN where `rate` is not finite: a trial state may be at fault, and a step be retried."""
        if np.isfinite(state).all():
            self._failure = None
            try:
                return self._checked_residual(state, time)
            except (NotFiniteError, LawError) as error:
                self._failure = str(error)
        return np.full(len(state), np.nan)

    def _free_residual(self, state: Array, time: float, values: Array) -> Array:
        """The free rows of the residual, with the free unknowns of `state` set to `values`."""
        moved = state.copy()
        moved[self._free] = values
        try:
            return self._rate(moved, time)[self._free]
        except (NotFiniteError, LawError):
            return np.full(len(values), np.nan)

    def free_jacobian(self, state: Array, time: float) -> Any:
        with np.errstate(all="ignore"):
            if not np.isfinite(self.residual(state, time)[self._free]).all():
                raise ConvergenceError(self._failure or "The solution is no longer finite.")
            return self._linearize(self._free_residual, state, time, is_smooth=not self.bounded)

    def factorize(self, matrix: Any, solver: LinearSolver) -> Solve:
        if isinstance(matrix, MatrixFree):
            return matrix.dense.solver(matrix, partial(self.factorize, solver=solver))
        return super().factorize(matrix, solver)

    def relaxation_rates(self, jacobian: Any) -> Array:
        """Where the Jacobian has no diagonal, as for waves, its spectral radius serves."""
        matrix = jacobian.tocsr() if isinstance(jacobian, MatrixFree) else jacobian
        masses = self.free_mass.diagonal()
        radius = _spectral_radius(matrix, masses)
        rates = np.abs(matrix.diagonal()) / np.where(masses != 0, np.abs(masses), np.inf)
        parts = (rates[block] for block in self._free_blocks.values())
        moving = [part[part > _STATIONARY * radius] for part in parts]
        return np.array([np.median(part) for part in moving if len(part)] or [radius or 1.0])

    @property
    def bounded(self) -> tuple[str, ...]:
        return self._terms.bounded

    @cached_property
    def evolution(self) -> System:
        if not self.is_stationary:
            return self
        return RateSystem(self._function, self._unknowns._replace(algebraic=()), self._terms)

    # Unknowns that are known up to a constant, or to a gauge

    @cached_property
    def free_star(self) -> Matrix:
        return self._linearize.assembled(self._stars.items()).tocsr()

    @cached_property
    def levels(self) -> list[Level]:
        mesh = self.hodge.mesh
        found = []
        for name, degree in self._unknowns.degrees.items():
            if degree in (0, mesh.dimension):
                constant = integrals(self.space, degree, 1.0, "One", 0.0)
                weights = self._masses.get(name, self._stars[name]) @ constant
                if degree:
                    pieces = mesh.topology.component[mesh.topology.cells[:, 0]]
                else:
                    pieces = self._terms.conditions.scalars[name].pieces
                place = (self.constraints.select, self.blocks[name])
                found += levels_of(name, *place, pieces, constant, weights)
        return found

    def _is_floating(self, name: str, state: Array, time: float) -> bool:
        """Whether the equations leave the level of an algebraic unknown free."""
        if name not in self.algebraic or all(level.name != name for level in self.levels):
            return False
        if self._floating is None:
            free = free_levels(self, self.free_jacobian(state, time), self.algebraic)
            self._floating = {level.name for level in free}
        return name in self._floating

    # What a call of `rate` shows

    def _call_at(self, state: Array, time: float) -> tuple[Call, Array]:
        call = Call()
        with np.errstate(all="ignore"):
            return call, self._rate(state, time, call)

    def resolution_warning(self, state: Array, time: float) -> str | None:
        terms = self._terms
        first = self._failure or terms.space.instability_warning() or terms.ignored_condition()
        with np.errstate(all="ignore"):
            if first or not np.isfinite(self.residual(state, time)[self._free]).all():
                return first or self._failure
            if not (self._linearize.has_looked or self._rate.is_sum_of_terms):
                self._linearize.traced(state, time)  # no explicit integrator has done so
        doubts = balance.doubts(self._call_at(state, time)[0], terms)
        return next(filter(None, doubts), None)

    def _storage(self, name: str, state: Array, time: float) -> tuple[Storage, slice] | None:
        """The storage term of an unknown, and the rows of its equation; None if it is algebraic."""
        if name in self.algebraic:
            return None
        if name not in self._storages:
            self._storages[name] = Storage(
                self.space, self._constraints_of[name], self._masses[name]
            )
        return self._storages[name], self.blocks[name]

    def held(self, state: Array, time: float) -> Array:
        if not self.has_inlets:
            return state
        held = state.copy()
        for name, inlets in balance.held_inlets(self._call_at(state, time)[0]).items():
            if (stored := self._storage(name, state, time)) is not None:
                held[self.blocks[name]] = stored[0].held(state[self.blocks[name]], time, inlets)
        return self.with_derived(held, time)

    def explicit_residual(self, state: Array, time: float) -> Array:
        residual = self.residual(state, time)
        if self.has_inlets and np.isfinite(residual[self._free]).all():
            for name, inlets in balance.held_inlets(self._call_at(state, time)[0]).items():
                if (stored := self._storage(name, state, time)) is not None:
                    storage, rows = stored
                    residual[rows] += storage.reaction(residual[rows], time, inlets)
        return residual

    def boundary_flux(
        self, name: str, state: Array, time: float, field: str | None
    ) -> BoundaryFlux:
        """The reaction of the equation that has the diffusion, over its factor there."""
        call, residual = self._call_at(state, time)
        index = balance.diffusion_of(call, field, self._unknowns.owner)
        diffused = call.diffused[index]
        term = self._terms.diffusion_of(diffused.name)
        equation, factors = self._equation_of(index, call, state, time)
        inlets = balance.held_inlets(call).get(equation)
        stored = self._storage(equation, state, time)
        if (side := Side.beside(term, name)) is not None:
            rows = self.blocks[equation] if stored is None else stored[1]
            gain = self._gain_of_side(side, rows, state, time)
            outflow = term.outflow(diffused.diffusivity, is_given=True)(diffused.values)
            gain -= side.share(factors * (term.boundary.flux(diffused.values, time) - outflow))
            if stored is not None:
                rate = stored[0].rate(residual[rows], time, inlets)
                gain -= side.stored(self._capacity(equation, state, time), rate)
            gain = np.divide(gain, factors, out=np.zeros(len(gain)), where=factors != 0)
            return side.through(name, diffused.values, gain, time, diffused.diffusivity)
        if stored is None:
            reaction = -residual[self.blocks[equation]] * term.boundary.fixed
        else:
            reaction = stored[0].reaction(residual[stored[1]], time, inlets)
        for each in call.advected:
            if each.unknown == equation and each.crossing.has_inlets:
                reaction += each.crossing.penalty(each.speed, each.values, time)
        reaction = np.divide(reaction, factors, out=np.zeros(len(reaction)), where=factors != 0)
        return term.through(name, diffused.values, reaction, time, diffused.diffusivity)

    def _gain_of_side(self, side: Side, rows: slice, state: Array, time: float) -> Array:
        """That of the `weighted` terms, and a share of the others, as if they had no jump."""
        others = self._rate(state, time, Call(has_sources=False))[rows]
        return self._rate(state, time, Call(side=side))[rows] - others + side.share(others)

    def _capacity(self, name: str, state: Array, time: float) -> Array:
        """The coefficient of an unknown's time derivative."""
        given = self._unknowns.masses[list(self.blocks).index(name)]
        return self.space.coefficient(1 if given is None else given, "The capacity", 0.0)

    def carried_flux(self, name: str, state: Array, time: float, field: str | None) -> float:
        call = self._call_at(state, time)[0]
        diffused = call.diffused[balance.diffusion_of(call, field, self._unknowns.owner)]
        own = (each for each in call.advected if each.unknown == diffused.unknown)
        return sum(each.crossing.carried(name, each.leaving()) for each in own)

    def _equation_of(self, index: int, call: Call, state: Array, time: float) -> tuple[str, Array]:
        """The unknown whose equation has a call of `diffusion`, and the factor of it there."""
        diffused = call.diffused[index]
        own = diffused.unknown or diffused.name
        if self._rate.is_sum_of_terms:
            return own, np.ones(self.space.count)
        scalars = self._terms.conditions.scalars
        fixed = scalars[diffused.name].fixed
        rows = {n: self.blocks[n] for n in scalars if np.array_equal(scalars[n].fixed, fixed)}
        found = balance.weights_in_equations(
            self._terms, index, partial(self._rate, state, time), rows
        )
        if not found:
            raise DecflowError(
                f"The diffusion of {own!r} enters no equation with the same fixed boundary, so "
                "heat_flow cannot take it from a residual. Integrate the gradient of its field."
            )
        equation = own if own in found else next(iter(found))
        return equation, found[equation]

    def singular_vertices(self) -> Array:
        jumps = [boundary.jumps(0.0) for boundary in self._terms.conditions.scalars.values()]
        return np.unique(np.concatenate([super().singular_vertices(), *jumps]))

    # States

    def cochain(self, name: str, state: Array) -> Cochain:
        check_choice("The unknown's name", name, *self.blocks)
        return Cochain(self.hodge.mesh, self._unknowns.degrees[name], state[self.blocks[name]])

    def field(self, name: str, state: Array, time: float) -> Field:
        floating = self._is_floating(name, state, time)
        if self._unknowns.degrees[name] == 0:
            return self.space.field(name, state[self.blocks[name]], time, floating=floating)
        values, centers = proxy(self.cochain(name, state))
        return Field(
            self.hodge.mesh,
            values,
            name,
            time=time,
            centers=centers,
            fitted=True,
            floating=floating,
        )

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        check_initial_names(data, self.field_names)
        terms = self._terms
        parts = [
            integrals(terms.space, degree, data.get(name, 0), f"The initial {name}", time)
            for name, degree in self._unknowns.degrees.items()
        ]
        state = self.constrained(np.concatenate(parts), time)
        for name, degree in self._unknowns.degrees.items():
            if self.is_stationary and degree == 0 and name not in data:
                state[self.blocks[name]] = terms.harmonic_extension(name, state[self.blocks[name]])
        try:
            with np.errstate(all="ignore"):
                self._checked_residual(state, time)
        except LawError as error:
            if data:
                raise
            raise LawError(f"{error} Or give initial values: by default they are zero.") from None
        if terms.data.has_averaged_a_jump:
            warnings.warn(
                f"{self._unknowns.owner} evaluates data that jump between cells at the vertices, "
                "where they are averaged, so the result may be far off at high order. Keep the "
                "jump with self.weighted(data, values, time), or with mass_coefficient.",
                DecflowWarning,
                stacklevel=2,
            )
        ignored = terms.ignored_condition()
        if ignored and self._unknowns.are_forms:
            raise BoundaryError(ignored)
        return state

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        if not any(self._unknowns.degrees.values()):
            return super().prolonged(coarse, state, time)
        fields = {name: coarse.field(name, state, time) for name in coarse.blocks}
        return self.initial_state(fields, time)
