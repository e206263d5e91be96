"""PLY, as text or binary. Unlike meshio, this allows further properties on faces."""

import re
from collections.abc import Iterator

import attrs
import numpy as np

from decflow.io.numeric import BinaryCursor, Rows, damaged, require, whole
from decflow.io.raw import Block, RawMesh, positions
from decflow.io.source import Source
from decflow.support.typing import Array

_CODES = {
    name: code
    for code, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "i8": "int64",
        "u8": "uint64",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}
_END = re.compile(rb"end_header[ \t\r]*\n")
_LISTS = ("vertex_indices", "vertex_index")

Batch = dict[str, Array]
"""Records whose lists have equal lengths: shape `(records,)` or `(records, length)` by property."""


@attrs.frozen
class _Property:
    """A number of type `code`, or a list of them whose length has the type `length_code`."""

    name: str
    code: str
    length_code: str | None = None


@attrs.frozen
class _Element:
    name: str
    count: int
    properties: list[_Property] = attrs.field(factory=list)


def parse(source: Source) -> RawMesh:
    binary = re.search(rb"format\s+binary_(little|big)_endian", source.head)
    data = source.data if binary else source.text
    end = _END.search(data)
    if end is None or not source.head.startswith(b"ply"):
        raise damaged("It lacks a PLY header, from ply to end_header")
    elements, body = list(_elements(data[: end.start()])), data[end.end() :]
    batches: dict[str, list[Batch]] = {}
    if binary:
        cursor = BinaryCursor(body, "the PLY data", "<" if binary[1] == b"little" else ">")
        batches = {element.name: list(_binary(cursor, element)) for element in elements}
        cursor.finish()
    else:
        rest = Rows.parse(body, "the PLY data")
        for element in elements:
            rows, rest = rest.split(element.count, f"the {element.name} list")
            batches[element.name] = _text(rows, element)
        if len(rest):
            raise damaged("It has more lines than its header announces")
    vertices = batches.get("vertex", [])
    if len(vertices) != 1 or not {"x", "y"} <= vertices[0].keys():
        raise damaged("It has no plain list of vertices with x and y")
    faces = [face[key] for face in batches.get("face", []) for key in _LISTS if key in face]
    return RawMesh(
        np.column_stack([vertices[0][axis] for axis in "xyz" if axis in vertices[0]]),
        [Block(2, whole(corners, "the faces")) for corners in faces],
    )


def _elements(header: bytes) -> Iterator[_Element]:
    element = None
    for line in header.decode(errors="replace").splitlines():
        match line.split():
            case ["element", name, count] if count.isdecimal():
                element = _Element(name, int(count))
                yield element
            case ["property", kind, name] if element and kind in _CODES:
                element.properties.append(_Property(name, _CODES[kind]))
            case ["property", "list", size, kind, name] if element and {size, kind} <= {*_CODES}:
                element.properties.append(_Property(name, _CODES[kind], _CODES[size]))
            case ["element" | "property", *_]:
                raise damaged(f"The header line {line[:80]!r} is not valid")


def _text(rows: Rows, element: _Element) -> list[Batch]:
    # Each batch is its rows, the column that they have reached, and what they gave so far.
    batches: list[tuple[Rows, int, Batch]] = [(rows, 0, {})]
    for item in element.properties:
        if item.length_code is None:
            batches = [
                (part, column + 1, found | {item.name: part.floats(1, column)[:, 0]})
                for part, column, found in batches
            ]
        else:
            batches = [
                (
                    part[at],
                    column + 1 + length,
                    {name: values[at] for name, values in found.items()}
                    | {item.name: part[at].floats(length, column + 1)},
                )
                for part, column, found in batches
                for length, at in positions(part.column(column)).items()
            ]
    return [found for _, _, found in batches]


def _binary(cursor: BinaryCursor, element: _Element) -> Iterator[Batch]:
    left = element.count if element.properties else 0
    require(left, len(cursor.data), f"the {element.name} list")
    while left:
        fields: list[tuple[str, str, tuple[int, ...]]] = []
        lengths = []
        for item in element.properties:
            if item.length_code is None:
                fields.append((item.name, item.code, ()))
                continue
            length = cursor.peek(item.length_code, np.dtype(fields).itemsize)
            require(length, len(cursor.data), f"a list of {item.name}")
            lengths.append(f"{item.name} length")
            fields += [(lengths[-1], item.length_code, ()), (item.name, item.code, (length,))]
        found = cursor.run(np.dtype(fields), left, lengths)
        left -= len(found)
        yield {item.name: found[item.name] for item in element.properties}
