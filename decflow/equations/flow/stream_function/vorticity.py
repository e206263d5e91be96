"""The vorticity `w` of a stream vector: `M w = K ψ + b`, with `b = ∮ φ u·t` on the boundary.

On a slip wall `u·t` is unknown. With the curvature `κ`, the slip length `ℓ` and the given traction
`τ`, the condition there is `w = (2κ − 1/ℓ) u·t + τ/ν`. With `L = ∮ φ` and `b = L u·t`, the row of
such a vertex becomes `L w = (1/ℓ − 2κ) (K ψ − M w) + ∮ φ τ/ν`.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.momentum import MomentumEquation
from decflow.errors import DecflowError
from decflow.linear import Solve, factorize
from decflow.spaces.operators import Operator, scale_rows
from decflow.support.arrays import block_diagonal, scatter
from decflow.support.triplets import Triplets
from decflow.support.typing import Array, Matrix
from decflow.systems.assembly import Assembler, Term, View


class Vorticity:
    """The equation `by_stream @ ψ + factors · b − Σ by_vorticity @ w = 0`.

    With a diagonal mass it is solved for `w`, and then `by_vorticity` is empty, for the identity.
    Otherwise `w` is an algebraic unknown, which keeps the system sparse. So it is too if the
    traction over the viscosity depends on the fields.
    """

    def __init__(self, momentum: MomentumEquation) -> None:
        velocities = momentum.velocities
        boundary = momentum.boundary
        self._slip = momentum.slip
        self._viscosity = momentum.viscosity
        self._space = space = velocities.space
        self._boundary = boundary
        self._factors = np.ones(space.count)
        mass = velocities.vorticity_mass
        is_slip = boundary.is_slip & ~boundary.is_axis
        self._slip_vertices = slip = np.unique(boundary.vertices[is_slip])
        on_walls = sparse.csr_array((space.count, space.count))
        if len(slip):
            # Where a slip wall ends, it counts as straight.
            is_inside = scatter(boundary.vertices, boundary.is_slip[:, None], space.count) == 2
            is_inside[velocities.axis_vertices] = True
            lengths = space.edge_rule().tested(is_slip[:, None])
            friction = space.edge_rule().tested(boundary.frictions[:, None])
            turning = is_inside * velocities.boundary_turning()
            self._factors[slip] = (friction - 2 * turning)[slip] / lengths[slip]
            on_walls = velocities.vorticity_boundary_mass(boundary.vorticity_rule, is_slip)

        self.by_vorticity: list[Operator] = []
        self._per_pivot = np.ones(space.count)
        follows_fields = self._slip.has_hooks or (
            self._slip.is_loaded and not self._viscosity.is_uniform
        )
        if space.has_diagonal_mass and not follows_fields:
            sizes = on_walls.diagonal()
            pivots = self._factors * mass.tocsr().diagonal() + sizes
            # The cap keeps the sign where a cell is as wide as the wall's radius of curvature.
            pivots[slip] = np.maximum(pivots[slip], sizes[slip] / 4)
            self._factors /= pivots
            self._per_pivot = 1 / pivots
        else:
            self.by_vorticity = [scale_rows(self._factors, mass), on_walls] if len(slip) else [mass]
        self.by_stream = scale_rows(self._factors, velocities.circulation)

    def _per_viscosity(self, now: FlowState) -> Array:
        viscosity = self._viscosity.at_vertices(now)
        if not np.all(np.broadcast_to(viscosity, self._space.count)[self._slip_vertices]):
            raise DecflowError(
                "A Slip with a stress or a surface tension needs a positive viscosity."
            )
        return self._per_pivot / np.where(viscosity, viscosity, 1)

    def _load(self, now: FlowState) -> Array:
        load = self.by_stream @ now.stream
        load += self._factors * self._boundary.motion(now.time).circulation
        if self._slip.is_loaded:
            load += self._per_viscosity(now) * (self._along @ self._slip.traction(now).ravel())
        return load

    @cached_property
    def _along(self) -> Matrix:
        """Takes a traction to `∮ φ τ·t`."""
        rule = self._boundary.vorticity_rule
        return rule.test_matrix @ block_diagonal(
            rule.tangents.reshape(-1, 1, rule.points.shape[-1])
        )

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Matrix]]:
        """The derivatives of the term of the traction."""
        if not self._slip.is_loaded:
            return
        factors = self._per_viscosity(now)
        for name, matrix in self._slip.jacobians(now):
            yield name, scale_rows(factors, self._along @ matrix)
        slopes = -(factors**2) * (self._along @ self._slip.traction(now).ravel())
        for name, matrix in self._viscosity.derivatives_at_vertices(now):
            yield name, scale_rows(slopes, matrix)

    @cached_property
    def _solve(self) -> Solve:
        count = self._space.count
        view = View(Triplets.selecting(np.arange(count), count), self._space.gather)
        terms = [Term(view, view, each) for each in self.by_vorticity]
        return factorize(Assembler([view], self._space.centers)(terms))

    def __call__(self, now: FlowState) -> Array:
        """Solve the equation."""
        load = self._load(now)
        return self._solve(load) if self.by_vorticity and load.any() else load

    def residual(self, now: FlowState) -> Array:
        return self._load(now) - sum(each @ now.vorticity for each in self.by_vorticity)
