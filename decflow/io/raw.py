"""What every parser returns: a file's content, in the file's own numbering."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from decflow.errors import MeshError
from decflow.io.numeric import Rows, damaged
from decflow.support.typing import Array

Shape = tuple[int, int]
"""The dimension of an element and the number of its corners."""

POINT: Shape = (0, 1)
LINE: Shape = (1, 2)
TRIANGLE: Shape = (2, 3)
QUAD: Shape = (2, 4)
TETRAHEDRON: Shape = (3, 4)


@attrs.frozen(eq=False)
class Block:
    """Elements of one shape.

    Attributes
    ----------
    dimension : int
        Of the elements.
    corners : ndarray
        Node labels, one row an element.
    groups : mapping
        Rows by a name, or by a number as a string.
    high_order : bool
        Whether the file lists further nodes for each element.
    side_nodes : ndarray or None
        For faces of high order, shape `(elements, corners, order − 1)`: the labels of the nodes
        between each corner and the next.
    ranks : ndarray or None
        Where each element comes among those of all blocks, if the blocks mix up the file's order.
    """

    dimension: int
    corners: Array
    groups: Mapping[str, Array] = attrs.field(factory=dict)
    high_order: bool = False
    side_nodes: Array | None = None
    ranks: Array | None = None

    @classmethod
    def of(
        cls,
        shape: Shape,
        nodes: Array,
        groups: Mapping[str, Array] | None = None,
        order: int | None = None,
    ) -> "Block":
        """From rows that list the corners, then the nodes on each side, and then any others.

        By default, the `order` of a face is that of the complete element nearest in its nodes.
        """
        dimension, count = shape
        size = nodes.shape[1]
        if size < count:
            raise damaged(f"An element with {count} corners has {size} nodes")
        block = cls(dimension, nodes[:, :count], groups or {}, size > count)
        if dimension != 2 or size < 2 * count:
            return block
        if order is None:
            # A triangle of order p has (p + 1)(p + 2)/2 nodes, and a quadrilateral (p + 1)².
            root = (math.sqrt(8 * size + 1) - 3) / 2 if count == 3 else math.sqrt(size) - 1
            order = round(root)
        sides = nodes[:, count : count * order].reshape(len(nodes), count, order - 1)
        return attrs.evolve(block, side_nodes=sides)


@attrs.frozen(eq=False)
class RawMesh:
    """Nodes, elements and names, not yet checked against each other.

    Attributes
    ----------
    points : ndarray
        Shape `(n, 2)` or `(n, 3)`.
    blocks : sequence of Block
        The elements, of any dimensions.
    labels : ndarray or int
        What elements call each point, or the first of consecutive labels.
    names : mapping
        The name of the group with a given dimension and number.
    node_sets : mapping
        Node labels by name.
    markers : ndarray or None
        One number per point, 0 for none.
    periodic : sequence
        For each paired entity, its dimension and rows of (copy, original) node labels.
    repeats_cells : bool
        Whether the format lists a cell once for each of its groups.
    notes : sequence of str
        What the user should be told.
    """

    points: Array
    blocks: Sequence[Block]
    labels: Array | int = 0
    names: Mapping[tuple[int, str], str] = attrs.field(factory=dict)
    node_sets: Mapping[str, Array] = attrs.field(factory=dict)
    markers: Array | None = None
    periodic: Sequence[tuple[int, Array]] = ()
    repeats_cells: bool = False
    notes: Sequence[str] = ()


def positions(keys: Array) -> dict[int, Array]:
    """Where each value of the integers `keys` occurs, in the order of first occurrence."""
    if not len(keys):
        return {}
    order = np.argsort(keys, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return {int(keys[part[0]]): part for part in sorted(parts, key=lambda part: part[0])}


def numbered(tags: Array, none: int | None = None) -> dict[str, Array]:
    """Groups from one number per element, of which `none` stands for no group."""
    return {str(tag): rows for tag, rows in sorted(positions(tags).items()) if tag != none}


def polygons(rows: Rows, sizes: Array, skip: int) -> list[Block]:
    """Faces from rows that list `sizes` corners each, after `skip` other numbers."""
    return [Block(2, rows[at].integers(size, skip)) for size, at in positions(sizes).items()]


def unsupported(elements: str) -> MeshError:
    """The error for elements that cannot become triangles or tetrahedra."""
    return MeshError(
        f"It holds {elements}, but only triangles, quadrilaterals and tetrahedra can be read. "
        "Mesh it again with those."
    )
