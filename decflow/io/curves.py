"""From the nodes on the sides of high-order elements to the true curves of a planar mesh."""

from collections.abc import Iterator

import numpy as np

from decflow.complexes import Complex, polynomial_arcs
from decflow.complexes.curves import Curve
from decflow.complexes.patches import heights
from decflow.complexes.projection import is_on_outline
from decflow.complexes.topology import LOCAL
from decflow.errors import MeshError
from decflow.io.numbering import Numbering
from decflow.io.numeric import damaged
from decflow.io.raw import Block, RawMesh
from decflow.io.unique import distinct
from decflow.support.arrays import place
from decflow.support.typing import Array

_ON_CURVE = 1e-9  # in edge lengths: a node this near to a line or a circle lies on it
_COARSEST_ROUNDING = 1e-3  # in edge lengths: edges that typically bend more are truly curved


def curves_of(raw: RawMesh, mesh: Complex, vertex_of: Numbering) -> list[Curve]:
    """The curves of `mesh`, which has the corners of the file's elements as its vertices.

    Boundary edges with their nodes on the chord are declared straight. Where the nodes confirm a
    circle that the vertices lie on, that circle is taken, and no polynomial near it.
    """
    curves = []
    rows = mesh.simplices(1)
    for edges, nodes in _sides(raw, mesh, vertex_of):
        tolerances = rounding(mesh, edges, nodes)
        is_outline = is_on_outline(mesh)[edges]
        is_curved = heights(nodes[:, [0, -1]], nodes) > tolerances
        curves.append(Curve(polynomial_arcs.UNNAMED, rows[edges[is_outline & ~is_curved]], None))
        check_order_of_nodes(nodes[is_curved])

        for circle in mesh.true_curves():
            on_arc = np.flatnonzero(np.isin(edges, mesh.topology.find(circle.facets)))
            x = nodes[on_arc].reshape(-1, 2).T
            if len(on_arc) and np.abs(circle.project(x) - x).max() <= tolerances[on_arc].max():
                curves.append(circle._replace(facets=rows[edges[on_arc]]))
                is_curved[on_arc] = False
        curves += polynomial_arcs.curves(mesh, edges[is_curved], nodes[is_curved])
    return [curve for curve in curves if len(curve.facets)]


def rounding(mesh: Complex, edges: Array, nodes: Array) -> Array:
    """Per edge: a bound on the error of the file's coordinates, which may have only five digits.

    Inner edges are mostly straight, so the heights of their nodes over the chord measure it.
    """
    lengths = np.linalg.norm(nodes[:, -1] - nodes[:, 0], axis=1)
    outline = mesh.simplices(mesh.dimension - 1)[is_on_outline(mesh)]
    if mesh.dimension == 3:
        outline = outline[:, LOCAL[2, 1]]
    inner = nodes[~np.isin(edges, mesh.topology.find(outline))]
    is_measurable = len(inner) and mesh.dimension == mesh.points.shape[1]
    measured = 8 * np.median(heights(inner[:, [0, -1]], inner)) if is_measurable else 0.0
    is_rounding = measured < _COARSEST_ROUNDING * np.median(lengths)
    error = max(measured if is_rounding else 0.0, 8 * np.finfo(float).eps * np.abs(nodes).max())
    return np.maximum(_ON_CURVE * lengths, error)


def coordinates(raw: RawMesh, labels: Array) -> Array:
    """The points of the nodes with those labels, which may have any shape."""
    rows = Numbering.of(raw.labels, len(raw.points)).find(labels)
    if np.any(rows < 0):
        raise damaged(f"An element uses node {labels[rows < 0][0]}, which is not defined")
    nodes = raw.points[rows].astype(float)
    if not np.isfinite(nodes).all():
        raise damaged("A node has a coordinate that is NaN or infinite")
    return nodes


def _sides(raw: RawMesh, mesh: Complex, vertex_of: Numbering) -> Iterator[tuple[Array, Array]]:
    """For each order: edges of `mesh`, and their nodes from end to end, `(edges, order + 1, 2)`."""
    by_order: dict[int, list[Array]] = {}
    for block in raw.blocks:
        if block.dimension == 2 and block.side_nodes is not None:
            labels = _from_corner_to_corner(block, block.side_nodes)
            by_order.setdefault(labels.shape[1] - 1, []).append(labels)
    for parts in by_order.values():
        labels = np.concatenate(parts)
        labels = labels[labels[:, 0] != labels[:, -1]]  # a quadrilateral may have a collapsed side
        labels = labels[distinct(np.sort(labels[:, [0, -1]], axis=1))[0]]
        nodes = coordinates(raw, labels)[..., :2]
        # VTK lists the nodes of two sides of a quadrilateral against the order of its corners.
        to_start = np.linalg.norm(nodes[:, [1, -2]] - nodes[:, :1], axis=-1)
        is_reversed = to_start[:, 0] > to_start[:, 1]
        nodes[is_reversed, 1:-1] = nodes[is_reversed, -2:0:-1]
        yield mesh.topology.find(vertex_of.find(labels[:, [0, -1]])), nodes


def _from_corner_to_corner(block: Block, side_nodes: Array) -> Array:
    """The labels along each side of each element, one side a row."""
    starts = block.corners[..., None]
    labels = np.concatenate([starts, side_nodes, np.roll(starts, -1, axis=1)], axis=-1)
    return labels.reshape(-1, labels.shape[-1])


def check_order_of_nodes(nodes: Array) -> None:
    """An arc must advance along its chord from node to node."""
    advances = np.einsum("enx,ex->en", np.diff(nodes, axis=1), nodes[:, -1] - nodes[:, 0])
    if len(wrong := nodes[np.any(advances <= 0, axis=1)]):
        raise MeshError(
            f"The nodes of the edge from {place(wrong[0, 0])} to {place(wrong[0, -1])} do not "
            "lead from one end to the other. Refine the mesh there, or save it at first order."
        )
