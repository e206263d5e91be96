"""Files as VTK and ParaView write them, with every setting."""

import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData, vtkUnstructuredGrid
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXML import vtkXMLDataSetWriter

from decflow import meshes
from decflow.io import read_mesh
from tests.io.support import midpoints

MESH = meshes.delaunay(4)
LEFT = MESH.simplices(1)[MESH.boundaries["left"]]
TAGS = 1 + np.arange(len(MESH.simplices(2))) % 3


def named(values, name):
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    return array


def data_set(is_polydata, tag_type="i4", as_scalars=False):
    """The edges of `left` with the tag 9 and the triangles, among arrays of the same sizes."""
    data = vtkPolyData() if is_polydata else vtkUnstructuredGrid()
    points = np.pad(MESH.points, ((0, 0), (0, 1)))
    data.SetPoints(vtkPoints(data=named(points, "Points")))
    if is_polydata:
        data.SetLines(vtkCellArray())
        data.SetPolys(vtkCellArray())
    for kind, rows in ((3, LEFT), (5, MESH.simplices(2))):
        for row in rows.tolist():
            data.InsertNextCell(kind, len(row), row)
    tags = np.concatenate([np.full(len(LEFT), 9), TAGS]).astype(tag_type)
    words = vtkStringArray(name="a title")
    for _ in tags:
        words.InsertNextValue("POINTS 3 float")
    data.GetCellData().AddArray(words)
    data.GetFieldData().AddArray(words)
    for k in range(4):
        data.GetCellData().AddArray(named(tags + 10 * k + 10, f"part{k}"))
        vectors = named(np.where(points > 0.9, np.nan, points + k), f"velocity {k}")
        vectors.SetComponentName(1, "Y")
        data.GetPointData().AddArray(vectors)
    data.GetPointData().AddArray(named(np.arange(len(points)), "material"))
    add = data.GetCellData().SetScalars if as_scalars else data.GetCellData().AddArray
    add(named(tags, "Material"))
    return data


def assert_same(mesh):
    np.testing.assert_allclose(mesh.points, MESH.points, atol=1e-10)
    assert np.array_equal(mesh.simplices(2), MESH.simplices(2))
    assert np.array(midpoints(mesh, "9")) == pytest.approx(np.array(midpoints(MESH, "left")))
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {
        str(tag): np.flatnonzero(tag == TAGS).tolist() for tag in (1, 2, 3)
    }


@pytest.mark.parametrize("mode", ["ascii", "binary", "appended", "raw"])
@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize(
    ("suffix", "header", "order", "block_size"),
    [("vtu", 64, "Little", 2**15), ("vtu", 32, "Big", 64), ("vtp", 32, "Little", 200)],
)
def test_xml_files(tmp_path, mode, compressor, suffix, header, order, block_size):
    path = tmp_path / f"a.{suffix}"
    writer = vtkXMLDataSetWriter(file_name=str(path), header_type=header, block_size=block_size)
    writer.SetInputData(data_set(suffix == "vtp"))
    getattr(writer, f"SetDataModeTo{'Appended' if mode == 'raw' else mode.title()}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    getattr(writer, f"SetByteOrderTo{order}Endian")()
    writer.SetEncodeAppendedData(mode != "raw")
    writer.Write()
    assert_same(read_mesh(path))


@pytest.mark.parametrize("is_polydata", [False, True])
@pytest.mark.parametrize("file_type", [1, 2], ids=["text", "binary"])
@pytest.mark.parametrize("version", [42, 51])
def test_legacy_files(tmp_path, is_polydata, file_type, version):
    for tag_type in ("i1", "u1", "i2", "i4", "u4", "i8", "f4", "f8"):
        for as_scalars in (False, True):
            writer = vtkDataSetWriter(file_name=str(tmp_path / "a.vtk"), file_type=file_type)
            writer.SetFileVersion(version)
            writer.SetInputData(data_set(is_polydata, tag_type, as_scalars))
            writer.Write()
            assert_same(read_mesh(tmp_path / "a.vtk"))


def test_a_structured_grid(read):
    text = "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\n"
    mesh = read("a.vtk", text + "DIMENSIONS 3 2 1\nORIGIN 0 0 0\nSPACING 1 1 1\n")
    assert mesh.volumes(2).tolist() == [0.5] * 4
