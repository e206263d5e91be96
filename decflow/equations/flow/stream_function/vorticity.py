"""The vorticity `w` of a stream vector: `M w = K ψ + b`, with `b = ∮ φ u·t` on the boundary.

On a slip wall `u·t` is unknown, and zero shear stress means `w = 2 κ u·t`, for the curvature `κ`.
With `L = ∮ φ` and `b = L u·t`, the row of such a vertex becomes `L w = −2 κ (K ψ − M w)`.
"""

from functools import cached_property

import numpy as np

from decflow.boundary.flow import FlowBoundary
from decflow.linear import Solve, factorize
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import Operator, add_diagonal, scale_rows
from decflow.support.arrays import scatter
from decflow.support.triplets import Triplets
from decflow.support.typing import Array
from decflow.systems.assembly import Assembler, Term, View


class Vorticity:
    """The equation `by_stream @ ψ + factors · b − by_vorticity @ w = 0`.

    With a diagonal mass it is solved for `w`, and then `by_vorticity` is None, for the identity.
    Otherwise `w` is an algebraic unknown, which keeps the system sparse.
    """

    def __init__(self, velocities: VelocitySpace, boundary: FlowBoundary) -> None:
        self._space = space = velocities.space
        self._boundary = boundary
        self._factors = np.ones(space.count)
        lengths = np.zeros(space.count)
        slip = np.unique(boundary.vertices[boundary.is_slip])
        if len(slip):
            # Where a slip wall ends, it counts as straight.
            is_inside = scatter(boundary.vertices, boundary.is_slip[:, None], space.count) == 2
            lengths[slip] = boundary.rule.tested(boundary.is_slip[:, None])[slip]
            turning = is_inside * space.boundary_turning()
            self._factors[slip] = -2 * turning[slip] / lengths[slip]

        self.by_vorticity: Operator | None = None
        if space.has_diagonal_mass:
            pivots = self._factors * space.mass().tocsr().diagonal() + lengths
            # The cap keeps the sign where a cell is as wide as the wall's radius of curvature.
            pivots[slip] = np.maximum(pivots[slip], lengths[slip] / 4)
            self._factors /= pivots
        elif len(slip):
            self.by_vorticity = add_diagonal(scale_rows(self._factors, space.mass()), lengths)
        else:
            self.by_vorticity = space.mass()
        self.by_stream = scale_rows(self._factors, velocities.circulation)

    def _load(self, stream: Array, time: float) -> Array:
        return self.by_stream @ stream + self._factors * self._boundary.motion(time).circulation

    @cached_property
    def _solve(self) -> Solve:
        assert self.by_vorticity is not None
        count = self._space.count
        view = View(Triplets.selecting(np.arange(count), count), self._space.gather)
        matrix = Assembler([view], self._space.centers)([Term(view, view, self.by_vorticity)])
        return factorize(matrix)

    def __call__(self, stream: Array, time: float) -> Array:
        """Solve the equation."""
        load = self._load(stream, time)
        return load if self.by_vorticity is None or not load.any() else self._solve(load)

    def residual(self, stream: Array, vorticity: Array, time: float) -> Array:
        assert self.by_vorticity is not None
        return self._load(stream, time) - self.by_vorticity @ vorticity
