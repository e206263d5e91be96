"""A mesh cut open along interior facets, so that a field can jump across them."""

from typing import NamedTuple

import numpy as np

from decflow.complexes.complex import Complex
from decflow.complexes.periodicity import reglued
from decflow.complexes.projection import indices_of
from decflow.complexes.topology import LOCAL, Topology
from decflow.errors import BoundaryError
from decflow.support.arrays import components, first_of_each, place
from decflow.support.typing import Array


class Cut(NamedTuple):
    """A mesh that was cut open.

    Parameters
    ----------
    mesh : Complex
        The same cells, with their corners in the same order, and the same names, shapes and
        periodicity. A name of cut facets has both sides.
    vertices : array of int
        For each of its vertices, the one that it was.
    facets : array of int
        For each of its facets, the one that it was.
    pairs : array of int, shape (m, 2)
        The two facets that each cut one became, in the order in which those were given.
    """

    mesh: Complex
    vertices: Array
    facets: Array
    pairs: Array


def _separated(topology: Topology, is_cut: Array) -> tuple[Array, Array]:
    """The cells, with a vertex for each set that is still joined at it; and the old vertices."""
    cells = topology.cells
    n = topology.dimension
    owners, sides = np.divmod(topology.facet_slots[~is_cut], n + 1)
    corners = LOCAL[n, n - 1][sides]
    corners = np.take_along_axis(corners, cells[owners[..., None], corners].argsort(), axis=-1)
    links = (owners[..., None] * (n + 1) + corners).mT.reshape(-1, 2)
    fans = components(links, cells.size)
    old = cells.ravel()[first_of_each(fans)]
    is_copy = np.ones(len(old), dtype=bool)
    is_copy[first_of_each(old)] = False
    is_copy &= np.isin(old, topology.facets.simplices[is_cut])
    new = np.where(is_copy, topology.vertex_count + np.cumsum(is_copy) - 1, old)
    return new[fans].reshape(cells.shape), np.append(np.arange(topology.vertex_count), old[is_copy])


def _origins(whole: Topology, cut: Topology, k: int) -> Array:
    """For each k-simplex of the cut mesh, the one that it was."""
    origins = np.arange(len(cut.simplices(k)))
    if k < cut.dimension:
        origins[cut.incidence(k).of_cell] = whole.incidence(k).of_cell
    return origins


def cut_open(mesh: Complex, facets: Array) -> Cut:
    """Give each side of some interior facets its own vertices.

    Where the cut ends inside the mesh, the two sides keep the vertices of its rim in common. The
    mesh must not be subdivided: of a `HighOrderHodge`, cut the `base_mesh`.
    """
    n = mesh.dimension
    _refuse(mesh, facets[mesh.topology.cells_per_facet[facets] == 1], "lies on the boundary")
    whole = mesh.unglued
    is_cut = np.zeros(len(mesh.topology.facets.simplices), dtype=bool)
    is_cut[facets] = True
    cells, vertices = _separated(
        whole.topology, is_cut[mesh.gluing.facets] if mesh.gluing else is_cut
    )
    apart = whole._with_cells(whole.points[vertices], cells)
    origins = {k: _origins(whole.topology, apart.topology, k) for k in (1, 2)}

    def copies(simplices: Array) -> tuple[Array, Array]:
        k = simplices.shape[1] - 1
        rows = np.full(len(whole.simplices(k)), -1)
        rows[indices_of(whole, simplices)] = np.arange(len(simplices))
        kept = np.flatnonzero(rows[origins[k]] >= 0)
        return apart.simplices(k)[kept], rows[origins[k][kept]]

    boundaries = {
        name: np.flatnonzero(np.isin(origins[n - 1], part))
        for name, part in whole.boundaries.with_unlisted().items()
    }
    shapes = whole.shapes._replace(curves=mesh.true_curves(), is_complete=True).split(copies)
    apart = apart._with(_boundaries=whole.boundaries.replaced(boundaries), shapes=shapes)
    cut = reglued(mesh, apart)

    pairs = cut.topology.facets.of_cell.ravel()[mesh.topology.facet_slots[facets]]
    _refuse(mesh, facets[pairs[:, 0] == pairs[:, 1]], "has all its corners on the rim of the cut")
    old_vertices = np.empty(len(cut.points), dtype=np.intp)
    old_vertices[cut.topology.cells] = mesh.topology.cells
    return Cut(cut, old_vertices, _origins(mesh.topology, cut.topology, n - 1), pairs)


def _refuse(mesh: Complex, facets: Array, reason: str) -> None:
    if len(facets):
        middle = mesh.geometry.simplex_corners(mesh.dimension - 1, facets[:1])[0].mean(axis=0)
        raise BoundaryError(
            f"The mesh cannot be cut open near {place(middle)}: the facet there {reason}. Name "
            "only interior facets, and refine the mesh if that name is a single facet wide."
        )
