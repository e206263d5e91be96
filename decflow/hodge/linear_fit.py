"""The linear 1-form that best fits a cochain around a triangle."""

from typing import NamedTuple

import numpy as np

from decflow.duals import DualMesh, pieces_of
from decflow.support.typing import Array

# An edge at distance r and of length l has the weight (1 + r²)^−decay · l^−1.4. Any weights give
# exactness. These were chosen for stability on distorted and stretched meshes.
_STRETCH = (4, 8)  # between these aspect ratios of a patch,
_DECAY = (2, 1)  # the exponent falls between these values
_LENGTH_EXPONENT = -0.7  # of the squared length
_SHORTEST = 1e-6  # added to the squared length
_TIKHONOV = 1e-14  # keeps the normal matrix of a degenerate patch invertible


class LinearFits(NamedTuple):
    """Fits for some triangles, each to a patch of `m` edges."""

    on_sides: Array  # (cells, 3, m): the fitted form on the triangle's sides
    on_duals: Array  # (cells, 3, m): its star on the half dual edges
    stretch: Array  # the patch's long axis over its short one
    distortion: Array  # of the triangle within its patch: 1 if it is like the others
    variance: Array  # the trace of the inverse normal matrix


def _linear_forms(middles: Array, vectors: Array) -> Array:
    """(..., 6): the integrals of a basis of the linear 1-forms along straight segments."""
    x, y = np.moveaxis(middles, -1, 0)
    u, v = np.moveaxis(vectors, -1, 0)
    return np.stack([u, v, u * x, u * y + v * x, v * y, v * x - u * y], axis=-1)


class LinearFitter:
    """Weighted least-squares fits, made in each triangle's own plane about its barycenter."""

    def __init__(self, dual: DualMesh) -> None:
        self._mesh = dual.mesh
        geometry = dual.mesh.geometry
        self._sides, self._duals = pieces_of(dual).cell_vectors(1)
        first = self._sides[:, 0] / np.linalg.norm(self._sides[:, 0], axis=1, keepdims=True)
        self._frames = np.stack([first, geometry.turned(first)], axis=-1)
        self._origins = geometry.corners.mean(axis=1, keepdims=True)
        corners = geometry.corners - self._origins
        self._side_middles = corners + self._sides / 2
        self._dual_middles = pieces_of(dual).half_edge_weights.mean(axis=2) @ corners

    def __call__(self, cells: Array, edges: Array) -> LinearFits:
        """Fit a linear form around each of some triangles.

        `edges`, shape `(count, m)`, are those of their patches.
        """
        mesh = self._mesh
        geometry = self._mesh.geometry
        frames = self._frames[cells]
        middles = mesh.nearest_image(geometry.edge_middles[edges] - self._origins[cells]) @ frames
        vectors = geometry.edge_vectors[edges] @ frames

        # Change to coordinates in which the patch's second moments are the identity.
        moments = (middles.mT @ middles + vectors.mT @ vectors / 4) / edges.shape[1]
        whitening = np.linalg.inv(np.linalg.cholesky(moments)).mT
        middles = middles @ whitening
        vectors = vectors @ whitening
        chart = frames @ whitening
        determinant = whitening[:, 0, 0] * whitening[:, 1, 1]
        stretch = np.exp(np.arccosh(np.maximum(np.einsum("cii->c", moments) * determinant / 2, 1)))

        # Near and short edges count most. Any weights give exactness; these give stability.
        decay = np.interp(stretch, _STRETCH, _DECAY)[:, None]
        weights = (1 + np.square(middles).sum(axis=-1)) ** -decay
        weights *= (np.square(vectors).sum(axis=-1) + _SHORTEST) ** _LENGTH_EXPONENT
        design = _linear_forms(middles, vectors)
        weighted = design.mT * (weights / weights.sum(axis=1, keepdims=True))[:, None]
        normal = weighted @ design
        inverse = np.linalg.inv(normal + _TIKHONOV * np.eye(6))
        # One Newton–Schulz step removes the effect of the regularization.
        fit = (2 * np.eye(6) - inverse @ normal) @ inverse @ weighted

        sides = self._sides[cells] @ chart
        areas = mesh.volumes(2)[cells] * determinant
        return LinearFits(
            _linear_forms(self._side_middles[cells] @ chart, sides) @ fit,
            _linear_forms(self._dual_middles[cells] @ chart, self._duals[cells] @ chart) @ fit,
            stretch,
            np.square(sides).sum(axis=(1, 2)) / (4 * np.sqrt(3) * areas),
            np.abs(np.einsum("cii->c", inverse)),
        )
