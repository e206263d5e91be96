"""The edges around each triangle, to which a linear form is fitted."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.support.arrays import rows_matrix
from decflow.support.typing import Array, Matrix

_CREASE = np.cos(np.radians(50))  # a surface that folds by more between two triangles has a crease


def _within_regions(mesh: Complex) -> Matrix:
    """(cells, nodes): like `cell_vertices`, but a vertex is another node in each region."""
    cells = mesh.simplices(2)
    member = np.zeros((len(cells), len(mesh.regions)), dtype=bool)
    for column, part in enumerate(mesh.regions.values()):
        member[part, column] = True
    if member.all():
        return mesh.topology.cell_vertices
    material = np.unique(member, axis=0, return_inverse=True)[1].reshape(-1, 1)
    nodes = np.unique(cells + len(mesh.points) * material, return_inverse=True)[1]
    return rows_matrix(nodes.reshape(-1, 3), 1.0, nodes.max() + 1)


class Patches:
    """Ever wider patches. The first stop at regions' borders and at creases, where forms jump."""

    def __init__(self, mesh: Complex) -> None:
        self._mesh = mesh
        self._cell_edges = rows_matrix(mesh.topology.edges.of_cell, 1.0, len(mesh.simplices(1)))

    def widths(self) -> Iterator[tuple[Matrix, int, bool]]:
        """The arguments of `around`, narrowest first."""
        confined = _within_regions(self._mesh)
        anywhere = self._mesh.topology.cell_vertices
        yield from [(confined, 1, True), (confined, 2, True), (anywhere, 2, False)]

    def around(self, cells: Array, incidence: Matrix, rings: int, smooth: bool) -> Matrix:
        """(cells, edges): the edges of all triangles within some rings of each of `cells`.

        Triangles are neighbours if their rows of `incidence` share a column. A `smooth` patch stops
        at creases.
        """
        near = incidence[cells] @ incidence.T
        for _ in range(rings - 1):
            near = near @ incidence @ incidence.T
        if smooth and self._mesh.points.shape[1] == 3:
            near = near.tocoo()
            normals = self._mesh.geometry.normals
            near.data *= (normals[cells[near.row]] * normals[near.col]).sum(axis=1) > _CREASE
            near.eliminate_zeros()
        return sparse.csr_array(near @ self._cell_edges)
