"""One small file for each format's own features, written from that format's definition."""

import struct

import meshio
import numpy as np
import pytest

from decflow.complexes import TetComplex
from decflow.errors import MeshError
from decflow.io import read_mesh
from tests.io.support import area, midpoints, sizes

# A unit square with a triangular roof, of area 1.25.
HOUSE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 1.5, 0)])
FACES = [(0, 1, 2, 3), (3, 2, 4)]
TRIANGLES = np.array([(0, 1, 2), (0, 2, 3), (3, 2, 4)])
HOUSE_TEXT = "".join(f"{x} {y} {z}\n" for x, y, z in HOUSE)


def assert_house(mesh):
    assert mesh.points.tolist() == HOUSE[:, :2].tolist()
    assert sorted(mesh.volumes(2)) == [0.25, 0.5, 0.5]


def test_gmsh_with_sparse_labels_and_unknown_sections(read):
    mesh = read(
        "a.txt",
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Comments\nabout $Nodes\n$EndComments\n"
        "$Entities\n0 1 1 0\n1 0 0 0 2 0 0 1 -6 0\n1 0 0 0 2 1 0 0 0\n$EndEntities\n"
        "$Nodes\n1 3 5 9000000000\n2 1 0 3\n9000000000\n5\n70\n0 0 0\n2 0 0\n0 1 0\n$EndNodes\n"
        "$Elements\n2 2 1 2\n1 1 1 1\n1 5 9000000000\n2 1 2 1\n2 5 70 9000000000\n$EndElements\n",
    )
    assert (area(mesh), midpoints(mesh, "6")) == (1, [[1, 0]])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("version", ["2.2", "4"])
def test_binary_gmsh_in_either_byte_order(read, order, version):
    def pack(layout, *values):
        return struct.pack(order + layout, *values)

    nodes = b"".join(pack("i3d", i, *point) for i, point in enumerate(HOUSE, 1))
    cells = b"".join(pack("4i", i, *cell + 1) for i, cell in enumerate(TRIANGLES, 1))
    if version == "2.2":
        nodes, cells = b"5\n" + nodes, b"3\n" + pack("3i", 2, 3, 0) + cells
    else:
        nodes = pack("2Q3iQ", 1, 5, 1, 2, 0, 5) + nodes
        cells = pack("2Q3iQ", 1, 3, 1, 2, 2, 3) + cells
    layout = b"$MeshFormat\n%s 1 8\n%s\n$EndMeshFormat\n$Nodes\n%s\n$EndNodes\n$Elements\n%s\n"
    content = layout % (version.encode(), pack("i", 1), nodes, cells) + b"$EndElements\n"
    assert_house(read("a.msh", content))


def test_freefem_with_fortran_exponents(read):
    mesh = read("a.msh", "3 1 2\n0 0 1\n2.0D+00 0 1\n0 1 2\n1 2 3 0\n1 2 1\n3 1 2\n")
    assert (midpoints(mesh, "1"), midpoints(mesh, "2")) == ([[1, 0]], [[0, 0.5]])
    assert sizes(mesh.regions) == {"0": 1}


@pytest.fixture
def strip(tmp_path):
    """Triangle's files for [0, 3] x [0, 3]: marker 1 on the left and right, 2 below, 3 at y = 1."""
    lines = ["# vertices", "16 2 1 1"]
    for i in range(16):
        x, y = i % 4, i // 4
        marker = 1 if x in (0, 3) else {0: 2, 1: 3}.get(y, 0)
        lines.append(f"{i} {x} {y} 0.5 {marker}  # with an attribute")
    (tmp_path / "a.1.node").write_text("\n".join(lines))
    cells = [(i, i + step, i + 5) for i in range(11) if i % 4 < 3 for step in (1, 4)]
    lines = [f"{n} {a} {b} {c} {7 if a < 4 else 8}" for n, (a, b, c) in enumerate(cells)]
    (tmp_path / "a.1.ele").write_text("\n".join(["18 3 1", *lines]))
    return tmp_path / "a.1.node"


def test_triangle_vertex_markers_reach_the_corners(strip):
    mesh = read_mesh(strip)
    assert midpoints(mesh, "1") == [[x, y] for x in (0, 3) for y in (0.5, 1.5, 2.5)]
    assert midpoints(mesh, "2") == [[0.5, 0], [1.5, 0], [2.5, 0]]
    assert midpoints(mesh, "3") == [[1.5, 1]]
    assert sizes(mesh.regions) == {"7": 6, "8": 12}


@pytest.mark.parametrize(
    ("suffix", "text"),
    [(".edge", "2 1\n0 0 1 9\n1 0 5 0\n"), (".poly", "0 2 0 1\n1 1\n0 0 1 9\n1\n0 5.5 5.5\n")],
)
def test_triangle_edge_markers_win(strip, suffix, text):
    strip.with_suffix(suffix).write_text(text)
    mesh = read_mesh(strip.with_suffix(".ele"))
    assert (list(mesh.boundaries), midpoints(mesh, "9")) == (["9"], [[0.5, 0]])


def test_triangle_needs_both_files(strip):
    strip.with_suffix(".ele").unlink()
    with pytest.raises(MeshError, match="a.1.ele is missing"):
        read_mesh(strip)


def test_tetgen(read, tmp_path):
    (tmp_path / "a.ele").write_text("1 4 0\n1 1 2 3 4\n")
    (tmp_path / "a.face").write_text("1 1\n1 1 2 3 -1\n")
    mesh = read("a.node", "4 3 0 0\n1 0 0 0\n2 3 0 0\n3 0 3 0\n4 0 0 2\n")
    assert type(mesh) is TetComplex
    assert midpoints(mesh, "-1") == [[1, 1, 0]]


