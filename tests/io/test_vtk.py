"""VTK files, against VTK's own readers and writers."""

from xml.etree import ElementTree

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersSources import vtkPlaneSource
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from decflow.errors import DecflowError
from decflow.io import read_mesh
from decflow.io.vtk import SIGNATURE, write_pvd, write_vtu

POINTS = np.array([(0, 0), (1, 0), (1, 1 / 3), (0, 1)])
TRIANGLES = np.array([(0, 1, 2), (0, 2, 3)], np.int32)


def load(path):
    reader = vtkXMLUnstructuredGridReader(file_name=str(path))
    reader.Update()
    return reader.GetOutput()


def values(data, name):
    return vtk_to_numpy(data.GetArray(name)).tolist()


def test_triangles_with_data(tmp_path):
    path = tmp_path / "new" / "a.vtu"
    point_data = {"psi": [0.1, 0.2, -np.inf, 1e-300], "u": np.asfortranarray(2 * POINTS)}
    cell_data = {"flag": [True, False], "n": np.eye(2, 3, dtype=">f4")}
    write_vtu(path, POINTS, TRIANGLES, point_data, cell_data, time=0.1)
    grid = load(path)
    assert vtk_to_numpy(grid.GetPoints().GetData()).tolist() == [[x, y, 0] for x, y in POINTS]
    assert vtk_to_numpy(grid.GetCells().GetConnectivityArray()).tolist() == [0, 1, 2, 0, 2, 3]
    assert [grid.GetCell(i).GetClassName() for i in (0, 1)] == ["vtkTriangle"] * 2
    assert values(grid.GetPointData(), "psi") == point_data["psi"]
    assert values(grid.GetPointData(), "u") == [[2 * x, 2 * y, 0] for x, y in POINTS]
    assert values(grid.GetCellData(), "flag") == [1, 0]
    assert values(grid.GetCellData(), "n") == [[1, 0, 0], [0, 1, 0]]
    assert values(grid.GetFieldData(), "TimeValue") == [0.1]
    assert SIGNATURE in path.read_bytes()[:512]
    assert read_mesh(path).points.tolist() == POINTS.tolist()


def test_tetrahedron(tmp_path):
    write_vtu(tmp_path / "a.vtu", np.eye(4, 3), [(0, 1, 2, 3)], {}, {})
    grid = load(tmp_path / "a.vtu")
    assert grid.GetCell(0).GetClassName() == "vtkTetra"
    assert grid.GetBounds() == (0, 1, 0, 1, 0, 1)
    assert grid.GetFieldData().GetNumberOfArrays() == 0


def test_names_stay_text(tmp_path):
    name = "θ \"/><b a='1'> & \n"
    write_vtu(tmp_path / "a.vtu", POINTS, TRIANGLES, {}, {name: [1.0, 2.0]})
    assert values(load(tmp_path / "a.vtu").GetCellData(), name) == [1, 2]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"point_data": {"u": [1, 2]}}, r"'u'.*\(2,\).*\(4,\)"),
        ({"cell_data": {"u": [1j, 2]}}, "real numbers"),
        ({"cell_data": {"\0": [1, 2]}}, "printable"),
        ({"cells": [(0, 1, 4)]}, "0 to 3"),
        ({"cells": [(0, 1)]}, r"\(m, 3\)"),
        ({"points": np.zeros(4)}, r"\(n, 2\)"),
        ({"time": np.nan}, "finite"),
    ],
)
def test_bad_input_leaves_the_old_file(tmp_path, change, cause):
    path = tmp_path / "a.vtu"
    path.write_text("old")
    good = {"points": POINTS, "cells": TRIANGLES, "point_data": {}, "cell_data": {}}
    with pytest.raises(DecflowError, match=cause):
        write_vtu(path, **good | change)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_series(tmp_path):
    entries = [(np.float64(0), "run/a&0.vtu"), (0.1 + 0.2, 'run/"1".vtu')]
    write_pvd(tmp_path / "a.pvd", entries)
    root = ElementTree.parse(tmp_path / "a.pvd").getroot()
    assert root.get("type") == "Collection"
    found = root.findall("Collection/DataSet")
    assert [(float(item.get("timestep")), item.get("file")) for item in found] == entries
    assert SIGNATURE in (tmp_path / "a.pvd").read_bytes()[:512]


@pytest.mark.parametrize("version", [42, 51])
@pytest.mark.parametrize("file_type", [1, 2], ids=["text", "binary"])
def test_polygonal_data_is_read(tmp_path, version, file_type):
    plane = vtkPlaneSource(x_resolution=4, y_resolution=2)
    writer = vtkPolyDataWriter(file_name=str(tmp_path / "a.vtk"))
    writer.SetFileVersion(version)
    writer.SetFileType(file_type)
    writer.SetInputConnection(plane.GetOutputPort())
    writer.Write()
    assert read_mesh(tmp_path / "a.vtk").volumes(2).tolist() == [1 / 16] * 16
