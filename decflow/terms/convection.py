"""Advection in convective form, `−∫ φ v·∇s`, which keeps a uniform `s` under any velocity."""

import numpy as np

from decflow.spaces.operators import Operator
from decflow.spaces.points import CellRule
from decflow.support.typing import Array


class Convection:
    """`vectors` is `v` at the points of the `rule`.

    `s` is given at the nodes of each element, so that it may jump between two materials. The term
    is conservative if `v` is free of divergence.
    """

    def __init__(self, rule: CellRule, vectors: Array) -> None:
        self._rule = rule
        self._vectors = vectors

    def gain(self, local: Array) -> Array:
        """The term of each vertex's equation."""
        gradient = self._rule.gradient(local)
        return -self._rule.tested(np.einsum("mqd,mqd->mq", self._vectors, gradient))

    def by_field(self, slopes: Array | float = 1.0) -> Operator:
        """The derivative by a field `u` on the vertices, where `ds = slopes · du` at the nodes."""
        rule = self._rule
        blocks = rule.basis.T @ rule.along(rule.pulled_back(self._vectors))
        return rule.operator(-blocks * np.broadcast_to(slopes, rule.gather.nodes.shape)[:, None])
