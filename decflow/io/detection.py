"""Choosing the parser for a file: by how it starts where that tells, and else by its suffix."""

import re
from collections.abc import Callable
from functools import partial

from decflow.errors import MeshError
from decflow.io.formats import (
    dolfin,
    exodus,
    freefem,
    kratos,
    med,
    medit,
    netgen,
    obj,
    off,
    ply,
    stl,
    su2,
    through_meshio,
    triangle,
    xdmf,
)
from decflow.io.formats.abaqus import parser as abaqus
from decflow.io.formats.gmsh import parser as gmsh
from decflow.io.formats.vtk import legacy, xml_file
from decflow.io.raw import RawMesh
from decflow.io.source import Source

Parser = Callable[[Source], RawMesh]

_BY_SUFFIX: dict[str, Parser] = {
    **{suffix: partial(through_meshio.parse, suffix=suffix) for suffix in through_meshio.READERS},
    **dict.fromkeys((".msh", ".msh2", ".msh4", ".gmsh"), gmsh.parse),
    **dict.fromkeys((".node", ".ele", ".poly"), triangle.parse),
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), exodus.parse),
    **dict.fromkeys((".vtu", ".vtp"), xml_file.parse),
    **dict.fromkeys((".xdmf", ".xmf"), xdmf.parse),
    ".mdpa": kratos.parse,
    ".med": med.parse,
    ".vol": netgen.parse,
    ".vtk": legacy.parse,
    ".xml": dolfin.parse,
    ".inp": abaqus.parse,
    ".mesh": medit.parse,
    ".obj": obj.parse,
    ".off": off.parse,
    ".ply": ply.parse,
    ".stl": stl.parse,
    ".su2": su2.parse,
}
_BY_START = {
    b"$MeshFormat": gmsh.parse,
    b"MeshVersionFormatted": medit.parse,
    b"# vtk DataFile": legacy.parse,
}
_NOT_MESHES = {
    rb"version https://git-lfs": "It is a Git LFS pointer, not the mesh. Run: git lfs pull",
    rb"(?i)<!doctype html|<html": "It is a web page, not the mesh. Download the raw file.",
    rb"\x1f\x8b\x08|PK\x03\x04": "It is a compressed archive. Unpack it first.",
    rb"\$NOD\b": "It is in version 1 of Gmsh's format. Save it with Mesh.MshFileVersion = 4.1.",
    rb"\(\d{1,2}[\s(\"]": "It is an Ansys Fluent mesh. Export it as Abaqus, Nastran or Gmsh.",
    rb"MFEM ": "It is in MFEM's own format. Save it from MFEM as .vtk or .vtu.",
}
_GEOMETRY = (".geo", ".step", ".stp", ".brep", ".iges", ".igs")
_FREEFEM = re.compile(rb"\d+[ \t]+\d+[ \t]+\d+[ \t]*\n")


def parser_for(source: Source) -> Parser:
    """The parser for a file, or an error that says what else the file is."""
    head = source.head
    suffix = source.path.suffix.lower()
    if not head and not source.text.strip():
        raise MeshError("It is empty. Copy or export it again.")
    for start, message in _NOT_MESHES.items():
        if re.match(start, head):
            raise MeshError(message)
    for start, parser in _BY_START.items():
        if head.startswith(start):
            return parser
    if suffix == ".msh" and _FREEFEM.match(head):
        return freefem.parse
    if suffix in _GEOMETRY:
        raise MeshError(f"It is a geometry, not a mesh. Mesh it first: gmsh -2 {source.path.name}")
    if suffix not in _BY_SUFFIX:
        raise MeshError(
            f"Its suffix {suffix!r} is not that of a known format. "
            f"Rename it or convert it to one of {', '.join(sorted(_BY_SUFFIX))}."
        )
    return _BY_SUFFIX[suffix]
