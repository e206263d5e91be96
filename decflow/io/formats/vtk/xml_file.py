"""VTK's XML files of unstructured grids (`.vtu`) and of polygonal data (`.vtp`).

meshio confuses the arrays of a file with raw appended data, which is how ParaView saves.
"""

import re
from collections.abc import Iterator
from functools import partial

import attrs

from decflow.errors import MeshError
from decflow.io.formats.vtk.cells import POLY_LINE, POLY_VERTEX, POLYGON, STRIP, Cells, raw_mesh
from decflow.io.formats.vtk.xml_arrays import Decoder
from decflow.io.numeric import damaged, whole
from decflow.io.raw import DataArray, RawMesh
from decflow.io.source import Source, parse_xml
from decflow.support.typing import Array

_POLYDATA = {"Verts": POLY_VERTEX, "Lines": POLY_LINE, "Polys": POLYGON, "Strips": STRIP}
_APPENDED = re.compile(rb"<AppendedData\b([^>]*)>\s*_")


def parse(source: Source) -> RawMesh:
    counts = re.findall(rb"""<Piece\s[^<>]*NumberOfPoints=["']\s*(\d+)""", source.data)
    if len(counts) > 1:
        raise MeshError(
            "It has several pieces. Open it in ParaView, apply Clean to Grid, and save it again."
        )
    source.check_room(sum(map(int, counts)))
    # Raw appended data is not XML, and is cut off before the rest is parsed.
    if mark := _APPENDED.search(source.data):
        root = parse_xml(source.data[: mark.start()] + b"</VTKFile>")
        appended = memoryview(source.data)[mark.end() :]
        decoder = Decoder(root.attrib, appended, b"raw" in mark[1], source.max_bytes)
    else:
        root = parse_xml(source.data)
        decoder = Decoder(root.attrib, memoryview(b""), False, source.max_bytes)
    piece = root.find("*/Piece")
    if piece is None or root.get("type") not in ("UnstructuredGrid", "PolyData"):
        raise MeshError(
            "It is neither an UnstructuredGrid nor PolyData. Open it in ParaView, apply Clean to "
            "Grid, and save it as .vtu."
        )

    def array(path: str, count: int | None = None) -> Array:
        element = piece.find(path)
        if element is None:
            raise damaged(f"It has no {path}")
        return decoder.decode(element, count)

    def cells(section: str) -> Cells:
        def integers(name: str, count: int | None = None) -> Array:
            return whole(array(f"{section}/DataArray[@Name='{name}']", count), name)

        count = int(piece.attrib[f"NumberOf{section}"])
        types = _POLYDATA.get(section) or integers("types", count)
        return Cells.of(types, integers("offsets", count), integers("connectivity"))

    points = array("Points/DataArray", int(piece.get("NumberOfPoints", 0)))
    sections = [name for name in ("Cells", *_POLYDATA) if int(piece.get(f"NumberOf{name}", 0))]
    parts = [cells(section) for section in sections]
    cell_count = sum(len(part.sizes) for part in parts)
    arrays = {
        element.get("Name", ""): partial(decoder.decode, element, cell_count)
        for element in piece.iterfind("CellData/DataArray")
        if element.get("type") != "String"
    }

    def data_arrays() -> Iterator[DataArray]:
        moment = root.find("*/FieldData/DataArray[@Name='TimeValue']")
        time = 0.0 if moment is None else float(decoder.decode(moment)[0])
        for section, count in (("PointData", len(points)), ("CellData", cell_count)):
            for element in piece.iterfind(f"{section}/DataArray"):
                if element.get("type") != "String":
                    values = decoder.decode(element, count)
                    name = element.get("Name", "")
                    yield DataArray(name, section == "PointData", values, time=time)

    return attrs.evolve(raw_mesh(points, parts, arrays), arrays=data_arrays)
