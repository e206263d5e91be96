"""From a file's groups, node sets and markers to named boundaries and regions."""

from collections.abc import Iterator

import attrs
import numpy as np

from decflow.errors import MeshError
from decflow.io.cleaning import Cleaned
from decflow.io.facets import of_markers, of_node_set
from decflow.io.raw import RawMesh
from decflow.support.typing import Array


@attrs.frozen(eq=False)
class Named:
    """Parts that are not empty, by name, and the group numbers that stand for names."""

    parts: dict[str, Array]
    aliases: dict[str, str]

    @classmethod
    def of(cls, groups: dict[str, Array], raw: RawMesh, dimension: int) -> "Named":
        keys: dict[str, list[str]] = {}
        for key, rows in groups.items():
            if len(rows):
                keys.setdefault(raw.names.get((dimension, key), key), []).append(key)
        for name, merged in keys.items():
            if len(merged) > 1 and name in merged:
                raise MeshError(f"A group is named {name}, and another has that number. Rename it.")
        parts = {name: np.concatenate([groups[key] for key in keys[name]]) for name in keys}
        aliases = {key: name for name in keys for key in keys[name] if key not in parts}
        return cls(parts, aliases | {key: key for key in parts if (dimension, key) in raw.unlisted})


def regions(raw: RawMesh, mesh: Cleaned) -> Named:
    """Cell indices by name."""
    return Named.of(mesh.cell_groups, raw, mesh.dimension)


def boundaries(raw: RawMesh, mesh: Cleaned) -> Named:
    """Facets, as rows of vertices, by name. Listed facets win over what nodes only imply."""
    named = Named.of(mesh.facet_groups, raw, mesh.dimension - 1)
    parts = dict(named.parts)
    if raw.markers is not None and not parts:
        parts = of_markers(mesh.points, mesh.cells, raw.markers[mesh.is_used])
    for name, labels in raw.node_sets.items():
        vertices = mesh.nodes.known(labels)
        region = mesh.cells[mesh.cell_groups.get(name, np.empty(0, int))]
        is_region = len(region) and np.isin(region, vertices).all()
        if name not in parts and not is_region:
            parts[name] = of_node_set(mesh.cells, vertices)
    return Named({name: rows for name, rows in parts.items() if len(rows)}, named.aliases)


def unused(raw: RawMesh, mesh: Cleaned) -> Iterator[str]:
    """A note if the file names groups of cells or facets that have no members."""
    groups = {mesh.dimension: mesh.cell_groups, mesh.dimension - 1: mesh.facet_groups}
    names = [
        name
        for (dimension, key), name in raw.names.items()
        if dimension in groups and key not in groups[dimension]
    ]
    if names:
        yield f"Its names {', '.join(names)} select nothing and were left out."
