"""The cleaning that every format needs: simplices only, each once, and no unused nodes."""

import attrs
import numpy as np

from decflow.errors import MeshError
from decflow.io.facets import spanned
from decflow.io.numbering import Numbering
from decflow.io.numeric import damaged
from decflow.io.polygons import triangulate
from decflow.io.raw import RawMesh
from decflow.io.unique import among, distinct
from decflow.support.typing import Array

Groups = dict[str, Array]


@attrs.frozen(eq=False)
class Cleaned:
    """A file's mesh in the numbering that the complex will have.

    Attributes
    ----------
    points : ndarray
        Shape `(n, 3)`.
    cells : ndarray
        Vertex indices, shape `(m, dimension + 1)`.
    cell_groups : dict
        Cell indices by the file's key for the group.
    facet_groups : dict
        Rows of vertex indices, likewise.
    nodes : Numbering
        Finds the vertex for one of the file's node labels.
    is_used : ndarray
        For each of the file's nodes, whether it became a vertex.
    elements : ndarray
        For each cell, the place of its element among those of all the file's blocks.
    notes : list of str
        What the user should be told about the cleaning.
    """

    points: Array
    cells: Array
    cell_groups: Groups
    facet_groups: Groups
    nodes: Numbering
    is_used: Array
    elements: Array
    notes: list[str]

    @property
    def dimension(self) -> int:
        return self.cells.shape[1] - 1


def clean(raw: RawMesh) -> Cleaned:
    """The file's elements of the highest dimension as cells, and their sides as facets."""
    dimension = max((block.dimension for block in raw.blocks if len(block.corners)), default=0)
    if dimension < 2:
        raise MeshError(
            "It holds no triangles, quadrilaterals or tetrahedra. "
            "Check that it is the whole mesh file, and that the domain was meshed before saving."
        )
    notes = []
    nodes = Numbering.of(raw.labels, len(raw.points))
    points = np.zeros((len(raw.points), 3))
    points[:, : raw.points.shape[1]] = raw.points
    cells, cell_groups, elements = _simplices(raw, dimension, points, nodes)
    facets, facet_groups, _ = _simplices(raw, dimension - 1, points, nodes)

    first, index = distinct(np.sort(cells, axis=1))
    if len(first) < len(cells) and not raw.repeats_cells:
        notes.append(f"{len(cells) - len(first)} of its cells repeat others and were dropped.")

    is_side = among(facets, spanned(cells, facets)[0])
    if strays := [key for key, rows in facet_groups.items() if not is_side[rows].all()]:
        names = ", ".join(raw.names.get((dimension - 1, key), key) for key in strays)
        notes.append(
            f"Elements of {names} are not sides of any cell and were left out. "
            "Check that the whole domain was saved, and that interior curves are embedded in it."
        )

    is_used = np.zeros(len(points), bool)
    is_used[cells] = True
    vertex = np.where(is_used, np.cumsum(is_used) - 1, -1)
    return Cleaned(
        points[is_used],
        vertex[cells[first]],
        {key: index[rows] for key, rows in cell_groups.items()},
        {key: vertex[facets[rows[is_side[rows]]]] for key, rows in facet_groups.items()},
        attrs.evolve(nodes, rows=vertex[nodes.rows]),
        is_used,
        elements[first],
        notes,
    )


def _simplices(
    raw: RawMesh, dimension: int, points: Array, nodes: Numbering
) -> tuple[Array, Groups, Array]:
    """The simplices of one dimension as rows of `points`, their groups, and their elements."""
    simplices = [np.empty((0, dimension + 1), np.int64)]
    groups: dict[str, list[Array]] = {}
    ranks = [np.empty(0, int)]
    elements = [np.empty(0, int)]
    offset = 0
    starts = np.cumsum([0, *(len(block.corners) for block in raw.blocks)])
    for block, start in zip(raw.blocks, starts[:-1], strict=True):
        if block.dimension != dimension or not len(block.corners):
            continue
        corners = nodes.find(block.corners)
        if np.any(corners < 0):
            missing = block.corners[corners < 0][0]
            raise damaged(f"An element uses node {missing}, which the file does not define")
        if not np.isfinite(points[corners]).all():
            raise damaged("A node has a coordinate that is NaN or infinite")
        parents = None
        if dimension == 2 and corners.shape[1] != 3:
            corners, parents = triangulate(points, corners)
        for key, rows in block.groups.items():
            members = rows if parents is None else np.flatnonzero(np.isin(parents, rows))
            groups.setdefault(key, []).append(offset + members)
        own_ranks = np.full(len(block.corners), offset) if block.ranks is None else block.ranks
        ranks.append(own_ranks if parents is None else own_ranks[parents])
        elements.append(start + (np.arange(len(corners)) if parents is None else parents))
        simplices.append(corners)
        offset += len(corners)
    order = np.argsort(np.concatenate(ranks), kind="stable")
    position = np.argsort(order)
    members_of = {key: position[np.concatenate(rows)] for key, rows in groups.items()}
    return np.concatenate(simplices)[order], members_of, np.concatenate(elements)[order]
