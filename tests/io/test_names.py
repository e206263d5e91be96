"""The formats of other solvers keep their names."""

import gzip
import shutil
import sys

import h5py
import meshio
import netCDF4
import numpy as np
import pytest

from decflow import Dirichlet, HighOrderHodge, Neumann, Poisson, Simulation, heat_flow
from decflow.errors import MeshError
from decflow.io import read_mesh
from tests.io.support import DATA, area, assert_gives_its_row, index_of, midpoints, sizes

NAMES = DATA / "names"
INDEX = index_of(NAMES)
# The rectangle from (0, 0) to (2, 1), whose first two triangles lie left of x = 1.
POINTS = np.array([(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)], float)
TRIANGLES = np.array([(0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4)])
ENDS = np.array([(3, 0), (2, 5)])


def assert_strip(mesh, inlet, outlet, left):
    assert area(mesh) == pytest.approx(2)
    assert midpoints(mesh, inlet) == [[0, 0.5]]
    assert midpoints(mesh, outlet) == [[2, 0.5]]
    corners = mesh.points[mesh.simplices(2)[mesh.regions[left]]]
    assert (len(corners), corners[..., 0].max()) == (2, 1)


@pytest.mark.parametrize("name", INDEX)
def test_file_gives_its_row(name):
    assert_gives_its_row(NAMES, INDEX[name])


