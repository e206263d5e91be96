"""STL, as text or binary: separate triangles, which are joined where their corners are equal."""

import re

import numpy as np

from decflow.io.numeric import Rows, damaged
from decflow.io.raw import Block, RawMesh
from decflow.io.source import Source
from decflow.io.unique import distinct
from decflow.support.typing import Array

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_VERTEX = re.compile(rb"\n[ \t]*vertex[ \t](.*)")


def parse(source: Source) -> RawMesh:
    count = int.from_bytes(source.data[_HEADER - 4 : _HEADER], "little")
    size = _HEADER + count * _RECORD.itemsize
    # Binary files may start with "solid" too, but their count then shows a zero byte.
    is_text = source.head[:5].lower() == b"solid" and b"\0" not in source.head
    if len(source.data) == size or (not is_text and 0 < len(source.data) - size < _RECORD.itemsize):
        corners = np.frombuffer(source.data, _RECORD, count, _HEADER)["corners"].reshape(-1, 3)
    elif is_text:
        corners = _text_corners(source.text.lower())
    else:
        raise damaged(
            f"It is not a text STL file, and as a binary one with {count:,} triangles it would "
            f"have {size:,} bytes, not {len(source.data):,}"
        )
    first, index = distinct(corners)
    return RawMesh(corners[first], [Block(2, index.reshape(-1, 3))])


def _text_corners(text: bytes) -> Array:
    if text.rfind(b"endsolid") < max(0, text.rfind(b"endloop")):
        raise damaged("It does not end with endsolid")
    rows = Rows.parse(b"\n".join(_VERTEX.findall(text)), "the vertex lines")
    if len(rows) != 3 * text.count(b"endloop"):
        raise damaged("A facet does not have three vertices")
    return rows.floats(3)
