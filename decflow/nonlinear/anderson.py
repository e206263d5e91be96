"""Anderson acceleration of a fixed-point iteration. On a linear problem it is GMRES."""

import numpy as np
from scipy.linalg import lapack

from decflow.support.typing import Array

_DEPTH = 16  # past iterates that are combined
_REGULARIZATION = 1e-12  # of the normal equations, whose columns have unit length


class Anderson:
    """Keeps the changes of the corrected states and of their weighted corrections."""

    def __init__(self, size: int) -> None:
        self._state_changes, self._correction_changes = np.empty((2, _DEPTH, size))
        self._gram = np.empty((_DEPTH, _DEPTH))
        self._last: tuple[Array, Array] | None = None
        self._count = 0

    def next_state(self, corrected: Array, weighted: Array) -> Array:
        """`corrected`, less the combination of past changes that leaves the least correction."""
        last = self._last
        self._last = (corrected, weighted)
        if last is None:
            return corrected
        row = self._count % _DEPTH
        self._count += 1
        depth = min(self._count, _DEPTH)
        change = weighted - last[1]
        length = np.sqrt(change @ change) or 1.0
        self._state_changes[row] = (corrected - last[0]) / length
        self._correction_changes[row] = change / length

        known = self._correction_changes[:depth]
        gram = self._gram
        gram[row, :depth] = gram[:depth, row] = known @ known[row]
        gram[row, row] += _REGULARIZATION
        mixing = lapack.dgesv(gram[:depth, :depth], known @ weighted)[2]
        return corrected - mixing @ self._state_changes[:depth]
