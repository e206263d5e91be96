"""VTK's cells, which its legacy and XML formats describe alike."""

from collections.abc import Iterator

import attrs
import numpy as np

from decflow.io.formats.tags import Arrays, groups_of, within
from decflow.io.numeric import damaged, require
from decflow.io.raw import (
    LINE,
    POINT,
    QUAD,
    TETRAHEDRON,
    TRIANGLE,
    Block,
    RawMesh,
    positions,
    unsupported,
)
from decflow.support.typing import Array

POLY_VERTEX = 2
POLY_LINE = 4
STRIP = 6
POLYGON = 7
_PIXEL = 8
_SHAPES = {
    **dict.fromkeys((1, POLY_VERTEX), POINT),
    **dict.fromkeys((3, 21, 35, 68), LINE),
    **dict.fromkeys((5, 22, 34, 69), TRIANGLE),
    **dict.fromkeys((9, 23, 28, 70), QUAD),
    **dict.fromkeys((10, 24, 71), TETRAHEDRON),
}
_REFUSED = {STRIP: "triangle strips", 11: "voxels", 12: "hexahedra", 13: "prisms", 14: "pyramids"}


@attrs.frozen(eq=False)
class Cells:
    """Cell `i` has the type `types[i]` and the next `sizes[i]` nodes of `connectivity`."""

    types: Array
    sizes: Array
    connectivity: Array

    @classmethod
    def of(cls, types: Array | int, ends: Array, connectivity: Array) -> "Cells":
        """From the position in `connectivity` at which each cell ends."""
        sizes = np.diff(ends, prepend=0)
        if np.any(sizes < 0) or sizes.sum() != len(connectivity):
            raise damaged("The offsets of its cells do not fit their connectivity")
        if np.ndim(types) and np.size(types) != len(sizes):
            raise damaged(f"It has {len(sizes):,} cells, but {np.size(types):,} cell types")
        return cls(np.broadcast_to(types, sizes.shape), sizes, connectivity)


def raw_mesh(points: Array, parts: list[Cells], arrays: Arrays) -> RawMesh:
    """The mesh whose cell `arrays` run through all `parts` in order."""
    if not parts:
        return RawMesh(points, [])
    types, sizes, connectivity = map(np.concatenate, zip(*map(attrs.astuple, parts), strict=True))
    groups = groups_of(arrays)
    for members in groups.values():
        require(members.max(initial=-1) + 1, len(types), "the cells' tags")
    starts = np.cumsum(sizes) - sizes
    blocks: list[Block] = []
    for kind, of_kind in positions(types).items():
        for size, at in positions(sizes[of_kind]).items():
            cells = of_kind[at]
            nodes = connectivity[starts[cells, None] + np.arange(size)]
            found = _blocks(kind, nodes, within(groups, cells))
            blocks += [attrs.evolve(block, ranks=cells, ids=cells) for block in found]
    return RawMesh(points, blocks)


def _blocks(kind: int, nodes: Array, groups: dict[str, Array]) -> Iterator[Block]:
    if kind in _SHAPES:
        yield Block.of(_SHAPES[kind], nodes, groups)
    elif kind == POLYGON:
        yield Block(2, nodes, groups)
    elif kind == _PIXEL:
        yield Block(2, nodes[:, [0, 1, 3, 2]], groups)
    elif kind == POLY_LINE:
        yield from (Block(1, nodes[:, k : k + 2], groups) for k in range(nodes.shape[1] - 1))
    elif kind != 0:  # the empty cell
        raise unsupported(_REFUSED.get(kind, f"cells of VTK type {kind}"))
