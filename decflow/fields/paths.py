"""Putting the edges of a named boundary in order."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from decflow.complexes import Complex
from decflow.complexes.elements import elements_of
from decflow.errors import BoundaryError
from decflow.fields.profile import Profile
from decflow.support.arrays import components, graph
from decflow.support.typing import Array

_ARC_POINTS = 4  # Gauss points for the length of a curved edge of a subdivided mesh


class Path(NamedTuple):
    """Edges in order, as one or more chains. A closed chain ends with its first point."""

    points: Array  # (n, dim), with periodic sides apart
    vertices: Array  # (n,): the vertex of `mesh.unglued` at each point
    edges: Array  # (m,): indices into `mesh.simplices(1)`
    tails: Array  # (m,): each edge runs from `points[tail]` to `points[tail + 1]`
    cells: Array  # (m,): a cell of each edge; on the boundary, the one on its left
    corners: Array  # (m, 2): the edge's corners in that cell, counter-clockwise
    lengths: Array  # (m,): along the curve, where the mesh has curved elements

    def profile(self, values: Array, name: str) -> Profile:
        """The profile with these values at the points."""
        steps = np.zeros(len(self.points))
        steps[self.tails + 1] = self.lengths
        breaks = np.flatnonzero(steps == 0)[1:]
        return Profile(self.points, values, name=name, distance=np.cumsum(steps), breaks=breaks)


def trace(mesh: Complex, edges: Array, name: str, support: Array | None = None) -> Path:
    """Order `edges`, which are those of the boundary `name`, with the domain on their left.

    The domain is the cells of `support`, by default all, and edges that do not touch it are left
    out. A curve inside it starts at its end of least x, then y; a closed one runs
    counter-clockwise. A loop starts at its point of least x, then y, and chains follow each other
    in that order of their starts.
    """
    if mesh.dimension != 2:
        raise BoundaryError(
            f"{name!r} is a surface of a tetrahedral mesh, not a curve, so it has no profile. Use "
            "Field.profile(start, end) or Field.at(points), or heat_flow for the total."
        )
    topology = mesh.topology
    sides = topology.facet_slots[edges]  # 3 · cell + side, for the cells on both sides
    if support is not None:
        is_inside = support[sides // 3]
        sides = np.where(is_inside, sides, sides[:, ::-1])[is_inside.any(axis=1)]
    if len(sides) == 0:
        raise BoundaryError(f"{name!r} has no edge where the field is defined. Choose another.")
    is_interior = sides[:, 0] != sides[:, 1]
    cells, side = np.divmod(sides[:, 0], 3)
    corners = np.column_stack([side, (side + 1) % 3])
    ends = mesh.unglued.topology.cells[cells[:, None], corners]

    points = mesh.unglued.points
    chains = _chains(ends, is_interior, points)
    order = np.concatenate([chain.edges for chain in chains])
    vertices = np.concatenate([chain.vertices for chain in chains])
    chain_of = np.repeat(np.arange(len(chains)), [len(chain.edges) for chain in chains])
    tails = np.arange(len(order)) + chain_of
    edges = topology.edges.of_cell[cells, side][order]
    lengths = _arc_lengths(mesh, cells[order], corners[order])
    return Path(points[vertices], vertices, edges, tails, cells[order], corners[order], lengths)


class _Chain(NamedTuple):
    edges: Array
    vertices: Array  # one more than edges


def _chains(ends: Array, is_interior: Array, points: Array) -> list[_Chain]:
    """Join `(m, 2)` edges where exactly two meet, both on the boundary or both inside."""
    count = len(ends)
    # Rank the vertices by x, then y. Rounding keeps a vertical line from depending on round-off.
    used, ends = np.unique(ends, return_inverse=True)
    ends = ends.reshape(count, 2)
    places = points[used] - points[used[0]]
    rank = np.argsort(np.lexsort(np.round(places / np.abs(places).max(), 9).T[::-1]))

    junctions = (2 * ends + is_interior[:, None]).ravel()
    is_joined = np.bincount(junctions)[junctions] == 2
    joined = np.flatnonzero(is_joined)
    links = joined[np.argsort(junctions[joined], kind="stable")].reshape(-1, 2) // 2
    neighbours = graph(links, count)
    labels = components(links, count)

    # Each chain starts at its best edge end: a tail if it is on the boundary, free if it has one.
    is_head = np.tile([False, True], count) & np.repeat(~is_interior, 2)
    by_priority = np.lexsort([rank[ends].ravel(), is_joined, is_head])
    starts = by_priority[np.unique(labels[by_priority // 2], return_index=True)[1]]
    starts = starts[np.argsort(rank[ends.ravel()[starts]], kind="stable")]

    chains = []
    for start in starts:
        first, end = divmod(start, 2)
        edges = csgraph.depth_first_order(neighbours, first, False, return_predecessors=False)
        if is_joined[start] and ends[first, end] in ends[edges[1]]:  # a loop, the wrong way round
            edges = np.r_[first, edges[:0:-1]]
        # Each vertex is the sum of an edge's ends less the vertex before: an alternating sum.
        alternating = (-1) ** np.arange(len(edges) + 1)
        vertices = alternating * np.cumsum(
            alternating * np.r_[ends[first, end], ends[edges].sum(1)]
        )
        x, y = places[vertices, :2].T
        if is_joined[start] and is_interior[first] and x[:-1] @ y[1:] < x[1:] @ y[:-1]:
            edges = edges[::-1]
            vertices = vertices[::-1]
        chains.append(_Chain(edges, used[vertices]))
    return chains


def derivatives_at_ends(mesh: Complex, path: Path, vectors: Array) -> tuple[Array, Array]:
    """The unit tangent, and the derivative of vertex `vectors` by arc length, on a boundary.

    Both have shape `(m, 2, dim)`: they are given at both ends of each edge, from that edge's side.
    """
    elements = elements_of(mesh)
    reference = elements.reference
    owners, small = np.divmod(path.cells, elements.cells_each)
    nodes = reference.cells[small[:, None], path.corners]
    spans = reference.nodes[nodes[:, 1], 1:] - reference.nodes[nodes[:, 0], 1:]
    weights = np.einsum("menj,mj->men", reference.nodal_gradients[nodes], spans)
    positions = elements.coordinates[owners]
    vertices = elements.nodes[owners]
    tangents = weights @ (positions - positions[:, :1])
    speeds = np.linalg.norm(tangents, axis=-1, keepdims=True)
    return tangents / speeds, weights @ vectors[vertices] / speeds


def _arc_lengths(mesh: Complex, cells: Array, corners: Array) -> Array:
    """The lengths, under the elements' maps, of the edges between `(m, 2)` corners of `cells`."""
    elements = elements_of(mesh)
    reference = elements.reference
    owners, small = np.divmod(cells, elements.cells_each)
    ends = reference.nodes[reference.cells[small[:, None], corners]]
    spans = ends[:, 1] - ends[:, 0]
    abscissas, weights = np.polynomial.legendre.leggauss(_ARC_POINTS)
    points = ends[:, :1] + (1 + abscissas[:, None]) / 2 * spans[:, None]
    jacobians = elements.jacobians(np.repeat(owners, _ARC_POINTS), points.reshape(-1, 3))
    tangents = np.einsum(
        "mqij,mj->mqi", jacobians.reshape(len(cells), _ARC_POINTS, -1, 2), spans[:, 1:]
    )
    return np.linalg.norm(tangents, axis=-1) @ weights / 2
