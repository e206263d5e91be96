"""The formats that meshio reads well, kept from printing, exiting and looping at a file's end."""

import contextlib
import importlib
import io
import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from decflow.errors import MeshError
from decflow.io.formats.vtk import legacy
from decflow.io.numeric import damaged, require
from decflow.io.raw import (
    LINE,
    POINT,
    QUAD,
    TETRAHEDRON,
    TRIANGLE,
    Block,
    RawMesh,
    numbered,
    unsupported,
)
from decflow.io.source import Source
from decflow.support.typing import Array

# For each suffix: meshio's module, its function, and whether that takes a path, bytes or text.
READERS = {
    ".vtk": ("vtk._main", "read_buffer", "bytes"),
    ".vtu": ("vtu", "read", "path"),
    ".xml": ("dolfin", "read", "path"),
    ".meshb": ("medit", "read", "path"),
    ".vol": ("netgen._netgen", "read_buffer", "text"),
    ".avs": ("avsucd", "read", "text"),
    ".mdpa": ("mdpa", "read", "bytes"),
    ".med": ("med", "read", "path"),
    ".h5m": ("h5m", "read", "path"),
    **dict.fromkeys((".xdmf", ".xmf"), ("xdmf", "read", "path")),
    **dict.fromkeys((".e", ".exo", ".ex2"), ("exodus", "read", "path")),
    **dict.fromkeys((".bdf", ".fem", ".nas"), ("nastran", "read", "text")),
    **dict.fromkeys((".dat", ".tec"), ("tecplot", "read", "text")),
}
_SHAPES = {
    "vertex": POINT,
    **dict.fromkeys(("line", "curve"), LINE),
    "triangle": TRIANGLE,
    **dict.fromkeys(("quad", "quadrilateral", "pixel"), QUAD),
    **dict.fromkeys(("tetra", "tetrahedron"), TETRAHEDRON),
}
_TAGS = re.compile(
    r"gmsh:physical|cellentityids|(material|region)s?_?(ids?)?|attribute|cell_tags"
    r"|\w+:(ref|index|material)",
    re.IGNORECASE,
)
_BYTES_PER_POINT = 24


def parse(source: Source, suffix: str) -> RawMesh:
    if re.search(rb"\nDATASET\s+POLYDATA", source.head):
        return legacy.parse(source)
    if suffix in (".vtk", ".vtu"):
        _check_vtk(source)
    mesh = _read(source, *READERS[suffix])
    announced = re.search(rb"\nCELL_TYPES +(\d+)", source.data)
    if announced:  # meshio takes as many as there are
        require(int(announced[1]), sum(map(len, mesh.cells)), "CELL_TYPES")
    tags = next((values for name, values in mesh.cell_data.items() if _TAGS.fullmatch(name)), None)
    blocks = []
    for index, cells in enumerate(mesh.cells):
        groups = {} if tags is None else _groups(np.asarray(tags[index]))
        for name, members in mesh.cell_sets.items():
            if members[index] is not None:
                groups[name] = np.asarray(members[index], int)
        blocks.append(_block(cells.type, np.asarray(cells.data, np.int64), groups))
    return RawMesh(np.asarray(mesh.points), blocks, node_sets=mesh.point_sets)


def _groups(tags: Array) -> dict[str, Array]:
    if tags.size != len(tags) or np.any(tags != np.rint(tags)):
        return {}
    return numbered(tags.ravel().astype(np.int64), none=-1)


def _block(kind: str, nodes: Array, groups: dict[str, Array]) -> Block:
    name = kind.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
    if name == "polygon":
        return Block(2, nodes, groups)
    if name not in _SHAPES:
        raise unsupported(f"cells of type {kind}")
    return Block.of(_SHAPES[name], nodes[:, [0, 1, 3, 2]] if name == "pixel" else nodes, groups)


def _check_vtk(source: Source) -> None:
    """Refuse what meshio would misread, or would fill the memory with."""
    pieces = re.findall(rb'<Piece\s[^<>]*NumberOfPoints="\s*(\d+)', source.data)
    if len(pieces) > 1:
        raise MeshError(
            "It has several pieces. Open it in ParaView, apply Clean to Grid, and save it again."
        )
    grid = re.search(rb"DIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)", source.head)
    count = math.prod(map(int, grid.groups())) if grid else sum(map(int, pieces))
    if count * _BYTES_PER_POINT > source.max_bytes:
        raise MeshError(
            f"Its {count:,} points would unpack to more than the limit of {source.max_bytes:,} "
            "bytes. If that count is right, pass a larger max_bytes to read_mesh."
        )
    for key, count in re.findall(rb"\n(POINTS|CELLS|CELL_TYPES) +(\d+)", source.data):
        if int(count) > len(source.data):
            raise damaged(f"The count for {key.decode()} is {int(count):,}, more than it can hold")


def _read(source: Source, module: str, function: str, takes: str) -> Any:
    """Call a format's reader directly: `meshio.read` exits when that fails."""
    reader = getattr(importlib.import_module(f"meshio.{module}"), function)
    printed = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
            _opened(source, takes) as file,
        ):
            mesh = reader(file)
    except ImportError as error:
        raise MeshError(f"Its format needs {error.name}. Run: pip install {error.name}") from error
    except (Exception, SystemExit) as error:
        detail = f"{type(error).__name__}: {str(error)[:200]}".rstrip(": ")
        raise damaged(f"meshio failed on it ({detail})") from error
    if skipped := re.search(r"cannot\s+handle\s+\(type\s+(\d+)", printed.getvalue()):
        raise unsupported(f"cells of VTK type {skipped[1]}")
    return mesh


@contextlib.contextmanager
def _opened(source: Source, takes: str) -> Iterator[Any]:
    if takes == "path":
        yield str(source.path)
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mesh"  # meshio's use of numpy.fromfile needs a real file
        path.write_bytes(_mended(source))
        with io.BufferedReader(_FiniteFile(path)) as stream:
            yield io.TextIOWrapper(stream, "utf-8") if takes == "text" else stream


def _mended(source: Source) -> bytes:
    """The content as meshio wants it: text in UTF-8, and with the lines that Gmsh leaves out."""
    content = source.data if b"\nBINARY" in source.head else source.text
    text, mark, binary = content.partition(b"\nBINARY")
    if b"\nGRID" in text and b"BEGIN BULK" not in text:  # Nastran
        text = b"BEGIN BULK\n" + text
    return text.decode(errors="replace").encode() + mark + binary + b"\n"


class _FiniteFile(io.FileIO):
    """A file that raises when it is read again and again at its end."""

    _empty_reads = 0

    def readinto(self, buffer: Any, /) -> int:
        count = super().readinto(buffer) or 0
        self._empty_reads = 0 if count else self._empty_reads + 1
        if self._empty_reads > 100:
            raise EOFError("the file ends too early")
        return count
