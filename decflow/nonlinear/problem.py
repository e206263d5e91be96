"""A nonlinear problem `F(y) = 0` on the free unknowns of a system, and when it counts as solved."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from decflow.linear import approximate
from decflow.nonlinear.factorization import Factorization
from decflow.support.typing import Array
from decflow.systems import norms
from decflow.systems.system import System


class Goal(NamedTuple):
    """When Newton's method ends: the correction must be small, and then the residual too."""

    tolerance: float  # of the correction, relative to the scale of each unknown
    backward_error: float | None  # of each row; None if the result need not be a solution
    reduction: float = 0.0  # a correction this part of the first is small too
    patience: tuple[int, float] = (4, 0.5)  # give up once n iterations fail to gain that factor
    max_iterations: int = 80  # on one Jacobian


@attrs.frozen(eq=False)
class Problem:
    """`Pᵀ function(y) = 0`, where `y` keeps the boundary values of the first guess.

    The solution is that on the branch of `origin`: no pole of `function` lies between the two.
    """

    system: System
    function: Callable[[Array], Array]
    origin: Array
    least_scales: Array | float = 0.0  # for each unknown
    equations: tuple[str, ...] | None = None  # the blocks whose rows must vanish; by default all
    takes_rough_solves: bool = False  # as of single-precision factors; the iteration refines them

    def residual(self, state: Array) -> Array:
        """The free rows of the function."""
        return self.system.collect @ self.function(state)

    @property
    def may_have_poles(self) -> bool:
        return self.system.may_have_poles

    @property
    def row_blocks(self) -> list[Array]:
        """The rows that must vanish, in groups that share their units."""
        blocks = norms.free_blocks(self.system)
        return [rows for name, rows in blocks.items() if name in (self.equations or blocks)]

    def correction(self, inverse: Factorization, residual: Array) -> Array:
        """The change of the state that would cancel `residual`."""
        solve = approximate(inverse.solve) if self.takes_rough_solves else inverse.solve
        return self.system.constraints.spread @ solve(residual)

    def weights(self, inverse: Factorization, state: Array) -> Array:
        """For each entry, one over the scale against which its correction is measured."""
        return inverse.weights(state, self.origin, floor=self.least_scales)

    def with_free_values(self, state: Array, values: Array) -> Array:
        """`state`, with the free unknowns of the state `values`."""
        spread, select, _ = self.system.constraints
        return state + spread @ (select @ (values - state))

    def disturbed(self, state: Array, relative: float, absolute: Array, seed: int) -> Array:
        """`state` with random errors: `relative` ones, and positive ones of up to `absolute`."""
        noise = norms.rough_vector(len(state), seed)
        return state * (1 + relative * noise) + absolute * np.abs(noise)
