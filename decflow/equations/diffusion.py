"""Diffusion of a scalar on the vertices, with its source and its boundary conditions."""

from typing import Any

import numpy as np

from decflow.equations.scalar_boundary import ScalarBoundary
from decflow.hodge import HodgeOperator
from decflow.spaces.data import diffusivity_in_cells, over_dual_cells
from decflow.support.timed import Timed
from decflow.support.typing import Array, Data, Matrix


def conduction(hodge: HodgeOperator, diffusivity: Array) -> Matrix:
    if len(diffusivity) == 1:
        return diffusivity[0] * hodge.laplacian()
    return hodge.laplacian(diffusivity)


class Diffusion:
    """`∇·(κ∇u) + source`, integrated over each dual cell, is `load(t) − matrix(t) @ u`."""

    def __init__(
        self,
        hodge: HodgeOperator,
        diffusivity: Data,
        source: Data,
        boundary: Any,
        keyword: str,
        *,
        may_vanish: bool,
    ) -> None:
        self._hodge = hodge
        self.boundary = ScalarBoundary(hodge.dual, boundary, keyword)
        self.diffusivity = Timed(
            lambda t: diffusivity_in_cells(hodge.mesh, diffusivity, t, zero=may_vanish), diffusivity
        )
        self.source = Timed(lambda t: over_dual_cells(hodge, source, "The source", t), source)
        self.matrix = Timed(self._matrix, self.diffusivity, self.boundary.exchange)
        self._of_unity = Timed(
            lambda t: self.boundary.exchange(t).sum(axis=1), self.boundary.exchange
        )
        self.varies = self.matrix.varies or self.source.varies or self.boundary.varies

    def _matrix(self, time: float) -> Matrix:
        matrix = conduction(self._hodge, self.diffusivity(time))
        exchange = self.boundary.exchange(time)
        return matrix + exchange if exchange.nnz else matrix

    def gain(self, values: Array, time: float) -> Array:
        """`load − matrix @ values`, with no round-off from the level of `values`."""
        level = values[0]
        return self.load(time) - level * self._of_unity(time) - self.matrix(time) @ (values - level)

    def load(self, time: float) -> Array:
        return self.source(time) + self.boundary.inflow(time)

    def anchored(self, time: float) -> Array:
        """Per vertex: whether a condition ties the level of `u` there."""
        return self.boundary.fixed | (np.abs(self.boundary.exchange(time).diagonal()) > 0)

    def flow_through(self, name: str, values: Array, reaction: Array, time: float) -> float:
        return self.boundary.flow_through(name, values, reaction, self.diffusivity(time), time)
