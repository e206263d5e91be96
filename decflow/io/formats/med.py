"""Salome's MED files. Each element and node is in one family, and a family in any groups."""

from functools import partial
from typing import Any

import attrs
import numpy as np

from decflow.errors import MeshError
from decflow.io.formats.containers import fixed_width_names, hdf5
from decflow.io.raw import (
    LINE,
    POINT,
    QUAD,
    TETRAHEDRON,
    TRIANGLE,
    Block,
    DataArray,
    RawMesh,
    numbered,
    positions,
    unsupported,
    with_names,
)
from decflow.io.source import Source
from decflow.support.typing import Array

_TYPES = {
    "PO1": (POINT, 1),
    **{f"SE{size}": (LINE, size) for size in (2, 3, 4)},
    **{f"TR{size}": (TRIANGLE, size) for size in (3, 6, 7)},
    **{f"QU{size}": (QUAD, size) for size in (4, 8, 9)},
    "TE4": (TETRAHEDRON, 4),
    "T10": (TETRAHEDRON, 10),
}
_NAME_WIDTH = 80


def parse(source: Source) -> RawMesh:
    with hdf5(source) as file:
        meshes = file["ENS_MAA"]
        if len(meshes) != 1:
            raise MeshError(f"It holds the meshes {list(meshes)}. Export one to a file of its own.")
        ((name, mesh),) = meshes.items()
        # Since version 3, a mesh has a group for each time step, and the families lie elsewhere.
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{name}", {})
        element_families = _families(families.get("ELEME", {}))
        blocks: list[Block] = []
        starts = {"NOE": 1}  # the first label of each kind of entity
        for kind, elements in step["MAI"].items():
            if kind not in _TYPES:
                raise unsupported(f"elements of type {kind}")
            shape, size = _TYPES[kind]
            nodes = elements["NOD"][()].reshape(size, -1).T.astype(np.int64)
            groups = numbered(elements["FAM"][()]) if "FAM" in elements else {}
            starts[f"MAI.{kind}"] = sum(len(block.corners) for block in blocks)
            blocks.append(Block.of(shape, nodes, groups))
        coordinates = step["NOE/COO"]
        points = coordinates[()].reshape(-1, int(coordinates.attrs["NBR"])).T
        node_groups = _groups(step["NOE"], _families(families.get("NOEUD", {})))
    node_sets = {name: 1 + rows for name, rows in node_groups.items()}
    names = {
        (dimension, str(number)): groups
        for number, groups in element_families.items()
        for dimension in range(4)
    }
    raw = with_names(points, blocks, names)
    # Family 0 holds what is left over, and in a file with groups so does any family in none.
    unnamed = {(block.dimension, key) for block in blocks for key in block.groups} - names.keys()
    left_over = [key for key in unnamed if element_families or key[1] == "0"]
    arrays = partial(_arrays, source, starts)
    return attrs.evolve(
        raw, node_sets=node_sets, unlisted=[*raw.unlisted, *left_over], arrays=arrays
    )


def _arrays(source: Source, starts: dict[str, int]) -> list[DataArray]:
    """The last step of each field. A profile lists the entities with values, from 1 on."""
    found = []
    with hdf5(source) as file:
        for name, field in file.get("CHA", {}).items():
            step = field[max(field)]
            time = float(step.attrs.get("PDT", 0.0))
            tables = [(kind, *each) for kind in step for each in step[kind].items()]
            if any(kind not in starts or data.attrs.get("NGA", 1) != 1 for kind, _, data in tables):
                found.append(DataArray(name, False, np.empty(0)))
                continue
            parts: dict[bool, list[tuple[Array, Array]]] = {}
            for kind, profile, data in tables:
                values = data["CO"][()].reshape(int(field.attrs["NCO"]), -1).T
                members = file.get(f"PROFILS/{profile}/PFL")
                rows = np.arange(len(values)) if members is None else members[()] - 1
                parts.setdefault(kind == "NOE", []).append((values, starts[kind] + rows))
            for is_at_nodes, pairs in parts.items():
                values, ids = map(np.concatenate, zip(*pairs, strict=True))
                found.append(DataArray(name, is_at_nodes, values, ids, time))
    return found


def _families(folder: Any) -> dict[int, list[str]]:
    """The groups of each family that is in any."""
    return {
        int(family.attrs["NUM"]): fixed_width_names(
            np.frombuffer(family["GRO/NOM"][()].tobytes(), "S1").reshape(-1, _NAME_WIDTH)
        )
        for family in folder.values()
        if "GRO/NOM" in family
    }


def _groups(members: Any, families: dict[int, list[str]]) -> dict[str, Array]:
    groups: dict[str, list[Array]] = {}
    if "FAM" in members:
        for number, rows in positions(members["FAM"][()]).items():
            for name in families.get(number, ()):
                groups.setdefault(name, []).append(rows)
    return {name: np.concatenate(parts) for name, parts in groups.items()}
