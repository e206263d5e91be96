"""Files as Gmsh exports them, with many settings and in many formats."""

import numpy as np
import pytest

from decflow.complexes import PlanarComplex
from decflow.errors import DecflowWarning, MeshError
from decflow.io import read_mesh
from tests.io.support import DATA, area, midpoints, sizes

STEMS = ["plain22", "plain40", "plain41", "crlf41", "bom41", "saveall41", "samename41"]
STEMS += ["twogroups22", "twogroups41", "parametric41", "partitioned41"]
SQUARES = {
    **{f"{stem}.msh": "left" for stem in STEMS},
    "gmsh_export.inp": "left",
    "gmsh_export.su2": "left",
    "gmsh_export.mesh": "4",
    "gmsh_export.vtk": "1",
}


def assert_square(mesh, left):
    assert type(mesh) is PlanarComplex
    assert (len(mesh.points), len(mesh.simplices(2))) == (98, 162)
    assert area(mesh) == pytest.approx(1)
    assert midpoints(mesh, left) == [[0, (i + 0.5) / 8] for i in range(8)]


def assert_rectangle(mesh, left):
    assert (len(mesh.points), len(mesh.simplices(2))) == (16, 18)
    assert mesh.volumes(2) == pytest.approx(1 / 9, rel=1e-5)
    assert midpoints(mesh, left) == pytest.approx(np.outer([1, 3, 5], [0, 1 / 6]), abs=1e-6)


@pytest.mark.parametrize("name", SQUARES)
def test_square(name):
    assert_square(read_mesh(DATA / name), SQUARES[name])


@pytest.mark.parametrize("name", ["plain22.msh", "plain41.msh", *list(SQUARES)[-4:]])
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_encodings_and_line_ends(read, name, encoding, newline):
    text = (DATA / name).read_text().replace("\n", newline)
    assert_square(read(name.upper(), text.encode(encoding)), SQUARES[name])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_name_with_accent_and_blank(read, encoding):
    text = (DATA / "plain41.msh").read_text().replace("left", "entrée d'air")
    assert_square(read("a.msh", text.encode(encoding)), "entrée d'air")


def test_vtk_title_in_a_code_page(read):
    text = (DATA / "gmsh_export.vtk").read_text().replace("Created", "Créé")
    assert_square(read("a.vtk", text.encode("cp1252")), "1")


@pytest.mark.parametrize("name", ["twogroups22.msh", "twogroups41.msh"])
def test_overlapping_groups(name):
    mesh = read_mesh(DATA / name)
    assert sizes(mesh.boundaries) == {"left": 8, "wall": 32}
    assert sizes(mesh.regions) == {"domain": 162, "all": 162}
    assert mesh.boundaries.aliases == {"1": "left", "4": "wall"}


def test_stl_triangles_are_joined():
    mesh = read_mesh(DATA / "gmsh_export.stl")
    assert (len(mesh.points), len(mesh.boundary_facets), len(mesh.boundaries)) == (98, 32, 0)


def test_names_that_select_nothing():
    with pytest.warns(DecflowWarning, match="left, domain.*select nothing.*SaveAll") as caught:
        mesh = read_mesh(DATA / "saveall22.msh")
    assert area(mesh) == pytest.approx(1)
    assert not mesh.boundaries
    assert caught[0].filename == __file__


def test_surfaces_that_were_not_fused():
    with pytest.warns(DecflowWarning, match="share no nodes.*Coherence"):
        mesh = read_mesh(DATA / "unfused41.msh")
    assert (len(mesh.simplices(2)), sizes(mesh.boundaries)) == (132, {"left": 5})
    assert area(mesh) == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("nosurface41.msh", "No triangles were saved.*Physical Surface"),
        ("truncated41.msh", "truncated"),
        ("lfs_pointer.msh", "git lfs pull"),
        *((f"empty.{suffix}", "is empty") for suffix in ("inp", "msh", "node", "obj", "stl")),
    ],
)
def test_refusals(name, cause):
    with pytest.raises(MeshError, match=f"{name}.*{cause}"):
        read_mesh(DATA / name)


@pytest.mark.parametrize(
    "stem", ["22_binary_parametric", "41_binary_parametric_saveall", "41_binary_partitioned"]
)
def test_binary_gmsh(stem):
    mesh = read_mesh(DATA / f"rectangle{stem}.msh")
    assert_rectangle(mesh, "7")
    assert (sizes(mesh.boundaries), sizes(mesh.regions)) == ({"L": 3, "R": 3}, {"fluid": 18})


@pytest.mark.parametrize(
    ("name", "left"),
    [("rectangle_binary.vtk", "7"), ("rectangle.bdf", "4"), ("rectangle_node_sets.inp", "L")],
)
def test_other_formats(name, left):
    mesh = read_mesh(DATA / name)
    assert_rectangle(mesh, left)
    assert "fluid" not in mesh.boundaries


@pytest.mark.parametrize(
    ("ending", "left"),
    [("2.inp", "L"), ("2.mesh", "4"), ("2.su2", "L"), ("2.vtk", "7"), ("3_binary.msh", "L")],
)
def test_high_order_quadrilaterals(ending, left):
    mesh = read_mesh(DATA / f"rectangle_order{ending}")
    assert_rectangle(mesh, left)
    assert area(mesh.refined()) == pytest.approx(2)
