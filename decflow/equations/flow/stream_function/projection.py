"""The Leray projection: the allowed velocity that is nearest, in energy, to a given one."""

from functools import cached_property

from decflow.boundary.flow import FlowBoundary
from decflow.linear import Solve, factorize
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import is_symmetric
from decflow.support.typing import Array
from decflow.systems.assembly import Assembler, FreeMatrix, Term, View


class Projection:
    """Solves with the mass of the stream vectors `base + P z` that the boundary allows."""

    def __init__(self, velocities: VelocitySpace, boundary: FlowBoundary) -> None:
        self._mass = velocities.mass
        self._view = View(boundary.streams.spread, velocities.gather)
        self._centers = velocities.space.centers

    def _free_mass(self) -> FreeMatrix:
        return Assembler([self._view], self._centers)([Term(self._view, self._view, self._mass)])

    @cached_property
    def _solve(self) -> Solve:
        return factorize(self._free_mass())

    def __call__(self, load: Array, base: Array) -> Array:
        """The `y = base + P z` for which `Pᵀ (mass @ y − load) = 0`."""
        defect = self._view.collect @ (load - self._mass @ base)
        return base + self._view.spread @ self._solve(defect) if defect.any() else base

    def orthogonal(self, base: Array) -> Array:
        """The `y = base + P z` for which `y @ mass @ P = 0`. Not every star's mass is symmetric."""
        mass = self._mass
        if is_symmetric(mass):
            return self(0 * base, base)
        return base - self._view.spread @ self._solve_transposed(self._view.collect @ (base @ mass))

    @cached_property
    def _solve_transposed(self) -> Solve:
        return factorize(self._free_mass().tocsr().T.tocsr())
