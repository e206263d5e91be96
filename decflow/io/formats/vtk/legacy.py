"""Legacy VTK files, text or binary. meshio fails on much of what VTK 9 writes."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from urllib.parse import unquote

import attrs
import numpy as np

from decflow.io.formats import through_meshio
from decflow.io.formats.vtk.cells import POLY_LINE, POLY_VERTEX, POLYGON, STRIP, Cells, raw_mesh
from decflow.io.numeric import BinaryCursor, TextCursor, damaged, numbers, require
from decflow.io.raw import DataArray, RawMesh
from decflow.io.source import Source, decode
from decflow.support.typing import Array

_CODES = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{f"vtktypeint{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"vtktypeuint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    **{"vtkidtype": "i4", "float": "f4", "double": "f8"},
}
_TYPE = "(?:" + "|".join(_CODES) + ")"
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_POLYDATA = {
    "VERTICES": POLY_VERTEX,
    "LINES": POLY_LINE,
    "POLYGONS": POLYGON,
    "TRIANGLE_STRIPS": STRIP,
}
# The lines that announce numbers. What lies between them, as metadata and strings do, is skipped.
_HEADING = re.compile(
    rf"""\n[ \t]*(
        POINTS[ ]+\d+[ ]+\w+
      | (?:CELLS|{"|".join(_POLYDATA)})[ ]+\d+[ ]+\d+
      | (?:OFFSETS|CONNECTIVITY)[ ]+{_TYPE}
      | (?:CELL_TYPES|CELL_DATA|POINT_DATA)[ ]+\d+
      | SCALARS[ ]+\S+[ ]+{_TYPE}(?:[ ]+\d+)?(?:\s+LOOKUP_TABLE[ ]+\S+)?
      | (?:VECTORS|NORMALS|TENSORS6?)[ ]+\S+[ ]+{_TYPE}
      | COLOR_SCALARS[ ]+\S+[ ]+1
      | [^\s\d]\S*[ ]+\d+[ ]+\d+[ ]+{_TYPE}
    )[ \t\r]*(?=\n)""".encode(),
    re.VERBOSE | re.IGNORECASE,
)
_NEXT_WORD = re.compile(rb"\n[ \t]*(?!nan|inf)[A-Za-z_%]", re.IGNORECASE)


@attrs.frozen
class _Section:
    """The words of a heading, and the place in `data` where its numbers start."""

    words: list[str]
    data: bytes = attrs.field(repr=False)
    start: int
    is_binary: bool

    @property
    def keyword(self) -> str:
        is_field_array = len(self.words) == 4 and self.words[3].lower() in _CODES
        return "" if is_field_array else self.words[0].upper()

    def take(self, count: int, kind: str = "int") -> Array:
        if kind.lower() not in _CODES:
            raise damaged(f"Its {self.words[0]} have the unknown type {kind}")
        code = _CODES[kind.lower()]
        if self.is_binary:
            return BinaryCursor(self.data, self.words[0], ">", self.start + 1).take(code, count)
        end = _NEXT_WORD.search(self.data, self.start)
        text = self.data[self.start : end.start() if end else None]
        return TextCursor(numbers(text, self.words[0]), self.words[0]).take(code, count)


def parse(source: Source) -> RawMesh:
    if not re.search(rb"(?i)\n\s*DATASET\s+(POLYDATA|UNSTRUCTURED_GRID)", source.head):
        if grid := re.search(rb"DIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)", source.head):
            source.check_room(math.prod(map(int, grid.groups())))
        return through_meshio.parse(source, ".vtk")
    is_binary = bool(re.search(rb"(?i)\n\s*BINARY\s", source.head))
    data = source.data if is_binary else source.text + b"\n"
    sections = [
        _Section(decode(line[1]).split(), data, line.end(), is_binary)
        for line in _HEADING.finditer(data)
    ]
    first = {section.keyword: k for k, section in reversed(list(enumerate(sections)))}
    for needed in ("POINTS", *(["CELL_TYPES"] if "CELLS" in first else [])):
        if needed not in first:
            raise damaged(f"It has no {needed} section")
    if sections[-1].keyword == "CELL_DATA" and not source.data.endswith(b"\n"):
        raise damaged("It ends within its CELL_DATA")

    section = sections[first["POINTS"]]
    points = section.take(3 * int(section.words[1]), section.words[2]).reshape(-1, 3)
    types: dict[str, Array | int] = dict(_POLYDATA)
    if "CELLS" in first:
        section = sections[first["CELL_TYPES"]]
        types = {"CELLS": section.take(int(section.words[1]))}
    parts = [_cells(kind, sections[first[key] :]) for key, kind in types.items() if key in first]
    tags = {each.name: each.read for each in _attributes(sections) if each.may_be_tags}
    return attrs.evolve(raw_mesh(points, parts, tags), arrays=partial(_data_arrays, sections))


def _cells(types: Array | int, sections: list[_Section]) -> Cells:
    """From version 5 on, the heading is followed by OFFSETS and CONNECTIVITY."""
    heading, *rest = sections
    count, size = map(int, heading.words[1:])
    if [section.keyword for section in rest[:2]] == ["OFFSETS", "CONNECTIVITY"]:
        ends = rest[0].take(count, rest[0].words[1])[1:]
        return Cells.of(types, ends, rest[1].take(size, rest[1].words[1]))
    runs = list(_counted(heading.take(size)))
    sizes = np.concatenate([[], *(np.full(len(run), run.shape[1]) for run in runs)]).astype(int)
    connectivity = np.concatenate([np.empty(0, int), *(run.ravel() for run in runs)])
    return Cells.of(types, np.cumsum(sizes), connectivity)


def _counted(values: Array) -> Iterator[Array]:
    """Runs of equally long cells. Before version 5, the number of its nodes precedes each cell."""
    cursor = BinaryCursor(values.astype("<i8").tobytes(), "the cells")
    while cursor.position < len(cursor.data):
        size = cursor.peek("i8")
        require(size, len(values), "a cell's nodes")
        layout = np.dtype([("size", "i8"), ("nodes", "i8", (size,))])
        yield cursor.run(layout, len(values), ["size"])["nodes"]


class _Attribute(NamedTuple):
    name: str
    is_at_nodes: bool
    width: int
    read: Callable[[], Array]

    @property
    def may_be_tags(self) -> bool:
        return not self.is_at_nodes and self.width == 1


def _attributes(sections: list[_Section]) -> Iterator[_Attribute]:
    """The arrays under POINT_DATA and CELL_DATA."""
    count = 0
    is_at_nodes = False
    for section in sections:
        keyword = section.keyword
        words = section.words
        if keyword in ("POINT_DATA", "CELL_DATA"):
            count = int(words[1])
            is_at_nodes = keyword == "POINT_DATA"
        elif count and keyword == "COLOR_SCALARS":
            read = partial(_bytes_of_colors, section, count)
            yield _Attribute(unquote(words[1]), is_at_nodes, 1, read)
        elif count and keyword in ("", "SCALARS", *_WIDTHS):
            name, kind = (words[1], words[2]) if keyword else (words[0], words[3])
            given = "".join(words[3:4]) if keyword else words[1]
            width = int(given) if given.isdigit() else _WIDTHS.get(keyword, 1)
            read = partial(section.take, count * width, kind)
            yield _Attribute(unquote(name), is_at_nodes, width, read)


def _data_arrays(sections: list[_Section]) -> Iterator[DataArray]:
    moments = [s for s in sections if s.words[0] in ("TIME", "TimeValue") and s.keyword == ""]
    time = float(moments[0].take(1, moments[0].words[3])[0]) if moments else 0.0
    for name, is_at_nodes, width, read in _attributes(sections):
        yield DataArray(name, is_at_nodes, read().reshape(-1, width), time=time)


def _bytes_of_colors(section: _Section, count: int) -> Array:
    """VTK writes scalars of one byte as colours, which in text are fractions of 255."""
    if section.is_binary:
        return section.take(count, "unsigned_char")
    return np.rint(255 * section.take(count, "float"))