@pytest.mark.parametrize(
    "name",
    ["exodus_side_sets.exo", "vtk_raw_tags.vtu", "vtk_binary_int_tags.vtk", "dolfin_channel.xml"]
    + ["../netgen_boxes.vol.gz", "../ellipses_order2.med.gz"],
)
def test_truncated_anywhere(read, name):
    content = (NAMES / name).read_bytes()
    for percent in range(5, 99, 8):
        with pytest.raises(MeshError):
            read(name.removeprefix("../"), content[: len(content) * percent // 100])


@pytest.mark.parametrize(
    ("library", "name"), [("h5py", "dolfinx_tags.xdmf"), ("netCDF4", "exodus_side_sets.exo")]
)
def test_a_missing_library_is_named(monkeypatch, library, name):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(MeshError, match=rf"pip install {library}.*decflow\[formats\]"):
        read_mesh(NAMES / name)


def test_the_limit_holds_for_what_a_file_unpacks_to(read):
    with pytest.raises(MeshError, match="unpacks to more.*max_bytes"):
        read("a.msh.gz", gzip.compress(b" " * 10**6), max_bytes=10**5)


@pytest.mark.parametrize(
    ("name", "array", "options"),
    [
        ("a.xdmf", "name_to_read", {"data_format": "XML"}),
        ("a.xdmf", "gmsh:physical", {"data_format": "Binary"}),
        ("a.xdmf", "f", {"data_format": "HDF"}),
        ("a.vtu", "gmsh:physical", {}),
        ("a.vtk", "material", {}),
        ("a.med", "cell_tags", {}),
        ("a.vol", "netgen:index", {}),
        ("a.meshb", "medit:ref", {}),
        ("a.avs", "avsucd:material", {}),
    ],
)
def test_tags_that_meshio_wrote(tmp_path, capfd, name, array, options):
    cells = [("triangle", TRIANGLES), ("line", ENDS)]
    tags = {array: [np.array([7, 7, 8, 8]), np.array([1, 2])]}
    points = POINTS if name == "a.vol" else np.pad(POINTS, ((0, 0), (0, 1)))
    meshio.write(tmp_path / name, meshio.Mesh(points, cells, cell_data=tags), **options)
    capfd.readouterr()
    assert_strip(read_mesh(tmp_path / name), "1", "2", "7")


def test_xdmf_with_a_reference_and_two_sets_of_tags(read):
    def item(values, kind="Int"):
        words = " ".join(map(str, np.ravel(values)))
        return f'<DataItem NumberType="{kind}" Dimensions="{np.size(values)}">{words}</DataItem>'

    def grid(name, kind, cells, tags):
        return (
            f'<Grid Name="{name}"><Topology TopologyType="{kind}">{item(cells)}</Topology>'
            '<Geometry GeometryType="XY"><DataItem Reference="XML">/Xdmf/Domain/DataItem</DataItem>'
            f'</Geometry><Attribute Name="{name}" Center="Cell">{item(tags)}</Attribute></Grid>'
        )

    grids = grid("rock", "Triangle", TRIANGLES, [1, 1, 2, 2])
    grids += grid("in", "Polyline", ENDS[:1], [1]) + grid("out", "Polyline", ENDS[1:], [1])
    mesh = read("a.xdmf", f"<Xdmf><Domain>{item(POINTS, 'Float')}{grids}</Domain></Xdmf>")
    assert_strip(mesh, "1", "out:1", "1")


def test_xdmf_without_its_data_file(tmp_path):
    with pytest.raises(MeshError, match="needs dolfinx_tags.h5"):
        read_mesh(shutil.copy(NAMES / "dolfinx_tags.xdmf", tmp_path))


def characters(names, width):
    return np.array(names, f"S{width}").view("S1").reshape(-1, width)


def write_exodus(path, kind, points, blocks, side_sets, container="NETCDF4"):
    """`blocks` maps names to cells, and `side_sets` to elements and sides, counted from 1."""
    variables = {"coord": np.transpose(points)}
    for k, cells in enumerate(blocks.values(), 1):
        variables[f"connect{k}"] = 1 + np.array(cells, "i4")
    for k, pairs in enumerate(side_sets.values(), 1):
        variables[f"elem_ss{k}"], variables[f"side_ss{k}"] = np.array(pairs, "i4").T
    for prefix, sets in (("eb", blocks), ("ss", side_sets)):
        variables[f"{prefix}_prop1"] = 10 * np.arange(1, 1 + len(sets), dtype="i4")
        variables[f"{prefix}_names"] = characters(list(sets), 33)
    with netCDF4.Dataset(path, "w", format=container) as file:
        for name, values in variables.items():
            axes = [file.createDimension(f"{name}{k}", n) for k, n in enumerate(values.shape)]
            variable = file.createVariable(name, values.dtype, axes)
            variable[:] = values
            if name.startswith("connect"):
                variable.elem_type = kind
    return path


@pytest.mark.parametrize("container", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("kind", "space", "offset"),
    [("TRI3", 2, 0), ("tri", 3, 0), ("TRI3", 3, 2), ("TRISHELL3", 3, 2)],
    ids=["plane", "libMesh", "Cubit", "shell"],
)
def test_exodus_sides_of_triangles(tmp_path, kind, space, offset, container):
    points = np.pad(POINTS, ((0, 0), (0, space - 2)))
    blocks = {"left": TRIANGLES[:2], "": TRIANGLES[2:]}
    sides = {"in": [(2, 3 + offset)], "": [(3, 2 + offset)]}
    mesh = read_mesh(write_exodus(tmp_path / "a.e", kind, points, blocks, sides, container))
    assert_strip(mesh, "in", "20", "left")
    assert (mesh.boundaries.aliases, list(mesh.regions)) == ({"10": "in"}, ["left", "20"])


@pytest.mark.parametrize(("element", "middle"), [(1, [0.5, 0, 0]), (2, [0.5, 0.5, 0])])
def test_exodus_side_three_of_a_triangle_in_space_is_its_first_edge(tmp_path, element, middle):
    """As the format defines it, on the boundary and within the mesh."""
    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 1), (2, 0, 0), (0, 2, 0)]
    blocks = {"sheet": [(0, 1, 2), (2, 1, 3), (1, 4, 3), (2, 3, 5)]}
    path = write_exodus(tmp_path / "a.e", "TRI3", points, blocks, {"edge": [(element, 3)]})
    assert midpoints(read_mesh(path), "edge") == [middle]


@pytest.mark.parametrize(("kind", "offset"), [("QUAD4", 0), ("SHELL4", 2)])
def test_exodus_sides_of_quadrilaterals(tmp_path, kind, offset):
    blocks = {"left": [(0, 1, 4, 3)], "right": [(1, 2, 5, 4)]}
    sides = {"in": [(1, 4 + offset)], "out": [(2, 2 + offset)]}
    mesh = read_mesh(write_exodus(tmp_path / "a.exo", kind, POINTS, blocks, sides))
    assert_strip(mesh, "in", "out", "left")


def test_exodus_sides_of_a_tetrahedron(tmp_path):
    points = 3 * np.eye(4, 3, -1)
    sides = {"y": [(1, 1)], "slope": [(1, 2)], "x": [(1, 3)], "z": [(1, 4)]}
    mesh = read_mesh(write_exodus(tmp_path / "a.g", "TETRA", points, {"a": [range(4)]}, sides))
    centers = [midpoints(mesh, name)[0] for name in ("x", "y", "z", "slope")]
    assert centers == [[0, 1, 1], [1, 0, 1], [1, 1, 0], [1, 1, 1]]


