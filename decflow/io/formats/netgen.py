"""Netgen's `.vol` files, whose names meshio does not read."""

import re
from collections.abc import Iterator

import attrs

from decflow.io.numeric import Rows, damaged
from decflow.io.raw import (
    QUAD,
    TETRAHEDRON,
    TRIANGLE,
    Block,
    RawMesh,
    Shape,
    numbered,
    positions,
    unsupported,
    with_names,
)
from decflow.io.source import Source, decode
from decflow.support.typing import Array

_KEYWORD = re.compile(rb"\n[ \t]*([A-Za-z]\w*)[ \t]*(?=\n)")
# By the number of nodes: the shape, and the nodes in the order corners, side 0-1, side 1-2, ...
_FACES = {
    3: (TRIANGLE, [0, 1, 2]),
    6: (TRIANGLE, [0, 1, 2, 5, 3, 4]),
    4: (QUAD, [0, 1, 2, 3]),
    8: (QUAD, [0, 1, 2, 3, 4, 7, 5, 6]),
}
_SOLIDS = {size: (TETRAHEDRON, list(range(size))) for size in (4, 10)}
_NAME_SECTIONS = ("materials", "bcnames", "cd2names")  # by codimension
_CLOSE_SURFACES = (b"3", b"4")  # the kinds of identification that only guide the mesher
_DESCRIPTOR_NUMBERS = 8  # how many precede the name in an edge descriptor


def parse(source: Source) -> RawMesh:
    text = source.text.partition(b"\nendmesh")[0]  # the geometry may follow
    parts = _KEYWORD.split(re.sub(rb"(?m)^[ \t]*#.*", b"", b"\n" + text + b"\n"))
    sections = {key.decode(): body for key, body in zip(parts[1::2], parts[2::2], strict=True)}
    if "points" not in sections:
        raise damaged("It has no points")
    space = Rows.parse(sections.get("dimension", b"3"), "dimension").header()[0]
    points = _table(sections, "points")

    blocks: list[Block] = []
    for key in sections:
        if key.startswith("surfaceelements"):
            blocks += _elements(_table(sections, key), _FACES, tag_column=1, size_column=4)
        elif key == "volumeelements":
            blocks += _elements(_table(sections, key), _SOLIDS, tag_column=0, size_column=1)
        elif key.startswith("edgesegments"):
            blocks.append(_segments(_table(sections, key), key, space))
    names = {
        dimension: {int(words[0]): _name(words, 1) for words in _lines(sections, key, 1)}
        for dimension, key in zip(range(space, 0, -1), _NAME_SECTIONS, strict=False)
    }
    if "edgesegmentsgi3" in sections and "edgedescriptors" in sections:
        descriptors = _lines(sections, "edgedescriptors", _DESCRIPTOR_NUMBERS)
        names[1] = {k: _name(words, _DESCRIPTOR_NUMBERS) for k, words in enumerate(descriptors, 1)}
    raw = _named(points.floats(min(3, points.widths.min(initial=3))), blocks, names)
    return attrs.evolve(raw, periodic=list(_links(sections)))


def _links(sections: dict[str, bytes]) -> Iterator[tuple[int, Array]]:
    """The paired points of each periodic identification."""
    if "identifications" not in sections:
        return
    rows = _table(sections, "identifications").integers(3)
    kinds = sections.get("identificationtypes", b"0").split()[1:]
    thin_layers = [number for number, kind in enumerate(kinds, 1) if kind in _CLOSE_SURFACES]
    for number, at in positions(rows[:, 2]).items():
        if number not in thin_layers:
            yield 0, rows[at, :2]


def _table(sections: dict[str, bytes], key: str) -> Rows:
    rows = Rows.parse(sections[key], key)
    return rows[1:].exactly(rows.header()[0])


def _elements(
    rows: Rows, types: dict[int, tuple[Shape, list[int]]], tag_column: int, size_column: int
) -> Iterator[Block]:
    for size, at in positions(rows.column(size_column)).items():
        if size not in types:
            raise unsupported(f"{rows.what} of {size} nodes")
        shape, order = types[size]
        nodes = rows[at].integers(size, size_column + 1)[:, order]
        yield Block.of(shape, nodes, numbered(rows[at].column(tag_column)))


def _segments(rows: Rows, key: str, space: int) -> Block:
    if key == "edgesegmentsgi3":  # the last column counts the edge descriptors from 0
        return Block(1, rows.integers(2), numbered(1 + rows.column(6)))
    is_on_surface = space == 3 and key == "edgesegmentsgi2"
    return Block(1, rows.integers(2, 2), numbered(rows.column(8 if is_on_surface else 0)))


def _lines(sections: dict[str, bytes], key: str, numbers: int) -> list[list[bytes]]:
    """The lines of a section, each split into so many `numbers` and a name, if it has one."""
    count, *lines = sections.get(key, b"0").strip().splitlines()
    lines = [line for line in lines if line.strip()]
    if len(lines) != int(count):
        raise damaged(f"The count for {key} is {int(count):,}, but {len(lines):,} lines follow")
    return [line.split(maxsplit=numbers) for line in lines]


def _name(words: list[bytes], numbers: int) -> str:
    return decode(b"".join(words[numbers:]))


def _named(points: Array, blocks: list[Block], names: dict[int, dict[int, str]]) -> RawMesh:
    """Netgen numbers each edge and face of a geometry, and several may share a name."""
    by_key = {
        (dimension, str(number)): [name]
        for dimension, known in names.items()
        for number, name in known.items()
        if name
    }
    raw = with_names(points, blocks, by_key)
    # Parts that the user left unnamed can be told apart only by their numbers.
    return attrs.evolve(raw, unlisted=[key for key in raw.unlisted if by_key[key] != ["default"]])
