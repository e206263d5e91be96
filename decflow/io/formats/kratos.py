"""Kratos's `.mdpa` files, whose sub model parts name nodes, elements, conditions and geometries."""

import re
from collections.abc import Iterator

import numpy as np

from decflow.io.numeric import Rows, damaged, uncommented, whole
from decflow.io.raw import (
    LINE,
    POINT,
    QUAD,
    TETRAHEDRON,
    TRIANGLE,
    Block,
    RawMesh,
    Shape,
    unsupported,
)
from decflow.io.source import Source, decode
from decflow.support.typing import Array

_MARK = re.compile(rb"\n[ \t]*(Begin|End)[ \t]+(\w+)(.*)")
_TABLES = {"Elements": 2, "Conditions": 2, "Geometries": 1}  # the columns before the nodes
_BY_NODES = {
    1: {2: LINE, 3: LINE},
    2: {3: TRIANGLE, 6: TRIANGLE, 4: QUAD, 8: QUAD, 9: QUAD},
    3: {4: TETRAHEDRON, 10: TETRAHEDRON},
}


def parse(source: Source) -> RawMesh:
    nodes = [np.empty((0, 4))]
    tables = []
    members: dict[str, dict[str, Array]] = {key: {} for key in ("Nodes", *_TABLES)}
    for path, body in _blocks(source.text):
        key, argument = path[-1]
        if key == "Nodes":
            nodes.append(Rows.parse(body, key).floats(4))
        elif key in _TABLES and len(rows := Rows.parse(body, key)):
            tables.append((key, argument, rows.integers(rows.widths.max())))
        elif listed := re.fullmatch(rf"(?:SubModelPart|Mesh)({'|'.join(members)})", key):
            labels = whole(Rows.parse(body, key).values, key)
            if len(labels):
                members[listed[1]][".".join(name for _, name in path[:-1])] = labels

    blocks = []
    for key, kind, table in tables:
        corners = table[:, _TABLES[key] :]
        found = {name: np.isin(table[:, 0], labels) for name, labels in members[key].items()}
        groups = {name: np.flatnonzero(mask) for name, mask in found.items() if mask.any()}
        blocks.append(Block.of(_shape(key, kind, corners.shape[1]), corners, groups))
    with_elements = {name for key in _TABLES for name in members[key]}
    table = np.concatenate(nodes)
    return RawMesh(
        table[:, 1:],
        blocks,
        labels=whole(table[:, 0], "Nodes"),
        node_sets={
            name: rows for name, rows in members["Nodes"].items() if name not in with_elements
        },
        repeats_cells=True,
    )


def _blocks(text: bytes) -> Iterator[tuple[list[tuple[str, str]], bytes]]:
    """For each block: the keyword and argument of those around it and of itself, and its text."""
    parts = _MARK.split(b"\n" + uncommented(text, b"//"))
    path: list[tuple[str, str]] = []
    for k in range(1, len(parts), 4):
        mark, key, argument, body = parts[k : k + 4]
        if mark == b"Begin":
            path = [*path, (key.decode(), decode(argument))]
            yield path, body
        elif path and path[-1][0].lower() == key.decode().lower():
            path = path[:-1]
        else:
            raise damaged(f"Its End {key.decode()} has no Begin")
    if path:
        raise damaged(f"It ends too early, within {path[-1][0]}")


def _shape(table: str, kind: str, size: int) -> Shape:
    """From a name such as `Element2D3N`, `SurfaceCondition3D3N` or `Tetrahedra3D4`."""
    if size <= 2:
        return POINT if size == 1 else LINE
    if re.search("Line(?!ar)|Beam|Truss", kind):
        dimension = 1
    elif re.search("Triangle|Quadrilateral|Shell|Membrane|Surface", kind):
        dimension = 2
    else:
        dimension = (3 if "3D" in kind else 2) - (table == "Conditions")
    if size == 3 and dimension == 3:
        return TRIANGLE
    if size not in _BY_NODES[dimension]:
        raise unsupported(f"elements of type {kind}")
    return _BY_NODES[dimension][size]
