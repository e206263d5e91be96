"""The `fields` of a flow on tetrahedra, as hooks see them at the quadrature points of its cells."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from decflow.equations.flow import hooks
from decflow.equations.flow.state import FlowState
from decflow.spaces.hybrid.strain import CURL, SYMMETRIC, Strains
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.spaces.operators import CellMatrix
from decflow.support.typing import Array

TANGENTIAL = "tangential_velocity"
"""The name of that block of the state."""


class CellSampler(hooks.Sampler):
    """Its only sites are the `force_sites`. Derivatives stay in element blocks."""

    def __init__(self, velocities: HybridVelocities, strains: Strains) -> None:
        self._velocities = velocities
        self._strains = strains

    @cached_property
    def force_sites(self) -> hooks.Points:
        return hooks.quadrature_points(self._velocities.space, *self._velocities.force_points)

    def components(self, now: FlowState) -> Array:
        """Those of the velocity, in the cells and on their faces."""
        return self._velocities.components(now.stream, now.auxiliary[TANGENTIAL])

    def gradient(self, now: FlowState) -> Array:
        """The coefficients of the velocity's gradient, shape `(cells, N, 9)`."""
        return self._strains.gradient(self.components(now))

    def _at_points(self, coefficients: Array) -> Array:
        return self._velocities.polynomials_at_points @ coefficients

    def _strain(self, now: FlowState) -> tuple[Array, Array]:
        """The six strains at the points, and their length, the strain rate."""
        strains = self._at_points(self.gradient(now) @ SYMMETRIC.T)
        return strains, np.linalg.norm(strains, axis=-1)

    def fields(self, sites: Any, now: FlowState) -> hooks.Fields:
        def read(name: str) -> Array:
            if name == "velocity":
                return (
                    self._at_points(self._velocities.components.in_cells(now.stream))
                    .reshape(-1, 3)
                    .T
                )
            if name == "vorticity":
                return self._at_points(now.vorticity).reshape(-1, 3).T
            if name == "strain_rate":
                return self._strain(now)[1].ravel()
            return self._velocities.scalar_at_points @ now.in_fluid[name]

        return hooks.Fields(sites, (*hooks.OF_VELOCITY, *now.scalars), read)

    def _operators(
        self, name: str, component: int, sites: Any, now: FlowState
    ) -> Iterator[tuple[str, CellMatrix]]:
        velocities = self._velocities
        points = velocities.scalar_at_points.rows
        if name == "velocity":
            maps = map(velocities.components.inside_maps, velocities.components.chunks())
            blocks = self._at_points(np.concatenate([each[:, component::3] for each in maps]))
            yield "stream", CellMatrix(blocks, points, velocities.gather)
        elif name in hooks.OF_VELOCITY:
            weights = np.broadcast_to(CURL[component], (*points.nodes.shape, 9))
            if name == "strain_rate":
                strains, rate = self._strain(now)
                weights = (strains / np.where(rate > 0, rate, 1)[..., None]) @ SYMMETRIC
            blocks = velocities.contracted(weights, self._strains.gradient_matrices)
            by_stream, by_tangential = np.split(blocks, [velocities.reference.flux_size], axis=2)
            yield "stream", CellMatrix(by_stream, points, velocities.gather)
            yield TANGENTIAL, CellMatrix(by_tangential, points, velocities.tangential_gather)
        else:
            yield name, velocities.scalar_at_points

    def force_jacobians(
        self, method: Callable[[hooks.Fields], Array], now: FlowState
    ) -> Iterator[tuple[str, CellMatrix]]:
        velocities = self._velocities
        for name, slopes, operator in self.linearized(method, self.force_sites, now):
            per_unit = slopes.T.reshape(velocities.count, -1, 3)
            blocks = velocities.force_blocks(per_unit, operator.blocks)
            yield name, CellMatrix(blocks, velocities.gather, operator.columns)
