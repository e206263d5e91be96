"""Abaqus's element types."""

import re

import attrs
import numpy as np

from decflow.io.formats.abaqus.cards import Card
from decflow.io.numeric import damaged, whole
from decflow.io.raw import LINE, QUAD, TETRAHEDRON, TRIANGLE, Shape, unsupported
from decflow.support.typing import Array

# The group of each pattern gives the number of nodes; for a beam, the order of interpolation.
_SOLID = re.compile(r"[AD]?C{1,2}3D(\d+)")
_SHEET = re.compile(r"(?:CP[SE]G?|CG?AX|[AD]CC?(?:2D|AX)|D?S|STRI|(?:S?F?M|R)3D)(\d)")
_ROD = re.compile(r"(?:T[23]D|R2D|RB[23]D|RAX|DC1D)(\d)")
_BEAM = re.compile(r"(?:B[23]|PIPE[23]|SAX)(\d)")


@attrs.frozen(eq=False)
class Elements:
    """Elements of one shape and order. A solid is any that is no shell, membrane, rod or beam."""

    shape: Shape
    labels: Array
    nodes: Array
    is_solid: bool = False


def elements_of(card: Card) -> Elements | None:
    """The elements of an *ELEMENT card, or None if they have no extent, as springs have not."""
    kind = card.options.get("TYPE", "").upper()
    if found := _ROD.match(kind) or _BEAM.match(kind):
        is_quadratic = found[1] == ("3" if found.re is _ROD else "2")
        rows = card.rows().integers(4 if is_quadratic else 3)
        return Elements(LINE, rows[:, 0], rows[:, [1, -1]])  # a middle node lies between the ends
    if found := _SOLID.match(kind):
        shapes = {4: TETRAHEDRON, 10: TETRAHEDRON}
    elif found := _SHEET.match(kind):
        shapes = {3: TRIANGLE, 6: TRIANGLE, 4: QUAD, 8: QUAD, 9: QUAD}
    else:
        return None
    size = int(found[1])
    if size not in shapes:
        raise unsupported(f"elements of type {kind}")
    values = whole(card.rows().values, "*ELEMENT")
    if len(values) % (1 + size):
        raise damaged(f"An element of type {kind} does not have {size} nodes")
    rows = values.reshape(-1, 1 + size)
    return Elements(
        shapes[size], rows[:, 0], rows[:, 1:], is_solid=kind[0] in "AC" or kind[:2] == "DC"
    )


def merged(elements: list[Elements]) -> list[Elements]:
    """One entry for each kind of element, so that many cards and many sets stay cheap."""
    alike: dict[tuple[Shape, int, bool], list[Elements]] = {}
    for part in elements:
        alike.setdefault((part.shape, part.nodes.shape[1], part.is_solid), []).append(part)
    return [
        attrs.evolve(
            parts[0],
            labels=np.hstack([part.labels for part in parts]),
            nodes=np.vstack([part.nodes for part in parts]),
        )
        for parts in alike.values()
    ]