def test_medit_as_freefem_writes_it(read):
    mesh = read(
        "a.mesh",
        'MeshVersionFormatted 0\n\nDimension\n2\n\nIdentifier\n"G=Vertices;1"\n# a comment\n'
        "Vertices\n3\n0 0 5\n2 0 5\n0 1 0\nTriangles 1 1 2 3 4\nCorners\n1\n1\nPrisms\n0\nEnd\n",
    )
    assert (midpoints(mesh, "5"), sizes(mesh.regions)) == ([[1, 0]], {"4": 1})


def test_su2_with_comments_and_points_first(read):
    mesh = read(
        "a.su2",
        f"% a house\nNDIME=3\nNPOIN = 5 5\n{HOUSE_TEXT}NELEM= 2\n9 0 1 2 3\n5 3 2 4 1 % roof\n"
        "NMARK= 1\nMARKER_TAG= ground floor\nMARKER_ELEMS= 1\n3 0 1\nFFD_NBOX= 0\n",
    )
    assert_house(mesh)
    assert midpoints(mesh, "ground floor") == [[0.5, 0]]


ABAQUS = """*Heading
*Part, name=House
*Node
10, 0., 0.
20, 1.
30, 1., 1.
40, , 1.
50, 0.5, 1.5
*Element, type=CPE4R, elset=Room
1, 10, 20,
30, 40
** a comment
*ELEMENT, TYPE=DC2D3
2, 40, 30, 50
*Nset, nset=Room, generate
10, 40, 10
*End Part
*Assembly, name=Assembly
*Instance, name=House-1, part=House
{placement}*End Instance
*Node
10, 7., 7., 7.
*Nset, nset="Ground, floor", instance=House-1
10, 20,
*Elset, elset="Ground, floor", instance=House-1
1,
*Elset, elset=_roof, internal, instance=House-1
2,
*Elset, elset=both, instance=House-1
ROOM, _roof
*Surface, type=ELEMENT, name=sunny
_roof, S2
House-1.Room, S2
*End Assembly
*Step
*Node Output
U,
"""


def test_abaqus_sets_and_surfaces(read):
    mesh = read("a.inp", ABAQUS.format(placement=""))
    assert_house(mesh)
    assert sizes(mesh.regions) == {"Room": 2, "Ground, floor": 2, "both": 3}
    assert {name: midpoints(mesh, name) for name in mesh.boundaries} == {
        "Ground, floor": [[0.5, 0]],
        "sunny": [[0.75, 1.25], [1, 0.5]],
    }


def test_abaqus_instance_is_shifted_and_then_turned(read):
    mesh = read("a.inp", ABAQUS.format(placement="2., 0., 0.\n0., 0., 0., 0., 0., 1., 90.\n"))
    assert midpoints(mesh, "Ground, floor") == [[0, 2.5]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("*End Instance", "*End Instance\n*Instance, name=B, part=House", "several parts"),
        ("*End Part", "*Ngen\n10, 20\n*End Part", "generates or includes"),
        ("CPE4R", "C3D8R", "type C3D8R"),
        ("10, 40, 10", "10, 40000000000000, 1", "more labels than"),
        ("ROOM,", "attic,", "'ATTIC'"),
    ],
)
def test_abaqus_refusals(read, old, new, cause):
    with pytest.raises(MeshError, match=cause):
        read("a.inp", ABAQUS.format(placement="").replace(old, new))


def test_obj_with_weights_textures_and_relative_indices(read):
    text = "v 0 0 0 1\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nf -4/1 -3/1 -2/1 -1/1\nv .5 1.5 0\n"
    assert_house(read("a.obj", text + "vn 0 0 1\ng roof\nf 4//1 3//1 \\\n-1//1"))


def test_off_with_colors(read):
    assert_house(read("a.off", f"OFF\n# a house\n5 2 0\n{HOUSE_TEXT}4 0 1 2 3\n3 3 2 4 .5 .5 1\n"))


def test_pentagon(read):
    assert area(read("a.off", f"OFF 5 1 0\n{HOUSE_TEXT}5 0 1 2 4 3\n")) == 1.25


@pytest.mark.parametrize("layout", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply_with_further_face_properties(read, layout):
    header = (
        f"ply\nformat {layout} 1.0\nelement vertex 5\nproperty float x\nproperty float y\n"
        "property float z\nelement face 2\nproperty short before\n"
        "property list uchar int vertex_indices\nproperty int flags\nend_header\n"
    )
    records = [("3f", point) for point in HOUSE]
    records += [(f"hB{len(face)}ii", (9, len(face), *face, 9)) for face in FACES]
    order = ">" if "big" in layout else "<"
    body = b"".join(struct.pack(order + code, *values) for code, values in records)
    if layout == "ascii":
        body = "\n".join(" ".join(map(str, values)) for _, values in records).encode()
    assert_house(read("a.ply", header.encode() + body))


def test_binary_stl_that_starts_with_solid(read):
    records = (struct.pack("<12fH", 0, 0, 1, *HOUSE[cell].ravel(), 0) for cell in TRIANGLES)
    assert_house(read("a.stl", b"solid".ljust(80) + struct.pack("<I", 3) + b"".join(records)))


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xml", ".meshb", ".vol", ".avs", ".tec"])
def test_formats_of_meshio(tmp_path, capfd, suffix):
    meshio.write(tmp_path / f"a{suffix}", meshio.Mesh(HOUSE, [("triangle", TRIANGLES)]))
    capfd.readouterr()
    assert_house(read_mesh(tmp_path / f"a{suffix}"))
