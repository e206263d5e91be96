"""The vorticity `w` of a stream vector: `M w = K ψ + b`, with `b = ∮ φ u·t` on the boundary.

On a slip wall `u·t` is unknown, and zero shear stress means `w = 2 κ u·t`, for the curvature `κ`.
With `L = ∮ φ` and `b = L u·t`, the row of such a vertex becomes `L w = −2 κ (K ψ − M w)`.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from decflow.boundary.flow import FlowBoundary
from decflow.linear import Solve, factorize
from decflow.spaces import VelocitySpace
from decflow.spaces.operators import Operator, scale_rows
from decflow.support.arrays import scatter
from decflow.support.triplets import Triplets
from decflow.support.typing import Array
from decflow.systems.assembly import Assembler, Term, View


class Vorticity:
    """The equation `by_stream @ ψ + factors · b − Σ by_vorticity @ w = 0`.

    With a diagonal mass it is solved for `w`, and then `by_vorticity` is empty, for the identity.
    Otherwise `w` is an algebraic unknown, which keeps the system sparse.
    """

    def __init__(self, velocities: VelocitySpace, boundary: FlowBoundary) -> None:
        self._space = space = velocities.space
        self._boundary = boundary
        self._factors = np.ones(space.count)
        mass = velocities.vorticity_mass
        is_slip = boundary.is_slip & ~boundary.is_axis
        slip = np.unique(boundary.vertices[is_slip])
        on_walls = sparse.csr_array((space.count, space.count))
        if len(slip):
            # Where a slip wall ends, it counts as straight.
            is_inside = scatter(boundary.vertices, boundary.is_slip[:, None], space.count) == 2
            is_inside[velocities.axis_vertices] = True
            lengths = space.edge_rule().tested(is_slip[:, None])
            turning = is_inside * velocities.boundary_turning()
            self._factors[slip] = -2 * turning[slip] / lengths[slip]
            on_walls = velocities.vorticity_boundary_mass(boundary.vorticity_rule, is_slip)

        self.by_vorticity: list[Operator] = []
        if space.has_diagonal_mass:
            sizes = on_walls.diagonal()
            pivots = self._factors * mass.tocsr().diagonal() + sizes
            # The cap keeps the sign where a cell is as wide as the wall's radius of curvature.
            pivots[slip] = np.maximum(pivots[slip], sizes[slip] / 4)
            self._factors /= pivots
        else:
            self.by_vorticity = [scale_rows(self._factors, mass), on_walls] if len(slip) else [mass]
        self.by_stream = scale_rows(self._factors, velocities.circulation)

    def _load(self, stream: Array, time: float) -> Array:
        return self.by_stream @ stream + self._factors * self._boundary.motion(time).circulation

    @cached_property
    def _solve(self) -> Solve:
        count = self._space.count
        view = View(Triplets.selecting(np.arange(count), count), self._space.gather)
        terms = [Term(view, view, each) for each in self.by_vorticity]
        return factorize(Assembler([view], self._space.centers)(terms))

    def __call__(self, stream: Array, time: float) -> Array:
        """Solve the equation."""
        load = self._load(stream, time)
        return self._solve(load) if self.by_vorticity and load.any() else load

    def residual(self, stream: Array, vorticity: Array, time: float) -> Array:
        return self._load(stream, time) - sum(each @ vorticity for each in self.by_vorticity)
