"""Whatever is wrong with a file, the answer is a MeshError that names it."""

import os
import subprocess
import sys

import pytest

from decflow.errors import MeshError
from decflow.io import read_mesh
from tests.io.support import DATA

HUGE = "900000000000"
VTK = "# vtk DataFile Version 3.0\n\nASCII\nDATASET "


def test_size_limit():
    size = (DATA / "plain41.msh").stat().st_size
    assert len(read_mesh(DATA / "plain41.msh", max_bytes=size).points) == 98
    with pytest.raises(MeshError, match=f"{size:,} bytes.*max_bytes"):
        read_mesh(DATA / "plain41.msh", max_bytes=size - 1)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(MeshError, match="absent.msh.*Check the path"):
        read_mesh(tmp_path / "absent.msh")
    with pytest.raises(MeshError, match="folder"):
        read_mesh(tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a.msh")
    with pytest.raises(MeshError, match="device"):
        read_mesh(tmp_path / "a.msh")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.geo", "Point(1) = {0, 0, 0};", "gmsh -2 a.geo"),
        ("a.txt", "1 2 3", "suffix '.txt'.*\\.msh"),
        ("a.msh", "<!DOCTYPE html>", "web page"),
        ("a.msh", b"\x1f\x8b\x08\x00", "Unpack"),
        ("a.msh", '(0 "Fluent")', "Fluent"),
        ("a.msh", "$MeshFormat\n3 0 8\n$EndMeshFormat\n", "version 3.*MshFileVersion"),
        ("a.mesh", "MFEM mesh v1.0", "MFEM"),
        ("a.obj", "# nothing\n", "no triangles"),
        ("a.msh", f"{HUGE} 1 1\n0 0 0\n", "900,000,000,000"),
        ("a.node", f"{HUGE} 2 0 0\n", "900,000,000,000"),
        ("a.off", f"OFF\n{HUGE} 1 0\n", "900,000,000,000"),
        ("a.ply", f"ply\nformat ascii 1.0\nelement vertex {HUGE}\nend_header\n", "900,000,000,000"),
        ("a.stl", b"\0" * 80 + b"\xff" * 4, "4,294,967,295"),
        ("a.vtk", f"{VTK}STRUCTURED_POINTS\nDIMENSIONS 90000 90000 1\n", "8,100,000,000"),
        ("a.vtu", f'<VTKFile><Piece NumberOfPoints="{HUGE}"/>', "900,000,000,000"),
        ("a.vtu", '<Piece NumberOfPoints="3"/>' * 2, "several pieces"),
        ("a.vtu", "<VTKFile", "not valid XML"),
        ("a.tec", 'VARIABLES = "X"\nZONE NODES=3, ELEMENTS=1, ET=TRIANGLE, F=FEPOINT\n', "meshio"),
        ("a.mdpa", "Begin Nodes\nEnd Nodes\nEnd SubModelPart\n", "has no Begin"),
        ("a.mdpa", "Begin Nodes\n1 0 0 0\n", "ends too early"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_cause_is_named(read, name, content, cause):
    with pytest.raises(MeshError, match=f"{name}.*{cause}"):
        read(name, content)


@pytest.mark.parametrize(
    ("name", "old"),
    [
        ("plain22.msh", "$Nodes\n98"),
        ("plain22.msh", "$Elements\n170"),
        ("plain41.msh", "$Entities\n4"),
        ("plain41.msh", "$Nodes\n9"),
        ("plain41.msh", "\n2 1 2 162"),
        ("gmsh_export.su2", "NPOIN= 98"),
        ("gmsh_export.mesh", "Triangles\n 162"),
        ("gmsh_export.vtk", "POINTS 98"),
    ],
)
def test_count_that_the_file_cannot_hold(read, name, old):
    with pytest.raises(MeshError, match="damaged"):
        read(name, (DATA / name).read_text().replace(old, old + "0000000000"))


@pytest.mark.parametrize(
    "name",
    ["plain22.msh", "rectangle22_binary_parametric.msh", "rectangle41_binary_partitioned.msh"]
    + [f"gmsh_export.{suffix}" for suffix in ("su2", "mesh", "stl", "vtk")],
)
def test_truncated_anywhere(read, name):
    content = (DATA / name).read_bytes()
    for percent in range(3, 70, 6):
        with pytest.raises(MeshError, match=name):
            read(name, content[: len(content) * percent // 100])


def test_vtk_truncated_among_its_cell_types(read):
    content = (DATA / "rectangle_binary.vtk").read_bytes()
    with pytest.raises(MeshError, match="CELL_TYPES is 24, but the file holds only 21"):
        read("a.vtk", content[: content.index(b"\nCELL_DATA") - 12])


def test_meshio_is_loaded_only_when_needed():
    script = (
        "import sys, decflow.io; decflow.io.read_mesh(sys.argv[1]);"
        "assert not {'meshio', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, DATA / "plain41.msh"], check=True)
