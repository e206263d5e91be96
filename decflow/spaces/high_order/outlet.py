"""Upwinding of the vortex sheet on an open boundary.

The tangential velocity `g` is imposed weakly, so the vorticity holds a sheet of strength `g − uₜ`.
Where fluid leaves, advecting that sheet takes data from downwind. A disturbance `u'` then gains
the energy `½ ∮ uₙ (u'ₜ² − u'ₙ²)`, and grows unless the elements resolve the viscous length
`ν / uₙ`. The term `−∮ max(uₙ, 0) (uₜ − g) vₜ` turns that gain into `−½ ∮ uₙ |u'|²`. It vanishes on
the exact solution, so the order of accuracy is kept.
"""

import numpy as np

from decflow.spaces.operators import CellMatrix, Gather, Operator
from decflow.spaces.rules import EdgeRule
from decflow.spaces.velocities import OutletUpwinding
from decflow.support.typing import Array


class PolynomialOutlet(OutletUpwinding):
    """The term on the edges `rows` of the boundary's `rule`, which lie in the elements `owners`.

    `velocities` are those of the basis functions at the points, shape `(rows, q, n, dim)`.
    """

    def __init__(
        self,
        streams: Gather,
        rule: EdgeRule,
        rows: Array,
        owners: Array,
        velocities: Array,
        in_blocks: bool = True,
    ) -> None:
        self._streams = streams
        self._in_blocks = in_blocks
        self._weights = rule.weights[rows]
        self._elements = owners
        self._local = streams.part(owners)
        self._normal = (velocities @ rule.normals[rows, ..., None])[..., 0]
        self._tangential = (velocities @ rule.tangents[rows, ..., None])[..., 0]

    def _speeds(self, stream: Array, given: Array) -> tuple[Array, Array]:
        """`max(uₙ, 0)` and `uₜ − g`."""
        local = self._local(stream)
        leaving = np.maximum(np.einsum("fqn,fn->fq", self._normal, local), 0)
        return leaving, np.einsum("fqn,fn->fq", self._tangential, local) - given

    def load(self, stream: Array, given: Array) -> Array:
        leaving, slip = self._speeds(stream, given)
        return self._local.scatter((-self._weights * leaving * slip)[:, None] @ self._tangential)

    def jacobian(self, stream: Array, given: Array) -> Operator:
        leaving, slip = self._speeds(stream, given)
        slopes = leaving[..., None] * self._tangential
        slopes += (slip * (leaving > 0))[..., None] * self._normal
        on_edges = self._tangential.mT @ (self._weights[..., None] * slopes)
        if not self._in_blocks:
            return CellMatrix(-on_edges, self._local, self._local).tocsr()
        blocks = np.zeros((len(self._streams.nodes), *on_edges.shape[1:]))
        np.subtract.at(blocks, self._elements, on_edges)
        return CellMatrix(blocks, self._streams, self._streams)
