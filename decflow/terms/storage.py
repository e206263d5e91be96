"""The storage term `M ∂u/∂t`: the rate that a residual implies, and the flux that holds a value.

Where `u` is given, the equation is not imposed. What it lacks there, the *reaction*
`M ∂u/∂t − residual`, is the diffusive flux through the boundary.

An `InletOutlet` holds `u = g` by a penalty, which is stiff. A step that is not L-stable therefore
takes it as a constraint: with `W` a heavy mass on the boundary where fluid enters,

    (M + W) ∂u/∂t = residual + W ∂g/∂t,    and after the step    (M + W) Δu = W (g − u).
"""

from typing import NamedTuple

import numpy as np

from decflow.boundary.advected import AdvectedFlux
from decflow.linear import Solve, factorize_mass
from decflow.spaces import Space
from decflow.spaces.operators import Operator
from decflow.support.arrays import scale_rows
from decflow.support.timed import time_derivative
from decflow.support.typing import Array, Matrix
from decflow.systems.assembly import Assembler, Term, View
from decflow.systems.system import Constraints

_HEAVY = 1e6  # `W` over `M`: a hundred times the penalty, which is then slow beside advection
_STEADY = 1e-9  # a residual below this share of the boundary's flux stores nothing


class Inlets(NamedTuple):
    """The points of a boundary's rule at which an `InletOutlet` now holds a scalar."""

    crossing: AdvectedFlux
    is_held: Array
    spread: Matrix | None = None  # from the vertices of the rule to the scalar's, if they differ


class Storage:
    """`mass` acts on a scalar of the `space`, which is subject to `constraints`."""

    def __init__(self, space: Space, constraints: Constraints, mass: Operator) -> None:
        self.mass = mass
        self._space = space
        self._constraints = constraints
        self._view = View(constraints.spread, space.gather)
        self._assemble = Assembler([self._view], space.centers)
        self._plain: Solve | None = None
        self._heavy: tuple[Array, Matrix, Matrix, Solve] | None = None

    def _factorized(self, *operators: Operator) -> Solve:
        """The inverse of their sum on the free vertices, with zero at the others."""
        spread, select, _ = self._constraints
        if select.shape[0] == 0:
            return np.zeros_like
        matrix = self._assemble(Term(self._view, self._view, each) for each in operators)
        solve = factorize_mass(matrix)
        return lambda load: spread @ solve(select @ load)

    def solve(self, load: Array) -> Array:
        """The function that is zero at the fixed vertices, and whose mass is `load` elsewhere."""
        if self._plain is None:
            self._plain = self._factorized(self.mass)
        return self._plain(load)

    def _with_inlets(self, inlets: Inlets) -> tuple[Matrix, Matrix, Solve]:
        """The values at the rule's points, `W` from those values, and the inverse of `M + W`."""
        if self._heavy is None or not np.array_equal(self._heavy[0], inlets.is_held):
            rule = inlets.crossing.rule
            trace = rule.test_values
            trace = trace if inlets.spread is None else (trace @ inlets.spread.T).tocsr()
            heavy = scale_rows((inlets.is_held * rule.weights).ravel(), trace).T.tocsr()
            on_boundary = (heavy @ trace).diagonal()
            inside = self.mass.tocsr().diagonal()[on_boundary > 0]
            heavy *= _HEAVY * inside.sum() / on_boundary.sum()
            self._heavy = (inlets.is_held, trace, heavy, self._factorized(self.mass, heavy @ trace))
        return self._heavy[1:]

    def held(self, values: Array, time: float, inlets: Inlets) -> Array:
        """The nearest function that takes the values outside where fluid enters."""
        trace, heavy, solve = self._with_inlets(inlets)
        return values + solve(heavy @ (inlets.crossing.outside(time).ravel() - trace @ values))

    def rate(self, residual: Array, time: float, inlets: Inlets | None = None) -> Array:
        """`∂u/∂t`, from the equation itself, so that it depends on no integrator."""
        _, select, lift = self._constraints
        rate = time_derivative(lift, time) if lift.varies else np.zeros(len(residual))
        defect = residual - self.mass @ rate
        if inlets is None:
            is_steady = np.abs(select @ defect).sum() <= _STEADY * np.abs(residual).sum()
            return rate if is_steady else rate + self.solve(defect)
        trace, heavy, solve = self._with_inlets(inlets)
        outside = inlets.crossing.outside
        change = time_derivative(outside, time).ravel() if outside.varies else 0.0
        return rate + solve(defect + heavy @ (change - trace @ rate))

    def reaction(self, residual: Array, time: float, inlets: Inlets | None = None) -> Array:
        """The flux that holds the fixed vertices, and what the penalty of the `inlets` lacks."""
        return self.mass @ self.rate(residual, time, inlets) - residual
