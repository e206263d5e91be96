"""The `.node` and `.ele` files of Triangle and TetGen, with markers from the files beside them."""

import numpy as np

from decflow.errors import MeshError
from decflow.io.numeric import Rows, damaged, uncommented
from decflow.io.raw import TETRAHEDRON, TRIANGLE, Block, RawMesh, numbered
from decflow.io.source import Source


def parse(source: Source) -> RawMesh:
    (dimension, attributes, marked), nodes = _table(_needed(source, ".node"), (2, 0, 0))
    if dimension not in (2, 3):
        raise damaged(f"The .node file gives the dimension as {dimension}")
    shape = TRIANGLE if dimension == 2 else TETRAHEDRON
    (size, cell_attributes), cells = _table(_needed(source, ".ele"), (shape[1], 0))
    if size not in ((3, 6) if dimension == 2 else (4, 10)):
        raise damaged(f"The .ele file has {size} nodes to a cell, in {dimension} dimensions")
    regions = {}
    if cell_attributes:
        # The regional attribute comes last. Fractions are some other quantity.
        last = cells.floats(1, size + cell_attributes)[:, 0]
        if np.all(last == np.rint(last)):
            regions = numbered(cells.column(size + cell_attributes))
    facets = _edges(source) if dimension == 2 else _faces(source, 3 if size == 4 else 6)
    return RawMesh(
        nodes.floats(dimension, 1),
        [Block.of(shape, cells.integers(size, 1), regions), *facets],
        labels=nodes.column(0),
        markers=nodes.column(1 + dimension + attributes) if marked else None,
    )


def _needed(source: Source, suffix: str) -> Rows:
    rows = _beside(source, suffix)
    if rows is None:
        raise MeshError(
            f"{source.path.with_suffix(suffix).name} is missing. "
            "Keep the .node and .ele files that the mesher wrote in one folder."
        )
    return rows


def _beside(source: Source, suffix: str) -> Rows | None:
    file = source.beside(suffix)
    return None if file is None else Rows.parse(uncommented(file.text), file.path.name)


def _table(rows: Rows, defaults: tuple[int, ...]) -> tuple[list[int], Rows]:
    """The settings that follow the count on the first line, and the lines that it counts."""
    count, *settings = rows.header()
    return [*settings, *defaults[len(settings) :]][: len(defaults)], rows[1:].exactly(count)


def _edges(source: Source) -> list[Block]:
    if (rows := _beside(source, ".edge")) is not None:
        return _marked(rows, 1, 2)
    # A .poly file with vertices of its own is the mesher's input, whose segments were split since.
    if (rows := _beside(source, ".poly")) is not None and rows.header()[0] == 0:
        segments = rows[1:]
        return _marked(segments[: 1 + segments.header()[0]], 1, 2)
    return []


def _faces(source: Source, size: int) -> list[Block]:
    rows = _beside(source, ".face")
    return [] if rows is None else _marked(rows, 2, size)


def _marked(table: Rows, dimension: int, size: int) -> list[Block]:
    (marked,), rows = _table(table, (0,))
    if not marked:
        return []
    groups = numbered(rows.column(1 + size), none=0)
    return [Block(dimension, rows.integers(dimension + 1, 1), groups)]
