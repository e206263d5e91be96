"""Versions 2.0 to 2.2 of Gmsh's format, in which each element carries one group."""

from collections.abc import Iterator

import attrs
import numpy as np

from decflow.io.formats.gmsh.sections import GmshFile, block_of, element_type, text_cursor
from decflow.io.numeric import BinaryCursor, ByteOrder, Rows, damaged, require
from decflow.io.raw import Block, RawMesh, numbered, positions
from decflow.support.typing import Array


def parse(file: GmshFile) -> RawMesh:
    nodes = [
        part
        for section in ("Nodes", "ParametricNodes")
        for body in file.bodies(section)
        for part in _nodes(body, f"${section}", file.order)
    ]
    blocks = [block for body in file.bodies("Elements") for block in _elements(body, file.order)]
    return RawMesh(
        np.concatenate([np.empty((0, 3)), *(points for _, points in nodes)]),
        blocks,
        labels=np.concatenate([np.empty(0, int), *(labels for labels, _ in nodes)]),
        periodic=[link for body in file.bodies("Periodic") for link in _links(body)],
        repeats_cells=True,
    )


def _counted(body: bytes, what: str) -> tuple[int, bytes]:
    """The count on a section's first line, which is text even in a binary file, and the rest."""
    line, _, rest = body.lstrip().partition(b"\n")
    return Rows.parse(line, what).header()[0], rest


def _nodes(body: bytes, what: str, order: ByteOrder | None) -> Iterator[tuple[Array, Array]]:
    """Labels and coordinates."""
    count, body = _counted(body, what)
    if order is None:
        rows = Rows.parse(body, what).exactly(count)
        if what == "$Nodes" and np.any(rows.widths != 4):
            raise damaged("A line in $Nodes is not a label and three coordinates")
        yield rows.column(0), rows.floats(3, 1)
        return
    cursor = BinaryCursor(body, what, order)
    plain = np.dtype([("label", "i4"), ("point", "f8", 3)])
    require(count, len(body) // plain.itemsize, what)
    while count:
        if what == "$Nodes":
            found = cursor.records(plain, count)
        else:
            # The dimension and number of the node's entity follow, and then its place on it.
            parameters = {1: 1, 2: 2}.get(cursor.peek("i4", plain.itemsize), 0)
            layout = np.dtype([*plain.descr, ("dimension", "i4"), ("", f"V{4 + 8 * parameters}")])
            found = cursor.run(layout, count, ["dimension"])
        count -= len(found)
        yield found["label"], found["point"]
    cursor.finish()


def _elements(body: bytes, order: ByteOrder | None) -> Iterator[Block]:
    count, body = _counted(body, "$Elements")
    if order is None:
        return _text_elements(Rows.parse(body, "$Elements").exactly(count))
    return _binary_elements(BinaryCursor(body, "$Elements", order), count)


def _text_elements(table: Rows) -> Iterator[Block]:
    """A line holds a label, the type, the number of tags, the tags (group first) and the nodes."""
    for kind, at in positions(table.column(1)).items():
        rows = table[at]
        size = element_type(kind)[1]
        tags = rows.column(2)
        if np.any(rows.widths != 3 + tags + size):
            raise damaged("A line in $Elements has the wrong length for its type")
        groups = np.where(tags > 0, np.abs(rows.column(3)), 0)
        block = block_of(kind, rows.integers(size, 3 + tags), numbered(groups, none=0))
        yield attrs.evolve(block, ids=rows.column(0))


def _binary_elements(cursor: BinaryCursor, count: int) -> Iterator[Block]:
    """A header (type, number of elements, number of tags) precedes each batch of elements."""
    require(count, len(cursor.data) // 8, "$Elements")
    while count > 0:
        kind, batch, tags = (cursor.peek("i4", skip) for skip in (0, 4, 8))
        size = element_type(kind)[1]
        require(tags, len(cursor.data) // 4, "an element's tags")
        width = 1 + tags + size
        if batch == 1:  # Gmsh itself writes a header for every element.
            layout = np.dtype([("header", "i4", 3), ("row", "i4", width)])
            rows = cursor.run(layout, count, ["header"])["row"].astype(np.int64)
        else:
            cursor.take("i4", 3)
            rows = cursor.take("i4", batch * width).reshape(batch, width)
        count -= len(rows)
        groups = numbered(np.abs(rows[:, 1]), none=0) if tags else {}
        yield attrs.evolve(block_of(kind, rows[:, 1 + tags :], groups), ids=rows[:, 0])
    cursor.finish()


def _links(body: bytes) -> Iterator[tuple[int, Array]]:
    cursor = text_cursor(body, "$Periodic")
    for _ in range(cursor.one("i4")):
        dimension = int(cursor.take("i4", 3)[0])
        yield dimension, cursor.take("i4", 2 * cursor.one("i4")).reshape(-1, 2)
