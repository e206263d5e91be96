"""Which of a file's cell arrays hold its tags, in formats that have no place set aside for them."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from decflow.io.raw import numbered
from decflow.support.typing import Array
from decflow.writers.vtk import BOUNDARY_PREFIX, REGION_PREFIX

Arrays = Mapping[str, Callable[[], Array]]
"""Cell arrays by name. Each is decoded only when its function is called."""

TAG_NAMES = re.compile(
    r"gmsh:physical|cellentityids|name_to_read|attribute|\w+:(ref|index|material)"
    r"|(material|region|subdomain)s?[_ ]?(ids?)?|((cell|facet)[_ ]?)?(tag|marker)s?",
    re.IGNORECASE,
)


def groups_of(arrays: Arrays) -> dict[str, Array]:
    """Element indices by name: from the arrays of `mesh.write`, or from the first array of tags."""
    groups = {
        name.partition(":")[2]: np.empty(0, int)
        for name in arrays
        if name.startswith((BOUNDARY_PREFIX, REGION_PREFIX))
    }
    for key in groups:  # a boundary and a region may share a name
        parts = (arrays.get(prefix + key) for prefix in (BOUNDARY_PREFIX, REGION_PREFIX))
        groups[key] = np.concatenate([np.flatnonzero(part()) for part in parts if part])
    tags = next((values for name, values in arrays.items() if TAG_NAMES.fullmatch(name)), None)
    return groups | ({} if tags is None else by_tag(tags()))


def by_tag(tags: Array) -> dict[str, Array]:
    """Element indices by tag, of which -1 is none. Values that are not whole are no tags."""
    if tags.size != len(tags) or np.any(tags != np.rint(tags)):
        return {}
    return numbered(tags.ravel().astype(np.int64), none=-1)


def within(groups: Mapping[str, Array], elements: Array) -> dict[str, Array]:
    """The groups as positions in `elements`, which holds ascending element indices."""
    found = {}
    for name, members in groups.items():
        at = np.searchsorted(elements, members).clip(max=len(elements) - 1)
        if len(at := at[elements[at] == members]):
            found[name] = at
    return found
