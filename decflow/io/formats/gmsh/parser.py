"""Gmsh's MSH format.

meshio cannot read files saved with `Mesh.SaveAll`, and loses groups that overlap or share a name.
"""

from functools import partial

import attrs

from decflow.errors import MeshError
from decflow.io.formats.gmsh import data, version2, version4
from decflow.io.formats.gmsh.sections import GmshFile
from decflow.io.numeric import damaged
from decflow.io.raw import RawMesh
from decflow.io.source import Source


def parse(source: Source) -> RawMesh:
    file = GmshFile.split(source)
    if not (2 <= file.version < 3 or file.version in (4.0, 4.1)):
        raise MeshError(
            f"It is in version {file.version:g} of Gmsh's format. "
            "Save it with Mesh.MshFileVersion = 4.1 or 2.2."
        )
    if not file.bodies("Elements") or not (file.bodies("Nodes") or file.bodies("ParametricNodes")):
        raise damaged("It lacks a $Nodes or an $Elements section, or was saved before meshing")
    raw = version2.parse(file) if file.version < 3 else version4.parse(file)
    if not any(block.dimension >= 2 and len(block.corners) for block in raw.blocks):
        raise MeshError(
            "No triangles were saved. Once there is a physical group, Gmsh saves only elements "
            "that are in one: add a Physical Surface, and mesh in two dimensions (gmsh -2)."
        )
    raw = attrs.evolve(raw, arrays=partial(data.arrays, file))
    names = file.names()
    if names and not any(block.groups for block in raw.blocks):
        note = (
            f"Its names ({', '.join(names.values())}) select nothing, because no element is in a "
            "group. Save it with Mesh.SaveAll = 0, or with Mesh.MshFileVersion = 4.1."
        )
        return attrs.evolve(raw, notes=[note])
    return attrs.evolve(raw, names=names)
