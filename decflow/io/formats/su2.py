"""SU2's text format, whose marker names meshio turns into numbers."""

import re

import numpy as np

from decflow.errors import MeshError
from decflow.io.numeric import Rows, damaged, uncommented
from decflow.io.raw import (
    LINE,
    QUAD,
    TETRAHEDRON,
    TRIANGLE,
    Block,
    RawMesh,
    positions,
    unsupported,
)
from decflow.io.source import Source, decode

_SHAPES = {3: LINE, 5: TRIANGLE, 9: QUAD, 10: TETRAHEDRON}
_SECOND_ORDER = {21: LINE, 22: TRIANGLE, 23: QUAD, 28: QUAD, 24: TETRAHEDRON}
_SOLIDS = {12: "hexahedra", 13: "prisms", 14: "pyramids"}
_SETTING = re.compile(rb"\n[ \t]*([A-Za-z]\w*)[ \t]*=(.*)")


def parse(source: Source) -> RawMesh:
    parts = _SETTING.split(b"\n" + uncommented(source.text, b"%"))
    keys = [key.decode().upper() for key in parts[1::3]]
    if keys.count("NDIME") > 1:
        raise MeshError("It holds several zones. Save each zone as a file of its own.")
    for key in ("NDIME", "NELEM", "NPOIN"):
        if key not in keys:
            raise damaged(f"It has no {key}= line, which every SU2 mesh has")
    settings = dict(zip(keys, parts[2::3], strict=True))
    dimension = _count(settings["NDIME"], "NDIME")
    if dimension not in (2, 3):
        raise damaged(f"NDIME is {dimension}")
    if _count(settings.get("NMARK", b"0"), "NMARK") != keys.count("MARKER_ELEMS"):
        raise damaged("NMARK differs from the number of markers that follow")

    blocks, marker = [], None
    for key, value, body in zip(keys, parts[2::3], parts[3::3], strict=True):
        if key == "MARKER_TAG":
            marker = decode(value)
        elif key in ("NPOIN", "NELEM", "MARKER_ELEMS"):
            rows = Rows.parse(body, key).exactly(_count(value, key))
            if key == "NPOIN":
                points = rows.floats(dimension)
            elif key == "NELEM":
                blocks += _elements(rows, None)
            elif marker != "SEND_RECEIVE":  # a list of nodes that partitions exchange
                blocks += _elements(rows, marker)
    return RawMesh(points, blocks)


def _count(value: bytes, key: str) -> int:
    return Rows.parse(value, key).header()[0]


def _elements(rows: Rows, marker: str | None) -> list[Block]:
    blocks = []
    for kind, at in positions(rows.column(0)).items():
        shape = _SHAPES.get(kind) or _SECOND_ORDER.get(kind)
        if shape is None:
            raise unsupported(_SOLIDS.get(kind, f"elements of type {kind}"))
        dimension, size = shape
        if kind in _SECOND_ORDER:  # a node on each edge
            size += {1: 1, 2: size, 3: 6}[dimension]
        groups = {marker: np.arange(len(at))} if marker else {}
        blocks.append(Block.of(shape, rows[at].integers(size, 1), groups))
    return blocks
