"""Choosing the parser for a file: by how it starts where that tells, and else by its suffix."""

import re
from collections.abc import Callable
from functools import partial

from decflow.errors import MeshError
from decflow.io import (
    _abaqus,
    _freefem,
    _gmsh,
    _medit,
    _meshio,
    _obj,
    _off,
    _ply,
    _stl,
    _su2,
    _triangle,
)
from decflow.io._raw import RawMesh
from decflow.io._source import Source

Parser = Callable[[Source], RawMesh]

_BY_SUFFIX: dict[str, Parser] = {
    **{suffix: partial(_meshio.parse, suffix=suffix) for suffix in _meshio.READERS},
    **dict.fromkeys((".msh", ".msh2", ".msh4", ".gmsh"), _gmsh.parse),
    **dict.fromkeys((".node", ".ele", ".poly"), _triangle.parse),
    ".inp": _abaqus.parse,
    ".mesh": _medit.parse,
    ".obj": _obj.parse,
    ".off": _off.parse,
    ".ply": _ply.parse,
    ".stl": _stl.parse,
    ".su2": _su2.parse,
}
_BY_START = {
    b"$MeshFormat": _gmsh.parse,
    b"MeshVersionFormatted": _medit.parse,
    b"# vtk DataFile": _BY_SUFFIX[".vtk"],
}
_NOT_MESHES = {
    rb"version https://git-lfs": "It is a Git LFS pointer, not the mesh. Run: git lfs pull",
    rb"(?i)<!doctype html|<html": "It is a web page, not the mesh. Download the raw file.",
    rb"\x1f\x8b\x08|PK\x03\x04": "It is a compressed archive. Unpack it first.",
    rb"\$NOD\b": "It is in version 1 of Gmsh's format. Save it with Mesh.MshFileVersion = 4.1.",
    rb"\(\d+ +[\"(\d]": "It is an Ansys Fluent mesh. Export it as Abaqus, Nastran or Gmsh.",
    rb"MFEM ": "It is in MFEM's own format. Save it from MFEM as .vtk or .vtu.",
}
_GEOMETRY = (".geo", ".step", ".stp", ".brep", ".iges", ".igs")
_FREEFEM = re.compile(rb"\d+[ \t]+\d+[ \t]+\d+[ \t]*\n")


def parser_for(source: Source) -> Parser:
    head, suffix = source.head, source.path.suffix.lower()
    if not head and not source.text.strip():
        raise MeshError("It is empty. Copy or export it again.")
    for start, message in _NOT_MESHES.items():
        if re.match(start, head):
            raise MeshError(message)
    for start, parser in _BY_START.items():
        if head.startswith(start):
            return parser
    if suffix == ".msh" and _FREEFEM.match(head):
        return _freefem.parse
    if suffix in _GEOMETRY:
        raise MeshError(f"It is a geometry, not a mesh. Mesh it first: gmsh -2 {source.path.name}")
    if suffix not in _BY_SUFFIX:
        raise MeshError(
            f"Its suffix {suffix!r} is not that of a known format. "
            f"Rename it or convert it to one of {', '.join(sorted(_BY_SUFFIX))}."
        )
    return _BY_SUFFIX[suffix]
