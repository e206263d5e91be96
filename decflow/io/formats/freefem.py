"""FreeFem's own `.msh`: three counts, then vertices, cells and facets, each with a label."""

import numpy as np

from decflow.io.numeric import Rows, damaged
from decflow.io.raw import Block, RawMesh, numbered
from decflow.io.source import Source


def parse(source: Source) -> RawMesh:
    rows = Rows.parse(source.text, "the FreeFem mesh")
    vertex_count, cell_count, facet_count = rows.header()
    vertices, rows = rows[1:].split(vertex_count, "the vertices")
    cells, rows = rows.split(cell_count, "the cells")
    facets, rest = rows.split(facet_count, "the boundary facets")
    if len(rest):
        raise damaged("It has more lines than the counts on its first line announce")
    space, corners = _width(vertices, (3, 4)) - 1, _width(cells, (4, 5)) - 1
    blocks = [
        Block(size - 1, part.integers(size), numbered(part.column(size)))
        for part, size in ((cells, corners), (facets, corners - 1))
    ]
    return RawMesh(vertices.floats(space), blocks, labels=1, markers=vertices.column(space))


def _width(rows: Rows, allowed: tuple[int, int]) -> int:
    for width in allowed:
        if np.all(rows.widths == width):
            return width
    raise damaged(f"The lines for {rows.what} should all hold {allowed[0]} or {allowed[1]} numbers")
