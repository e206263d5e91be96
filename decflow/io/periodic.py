"""From a file's paired nodes to named sides, and the call that joins them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.io.facets import spanned
from decflow.io.unique import among
from decflow.support.typing import Array

_TOLERANCE = 1e-6  # of the mesh's extent: shifts that differ by less are one translation


def paired_sides(
    points: Array, cells: Array, links: Sequence[Array], named: Mapping[str, Array]
) -> list[dict[str, Array]]:
    """For each translation, its two sides: facets by name.

    `links` holds rows of paired vertices, one array for each entity, with -1 for a dropped node.
    A side keeps the name that selects exactly its facets, or else gets one like `periodic_1a`.
    """
    free = (
        number
        for number in count(1)
        if not {f"periodic_{number}a", f"periodic_{number}b"} & named.keys()
    )
    found = []
    for pairs in _translations(points, links):
        sides = [facets[outer] for facets, outer in (spanned(cells, side) for side in pairs.T)]
        if len(sides[0]) and len(sides[1]):
            names = [_name_of(side, named) for side in sides]
            if None in names:
                number = next(free)
            found.append(
                {
                    name or f"periodic_{number}{letter}": side
                    for name, letter, side in zip(names, "ab", sides, strict=True)
                }
            )
    return found


def advice(mesh: Complex, pairs: Sequence[Sequence[str]]) -> str:
    """What to tell the user about sides that the file pairs. The call is tried first."""
    if not pairs:
        return (
            "It pairs periodic nodes, but not as two sides that a translation maps onto each "
            "other, which is all that mesh.periodic can join. The pairing was left out."
        )
    call = "mesh"
    for first, second in pairs:
        quoted = (json.dumps(name, ensure_ascii=False) for name in (first, second))
        call += f".periodic({', '.join(quoted)})"
        try:
            mesh = mesh.periodic(first, second)
        except DecflowError as error:
            return f"It pairs {first!r} with {second!r}, but they cannot be joined. {error}"
    return f"It pairs periodic sides, which are not joined yet. To join them, use {call}"


def _translations(points: Array, links: Sequence[Array]) -> Iterator[Array]:
    """The links pooled by their shift, with the side that lies further along it second."""
    tolerance = _TOLERANCE * np.ptp(points, axis=0).max()
    pools: list[tuple[Array, list[Array]]] = []
    for link in links:
        pairs = link[np.all(link >= 0, axis=1)]
        shifts = points[pairs[:, 1]] - points[pairs[:, 0]]
        if not len(pairs) or np.ptp(shifts, axis=0).max() > tolerance:
            continue
        shift = shifts.mean(axis=0)
        leading = shift[np.abs(shift) > tolerance][:1]
        if np.any(leading < 0):
            pairs, shift = pairs[:, ::-1], -shift
        for known, members in pools:
            if np.abs(known - shift).max() <= tolerance:
                members.append(pairs)
                break
        else:
            pools.append((shift, [pairs]))
    return (np.concatenate(members) for _, members in pools)


def _name_of(side: Array, named: Mapping[str, Array]) -> str | None:
    for name, facets in named.items():
        if among(side, facets).all() and among(facets, side).all():
            return name
    return None
