"""Writing VTK's XML files, which ParaView opens: a mesh with data, and a series of those."""

import base64
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import PurePath

import numpy as np
from numpy.typing import ArrayLike

from decflow.errors import DecflowError
from decflow.support.files import PathLike, atomic
from decflow.support.typing import Array

SIGNATURE = b"<!-- Written by decflow -->"
"""Occurs in the first 512 bytes of every file that this module writes."""

BOUNDARY_PREFIX = "boundary:"
REGION_PREFIX = "region:"
"""A cell array whose name starts so is 1 on the members of the named part, and 0 elsewhere."""

# VTK's numbers for the line, the triangle and the tetrahedron, indexed by the number of corners.
_CELL_TYPES = np.array([0, 0, 3, 5, 10], "u1")
_TYPE_NAMES = {"<f8": "Float64", "<i8": "Int64", "|u1": "UInt8"}
_BLANKS = str.maketrans({"\n": "&#10;", "\r": "&#13;", "\t": "&#9;"})
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_vtu(
    path: PathLike,
    points: ArrayLike,
    cells: ArrayLike,
    point_data: Mapping[str, ArrayLike],
    cell_data: Mapping[str, ArrayLike],
    *,
    time: float | None = None,
) -> None:
    """Write a mesh and its data as a binary `.vtu` file. An existing file is replaced atomically.

    Points and vectors in the plane get a third component of zero.
    """
    content = vtu_content(points, cells, point_data, cell_data, time=time)
    with atomic(path) as stream:
        stream.write(content)


def vtu_content(
    points: ArrayLike,
    cells: ArrayLike,
    point_data: Mapping[str, ArrayLike],
    cell_data: Mapping[str, ArrayLike],
    *,
    time: float | None = None,
    facets: Array | None = None,
) -> bytes:
    """The bytes that `write_vtu` writes. Any `facets` follow the cells, in `cell_data` too."""
    points, cells = np.asarray(points), np.asarray(cells)
    if points.ndim != 2:
        raise DecflowError(f"The points have shape {points.shape}. Give (n, 2) or (n, 3).")
    if cells.ndim != 2 or cells.shape[1] not in (3, 4) or cells.dtype.kind not in "iu":
        raise DecflowError(
            f"The cells are {cells.dtype} of shape {cells.shape}. Give integers, (m, 3) or (m, 4)."
        )
    if np.any((cells < 0) | (cells >= len(points))):
        raise DecflowError(f"A cell refers to no point. Give indices from 0 to {len(points) - 1}.")
    blocks = [cells] if facets is None else [cells, facets]
    sizes = np.concatenate([np.full(len(block), block.shape[1]) for block in blocks])
    sections = {
        "Points": _fields({"Points": points}, len(points)),
        "Cells": {
            "connectivity": np.concatenate([block.astype("<i8").ravel() for block in blocks]),
            "offsets": np.cumsum(sizes).astype("<i8"),
            "types": _CELL_TYPES[sizes],
        },
        "PointData": _fields(point_data, len(points)),
        "CellData": _fields(cell_data, len(sizes)),
    }
    moment = {} if time is None else {"TimeValue": np.array([_finite(time)], "<f8")}
    parts = [
        _opening("UnstructuredGrid"),
        *_section("FieldData", moment),
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(sizes)}">\n'.encode(),
        *(part for tag, arrays in sections.items() for part in _section(tag, arrays)),
        b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n",
    ]
    return b"".join(parts)


def write_pvd(
    path: PathLike, entries: Iterable[tuple[float, PathLike]], *, comment: str = ""
) -> None:
    """Write a time series as a `.pvd` file. An existing file is replaced atomically.

    Each entry has a frame's time and the name of its `.vtu` file, relative to the folder of `path`.
    """
    lines = [
        f'<DataSet timestep="{_finite(time)!r}" part="0" '
        f"file={_quoted(PurePath(name).as_posix())}/>\n"
        for time, name in entries
    ]
    if comment:
        lines.append(f"<!-- {comment.replace('-', '- ')} -->\n")  # "--" would end the comment
    with atomic(path) as stream:
        stream.write(_opening("Collection"))
        stream.write("".join(lines).encode())
        stream.write(b"</Collection>\n</VTKFile>\n")


def _fields(data: Mapping[str, ArrayLike], count: int) -> dict[str, Array]:
    """Each array checked, in a type of VTK's, and padded if it is a vector in the plane."""
    fields = {}
    for name, given in data.items():
        values = np.asarray(given)
        shapes = ((count,), (count, 2), (count, 3))
        if values.shape not in shapes or values.dtype.kind not in "biuf":
            raise DecflowError(
                f"{name!r} is {values.dtype} of shape {values.shape}. "
                f"Give real numbers of shape {shapes[0]}, {shapes[1]} or {shapes[2]}."
            )
        if values.ndim == 2:
            fields[name] = np.pad(values.astype("<f8"), ((0, 0), (0, 3 - len(values.T))))
        else:
            fields[name] = values.astype({"f": "<f8", "b": "u1"}.get(values.dtype.kind, "<i8"))
    return fields


def _opening(kind: str) -> bytes:
    root = f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    lines = [b'<?xml version="1.0"?>', SIGNATURE, root.encode(), f"<{kind}>\n".encode()]
    return b"\n".join(lines)


def _section(tag: str, arrays: Mapping[str, Array]) -> Iterator[bytes]:
    if not arrays:
        return
    yield f"<{tag}>\n".encode()
    for name, values in arrays.items():
        components = ' NumberOfComponents="3"' if values.ndim == 2 else ""
        yield (
            f'<DataArray type="{_TYPE_NAMES[values.dtype.str]}" Name={_quoted(name)}{components} '
            f'NumberOfTuples="{len(values)}" format="binary">'
        ).encode()
        # Base64 is a third larger than raw bytes, but leaves the file valid XML for every reader.
        yield base64.b64encode(values.nbytes.to_bytes(8, "little") + values.tobytes())
        yield b"</DataArray>\n"
    yield f"</{tag}>\n".encode()


def _quoted(name: str) -> str:
    if not name or _NOT_IN_XML.search(name):
        raise DecflowError(f"{name!r} cannot be a name in a VTK file. Use printable characters.")
    return f'"{escape(name).translate(_BLANKS)}"'


def _finite(time: float) -> float:
    if not math.isfinite(time):
        raise DecflowError(f"The time is {time}. Give a finite number.")
    return float(time)
