"""The sparse operators of a flow, all built from one Hodge star."""

from functools import cached_property

import numpy as np
from scipy import sparse

from decflow.duals import BarycentricDual
from decflow.hodge import HodgeOperator, assembly
from decflow.support.arrays import diagonal, rows_matrix
from decflow.support.typing import Array, Matrix


class FlowOperators:
    """They act on a state `(ψ, α)`, whose flux to the right of each edge is `flux @ state`."""

    def __init__(self, hodge: HodgeOperator, loops: Matrix, advection: str) -> None:
        self._hodge, self._mesh, self._advection = hodge, hodge.mesh, advection
        d0, laplacian = self._mesh.topology.d(0), hodge.shared_laplacian
        self.flux, self.curl = d0, self._mesh.topology.vertex_edges
        self.mass = self.circulation = self.viscous = laplacian
        if loops.shape[1]:
            star = self.star
            self.flux = sparse.hstack([d0, loops], format="csr")
            self.curl = self.flux.T.tocsr()
            self.viscous = sparse.vstack([laplacian, loops.T @ star @ d0], format="csr")
            self.mass = sparse.hstack([self.viscous, self.curl @ (star @ loops)], format="csr")
            self.circulation = self.mass[: d0.shape[1]]
        self.mean = rows_matrix(self._mesh.simplices(1), 0.5, d0.shape[1])

    def mean_within(self, outlet: Array) -> Matrix:
        """`mean`, but an edge that leads to one of the `outlet` vertices takes its other end.

        An outlet straightens the flow in a thin sheet of vorticity. A mean would carry that sheet
        upstream as ripples.
        """
        if outlet.size == 0:
            return self.mean
        edges = self._mesh.simplices(1)
        inside = 1.0 - np.isin(edges, outlet)
        return rows_matrix(edges, (1 + inside - inside[:, ::-1]) / 2, self.mean.shape[1])

    @cached_property
    def carrier(self) -> Matrix:
        """The state's velocity on each edge, which carries the mean of the edge's two ends.

        For `"flux"` that is the flux through the dual edge, the difference of ψ between its ends.
        For `"wedge"` it is the velocity along the primal edge, averaged over its triangles.
        """
        hodge, mesh = self._hodge, self._mesh
        if self._advection == "flux":
            center, k = hodge.dual.weights(2), np.arange(3)
            blocks = np.zeros((len(center), 3, 3))
            blocks[:, k, k] = center[:, (k + 1) % 3] - hodge.dual.side_fractions
            blocks[:, k, (k + 2) % 3] = -center[:, (k + 2) % 3]
        else:
            sides, whitney = BarycentricDual(mesh).cell_vectors(1)
            edges = mesh.topology.edges.of_cell
            beside = np.bincount(edges.ravel(), np.repeat(mesh.volumes(2), 3))[edges]
            blocks = -(sides @ mesh.geometry.turned(whitney).mT) / beside[..., None]
        carrier = assembly.gather(mesh, 1) @ (assembly.spread(mesh, 1, blocks) @ self.flux)
        carrier.data[np.abs(carrier.data) < 1e-14] = 0
        carrier.eliminate_zeros()
        return carrier

    @cached_property
    def star(self) -> Matrix:
        return self._hodge.matrix(1)

    @cached_property
    def crossing(self) -> Matrix:
        """Takes what the edges carry to its flux through the dual edges."""
        if self._advection == "wedge":
            return self.star
        return diagonal(np.ones(self.flux.shape[0]))

    @cached_property
    def transport(self) -> Matrix:
        """Takes what the edges carry to what each dual cell gains."""
        return self.curl @ self.crossing if self._advection == "wedge" else self.curl

    @cached_property
    def curvature(self) -> Matrix | None:
        """`2 K ⋆u`: the part of the viscous stress that the Gaussian curvature `K` adds."""
        mesh = self._mesh
        if mesh.points.shape[1] == 2:
            return None
        cells, inside = mesh.simplices(2), ~mesh.topology.on_boundary
        gaussian = inside * mesh.geometry.angle_defects / mesh.geometry.vertex_volumes
        in_cells = gaussian[cells].sum(axis=1) / np.maximum(inside[cells].sum(axis=1), 1)
        return self._hodge.matrix(1, 2 * in_cells) @ self.flux

    def velocity_in_cells(self, state: Array) -> Array:
        """(cells, dim): ψ's gradient in each triangle, turned clockwise."""
        edges, geometry = self._mesh.topology.edges, self._mesh.geometry
        rises = edges.signs * (self.flux @ state)[edges.of_cell]
        gradient = (
            rises[:, [0]] * geometry.gradients[:, 1] - rises[:, [2]] * geometry.gradients[:, 2]
        )
        return -geometry.turned(gradient)
