"""Polynomial edges and triangles in space, such as the nodes of a high-order mesh file define."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from decflow.elements.simplex import compositions, row_indices
from decflow.support.typing import Array

_NEWTON_STEPS = 30  # at most; about six reach round-off
_CONVERGED = 1e-13  # the last step, in barycentric coordinates
_MARGIN = 0.25  # how far an iterate may leave the simplex; farther out the polynomial can fold
_BATCH = 2**14  # points at a time, which keeps the table of basis functions in the cache


@cache
def lattice(k: int, order: int) -> Array:
    """(count, k + 1): the multi-indices `α` with `|α| = order`."""
    return compositions(k + 1, order)


def bernstein_basis(order: int, barycentric: Array) -> Array:
    """`order!/α! λ^α` for each `α` of `lattice`, at `(..., k + 1)` points; shape `(..., count)`."""
    indices = lattice(barycentric.shape[-1] - 1, order)
    powers = np.ones((order + 1, *barycentric.T.shape))
    for exponent in range(1, order + 1):
        powers[exponent] = powers[exponent - 1] * barycentric.T / exponent
    values = math.factorial(order) * powers[indices[:, 0], 0]
    for corner in range(1, indices.shape[1]):
        values *= powers[indices[:, corner], corner]
    return values.T


@cache
def _raised(k: int, order: int) -> Array:
    """(k + 1, count): the place of `α + eᵢ` in `lattice(k, order)`, for `|α| = order − 1`."""
    raised = lattice(k, order - 1) + np.eye(k + 1, dtype=int)[:, None]
    return row_indices(lattice(k, order), raised)


class Patches(NamedTuple):
    """Curved k-simplices, each `origin + Σ c_α B_α(λ)`, and the edges or triangles on them.

    Parameters
    ----------
    simplices : array of int, shape (m, k + 1)
        The vertices of edges or triangles of the mesh.
    owners : array of int, shape (m,)
        The patch that each lies on. A refinement changes only these first two.
    order : int
        The degree of the polynomials.
    origins : array, shape (patches, 1, dim)
        The first corner of each patch.
    coefficients : array, shape (patches, count, dim)
        The `c_α`, in the order of `lattice`.
    uncertainty : float
        The relative error to expect in a result, if the patches approximate a smooth shape.
    """

    simplices: Array
    owners: Array
    order: int
    origins: Array
    coefficients: Array
    uncertainty: float = 0.0

    @classmethod
    def through(cls, simplices: Array, order: int, nodes: Array) -> "Patches":
        """Those that pass through `(m, count, dim)` nodes, at evenly spaced `lattice` points."""
        barycentric = lattice(simplices.shape[1] - 1, order) / order
        origins = nodes[:, [barycentric[:, 0].argmax()]]
        coefficients = np.linalg.inv(bernstein_basis(order, barycentric)) @ (nodes - origins)
        return cls(simplices, np.arange(len(simplices)), order, origins, coefficients)

    def split(self, split: Callable[[Array], tuple[Array, Array]]) -> "Patches":
        """With each simplex replaced by the children that `split` gives, with their parents."""
        children, parents = split(self.simplices)
        return self._replace(simplices=children, owners=self.owners[parents])

    def restricted(self, chosen: Array) -> "Patches":
        """With only some of the simplices."""
        return self._replace(simplices=self.simplices[chosen], owners=self.owners[chosen])

    def evaluate(self, owners: Array, barycentric: Array) -> tuple[Array, Array]:
        """At `(m, q, k + 1)` coordinates: `x − origin`, and `∂x/∂λⱼ` of shape `(m, q, k, dim)`."""
        # The last step of de Casteljau's algorithm gives both.
        raised = _raised(self.simplices.shape[1] - 1, self.order)
        basis = np.ascontiguousarray(bernstein_basis(self.order - 1, barycentric))
        control = (basis[:, None] @ self.coefficients[owners][:, raised]).swapaxes(1, 2)
        offsets = (barycentric[..., None] * control).sum(axis=2)
        return offsets, self.order * (control[:, :, 1:] - control[:, :, :1])

    def nearest(self, owners: Array, points: Array) -> Array:
        """Move each row of `(m, q, dim)` points to the nearest points of its own patch."""
        moved = np.empty(points.shape)
        size = max(_BATCH // points.shape[1], 1)
        for start in range(0, len(owners), size):
            rows = slice(start, start + size)
            origins = self.origins[owners[rows]]
            moved[rows] = origins + self._nearest_offsets(owners[rows], points[rows] - origins)
        return moved

    def _nearest_offsets(self, owners: Array, targets: Array) -> Array:
        """The Gauss–Newton method, from the coordinates in the flat simplex."""
        indices = lattice(self.simplices.shape[1] - 1, self.order)
        spans = self.coefficients[owners][:, indices.argmax(axis=0)[1:]]
        local = _least_squares(spans[:, None], targets)
        for _ in range(_NEWTON_STEPS):
            barycentric = np.dstack([1 - local.sum(axis=-1), local])
            offsets, tangents = self.evaluate(owners, barycentric)
            improved = local + _least_squares(tangents, targets - offsets)
            improved = np.clip(improved, -_MARGIN, 1 + _MARGIN)
            if np.abs(improved - local).max() < _CONVERGED:
                break
            local = improved
        return offsets


def _least_squares(spans: Array, vectors: Array) -> Array:
    """The combinations of one or two `(..., k, dim)` spans that come nearest to vectors."""
    dots = np.einsum("...kd,...d->...k", spans, vectors)
    squares = np.einsum("...kd,...kd->...k", spans, spans)
    if spans.shape[-2] == 1:
        return dots / squares
    mixed = np.einsum("...d,...d->...", spans[..., 0, :], spans[..., 1, :])[..., None]
    determinants = squares.prod(axis=-1, keepdims=True) - mixed**2
    return (squares[..., ::-1] * dots - mixed * dots[..., ::-1]) / determinants


def heights(corners: Array, nodes: Array) -> Array:
    """How far `(m, q, dim)` nodes are, at most, from the line or plane of their flat simplex."""
    spans = corners[:, 1:] - corners[:, :1]
    offsets = nodes - corners[:, :1]
    across = offsets - _least_squares(spans[:, None], offsets) @ spans
    return np.linalg.norm(across, axis=-1).max(axis=1)
