"""Medit's text format: keywords, each followed by a count and rows that end in a reference."""

import re

from decflow.errors import MeshError
from decflow.io.numeric import damaged, numbers, uncommented, whole
from decflow.io.raw import LINE, QUAD, TETRAHEDRON, TRIANGLE, Block, RawMesh, numbered, unsupported
from decflow.io.source import Source
from decflow.support.typing import Array

_ELEMENTS = {
    "edges": (LINE, [2]),
    "edgesp2": (LINE, [3]),
    "triangles": (TRIANGLE, [3]),
    "trianglesp2": (TRIANGLE, [6]),
    "quadrilaterals": (QUAD, [4, 8, 9]),  # Gmsh keeps this keyword at second order
    "quadrangles": (QUAD, [4]),
    "quadrilateralsq2": (QUAD, [9]),
    "tetrahedra": (TETRAHEDRON, [4]),
    "tetrahedrap2": (TETRAHEDRON, [10]),
}
_OTHER_CELLS = re.compile(
    r"(hexahedra|prisms|pentahedra|pyramids|triangles|quadrilaterals|tetrahedra)([pq]\d)?"
)
_KEYWORD = re.compile(rb"([A-Za-z](?<!\S.)\w*)")


def parse(source: Source) -> RawMesh:
    parts = _KEYWORD.split(re.sub(rb'"[^"\n]*"', b"", uncommented(source.text)))
    sections = [(key.decode(), body) for key, body in zip(parts[1::2], parts[2::2], strict=True)]
    bodies = {key.lower(): body for key, body in sections}
    dimension = {b"2": 2, b"3": 3}.get(bodies.get("dimension", b"").strip())
    if dimension is None or "vertices" not in bodies:
        raise MeshError(
            "It lacks the Dimension (2 or 3) or the Vertices of a Medit file. "
            "If another program's .mesh format is meant, export it as Gmsh .msh or as .vtu."
        )
    vertices = _table(bodies["vertices"], "Vertices", [dimension])
    blocks = []
    for key, body in sections:
        if key.lower() in _ELEMENTS:
            shape, sizes = _ELEMENTS[key.lower()]
            rows = whole(_table(body, key, sizes), key)
            blocks.append(Block.of(shape, rows[:, :-1], numbered(rows[:, -1])))
        elif _OTHER_CELLS.fullmatch(key.lower()) and len(numbers(body, key)) > 1:
            raise unsupported(key)
    return RawMesh(vertices[:, :-1], blocks, labels=1, markers=whole(vertices[:, -1], "Vertices"))


def _table(body: bytes, key: str, sizes: list[int]) -> Array:
    """Rows of a reference after as many numbers as one of `sizes`, of which the first is usual."""
    values = numbers(body, key)
    count = int(whole(values[:1], key).sum())
    for size in sizes:
        if len(values) == 1 + count * (size + 1):
            return values[1:].reshape(count, size + 1)
    raise damaged(
        f"The count for {key} is {count:,}, which takes {count * (sizes[0] + 1):,} numbers, "
        f"but {len(values[1:]):,} follow"
    )
