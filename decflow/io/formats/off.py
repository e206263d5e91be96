"""The text form of OFF: counts, vertices, and faces that start with their number of corners."""

import re

from decflow.errors import MeshError
from decflow.io.numeric import Rows, damaged, uncommented
from decflow.io.raw import RawMesh, polygons
from decflow.io.source import Source

_KEYWORD = re.compile(rb"\s*(?:ST)?C?N?OFF(?![ \t]*BINARY)")


def parse(source: Source) -> RawMesh:
    text = uncommented(source.text)
    keyword = _KEYWORD.match(text)
    if keyword is None:
        raise MeshError("It does not start as a text OFF file does. Export it again, as text.")
    rows = Rows.parse(text[keyword.end() :], "the faces")
    counts = rows.header()
    if len(counts) < 2:
        raise damaged("It does not give the numbers of vertices and faces")
    vertices, faces = rows[1:].split(counts[0], "the vertices")
    faces = faces.exactly(counts[1])
    return RawMesh(vertices.floats(3), polygons(faces, faces.column(0), 1))
