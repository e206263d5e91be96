"""The dominant eigenvalues of a linear operator, by a restarted block Arnoldi method.

A single Krylov sequence holds one vector of each eigenspace, so it misses the copies of a multiple
eigenvalue. A block of `count` starting vectors finds them all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decflow.support.typing import Array
from decflow.systems.norms import rough_vector

Operator = Callable[[Array], Array]

_DEPENDENT = 1e-13  # a unit vector that leaves less than this outside a basis lies in its span
_GUARD_VECTORS = 2  # beyond those wanted; they speed up the last of a cluster
_MAX_ITERATIONS = 400
_PATIENCE = 8  # iterations that do not halve the residual; it is then at the round-off in `A`
_DOMINATED = 3e-3
_STALLED_EXCESS = 1e4  # times the tolerance, which is accepted then


class Subspace:
    """An orthonormal `basis` and its `images` under an operator, one vector in each row."""

    def __init__(self, operator: Operator, size: int, capacity: int, dtype: type) -> None:
        self._operator = operator
        self._vectors: Array = np.empty((2, capacity, size), dtype)
        self._projected: Array = np.zeros((capacity, capacity), dtype)
        self.dimension = 0

    @property
    def basis(self) -> Array:
        return self._vectors[0, : self.dimension]

    @property
    def images(self) -> Array:
        return self._vectors[1, : self.dimension]

    def extend(self, vectors: Array) -> int:
        """Add what the rows of `vectors` have outside the basis. Returns how many were added."""
        if np.iscomplexobj(vectors) and np.isrealobj(self._vectors):
            vectors = _real_span(vectors)
        first = self.dimension
        for vector in vectors:
            vector = self._orthonormalized(vector)
            if vector is not None and self.dimension < len(self._projected):
                self._vectors[:, self.dimension] = vector, self._operator(vector)
                self.dimension += 1
        last = self.dimension
        self._projected[:last, first:last] = (self.basis @ self.images[first:].conj().T).conj()
        self._projected[first:last, :first] = self.basis[first:].conj() @ self.images[:first].T
        return last - first

    def _orthonormalized(self, vector: Array) -> Array | None:
        """Gram-Schmidt, twice. None if only round-off is left."""
        length = np.linalg.norm(vector)
        for least in (_DEPENDENT, 0.5):
            if not length > 0:
                return None
            vector = vector / length
            vector = vector - (self.basis @ vector.conj()).conj() @ self.basis
            length = np.linalg.norm(vector)
            if length < least:
                return None
        return vector / length

    def ritz_pairs(self) -> tuple[Array, Array]:
        """The Ritz values, the largest first, and in rows their vectors' coordinates."""
        values, columns = np.linalg.eig(self._projected[: self.dimension, : self.dimension])
        order = np.argsort(-np.abs(values), kind="stable")
        return values[order], columns.T[order]

    def residuals(self, values: Array, coordinates: Array) -> Array:
        """`A x − μ x` for these Ritz pairs."""
        return coordinates @ self.images - (values[:, None] * coordinates) @ self.basis

    def residual_norms(self, coordinates: Array) -> Array:
        """`‖A x − μ x‖` for all Ritz pairs of a single Krylov sequence.

        Only the last image has a part outside the basis.
        """
        outside = (
            self.images[-1] - self._projected[: self.dimension, self.dimension - 1] @ self.basis
        )
        return np.linalg.norm(outside) * np.abs(coordinates[:, -1])

    def restrict(self, coordinates: Array) -> None:
        """Keep only the span of the vectors with these coordinates (a thick restart)."""
        if np.isrealobj(self._vectors):
            coordinates = _real_span(coordinates)
        _, singular_values, rows = np.linalg.svd(coordinates, full_matrices=False)
        rows = rows[singular_values > _DEPENDENT * singular_values[0]]
        count = len(rows)
        projected = rows.conj() @ self._projected[: self.dimension, : self.dimension] @ rows.T
        self._vectors[:, :count] = rows @ self._vectors[:, : self.dimension]
        self._projected[:count, :count] = projected
        self.dimension = count


def _real_span(vectors: Array) -> Array:
    """Real rows that span the complex ones."""
    return np.concatenate([vectors.real, vectors.imag])


class Eigenpairs(NamedTuple):
    """Ritz pairs of an operator `A`."""

    values: Array  # those of largest modulus first
    vectors: Array  # in rows
    norm: float  # a lower bound of `‖A‖`; round-off in a value is relative to it
    converged: bool

    @property
    def is_dominated(self) -> bool:
        """Whether the first value is so large that its round-off may swamp the last."""
        return bool(abs(self.values[-1]) < _DOMINATED * abs(self.values[0]))


def dominant_eigenpairs(
    operator: Operator, size: int, count: int, dtype: type, tolerance: float
) -> Eigenpairs:
    """Up to `count` eigenvalues of largest modulus.

    A converged pair has `‖A x − μ x‖ ≤ tolerance · |μ|`, or as little as round-off in `A` allows.
    """
    width = min(count + _GUARD_VECTORS, size)
    capacity = min(max(12 * width, 60), size)
    space = Subspace(operator, size, capacity, dtype)
    space.extend(np.array([rough_vector(size, seed) for seed in range(width)]))
    worst: list[float] = []
    norm = 0.0
    while True:
        values, coordinates = space.ritz_pairs()
        norm = max(norm, abs(values[0]), np.linalg.norm(space.images, axis=1).max())
        residuals = space.residuals(values[:width], coordinates[:width])
        allowed = tolerance * np.abs(values[:width]) + _DEPENDENT * norm
        excess = np.linalg.norm(residuals, axis=1) / allowed
        worst.append(excess[:count].max())
        is_stalled = len(worst) > _PATIENCE and worst[-1] > worst[-_PATIENCE] / 2
        converged = bool(worst[-1] <= (_STALLED_EXCESS if is_stalled else 1))
        found = Eigenpairs(values[:count], coordinates[:count] @ space.basis, norm, converged)
        if converged or (is_stalled and found.is_dominated) or len(worst) == _MAX_ITERATIONS:
            return found
        if space.dimension + 2 * width > capacity < size:
            space.restrict(coordinates[: capacity // 3])
        if not space.extend(residuals[excess > 1]):
            return found._replace(converged=bool(worst[-1] <= _STALLED_EXCESS))
