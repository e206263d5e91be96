"""The pressure, from the differences of the total pressure along the dual edges."""

from functools import cached_property

import numpy as np
from scipy import sparse

from decflow.complexes.geometry import CORNER_ANGLE
from decflow.complexes.homology import TreeIntegral
from decflow.duals import DualMesh
from decflow.fields.cells import corner_matrix, vertex_mean
from decflow.support.arrays import batches, first_of_each, scatter
from decflow.support.typing import Array, Matrix

_RANK_TOLERANCE = 1e-4  # a plane gets no slope in a direction that its points span less than this
_LEAST_FRACTION = 1e-9  # of an edge; it keeps the weight finite for a center at a vertex


class DualEdgePressure:
    """The momentum residual on the dual edges is exactly a gradient, and this integrates it."""

    def __init__(self, dual: DualMesh) -> None:
        self._dual = dual
        self._mesh = mesh = dual.mesh
        topology = mesh.topology
        roots = first_of_each(topology.component[topology.cells[:, 0]])
        self._integral = TreeIntegral(topology.facet_cells, len(topology.cells), roots)
        is_convex_corner = topology.on_boundary & (mesh.geometry.angle_defects >= CORNER_ANGLE)
        self._in_corner = is_convex_corner[topology.cells].any(axis=1)

    @cached_property
    def _to_vertices(self) -> Matrix:
        return vertex_mean(self._mesh) @ corner_matrix(self._mesh, self._dual.centers(2))

    @cached_property
    def _corner_stencils(self) -> list[tuple[Array, Array, Array]]:
        """Cells in convex corners, the cells nearby, and the weights of a plane through those.

        The vorticity at a corner has an error that no refinement removes, and passes it on to
        the pressure in these cells.
        """
        corners = np.flatnonzero(self._in_corner)
        touching = self._mesh.topology.cell_vertices
        nearby = sparse.csr_array(touching[corners] @ touching.T @ touching @ touching.T)
        nearby.data[self._in_corner[nearby.indices]] = 0
        nearby.eliminate_zeros()
        centers = self._dual.centers(2)
        stencils = []
        for rows, patch in batches(nearby):
            if patch.shape[1] >= 4:
                offsets = self._mesh.nearest_image(centers[patch] - centers[corners[rows], None])
                middle = offsets.mean(axis=1, keepdims=True)
                weights = 1 / patch.shape[1] - middle @ np.linalg.pinv(
                    offsets - middle, _RANK_TOLERANCE
                )
                stencils.append((corners[rows], patch, weights[:, 0]))
        return stencils

    def _extrapolated_into_corners(self, values: Array) -> Array:
        result = values.copy()
        for corners, patch, weights in self._corner_stencils:
            result[corners] = (weights * values[patch]).sum(axis=1)
        return result

    def __call__(
        self, gradient: Array, velocity: Array, kinetic_energy: Array
    ) -> tuple[Array, Array]:
        """As `VelocitySpace.pressure`, from the total pressure's `gradient` on the dual edges."""
        mesh = self._mesh
        topology = mesh.topology
        edges = mesh.boundary_facets
        in_cells = self._integral(-topology.first_signs * gradient)
        on_edges = in_cells[topology.facet_cells[edges, 0]] - (topology.outward * gradient)[edges]
        static = self._to_vertices @ self._extrapolated_into_corners(in_cells)
        static -= np.square(velocity).sum(axis=1) / 2

        # Along a smooth boundary, interpolate between the centers of its edges instead.
        is_smooth = topology.on_boundary & (np.abs(mesh.geometry.angle_defects) < CORNER_ANGLE)
        is_smooth[topology.cells[self._in_corner]] = False
        ends = mesh.simplices(1)[edges]
        fractions = np.maximum(self._dual.weights(1)[edges, ::-1], _LEAST_FRACTION)
        weights = 1 / (fractions * mesh.volumes(1)[edges, None])
        sums = scatter(ends, weights * (on_edges - kinetic_energy)[:, None], len(static))
        static[is_smooth] = sums[is_smooth] / scatter(ends, weights, len(static))[is_smooth]
        return static, on_edges
