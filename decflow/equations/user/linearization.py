"""The Jacobian of a user's `rate`: exact where it can be traced, else by differences."""

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from decflow.derivatives import Traced, Variable, traced_or_none
from decflow.equations.user import jacobian
from decflow.equations.user.calls import Call
from decflow.equations.user.differences import Differences
from decflow.equations.user.rate import Rate, Results
from decflow.equations.user.stencils import Stencils, element_incidence
from decflow.errors import DecflowWarning
from decflow.spaces import Space
from decflow.spaces.operators import Operator
from decflow.support.arrays import diagonal
from decflow.support.precision import FIRST_ORDER_STEP
from decflow.support.typing import Array
from decflow.systems.assembly import Assembler, FreeMatrix, Term, View
from decflow.systems.norms import rough_vector
from decflow.systems.system import Constraints

_OFFSET = 1e-4  # relative; it takes a state off the kinks that it may lie on, as a uniform one does
_AGREEMENT = 1e-3  # relative; more is no error of that difference

Function = Callable[[Array, float, Array], Array]
"""`(state, time, values)`: the free rows of the residual, with these free values in the state."""


class Linearization:
    """`free_blocks` are the places of the unknowns among the free ones."""

    def __init__(
        self, rate: Rate, space: Space, constraints: Constraints, free_blocks: dict[str, slice]
    ) -> None:
        self._rate = rate
        self._space = space
        self._free = constraints.select.columns
        self._free_blocks = free_blocks
        self._is_free = constraints.spread @ np.ones(len(self._free))
        self._keeps_blocks = not any(rate.degrees.values())
        gather = space.gather if self._keeps_blocks else None
        self._views = {n: View(constraints.spread[rows], gather) for n, rows in rate.blocks.items()}
        self._assemble = Assembler(list(self._views.values()), space.centers)
        self._is_verified: bool | None = None
        self.has_looked = False  # for an inverse that ignores the fixed values

    def assembled(self, operators: Iterable[tuple[str, Operator]]) -> FreeMatrix:
        """Operators on single unknowns, as a matrix on the free ones."""
        views = self._views
        return self._assemble(Term(views[n], views[n], self._kept(each)) for n, each in operators)

    def _kept(self, operator: Operator) -> Operator:
        return operator if self._keeps_blocks else operator.tocsr()

    def __call__(self, function: Function, state: Array, time: float, *, is_smooth: bool) -> Any:
        """The Jacobian at a state whose residual is finite."""
        if self._is_verified is None:
            self._is_verified = self._rate.is_sum_of_terms or self._verify(function, state, time)
        exact = self.traced(state, time) if self._is_verified else None
        if exact is not None:
            return exact
        own = partial(function, state, time)
        return self._differences(own, state[self._free], is_smooth=is_smooth)

    def traced(self, state: Array, time: float, expected: Array | None = None) -> Any:
        """The exact Jacobian; None if `rate` cannot be traced, or has an infinite derivative."""
        rate = self._rate
        variables = {name: Variable(rows.stop - rows.start) for name, rows in rate.blocks.items()}
        seeds = {}
        for name, rows in rate.blocks.items():
            identity = diagonal(self._is_free[rows])
            identity.eliminate_zeros()
            seeds[name] = Traced(state[rows].copy(), {variables[name]: identity})
        self.has_looked = True
        try:
            results = rate.results(seeds, time, Call())
        except Exception:  # the plain call has worked, so this is code that takes only arrays
            if rate.is_sum_of_terms:
                raise
            return None
        if expected is not None and not self._has_values(results, expected):
            self._is_verified = False
            return None

        rows_of = {}
        for name, (values, star) in results.items():
            if (traced := traced_or_none(values)) is not None:
                self._warn_of_an_inverse(name, traced, star)
                parts = jacobian.row_parts(traced, star)
                rows_of[self._views[name]] = ((v, self._kept(each)) for v, each in parts)
        views = {variables[name]: view for name, view in self._views.items()}
        matrix = jacobian.assembled(rows_of, views, self._assemble)
        return matrix if np.isfinite(matrix @ np.ones(len(self._free))).all() else None

    def _has_values(self, results: Results, expected: Array) -> bool:
        """Code that writes into a view of an array does not have that effect on a `Traced`."""
        misfit = self._rate.residual(results)[self._free] - expected
        return bool((self._norms(misfit) <= _AGREEMENT * self._norms(expected)).all())

    def _warn_of_an_inverse(self, name: str, rate: Traced, star: Operator | None) -> None:
        is_fixed_somewhere = not self._is_free[self._rate.blocks[name]].all()
        if is_fixed_somewhere and jacobian.has_own_inverse(rate, star):
            warnings.warn(
                f"{self._rate.name} returns for {name!r} a term or an inverse star times a factor "
                "that varies. That inverse does not know the fixed boundary values, which costs "
                "accuracy near them. Put the factor's reciprocal into mass_coefficient, and return "
                "the term or the dual cochain itself.",
                DecflowWarning,
                stacklevel=2,
            )

    @cached_property
    def _units(self) -> Array:
        """The relative size of each free unknown's simplex."""
        mesh = self._space.mesh
        sizes = [mesh.volumes(k) / mesh.volumes(k).max() for k in self._rate.degrees.values()]
        return np.concatenate(sizes)[self._free]

    def _verify(self, function: Function, state: Array, time: float) -> bool:
        """False if a directional difference contradicts the traced Jacobian, near `state`."""
        values = state[self._free]
        sizes = self._units.copy()
        for rows in self._free_blocks.values():
            sizes[rows] *= np.abs(values[rows] / sizes[rows]).max(initial=0) or 1.0
        values = values + _OFFSET * sizes * (2 + rough_vector(len(values)))
        base = function(state, time, values)
        nearby = state.copy()
        nearby[self._free] = values
        matrix = self.traced(nearby, time, base) if np.isfinite(base).all() else None
        if matrix is None:
            return self._is_verified is None  # else each Jacobian finds out for itself

        def agrees(step: Array, doubt: float) -> bool:
            forward = function(state, time, values + step) - base
            backward = base - function(state, time, values - step)
            misfit = matrix @ step - (forward + backward) / 2
            allowed = _AGREEMENT * self._norms(forward) + doubt * self._norms(forward - backward)
            return not (
                self._norms(misfit) > allowed + FIRST_ORDER_STEP**2 * self._norms(base)
            ).any()

        step = FIRST_ORDER_STEP * sizes * rough_vector(len(values), seed=1)
        if agrees(step, doubt=10):  # where the two sides differ, a difference proves nothing
            return True
        # Beside values that are only round-off, a term such as `exp(u) − 1` is lost in that step.
        while np.abs(step).max() < FIRST_ORDER_STEP / 2:
            step = step / FIRST_ORDER_STEP
            if np.isfinite(function(state, time, values + step)).all() and agrees(step, doubt=0):
                return True
        return False

    def _norms(self, free: Array) -> Array:
        return np.array([np.linalg.norm(free[rows]) for rows in self._free_blocks.values()])

    @cached_property
    def _differences(self) -> Differences:
        mesh = self._space.mesh
        degrees = self._rate.degrees.values()
        incidence = sparse.hstack([element_incidence(mesh, k) for k in degrees], format="csr")
        stencils = Stencils(mesh, incidence[:, self._free])
        return Differences(stencils, list(self._free_blocks.values()), self._units, self._rate.name)
