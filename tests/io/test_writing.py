"""`mesh.write`, and solving on what `read_mesh` makes of its files."""

import meshio
import numpy as np
import pytest

import decflow as df
from decflow import DecflowError, meshes, read_mesh
from tests.io.support import DATA

suffixes = pytest.mark.parametrize("suffix", ["vtu", "msh"])


def parts(mesh):
    return [
        {name: rows.tolist() for name, rows in each.items()}
        for each in (mesh.boundaries, mesh.regions)
    ]


def round_trip(mesh, path):
    mesh.write(path)
    return read_mesh(path)


@suffixes
def test_everything_survives_a_round_trip(any_mesh, tmp_path, suffix):
    middle = np.median(any_mesh.points[:, 0])
    mesh = any_mesh.with_regions({"wärme <1>": lambda x: x[0] > middle, "7": lambda x: True})
    found = round_trip(mesh, tmp_path / f"a.{suffix}")
    mesh = mesh.unglued
    assert type(found) is type(mesh)
    assert np.array_equal(found.points, mesh.points)
    assert np.array_equal(found.simplices(mesh.dimension), mesh.simplices(mesh.dimension))
    assert parts(found) == parts(mesh)


@suffixes
def test_overlapping_and_interior_names_at_map_coordinates(tmp_path, suffix):
    square = meshes.delaunay(4)
    edges = square.simplices(1)
    mesh = df.PlanarComplex(
        square.points + (512345.1, 5412347.3),
        square.simplices(2),
        boundaries={"a b": edges[::2], "2": edges[::3], "same": edges[:1]},
        regions={"same": [5, 1]},
    )
    found = round_trip(mesh, tmp_path / f"a.{suffix}")
    assert np.array_equal(found.points, mesh.points)
    assert parts(found) == parts(mesh)


def test_a_gmsh_file_keeps_its_numbers_and_opens_in_meshio(tmp_path, capfd):
    mesh = read_mesh(DATA / "twogroups41.msh")
    assert round_trip(mesh, tmp_path / "a.msh").boundaries.aliases == {"1": "left", "4": "wall"}
    other = meshio.gmsh.read(tmp_path / "a.msh")
    capfd.readouterr()
    assert {name: sum(map(len, other.cell_sets[name])) for name in ("left", "wall", "all")} == {
        "left": 8,
        "wall": 32,
        "all": 162,
    }


@suffixes
def test_a_file_is_replaced_only_on_request(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    meshes.right(1).write(path)
    with pytest.raises(DecflowError, match="exists already"):
        meshes.right(2).write(path)
    assert len(read_mesh(path).points) == 4
    meshes.right(2).write(path, overwrite=True)
    assert len(read_mesh(path).points) == 9


@pytest.mark.parametrize(("name", "cause"), [("a.stl", "ends in .vtu or .msh"), ("a.msh", "Gmsh")])
def test_refusals_write_nothing(tmp_path, name, cause):
    with pytest.raises(DecflowError, match=cause):
        meshes.right(1).with_regions({'5" pipe': lambda x: True}).write(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("regions", [{}, {"1": lambda x: x[0] < 0.5}])
@pytest.mark.parametrize("mesh", [meshes.right(4), meshes.cube(2)], ids=["square", "cube"])
def test_every_cell_of_a_gmsh_file_is_in_a_physical_group(mesh, regions, tmp_path):
    """meshio refuses any other file, and Gmsh drops such cells when it saves."""
    mesh = mesh.with_regions(regions)
    assert list(round_trip(mesh, tmp_path / "a.msh").regions) == list(regions)
    other = meshio.gmsh.read(tmp_path / "a.msh")
    kind = "triangle" if mesh.dimension == 2 else "tetra"
    tags = other.cell_data_dict["gmsh:physical"][kind]
    assert len(tags) == len(mesh.simplices(mesh.dimension))
    assert len(set(tags) - {0}) == 1 + len(regions)


def test_rigid_triangles_that_meshio_writes_for_abaqus(tmp_path):
    cube = meshes.cube(1)
    cells = [("tetra", cube.simplices(3)), ("triangle", cube.simplices(2)[cube.boundaries["top"]])]
    sets = {"top": [np.arange(0), np.arange(2)]}
    meshio.write(tmp_path / "cube.inp", meshio.Mesh(cube.points, cells, cell_sets=sets))
    assert "R3D3" in (tmp_path / "cube.inp").read_text()
    found = read_mesh(tmp_path / "cube.inp").boundaries["top"]
    assert found.tolist() == cube.boundaries["top"].tolist()