def test_med_families_in_several_groups_or_in_none(tmp_path):
    families = {-1: ["in", "ends"], -2: ["ends", "sortie é"], -3: ["left"], -4: [], 1: ["floor"]}
    with h5py.File(tmp_path / "a.med", "w") as file:
        step = file.create_group("ENS_MAA/m/step")
        step["NOE/COO"] = POINTS.T.ravel()
        step["NOE/COO"].attrs["NBR"] = len(POINTS)
        step["NOE/FAM"] = [1, 1, 1, 0, 0, 0]
        for kind, nodes, family in (("TR3", TRIANGLES, [-3, -3, -4, 0]), ("SE2", ENDS, [-1, -2])):
            step[f"MAI/{kind}/NOD"] = 1 + nodes.T.ravel()
            step[f"MAI/{kind}/FAM"] = family
        for number, groups in families.items():
            family = file.create_group(f"FAS/m/{'ELEME' if number < 0 else 'NOEUD'}/F{number}")
            family.attrs["NUM"] = number
            if groups:
                family["GRO/NOM"] = characters([name.encode() for name in groups], 80).view("i1")
    mesh = read_mesh(tmp_path / "a.med")
    assert_strip(mesh, "in", "sortie é", "left")
    assert sizes(mesh.boundaries) == {"in": 1, "ends": 2, "sortie é": 1, "floor": 2}
    assert list(mesh.regions) == ["left"]
    assert midpoints(mesh, "-2") == midpoints(mesh, "sortie é")
    assert (mesh.regions["-3"].tolist(), mesh.regions["-4"].tolist()) == ([0, 1], [2])


def test_netgen_solids_surfaces_and_second_order():
    boxes = read_mesh(DATA / "netgen_boxes.vol.gz")
    assert {center[0] for center in midpoints(boxes, "in")} == {0}
    assert boxes.volumes(3)[boxes.regions["a b"]].sum() == pytest.approx(1)
    cap = read_mesh(DATA / "netgen_cap.vol.gz")
    assert list(cap.regions) == ["cap"]
    assert np.isin(cap.boundary_facets, cap.boundaries["rim"]).all()
    square = read_mesh(DATA / "netgen_order2.vol.gz").refined()
    assert {center[0] for center in midpoints(square, "l")} == {-2}
    on_circle = square.points[square.simplices(1)[square.boundaries["c"]]]
    assert np.linalg.norm(on_circle, axis=-1) == pytest.approx(1)


def test_a_number_selects_its_piece_of_a_shared_name():
    boxes = read_mesh(DATA / "netgen_boxes.vol.gz")
    assert "2" not in list(boxes.boundaries)
    fine = boxes.refined().with_boundaries({"floor": lambda x: x[2] == 0})
    for mesh in (boxes, fine):
        assert {center[0] for center in midpoints(mesh, "2")} == {1}
        assert np.isin(mesh.boundaries["2"], mesh.boundaries["w"]).all()


def test_the_numbers_of_a_shared_name_take_their_own_conditions():
    mesh = read_mesh(NAMES / "netgen_two_materials.vol")
    numbers = [str(k) for k in range(1, 9) if k in mesh.boundaries]
    pieces = [n for n in numbers if np.isin(mesh.boundaries[n], mesh.boundaries["wall"]).all()]
    assert len(pieces) == 4
    sides = {pieces[0]: Neumann(1), "*": Dirichlet(0)}
    length = mesh.volumes(1)[mesh.boundaries[pieces[0]]].sum()
    for hodge in (mesh.refined(), HighOrderHodge(mesh, 2)):
        sim = Simulation(Poisson(hodge, boundary=sides)).run_to_steady_state()
        assert heat_flow(sim, pieces[0]) == pytest.approx(length)


def test_netgen_faces_without_names_keep_their_numbers(read):
    text = gzip.decompress((DATA / "netgen_boxes.vol.gz").read_bytes())
    mesh = read("a.vol", text.replace(b"\tw\n", b"\tdefault\n"))
    assert {center[0] for center in midpoints(mesh, "2")} == {1}


