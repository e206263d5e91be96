"""The points and polygons of legacy VTK files of polygonal data, which meshio does not read."""

import re
from collections.abc import Iterator

import numpy as np

from decflow.io.numeric import BinaryCursor, Cursor, TextCursor, damaged, numbers, require
from decflow.io.raw import Block, RawMesh, positions, unsupported
from decflow.io.source import Source
from decflow.support.typing import Array

_CODES = {b"float": "f4", b"double": "f8", b"vtktypeint64": "i8"}
_NEXT_KEYWORD = re.compile(rb"^[ \t]*[A-Z]", re.MULTILINE)


def parse(source: Source) -> RawMesh:
    binary = b"\nBINARY" in source.head
    data = source.data if binary else source.text

    def section(keyword: str) -> tuple[list[bytes], Cursor]:
        """The words on the keyword's line, and the numbers under it."""
        line = re.search(keyword.encode() + rb" +(\d+ +\w+|vtk\w+)\s*?\n", data)
        if line is None:
            raise damaged(f"It has no {keyword} section")
        if binary:
            return line[1].split(), BinaryCursor(data, keyword, ">", line.end())
        text = _NEXT_KEYWORD.split(data[line.end() :], maxsplit=1)[0]
        return line[1].split(), TextCursor(numbers(text, keyword), keyword)

    if b"TRIANGLE_STRIPS" in data:
        raise unsupported("triangle strips")
    (count, kind), cursor = section("POINTS")
    if kind not in _CODES and binary:
        raise damaged("Its POINTS are neither float nor double")
    points = cursor.take(_CODES.get(kind, "f8"), 3 * int(count)).reshape(-1, 3)
    (count, size), cursor = section("POLYGONS")
    if b"\nOFFSETS " not in data:
        return RawMesh(points, list(_counted(cursor.take("i4", int(size)))))
    (kind,), cursor = section("OFFSETS")
    offsets = cursor.take(_CODES.get(kind, "i4"), int(count))
    (kind,), cursor = section("CONNECTIVITY")
    corners = cursor.take(_CODES.get(kind, "i4"), int(size))
    if offsets[0] != 0 or offsets[-1] != len(corners) or np.any(np.diff(offsets) < 0):
        raise damaged("Its OFFSETS do not fit its CONNECTIVITY")
    by_size = positions(np.diff(offsets)).items()
    return RawMesh(
        points, [Block(2, corners[offsets[at, None] + np.arange(k)]) for k, at in by_size]
    )


def _counted(values: Array) -> Iterator[Block]:
    """Before version 5, the number of corners precedes each polygon."""
    cursor = BinaryCursor(values.astype("<i8").tobytes(), "POLYGONS")
    while cursor.position < len(cursor.data):
        size = cursor.peek("i8")
        require(size, len(values), "a polygon's corners")
        layout = np.dtype([("size", "i8"), ("corners", "i8", (size,))])
        yield Block(2, cursor.run(layout, len(values), ["size"])["corners"])
