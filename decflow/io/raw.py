"""What every parser returns: a file's content, in the file's own numbering."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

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
    nodes : ndarray or None
        For elements of high order, the labels of all their nodes, in the file's order.
    ids : ndarray or None
        What cell arrays call the elements; by default their places among those of all blocks.
    """

    dimension: int
    corners: Array
    groups: Mapping[str, Array] = attrs.field(factory=dict)
    high_order: bool = False
    side_nodes: Array | None = None
    ranks: Array | None = None
    nodes: Array | None = None
    ids: Array | None = None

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
        if block.high_order:
            block = attrs.evolve(block, nodes=nodes)
        if dimension != 2 or size < 2 * count:
            return block
        if order is None:
            # A triangle of order p has (p + 1)(p + 2)/2 nodes, and a quadrilateral (p + 1)².
            root = (math.sqrt(8 * size + 1) - 3) / 2 if count == 3 else math.sqrt(size) - 1
            order = round(root)
        sides = nodes[:, count : count * order].reshape(len(nodes), count, order - 1)
        return attrs.evolve(block, side_nodes=sides)


class DataArray(NamedTuple):
    """Values at a file's nodes, or in its elements. One that cannot be read so has no values."""

    name: str
    is_at_nodes: bool
    values: Array  # one row each
    ids: Array | None = None  # the label of each row's node or element, if not all come in order
    time: float = 0.0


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
    unlisted : collection
        The dimension and number of each group that is a piece of a named one. It answers to its
        number, but is not listed.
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
    arrays : callable
        Reads the point and cell arrays.
    """

    points: Array
    blocks: Sequence[Block]
    labels: Array | int = 0
    names: Mapping[tuple[int, str], str] = attrs.field(factory=dict)
    unlisted: Collection[tuple[int, str]] = ()
    node_sets: Mapping[str, Array] = attrs.field(factory=dict)
    markers: Array | None = None
    periodic: Sequence[tuple[int, Array]] = ()
    repeats_cells: bool = False
    notes: Sequence[str] = ()
    arrays: Callable[[], Iterable[DataArray]] = tuple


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


def with_names(
    points: Array, blocks: Sequence[Block], names: Mapping[tuple[int, str], Sequence[str]]
) -> RawMesh:
    """A mesh whose numbered groups have any number of names, which several of them may share.

    `names` is by dimension and number, and the points' labels start at 1. A number that is all of
    one name becomes its alias. Any other that has a name stays a group, which is not listed.
    """
    present = {(block.dimension, number) for block in blocks for number in block.groups}
    uses = Counter((key[0], name) for key in present for name in names.get(key, ()))
    aliases = {}
    for key in present:
        if whole := [name for name in names.get(key, ()) if uses[key[0], name] == 1]:
            aliases[key] = whole[0]
    named = []
    for block in blocks:
        groups = {number: [rows] for number, rows in block.groups.items()}
        for number, rows in block.groups.items():
            key = (block.dimension, number)
            for name in names.get(key, ()):
                if name != aliases.get(key):
                    groups.setdefault(name, []).append(rows)
        merged = {name: np.concatenate(rows) for name, rows in groups.items()}
        named.append(attrs.evolve(block, groups=merged))
    unlisted = {key for key in present if names.get(key) and key not in aliases}
    unlisted -= uses.keys()  # a name may look like a number
    return RawMesh(points, named, labels=1, names=aliases, unlisted=unlisted)


def polygons(rows: Rows, sizes: Array, skip: int) -> list[Block]:
    """Faces from rows that list `sizes` corners each, after `skip` other numbers."""
    return [Block(2, rows[at].integers(size, skip)) for size, at in positions(sizes).items()]


def unsupported(elements: str) -> MeshError:
    """The error for elements that cannot become triangles or tetrahedra."""
    return MeshError(
        f"It holds {elements}, but only triangles, quadrilaterals and tetrahedra can be read. "
        "Mesh it again with those."
    )
