"""Exodus II files, whose element blocks and side sets meshio does not read."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from decflow.io.facets import is_on_boundary
from decflow.io.formats.containers import fixed_width_names, netcdf
from decflow.io.numeric import damaged
from decflow.io.raw import (
    LINE,
    POINT,
    QUAD,
    TETRAHEDRON,
    TRIANGLE,
    Block,
    DataArray,
    RawMesh,
    Shape,
    unsupported,
)
from decflow.io.source import Source
from decflow.support.typing import Array

_SHAPES = {
    "SPHERE|CIRCLE|NODE": POINT,
    "BAR|BEAM|TRUSS|EDGE|ROD|SHELL2": LINE,
    "TRI|SHELL[367]": TRIANGLE,
    "QUAD|SHELL": QUAD,
    "TET": TETRAHEDRON,
}
_SIDES = {
    TRIANGLE: np.array([(0, 1), (1, 2), (2, 0)]),
    QUAD: np.array([(0, 1), (1, 2), (2, 3), (3, 0)]),
    TETRAHEDRON: np.array([(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)]),
}
_UNSET = 1e30  # netCDF fills what was never written with about 1e37
_FACES_OF_A_SHELL = 2  # its top and bottom are sides 1 and 2, and its edges follow


class _Elements(NamedTuple):
    first: int  # the number of the first element, counted through all blocks
    kind: str
    shape: Shape
    nodes: Array


class _Set(NamedTuple):
    position: int  # counted from 1, in the names of its variables
    number: str
    name: str


def parse(source: Source) -> RawMesh:
    with netcdf(source) as file:
        variables = file.variables
        if "coord" in variables:
            points = variables["coord"][:].T
        else:
            axes = [f"coord{axis}" for axis in "xyz"[: len(file.dimensions["num_dim"])]]
            points = np.column_stack([variables[axis][:] for axis in axes])
        element_blocks = _sets(variables, "eb", "connect")
        elements = list(_elements(variables[f"connect{each.position}"] for each in element_blocks))
        side_sets = {
            each: (variables[f"elem_ss{each.position}"][:], variables[f"side_ss{each.position}"][:])
            for each in _sets(variables, "ss", "elem_ss")
        }
        # A node set with no name usually repeats a side set, and may have another's number.
        node_sets = {
            each.name or each.number: variables[f"node_ns{each.position}"][:]
            for each in _sets(variables, "ns", "node_ns")
            if each.name or not side_sets
        }

    dimension = max((part.shape[0] for part in elements), default=0)
    named_blocks = []
    for each, part in zip(element_blocks, elements, strict=True):
        is_taken = part.shape[0] < dimension and each.number in {s.number for s in side_sets}
        key = f"block_{each.number}" if is_taken else each.number
        groups = {key: np.arange(len(part.nodes))}
        named_blocks.append((key, each.name, Block.of(part.shape, part.nodes, groups)))
    for part in elements:
        if part.shape in _SIDES:
            offset = _side_offset(part, elements, list(side_sets.values()), points.shape[1])
            for each, (members, sides) in side_sets.items():
                if len(facets := _facets(part, members, sides - offset)):
                    block = Block(part.shape[0] - 1, facets, {each.number: np.arange(len(facets))})
                    named_blocks.append((each.number, each.name, block))
    names = {(block.dimension, key): name for key, name, block in named_blocks if name}
    blocks = [block for _, _, block in named_blocks]
    arrays = partial(_arrays, source, [each.position for each in element_blocks], elements)
    return RawMesh(points, blocks, labels=1, names=names, node_sets=node_sets, arrays=arrays)


def _arrays(source: Source, positions: list[int], elements: list[_Elements]) -> list[DataArray]:
    """The variables at the last time. The format holds scalars only, with names such as `u_x`."""
    with netcdf(source) as file:
        variables = file.variables
        times = variables["time_whole"][:] if "time_whole" in variables else []
        time = float(times[-1]) if len(times) and times[-1] < _UNSET else 0.0

        def names(key: str) -> Iterator[tuple[int, str]]:
            return enumerate(fixed_width_names(variables[key][:]) if key in variables else [], 1)

        found = []
        for k, name in names("name_nod_var"):
            is_apart = f"vals_nod_var{k}" in variables
            values = (
                variables[f"vals_nod_var{k}"][-1]
                if is_apart
                else variables["vals_nod_var"][-1, k - 1]
            )
            found.append(DataArray(name, True, values, time=time))
        for k, name in names("name_elem_var"):
            keys = [f"vals_elem_var{k}eb{position}" for position in positions]
            parts = [
                variables[key][-1] if key in variables else np.full(len(part.nodes), np.nan)
                for key, part in zip(keys, elements, strict=True)
            ]
            found.append(DataArray(name, False, np.concatenate(parts), time=time))
    return found


def _sets(variables: Any, prefix: str, content: str) -> list[_Set]:
    """The blocks or sets that are not empty, and so have a variable for their `content`."""
    if f"{prefix}_prop1" not in variables:
        count = sum(bool(re.fullmatch(rf"{content}\d+", name)) for name in variables)
        numbers = list(range(1, count + 1))
    else:
        numbers = variables[f"{prefix}_prop1"][:].tolist()
    names = [""] * len(numbers)
    if f"{prefix}_names" in variables:
        names = fixed_width_names(variables[f"{prefix}_names"][:])
    return [
        _Set(index, str(number), name)
        for index, (number, name) in enumerate(zip(numbers, names, strict=True), 1)
        if f"{content}{index}" in variables
    ]


def _elements(connectivities: Iterator[Any]) -> Iterator[_Elements]:
    first = 1
    for variable in connectivities:
        nodes = variable[:].astype(np.int64)
        kind = variable.elem_type.strip().upper().rstrip("0123456789") + str(nodes.shape[-1])
        shape = next((shape for start, shape in _SHAPES.items() if re.match(start, kind)), None)
        if shape is None:
            raise unsupported(f"elements of type {variable.elem_type}")
        yield _Elements(first, kind, shape, nodes)
        first += len(nodes)


def _facets(part: _Elements, members: Array, sides: Array) -> Array:
    """The corners of those sides, counted from 1, that belong to the elements of `part`."""
    rows = members - part.first
    is_here = (rows >= 0) & (rows < len(part.nodes)) & (sides > 0)
    if np.any(sides[is_here] > len(_SIDES[part.shape])):
        raise damaged(f"A side set names a side that elements of type {part.kind} do not have")
    return part.nodes[rows[is_here, None], _SIDES[part.shape][sides[is_here] - 1]]


def _side_offset(
    part: _Elements, elements: list[_Elements], side_sets: list[tuple[Array, Array]], space: int
) -> int:
    """How many sides of these elements come before their facets.

    The format takes a triangle in space for a shell, and so does VTK. libMesh and MOOSE number its
    edges from 1, which is assumed where the sides are 1, 2 and 3, or where that alone puts every
    side on the outline of a block.
    """
    if "SHELL" in part.kind:
        return _FACES_OF_A_SHELL
    if part.shape != TRIANGLE or space < 3 or not side_sets:
        return 0
    triangles = [other for other in elements if other.kind == part.kind]
    members, sides = map(np.concatenate, zip(*side_sets, strict=True))
    for other in triangles:
        if np.any(sides[(members >= other.first) & (members < other.first + len(other.nodes))] > 3):
            return _FACES_OF_A_SHELL

    def outline_blocks(offset: int) -> bool:
        return all(
            is_on_boundary(other.nodes[:, :3], _facets(other, members, sides - offset)).all()
            for other in triangles
        )

    is_own = np.isin(
        members, np.concatenate([t.first + np.arange(len(t.nodes)) for t in triangles])
    )
    if len(np.unique(sides[is_own])) == 3:
        return 0
    fits_format = np.all(sides[is_own] > _FACES_OF_A_SHELL) and outline_blocks(_FACES_OF_A_SHELL)
    return 0 if not fits_format and outline_blocks(0) else _FACES_OF_A_SHELL
