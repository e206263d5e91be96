"""DOLFIN's XML meshes, with the tags in them or in the files that `dolfin-convert` puts beside."""

from itertools import combinations
from xml.etree.ElementTree import Element

import numpy as np

from decflow.errors import MeshError
from decflow.io.facets import is_on_boundary
from decflow.io.numeric import damaged
from decflow.io.raw import Block, RawMesh, numbered, unsupported
from decflow.io.source import Source, parse_xml
from decflow.io.unique import distinct
from decflow.support.typing import Array

_CORNERS = {"triangle": 3, "tetrahedron": 4}
_TAG_FILES = ("_physical_region.xml", "_facet_region.xml")
_UNSET = 2**31 - 1  # DOLFIN gives an entity with no value the largest number of its type


def parse(source: Source) -> RawMesh:
    mesh = next(parse_xml(source.data).iter("mesh"), None)
    if mesh is None:
        raise MeshError("It holds no DOLFIN <mesh>. If it holds tags, read the mesh beside it.")
    kind = mesh.get("celltype", "")
    if kind not in _CORNERS:
        raise unsupported(f"cells of type {kind}")
    axes = "xyz"[: int(mesh.attrib["dim"])]
    vertices = _table(mesh.findall("vertices/vertex"), ["index", *axes])
    corners = [f"v{k}" for k in range(_CORNERS[kind])]
    listed = _table(mesh.findall(f"cells/{kind}"), ["index", *corners]).astype(np.int64)
    cells = listed[np.argsort(listed[:, 0]), 1:]

    tags = mesh.findall("domains/mesh_value_collection")
    for ending in _TAG_FILES:
        if sibling := source.beside(ending):
            root = parse_xml(sibling.data)
            tags += list(root.iter("mesh_value_collection")) or list(root.iter("mesh_function"))
    dimension = len(corners) - 1
    by_dimension = {int(each.attrib["dim"]): each for each in tags}
    regions = _regions(by_dimension[dimension], len(cells)) if dimension in by_dimension else {}
    blocks = [Block(dimension, cells, regions)]
    if dimension - 1 in by_dimension:
        blocks.append(_facets(by_dimension[dimension - 1], cells))
    return RawMesh(vertices[:, 1:], blocks, labels=vertices[:, 0].astype(np.int64))


def _table(elements: list[Element], keys: list[str]) -> Array:
    rows = [[element.attrib[key] for key in keys] for element in elements]
    return np.array(rows, float).reshape(-1, len(keys))


def _values(tags: Element, count: int) -> tuple[Array, Array]:
    """The rows of cell index and local entity, or of entity index alone; and their tags."""
    keys = ["index"] if tags.tag == "mesh_function" else ["cell_index", "local_entity"]
    table = _table(list(tags), [*keys, "value"])
    if np.any((table[:, 0] < 0) | (table[:, 0] >= count)):
        raise MeshError("The tags beside it belong to another mesh. Convert the mesh again.")
    table = table[table[:, -1] < _UNSET].astype(np.int64)
    return table[:, :-1], table[:, -1]


def _regions(tags: Element, count: int) -> dict[str, Array]:
    where, values = _values(tags, count)
    return {name: where[rows, 0] for name, rows in numbered(values).items()}


def _facets(tags: Element, cells: Array) -> Block:
    """The facets with a tag other than 0. A cell's facet k is opposite its k-th lowest vertex."""
    size = cells.shape[1] - 1
    local = np.sort(cells, axis=1)[:, list(combinations(range(size + 1), size))[::-1]]
    if tags.tag != "mesh_function":
        where, values = _values(tags, len(cells))
        return Block(size - 1, local[where[:, 0], where[:, 1]], numbered(values, none=0))
    # DOLFIN numbers the facets by their vertices or, in old versions, as the cells meet them.
    as_met = local.reshape(-1, size)
    as_met = as_met[distinct(as_met)[0]]
    if len(tags) != len(as_met):
        raise damaged(f"It has {len(as_met):,} facets, but its facet tags number {len(tags):,}")
    where, values = _values(tags, len(as_met))
    numberings = (as_met[np.lexsort(as_met.T[::-1])][where[:, 0]], as_met[where[:, 0]])
    facets = max(numberings, key=lambda rows: is_on_boundary(cells, rows[values != 0]).sum())
    return Block(size - 1, facets, numbered(values, none=0))
