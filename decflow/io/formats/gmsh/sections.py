"""What the versions of Gmsh's MSH format share: sections and element types."""

import re

import attrs

from decflow.errors import MeshError
from decflow.io.numeric import (
    BinaryCursor,
    ByteOrder,
    Cursor,
    TextCursor,
    damaged,
    numbers,
    uncommented,
)
from decflow.io.raw import LINE, POINT, QUAD, TETRAHEDRON, TRIANGLE, Block, Shape, unsupported
from decflow.io.source import Source, decode
from decflow.support.typing import Array

# Gmsh's type numbers up to order ten, and their nodes. An incomplete element has no inner nodes.
_INCOMPLETE_TRIANGLES = {20: 9, 22: 12, 24: 15, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30}
_INCOMPLETE_QUADS = {16: 8, 39: 12, 40: 16, 41: 20, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40}
_TYPES = {
    POINT: {15: 1},
    LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    TRIANGLE: {2: 3, 9: 6, 21: 10, 23: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66}
    | _INCOMPLETE_TRIANGLES,
    QUAD: {3: 4, 10: 9, 36: 16, 37: 25, 38: 36, 47: 49, 48: 64, 49: 81, 50: 100, 51: 121}
    | _INCOMPLETE_QUADS,
    TETRAHEDRON: {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 71: 84, 72: 120, 73: 165, 74: 220, 75: 286}
    | {137: 16, 32: 22, 33: 28, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58},
}
_SOLIDS = {"hexahedra": (5, 12, 17), "prisms": (6, 13, 18), "pyramids": (7, 14, 19)}
_FORMAT = re.compile(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)\s+([01])\s+([48])\b")
_OPENING = re.compile(rb"\$(\w+)[ \t\r]*\n?")
_NAME = re.compile(rb"^[ \t]*(\d)[ \t]+-?(\d+)[ \t]+(\S.*)", re.MULTILINE)


def element_type(number: int) -> tuple[Shape, int]:
    """The shape of a Gmsh element type, and the number of its nodes."""
    for shape, nodes in _TYPES.items():
        if number in nodes:
            return shape, nodes[number]
    known = (name for name, types in _SOLIDS.items() if number in types)
    raise unsupported(next(known, f"elements of Gmsh type {number}"))


def block_of(number: int, nodes: Array, groups: dict[str, Array]) -> Block:
    """Elements of a Gmsh type."""
    shape, size = element_type(number)
    is_incomplete = number in _INCOMPLETE_TRIANGLES or number in _INCOMPLETE_QUADS
    return Block.of(shape, nodes, groups, order=size // shape[1] if is_incomplete else None)


@attrs.frozen
class GmshFile:
    """A file cut into sections, each of which may occur more than once.

    `order` is the byte order of a binary file and None for text, and `size` is the NumPy code of
    the type that version 4 uses for counts.
    """

    version: float
    order: ByteOrder | None
    size: str
    sections: dict[str, list[bytes]]

    @classmethod
    def split(cls, source: Source) -> "GmshFile":
        header = _FORMAT.search(source.head) or _FORMAT.search(source.text)
        if header is None:
            raise MeshError(
                "It has no valid $MeshFormat section. "
                "Save it from Gmsh with Mesh.MshFileVersion = 4.1."
            )
        binary = header[2] == b"1"
        sections = _sections(source.data if binary else source.text)
        order = _byte_order(sections["MeshFormat"][0]) if binary else None
        return cls(float(header[1]), order, f"u{header[3].decode()}", sections)

    def bodies(self, name: str) -> list[bytes]:
        return self.sections.get(name, [])

    def cursors(self, name: str) -> list[Cursor]:
        what = f"${name}"
        if self.order is None:
            return [text_cursor(body, what) for body in self.bodies(name)]
        return [BinaryCursor(body, what, self.order) for body in self.bodies(name)]

    def names(self) -> dict[tuple[int, str], str]:
        """The names of physical groups, by dimension and number."""
        found = _NAME.findall(b"\n".join(self.bodies("PhysicalNames")))
        names = {(int(dimension), str(int(tag))): decode(name) for dimension, tag, name in found}
        return {key: name for key, name in names.items() if name}


def text_cursor(body: bytes, what: str) -> TextCursor:
    """The numbers of a section, without the "Affine" lines of $Periodic before version 4.1."""
    return TextCursor(numbers(uncommented(body, b"Affine"), what), what)


def _sections(data: bytes) -> dict[str, list[bytes]]:
    sections: dict[str, list[bytes]] = {}
    position = 0
    while opening := _OPENING.search(data, position):
        name, closing = opening[1].decode(), b"$End" + opening[1]
        end = data.find(closing, opening.end())
        if end < 0:
            raise damaged(f"Its ${name} section has no $End{name}")
        sections.setdefault(name, []).append(data[opening.end() : end])
        position = end + len(closing)
    return sections


def _byte_order(header: bytes) -> ByteOrder:
    one = header.partition(b"\n")[2][:4]
    if one not in (b"\1\0\0\0", b"\0\0\0\1"):
        raise damaged("Its binary $MeshFormat section does not give the byte order")
    return "<" if one[0] else ">"
