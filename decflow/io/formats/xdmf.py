"""XDMF, with its arrays in HDF5, binary files or the text itself.

DOLFINx writes the tags of cells and facets as further grids on the same points.
"""

from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from decflow.errors import MeshError
from decflow.io.formats.containers import hdf5
from decflow.io.formats.tags import by_tag, groups_of, within
from decflow.io.numeric import BinaryCursor, damaged, numbers, require, whole
from decflow.io.raw import (
    LINE,
    POINT,
    QUAD,
    TETRAHEDRON,
    TRIANGLE,
    Block,
    DataArray,
    RawMesh,
    Shape,
    unsupported,
)
from decflow.io.source import Source, parse_xml
from decflow.support.typing import Array

# For each topology: its number in a mixed one, its shape, and its nodes.
_TOPOLOGIES = {
    "polyvertex": (1, POINT, 1),
    "polyline": (2, LINE, 2),
    "triangle": (4, TRIANGLE, 3),
    "quadrilateral": (5, QUAD, 4),
    "tetrahedron": (6, TETRAHEDRON, 4),
    "edge_3": (34, LINE, 3),
    "quadrilateral_9": (35, QUAD, 9),
    "triangle_6": (36, TRIANGLE, 6),
    "quadrilateral_8": (37, QUAD, 8),
    "tetrahedron_10": (38, TETRAHEDRON, 10),
}
_SHORT_NAMES = {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron"}


def parse(source: Source) -> RawMesh:
    root = parse_xml(source.data)
    _resolve_references(root)
    grids = list(root.iter("Grid"))
    for series in root.iterfind(".//Grid[@CollectionType='Temporal']"):
        for later in series.findall("Grid")[1:]:
            series.remove(later)
    geometries = [each for each in root.iter("Geometry") if each.find("DataItem") is not None]
    if not geometries:
        raise damaged("It has no Geometry")
    points, *others = (_points(source, geometry) for geometry in geometries)
    if not all(np.array_equal(points, other) for other in others):
        raise MeshError("It holds several meshes. Save each as a file of its own.")

    blocks: list[Block] = []
    starts = {}
    for grid in root.iter("Grid"):
        topology = grid.find("Topology")
        if topology is None or topology.find("DataItem") is None:
            continue
        groups = _groups(source, grid)
        runs = list(_elements(source, topology))
        dimensions = {shape[0] for shape, _ in runs}
        if any(block.groups and block.dimension in dimensions for block in blocks):
            groups = {f"{grid.get('Name')}:{tag}": rows for tag, rows in groups.items()}
        starts[grid] = sum(len(block.corners) for block in blocks)
        first = 0
        for shape, nodes in runs:
            blocks.append(Block.of(shape, nodes, within(groups, first + np.arange(len(nodes)))))
            first += len(nodes)
    return RawMesh(
        points, blocks, repeats_cells=True, arrays=partial(_arrays, source, grids, starts, points)
    )


def _arrays(
    source: Source, grids: list[Element], starts: dict[Element, int], points: Array
) -> Iterator[DataArray]:
    """The last attribute of each name. A grid not in `starts` shares the first one's cells."""
    latest = {
        (attribute.get("Name", ""), attribute.get("Center", "Node")): (grid, item)
        for grid in grids
        for attribute in grid.iterfind("Attribute")
        for item in attribute.iterfind("DataItem")
    }
    for (name, center), (grid, item) in latest.items():
        geometry = grid.find("Geometry[DataItem]")
        if geometry is not None and not np.array_equal(_points(source, geometry), points):
            raise MeshError("Its mesh changes in time. Save the step that you want by itself.")
        if center not in ("Node", "Cell"):
            yield DataArray(name, False, np.empty(0))
            continue
        values = _array(source, item)
        if values.ndim == 1:
            values = values.reshape([*map(int, item.get("Dimensions", "-1").split())])
        ids = None if center == "Node" else starts.get(grid, 0) + np.arange(len(values))
        moment = grid.find("Time[@Value]")
        time = 0.0 if moment is None else float(moment.attrib["Value"])
        yield DataArray(name, center == "Node", values, ids, time)


def _resolve_references(root: Element) -> None:
    """Give each DataItem that refers to another, by a path from the root, that one's content."""
    for item in root.iterfind(".//DataItem[@Reference]"):
        reference = item.attrib["Reference"]
        path = (item.text or "").strip() if reference == "XML" else reference
        try:
            target = root.find("." + path.removeprefix("/Xdmf"))
        except SyntaxError:
            target = None
        if target is None:
            raise damaged(f"A DataItem refers to {path}, which it does not define")
        item.attrib = dict(target.attrib)
        item.text = target.text


def _points(source: Source, geometry: Element) -> Array:
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    items = [_array(source, item).ravel() for item in geometry.iterfind("DataItem")]
    if kind in ("X_Y", "X_Y_Z"):
        return np.column_stack(items)
    if kind not in ("XY", "XYZ"):
        raise MeshError(f"Its geometry is a structured {kind}. Save it as an unstructured grid.")
    return items[0].reshape(-1, len(kind))


def _groups(source: Source, grid: Element) -> dict[str, Array]:
    """By the cell attribute with a usual name, or else by the only one, if it holds integers."""
    arrays = {
        attribute.get("Name", ""): partial(_array, source, item)
        for attribute in grid.iterfind("Attribute[@Center='Cell']")
        for item in attribute.iterfind("DataItem")
    }
    groups = groups_of(arrays)
    if groups or len(arrays) != 1:
        return groups
    values = next(iter(arrays.values()))()
    return by_tag(values) if values.dtype.kind in "iu" else {}


def _elements(source: Source, topology: Element) -> Iterator[tuple[Shape, Array]]:
    """Runs of elements of one type."""
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    stem, mark, count = kind.partition("_")
    kind = _SHORT_NAMES.get(stem, stem) + mark + count
    values = whole(_array(source, topology.findall("DataItem")[0]), "the Topology").ravel()
    values -= int(topology.get("BaseOffset", 0))
    if kind == "mixed":
        yield from _mixed(values)
    elif kind not in _TOPOLOGIES:
        raise unsupported(f"cells of type {kind}")
    elif len(values):
        _, shape, size = _TOPOLOGIES[kind]
        yield shape, values.reshape(-1, int(topology.get("NodesPerElement", size)))


def _mixed(values: Array) -> Iterator[tuple[Shape, Array]]:
    """Each element starts with its type; a polyvertex or polyline goes on with its size."""
    known = {number: (shape, size) for number, shape, size in _TOPOLOGIES.values()}
    cursor = BinaryCursor(values.astype("<i8").tobytes(), "the Topology")
    while cursor.position < len(cursor.data):
        number = cursor.peek("i8")
        if number not in known:
            raise unsupported(f"cells of XDMF type {number}")
        shape, size = known[number]
        if number <= 2 and cursor.peek("i8", 8) != size:
            raise unsupported("polylines or sets of points")
        layout = np.dtype([("type", "i8", (1 + (number <= 2),)), ("nodes", "i8", (size,))])
        yield shape, cursor.run(layout, len(values), ["type"])["nodes"]


def _array(source: Source, item: Element) -> Array:
    text = (item.text or "").strip()
    storage = item.get("Format", "XML").upper()
    if item.get("Reference") or item.get("ItemType", "Uniform") != "Uniform":
        raise MeshError("It computes an array from others. Save it from ParaView as .vtu.")
    if storage == "HDF":
        name, _, dataset = text.rpartition(":")
        with hdf5(source.needed(name)) as file:
            require(file[dataset].nbytes, source.max_bytes, f"the bytes of {dataset}")
            return file[dataset][()]
    kind = item.get("NumberType", item.get("DataType", "Float"))
    code = {"Float": "f", "UInt": "u", "UChar": "u"}.get(kind, "i")
    count = int(np.prod([int(size) for size in item.attrib["Dimensions"].split()]))
    if storage == "BINARY":
        cursor = BinaryCursor(source.needed(text).data, text, position=int(item.get("Seek", 0)))
        cursor.order = ">" if item.get("Endian") == "Big" else "<"
        return cursor.take(code + item.get("Precision", "1" if "Char" in kind else "4"), count)
    values = numbers(text.encode(), "a DataItem")
    require(count, len(values), "the numbers of a DataItem")
    return values if code == "f" else whole(values, "a DataItem")
