"""The formats that meshio reads well, kept from printing, exiting and looping at a file's end."""

import contextlib
import importlib
import io
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from decflow.io.formats.containers import missing_library
from decflow.io.formats.tags import TAG_NAMES, by_tag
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
    unsupported,
)
from decflow.io.source import Source
from decflow.support.typing import Array

# For each suffix: meshio's module, its function, and whether that takes a path, bytes or text.
READERS = {
    ".vtk": ("vtk._main", "read_buffer", "bytes"),  # structured grids only
    ".meshb": ("medit", "read", "path"),
    ".avs": ("avsucd", "read", "text"),
    ".h5m": ("h5m", "read", "path"),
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


def parse(source: Source, suffix: str) -> RawMesh:
    mesh = _read(source, *READERS[suffix])
    tags = next((each for name, each in mesh.cell_data.items() if TAG_NAMES.fullmatch(name)), None)
    blocks = []
    for index, cells in enumerate(mesh.cells):
        groups = {} if tags is None else by_tag(np.asarray(tags[index]))
        for name, members in mesh.cell_sets.items():
            if members[index] is not None:
                groups[name] = np.asarray(members[index], int)
        blocks.append(_block(cells.type, np.asarray(cells.data, np.int64), groups))
    return RawMesh(
        np.asarray(mesh.points), blocks, node_sets=mesh.point_sets, arrays=partial(_arrays, mesh)
    )


def _arrays(mesh: Any) -> Iterator[DataArray]:
    for name, values in mesh.point_data.items():
        yield DataArray(name, True, np.asarray(values))
    for name, parts in mesh.cell_data.items():
        yield DataArray(name, False, np.concatenate(parts))


def _block(kind: str, nodes: Array, groups: dict[str, Array]) -> Block:
    name = kind.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
    if name == "polygon":
        return Block(2, nodes, groups)
    if name not in _SHAPES:
        raise unsupported(f"cells of type {kind}")
    return Block.of(_SHAPES[name], nodes[:, [0, 1, 3, 2]] if name == "pixel" else nodes, groups)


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
        raise missing_library(error.name) from error
    except (Exception, SystemExit) as error:
        detail = f"{type(error).__name__}: {str(error)[:200]}".rstrip(": ")
        raise damaged(f"meshio failed on it ({detail})") from error
    return mesh


@contextlib.contextmanager
def _opened(source: Source, takes: str) -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder:
        # meshio's use of numpy.fromfile needs a real file, and some readers look at its suffix.
        path = Path(folder) / f"mesh{source.path.suffix.lower()}"
        path.write_bytes(source.data if takes == "path" else _mended(source))
        if takes == "path":
            yield str(path)
            return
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
