"""The linear 1-form that best fits a cochain around a triangle."""

from typing import NamedTuple

import numpy as np

from decflow.duals import DualMesh
from decflow.support.typing import Array


class LinearFits(NamedTuple):
    """Fits for some triangles, each to a patch of `m` edges."""

    on_sides: Array  # (cells, 3, m): the fitted form on the triangle's sides
    on_duals: Array  # (cells, 3, m): its star on the half dual edges
    stretch: Array  # the patch's long axis over its short one
    distortion: Array  # of the triangle within its patch: 1 if it is like the others
    noise: Array  # the trace of the inverse normal matrix


def _linear_forms(middles: Array, vectors: Array) -> Array:
    """(..., 6): the integrals of a basis of the linear 1-forms along straight segments."""
    (x, y), (u, v) = np.moveaxis(middles, -1, 0), np.moveaxis(vectors, -1, 0)
    return np.stack([u, v, u * x, u * y + v * x, v * y, v * x - u * y], axis=-1)


class LinearFitter:
    """Works in each triangle's own plane, about its barycenter."""

    def __init__(self, dual: DualMesh) -> None:
        self._mesh, geometry = dual.mesh, dual.mesh.geometry
        self._sides, self._duals = dual.cell_vectors(1)
        first = self._sides[:, 0] / np.linalg.norm(self._sides[:, 0], axis=1, keepdims=True)
        self._frames = np.stack([first, geometry.turned(first)], axis=-1)
        self._origins = geometry.corners.mean(axis=1, keepdims=True)
        corners = geometry.corners - self._origins
        self._side_middles = corners + self._sides / 2
        self._dual_middles = dual.half_edge_weights.mean(axis=2) @ corners

    def __call__(self, cells: Array, edges: Array) -> LinearFits:
        mesh, geometry, frames = self._mesh, self._mesh.geometry, self._frames[cells]
        middles = mesh.nearest_image(geometry.edge_middles[edges] - self._origins[cells]) @ frames
        vectors = geometry.edge_vectors[edges] @ frames

        # In coordinates where the patch is round, a stretched mesh is as easy as any other.
        spread = (middles.mT @ middles + vectors.mT @ vectors / 4) / edges.shape[1]
        rounding = np.linalg.inv(np.linalg.cholesky(spread)).mT
        middles, vectors, chart = middles @ rounding, vectors @ rounding, frames @ rounding
        shrinkage = rounding[:, 0, 0] * rounding[:, 1, 1]
        stretch = np.exp(np.arccosh(np.maximum(np.einsum("cii->c", spread) * shrinkage / 2, 1)))

        # Near and short edges count most. Any weights give exactness; these give stability.
        decay = np.interp(stretch, (4, 8), (2, 1))[:, None]
        weights = (1 + np.square(middles).sum(axis=-1)) ** -decay
        weights *= (np.square(vectors).sum(axis=-1) + 1e-6) ** -0.7
        design = _linear_forms(middles, vectors)
        weighted = design.mT * (weights / weights.sum(axis=1, keepdims=True))[:, None]
        normal = weighted @ design
        inverse = np.linalg.inv(normal + 1e-14 * np.eye(6))
        fit = (2 * np.eye(6) - inverse @ normal) @ inverse @ weighted  # undoes that shift

        sides, areas = self._sides[cells] @ chart, mesh.volumes(2)[cells] * shrinkage
        return LinearFits(
            _linear_forms(self._side_middles[cells] @ chart, sides) @ fit,
            _linear_forms(self._dual_middles[cells] @ chart, self._duals[cells] @ chart) @ fit,
            stretch,
            np.square(sides).sum(axis=(1, 2)) / (4 * np.sqrt(3) * areas),
            np.abs(np.einsum("cii->c", inverse)),
        )
