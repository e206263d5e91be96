"""Versions 4.0 and 4.1 of Gmsh's format, in which elements take their groups from entities."""

from collections.abc import Iterator

import attrs
import numpy as np

from decflow.io.formats.gmsh.sections import GmshFile, block_of, element_type
from decflow.io.numeric import BinaryCursor, Cursor, damaged, whole
from decflow.io.raw import Block, RawMesh
from decflow.support.typing import Array

Groups = dict[tuple[int, int], list[str]]
"""The physical groups of the entity with a given dimension and number."""


def parse(file: GmshFile) -> RawMesh:
    groups: Groups = {}
    for section in ("Entities", "PartitionedEntities"):
        for cursor in file.cursors(section):
            groups |= _entities(file, cursor, partitioned=section != "Entities")
    if file.bodies("WrittenByDecflow"):  # its one group without a name holds the cells in no region
        names = file.names()
        groups = {
            key: [tag for tag in tags if (key[0], tag) in names] for key, tags in groups.items()
        }
    nodes = [part for cursor in file.cursors("Nodes") for part in _nodes(file, cursor)]
    return RawMesh(
        np.concatenate([np.empty((0, 3)), *(points for _, points in nodes)]),
        [block for cursor in file.cursors("Elements") for block in _elements(file, cursor, groups)],
        labels=np.concatenate([np.empty(0, int), *(labels for labels, _ in nodes)]),
        periodic=[link for cursor in file.cursors("Periodic") for link in _links(file, cursor)],
    )


def _entities(file: GmshFile, cursor: Cursor, *, partitioned: bool) -> Groups:
    def tags() -> Array:
        return cursor.take("i4", cursor.one(file.size))

    if partitioned:
        cursor.one(file.size)  # the number of partitions
        cursor.take("i4", 2 * cursor.one(file.size))  # ghost entities
    groups: Groups = {}
    for dimension, count in enumerate(cursor.take(file.size, 4)):
        for _ in range(count):
            number, parent_dimension = cursor.one("i4"), dimension
            if partitioned:
                parent_dimension = cursor.take("i4", 2)[0]
                tags()  # its partitions
            cursor.take("f8", 3 if dimension == 0 and file.version > 4 else 6)  # its box
            physical = tags()
            if dimension > 0:
                tags()  # what bounds it
            # A cut between partitions inherits the groups of what it cuts, but is not in them.
            if parent_dimension == dimension:
                groups[dimension, number] = [str(abs(tag)) for tag in physical]
    cursor.finish()
    return groups


def _headers(file: GmshFile, cursor: Cursor) -> Iterator[tuple[int, int, int, int]]:
    """For each block of nodes or elements: the entity's dimension and number, a kind, a count."""
    blocks, announced = cursor.take(file.size, 4 if file.version > 4 else 2)[:2]
    total = 0
    for _ in range(blocks):
        first, second, kind = map(int, cursor.take("i4", 3))
        dimension, number = (first, second) if file.version > 4 else (second, first)
        if not 0 <= dimension <= 3:
            raise damaged(f"A block in {cursor.what} has dimension {dimension}")
        count = cursor.one(file.size)
        total += count
        yield dimension, number, kind, count
    if total != announced:
        raise damaged(f"The count for {cursor.what} is {announced:,}, but it holds {total:,}")
    cursor.finish()


def _nodes(file: GmshFile, cursor: Cursor) -> Iterator[tuple[Array, Array]]:
    """Labels and coordinates."""
    for dimension, _, parametric, count in _headers(file, cursor):
        width = 3 + (dimension if parametric else 0)
        if file.version > 4:
            labels = cursor.take(file.size, count)
            yield labels, cursor.take("f8", count * width).reshape(count, width)[:, :3]
        elif isinstance(cursor, BinaryCursor):
            found = cursor.records(np.dtype([("label", "i4"), ("point", "f8", width)]), count)
            yield found["label"], found["point"][:, :3]
        else:
            rows = cursor.take("f8", count * (1 + width)).reshape(count, 1 + width)
            yield whole(rows[:, 0], cursor.what), rows[:, 1:4]


def _elements(file: GmshFile, cursor: Cursor, groups: Groups) -> Iterator[Block]:
    code = file.size if file.version > 4 else "i4"
    for dimension, number, kind, count in _headers(file, cursor):
        size = element_type(kind)[1]
        rows = cursor.take(code, count * (1 + size)).reshape(count, 1 + size)
        members = dict.fromkeys(groups.get((dimension, number), ()), np.arange(count))
        # `mesh.write` labels the cells in their order. Other files keep that of their blocks.
        ranks = rows[:, 0] if file.bodies("WrittenByDecflow") else None
        yield attrs.evolve(block_of(kind, rows[:, 1:], members), ranks=ranks, ids=rows[:, 0])


def _links(file: GmshFile, cursor: Cursor) -> Iterator[tuple[int, Array]]:
    code = file.size if file.version > 4 else "i4"
    for _ in range(cursor.one(code)):
        dimension = int(cursor.take("i4", 3)[0])
        # The affine map is skipped: the paired nodes say the same, and are always there.
        count = cursor.one(file.size)
        if file.version > 4 or count < 0:
            cursor.take("f8", count if file.version > 4 else 16)
            count = cursor.one(file.size)
        yield dimension, cursor.take(code, 2 * count).reshape(count, 2)
