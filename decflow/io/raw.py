"""What every parser returns: a file's content, in the file's own numbering."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from decflow.errors import MeshError
from decflow.io.numeric import Rows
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

    `corners` holds node labels, one row an element. `groups` maps a name, or a number as a
    string, to rows. `high_order` says that the file lists further nodes for each element.
    """

    dimension: int
    corners: Array
    groups: Mapping[str, Array] = attrs.field(factory=dict)
    high_order: bool = False

    @classmethod
    def of(cls, shape: Shape, nodes: Array, groups: Mapping[str, Array] | None = None) -> "Block":
        """From rows of nodes that list the corners first."""
        dimension, count = shape
        return cls(dimension, nodes[:, :count], groups or {}, nodes.shape[1] > count)


@attrs.frozen(eq=False)
class RawMesh:
    """Nodes, elements and names, not yet checked against each other.

    Attributes:
        points: shape `(n, 2)` or `(n, 3)`.
        blocks: the elements, of any dimensions.
        labels: what elements call each point, or the first of consecutive labels.
        names: the name of the group with a given dimension and number.
        node_sets: node labels by name.
        markers: one number per point, 0 for none.
        periodic: for each paired entity, its dimension and rows of (copy, original) node labels.
        repeats_cells: whether the format lists a cell once for each of its groups.
        notes: what the user should be told.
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