# The edges of TRIANGLES that have tags, by DOLFIN's two numberings.
@pytest.mark.parametrize("tagged", [{1: 1, 6: 2}, {4: 1, 5: 2}], ids=["sorted", "as met"])
def test_dolfin_with_the_files_of_dolfin_convert(tmp_path, capfd, tagged):
    meshio.write(tmp_path / "a.xml", meshio.Mesh(POINTS, [("triangle", TRIANGLES)]))
    capfd.readouterr()
    facet_tags = [tagged.get(k, 0) for k in range(9)]
    for name, dimension, tags in (("facet", 1, facet_tags), ("physical", 2, [0, 0, 1, 1])):
        rows = "".join(f'<entity index="{k}" value="{tag}"/>' for k, tag in enumerate(tags))
        text = f'<dolfin><mesh_function dim="{dimension}">{rows}</mesh_function></dolfin>'
        (tmp_path / f"a_{name}_region.xml.gz").write_bytes(gzip.compress(text.encode()))
    assert_strip(read_mesh(tmp_path / "a.xml"), "1", "2", "0")


def lines(rows, *before, first=1):
    return "".join(
        " ".join(map(str, [k, *before, *row])) + "\n" for k, row in enumerate(rows, first)
    )


@pytest.mark.parametrize(
    ("cells", "facets", "before"),
    [
        ("Elements Element2D3N", "Conditions LineCondition2D2N", [0]),
        ("Geometries Triangle2D3", "Geometries Line2D2", []),
        ("Elements ShellThinElement3D3N", "Conditions LineLoadCondition3D2N", [0]),
    ],
)
def test_kratos_sub_model_parts(read, cells, facets, before):
    def part(name, kind, labels, inner=""):
        listed = f"Begin SubModelPart{kind}\n{labels}\nEnd SubModelPart{kind}"
        return f"Begin SubModelPart {name} // a comment\n{listed}\n{inner}End SubModelPart\n"

    kind = facets.split()[0]
    text = (
        f"Begin Nodes\n{lines(np.pad(POINTS, ((0, 0), (0, 1))))}End Nodes\n"
        f"Begin {cells}// GUI group\n{lines(1 + TRIANGLES, *before)}End {cells.split()[0]}\n"
        f"Begin {facets}\n{lines(1 + ENDS, *before, first=5)}End {kind}\n"
        + part("ends", kind, "5\n6", inner=part("in", kind, "5"))
        + part("out", "Nodes", "3\n6")
        + part("left", cells.split()[0], "1\n2")
    )
    mesh = read("a.mdpa", text)
    assert_strip(mesh, "ends.in", "out", "left")
    assert len(mesh.boundaries["ends"]) == 2


def test_abaqus_keeps_the_parts_namesakes():
    mesh = read_mesh(NAMES / "abaqus_assembly_sets.inp")
    assert {center[1] for center in midpoints(mesh, "Surf-1")} == {1}
    assert {center[1] for center in midpoints(mesh, "Part-1-1.Surf-1")} == {0}
    assert sizes(mesh.regions) == {"Set-1": 16, "Corner": 2, "Patch": 3}


def test_abaqus_reference_points_are_not_the_parts_nodes(read):
    text = (NAMES / "abaqus_assembly_sets.inp").read_text()
    points = "*Node\n1, 9., 9.\n2, 8., 8.\n*Nset, nset=RP\n1, 2\n*End Assembly"
    mesh = read("a.inp", text.replace("*End Assembly", points))
    assert "RP" not in mesh.boundaries
    assert area(mesh) == pytest.approx(2)


@pytest.mark.parametrize(("how", "count"), [("DIFFERENCE", 8), ("INTERSECTION", 4), ("UNION", 12)])
def test_abaqus_combined_surfaces(read, how, count):
    text = (NAMES / "abaqus_surface_union.inp").read_text()
    text += "*Elset, elset=All, generate\n1, 16\n*Surface, name=Free\nAll\n"
    text += f"*Surface, name=Result, combine={how}\nFree, Top\n"
    assert len(read("a.inp", text).boundaries["Result"]) == count


@pytest.mark.parametrize(
    "start", ["(0 grid written by ANSYS Meshing\n", '(0 "x")', "(2 2)", '(1"x")']
)
def test_fluent_is_named(read, start):
    with pytest.raises(MeshError, match="Fluent"):
        read("a.msh", start)


def test_a_fault_is_placed_precisely_at_map_coordinates(read):
    corners = "".join(f"v {512345.5 + x} 5412347.25 0\n" for x in (0, 0.25, 0.5, 0.75))
    with pytest.raises(MeshError, match=r"\(512345.875, 5412347.25, 0\)"):
        read("a.obj", corners + "f 1 2 3 4\n")
