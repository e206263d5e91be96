"""`read_fields`, on files that meshio or the formats' rules give."""

import meshio
import netCDF4
import numpy as np
import pytest

from decflow import DecflowWarning, Field, MeshError, meshes, read_fields
from tests.io.support import gmsh22


def linear(x):
    return 1 + 2 * x[..., 0] - 3 * x[..., 1]


def sample():
    """Lines before triangles, in both orientations, and a first node that nothing uses."""
    mesh = meshes.delaunay(3)
    points = np.vstack([(9, 9, 0), np.pad(mesh.points, ((0, 0), (0, 1)))])
    triangles = 1 + mesh.simplices(2)
    triangles[::2] = triangles[::2, ::-1]
    blocks = [("line", 1 + mesh.simplices(1)[:4]), ("triangle", triangles)]
    return meshio.Mesh(
        points,
        blocks,
        point_data={"T": linear(points), "u": points * [1, -1, 0]},
        cell_data={"k": [linear(points[cells].mean(axis=1)) for _, cells in blocks]},
    )


@pytest.mark.filterwarnings("ignore:.*not sides of any cell")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {}),
        ("a.vtu", {"binary": False}),
        ("a.vtk", {}),
        ("a.vtk", {"binary": False}),
        ("a.vtk", {"file_format": "vtk42"}),
        ("a.msh", {"file_format": "gmsh22"}),
        ("a.msh", {"file_format": "gmsh22", "binary": False}),
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "XML"}),
        ("a.med", {}),
    ],
)
def test_point_and_cell_arrays_land_on_their_points_and_cells(name, options, tmp_path, capfd):
    sample().write(tmp_path / name, **options)
    capfd.readouterr()
    fields = read_fields(tmp_path / name)
    assert fields["T"].values == pytest.approx(linear(fields["T"].points))
    assert fields["u"].at((0.3, 0.6)) == pytest.approx([0.3, -0.6])
    assert fields["k"].values == pytest.approx(linear(fields["k"].mesh.corners().mean(axis=1)))
    assert fields["k"].mesh is fields["T"].mesh


@pytest.mark.parametrize("name", ["a.e", "a.dat", "a.avs"])
def test_formats_with_one_block(name, tmp_path, capfd):
    given = sample()
    in_cells = given.cell_data["k"][1]
    mesh = meshio.Mesh(
        given.points, given.cells[1:], {"T": linear(given.points)}, {"k": [in_cells]}
    )
    mesh.write(tmp_path / name)
    capfd.readouterr()
    if name == "a.e":  # meshio writes no element variables
        with netCDF4.Dataset(tmp_path / name, "a") as file:
            file.createDimension("num_elem_var", 1)
            file.createVariable("name_elem_var", "S1", ("num_elem_var", "len_string"))[0, 0] = b"k"
            file.createVariable("vals_elem_var1eb1", "f8", ("time_step", "num_el_in_blk1"))[0] = (
                in_cells
            )
    fields = read_fields(tmp_path / name)
    assert fields["T"].at((0.5, 0.5)) == pytest.approx(0.5)
    assert fields["k"].values == pytest.approx(linear(fields["k"].points))


def test_a_time_series_gives_its_last_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = sample()
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(given.points, given.cells[1:])
        for time in (0.5, 2.0):
            writer.write_data(time, point_data={"T": time * linear(given.points)})
    field = read_fields("a.xdmf")["T"]
    assert (field.time, field.at((0.5, 0.5))) == pytest.approx((2, 1))


def view(section, name, rows, step=0):
    head = f'${section}\n1\n"{name}"\n1\n{step / 2}\n3\n{step}\n{len(rows[0]) - 1}\n{len(rows)}\n'
    return head + "".join(" ".join(map(str, row)) + "\n" for row in rows) + f"$End{section}\n"


def test_gmsh_views_with_steps_gaps_tensors_and_a_quadrilateral(tmp_path):
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0)]
    views = [
        view("NodeData", "k", [(n, 0) for n in range(1, 6)]),
        view("NodeData", "k", [(n, n) for n in (5, 4, 3, 2, 1)], step=3),
        view("ElementData", "k", [(1, 7)]),
        view("ElementData", "s", [(2, *range(9)), (1, *range(9))]),
        view("ElementNodeData", "jumps", [(2, 3, 1, 2, 3)]),
    ]
    path = tmp_path / "a.msh"
    path.write_text(gmsh22(points, [(3, 0, 1, 2, 3, 4), (2, 0, 2, 5, 3)], extra="".join(views)))
    with pytest.warns(DecflowWarning) as caught:
        fields = read_fields(path)
    assert ["jumps" in str(each.message) for each in caught] == [True, False]
    assert (fields["k"].values.tolist(), fields["k"].time) == ([1, 2, 3, 4, 5], 1.5)
    assert fields["k (cells)"].integral() == pytest.approx(7)
    assert fields["k (cells)"].support.sum() == 2
    assert fields["s[8]"].mean() == pytest.approx(8)


@pytest.mark.parametrize("mesh", [meshes.delaunay(2), meshes.cube(1)], ids=repr)
def test_point_arrays_of_high_order_elements_are_polynomials(mesh, tmp_path):
    def cubic(x):
        return x[..., 0] ** 2 * x[..., 1] - x[..., -1] ** 3

    path = tmp_path / "a.msh"
    mesh.write(path, order=3)
    points = meshio.gmsh.read(path).points[:, : mesh.dimension]
    rows = list(enumerate(cubic(points).tolist(), 1))
    path.write_text(path.read_text() + view("NodeData", "p", rows))
    x = np.random.default_rng(0).random((20, mesh.dimension))
    assert read_fields(path)["p"].at(x) == pytest.approx(cubic(x), abs=1e-12)


def test_a_written_field_comes_back_with_its_support_and_time(tmp_path):
    mesh = meshes.cube(2)
    support = mesh.corners()[..., 0].max(axis=1) <= 0.5
    Field(mesh, mesh.points, "a <b>", time=3, support=support).write(tmp_path / "a.vtu")
    (field,) = read_fields(tmp_path / "a.vtu").values()
    assert (field.name, field.time) == ("a <b>", 3)
    assert field.integral() == pytest.approx([0.125, 0.25, 0.25])
    meshes.right(2).write(tmp_path / "plain.vtu")
    assert read_fields(tmp_path / "plain.vtu") == {}


def test_an_array_that_is_cut_short_is_refused(tmp_path, capfd):
    given = sample()
    meshio.Mesh(given.points, given.cells, given.point_data).write(tmp_path / "a.vtk", binary=False)
    capfd.readouterr()
    text = (tmp_path / "a.vtk").read_text()
    (tmp_path / "a.vtk").write_text(text[:-60])
    with pytest.raises(MeshError, match="truncated"):
        read_fields(tmp_path / "a.vtk")
