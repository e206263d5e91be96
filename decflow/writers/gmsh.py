"""Writing version 4.1 of Gmsh's MSH format, as text."""

import io
import re
from collections.abc import Mapping

import numpy as np

from decflow.errors import DecflowError
from decflow.support.typing import Array

# Gmsh's numbers for the simplices, by dimension and then by order from 1 on.
_ELEMENT_TYPES = {
    1: (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
    2: (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
    3: (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
}
_LARGEST_TAG = 2**31 - 1


def msh_content(
    points: Array,
    cells: Array,
    regions: Mapping[str, Array],
    facets: Array,
    boundaries: Mapping[str, Array],
    aliases: Mapping[int, Mapping[str, str]],
    order: int,
) -> bytes:
    """The file's bytes. `regions` holds indices of `cells`, and `boundaries` of `facets`.

    In this format the physical groups belong to entities, so the elements that are in the same
    groups form one entity. The elements' labels keep their order. `aliases` holds, for each
    dimension, the names that numbers stand for. A row of `cells` or of `facets` has all the nodes
    of an element of that `order`.

    Gmsh drops elements that are in no physical group, so those get a group without a name.
    """
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    box = " ".join(map(repr, [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()]))
    entity_counts = [0, 0, 0, 0]
    names, entities, blocks = [], [], []
    n = max(aliases)
    kinds = ((n - 1, facets, boundaries, len(cells) + 1), (n, cells, regions, 1))
    for dimension, elements, groups, first in kinds:
        kind = _ELEMENT_TYPES[dimension][order - 1]
        tags = _physical_tags(list(groups), aliases[dimension])
        names += [f'{dimension} {tag} "{name}"\n' for tag, name in zip(tags, groups, strict=True)]
        unnamed = np.setdiff1d(1 + np.arange(len(tags) + 1), tags)[0]
        memberships, entity_of = _entities(len(elements), groups)
        entity_counts[dimension] = len(memberships)
        for entity, is_member in enumerate(memberships):
            own = tags[is_member] if is_member.any() else [unnamed]
            physical = " ".join(map(str, [len(own), *own]))
            entities.append(f"{entity + 1} {box} {physical} 0\n")
            rows = np.flatnonzero(entity_of == entity)
            header = f"{dimension} {entity + 1} {kind} {len(rows)}\n"
            blocks.append(header + _table(np.column_stack([first + rows, 1 + elements[rows]])))

    node_count = len(points)
    element_count = len(cells) + len(facets)
    sections = {
        "MeshFormat": ["4.1 0 8\n"],
        "WrittenByDecflow": ["The labels of the elements give their order.\n"],
        "PhysicalNames": [f"{len(names)}\n", *names],
        "Entities": [_table(np.array([entity_counts])), *entities],
        "Nodes": [
            f"1 {node_count} 1 {node_count}\n{n} 1 0 {node_count}\n",
            _table(1 + np.arange(node_count)),
            _table(points),
        ],
        "Elements": [f"{len(blocks)} {element_count} 1 {element_count}\n", *blocks],
    }
    return "".join(f"${key}\n{''.join(body)}$End{key}\n" for key, body in sections.items()).encode()


def _physical_tags(names: list[str], aliases: Mapping[str, str]) -> Array:
    """A number for each group. One that has a number as its name or alias keeps it."""
    for name in names:
        if not name or not name.isprintable() or '"' in name or "$End" in name:
            raise DecflowError(f"{name!r} cannot be a name in a Gmsh file. Write a .vtu file.")
    kept = {
        name: int(number)
        for number, name in [*aliases.items(), *zip(names, names, strict=True)]
        if re.fullmatch(r"[1-9][0-9]*", number) and int(number) <= _LARGEST_TAG
    }
    free = iter(np.setdiff1d(1 + np.arange(len(names) + len(kept)), list(kept.values())))
    return np.array([kept.get(name) or next(free) for name in names], int)


def _entities(count: int, groups: Mapping[str, Array]) -> tuple[Array, Array]:
    """The combinations of groups that occur, shape `(entities, groups)`, and each element's."""
    is_member = np.zeros((count, len(groups)), bool)
    entity_of = np.zeros(count, int)
    for column, rows in enumerate(groups.values()):
        is_member[rows, column] = True
        entity_of = np.unique(2 * entity_of + is_member[:, column], return_inverse=True)[1]
    return is_member[np.unique(entity_of, return_index=True)[1]], entity_of


def _table(rows: Array) -> str:
    text = io.StringIO()
    np.savetxt(text, rows, "%.17g")  # 17 digits give back every double exactly
    return text.getvalue()
