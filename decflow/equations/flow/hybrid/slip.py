"""The traction of slip walls on tetrahedra. It works on the tangential velocity of their faces."""

import numpy as np

from decflow.boundary.faces import FaceBoundary
from decflow.equations.flow.extras import Terms
from decflow.equations.flow.hybrid.sampler import TANGENTIAL
from decflow.equations.flow.hybrid.viscosity import Viscosity
from decflow.equations.flow.slip import SlipLaw
from decflow.equations.flow.state import FlowState
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.support.arrays import scale_rows
from decflow.support.typing import Array


class SlipWalls:
    """`∮ (traction − (ν / ℓ) û)·v̂`. The Jacobian holds `ν` fixed."""

    def __init__(
        self,
        velocities: HybridVelocities,
        boundary: FaceBoundary,
        law: SlipLaw,
        viscosity: Viscosity,
    ) -> None:
        self._law = law
        self._viscosity = viscosity
        self._frictions = boundary.frictions[:, None]
        self._trace = boundary.tangential_matrix
        weights = np.repeat((boundary.rule.weights * boundary.is_slip[:, None]).ravel(), 3)
        self._tests = scale_rows(weights, self._trace).T.tocsr()
        self._tests.eliminate_zeros()

        # From a cell's quadrature points to those of its face, through its polynomials.
        self._cells = velocities.faces.cells[boundary.faces]
        sides = velocities.faces.sides[boundary.faces]
        rotations = velocities.to_reference.rotations[self._cells, sides]
        self._to_faces = boundary.polynomials @ rotations.mT @ velocities.reference.traces[sides]
        weights = 6 * velocities.space.quadrature.reference_weights
        self._fit = weights[:, None] * velocities.polynomials_at_points

    def _resistance(self, now: FlowState) -> Array:
        """`ν / ℓ`, for each row of the trace."""
        viscosity = self._viscosity.at_points(now)
        if viscosity.size > 1:
            fitted = self._to_faces @ (viscosity[self._cells] @ self._fit)[..., None]
            viscosity = np.maximum(fitted[..., 0], 0)
        return np.repeat(np.broadcast_to(viscosity * self._frictions, self._to_faces.shape[:2]), 3)

    def load(self, now: FlowState) -> Array:
        traction = -self._resistance(now) * (self._trace @ now.auxiliary[TANGENTIAL])
        if self._law.is_loaded:
            traction += self._law.traction(now).ravel()
        return self._tests @ traction

    def jacobians(self, now: FlowState) -> Terms:
        yield (
            TANGENTIAL,
            TANGENTIAL,
            -(self._tests @ scale_rows(self._resistance(now), self._trace)),
        )
        for name, matrix in self._law.jacobians(now):
            yield TANGENTIAL, name, self._tests @ matrix
