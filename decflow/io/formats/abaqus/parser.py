"""Abaqus input files: nodes, elements, node sets, element sets and surfaces of one part."""

import re
from collections.abc import Iterator

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from decflow.errors import MeshError
from decflow.io.formats.abaqus.cards import Card, Sets, cards
from decflow.io.numeric import damaged, whole
from decflow.io.raw import LINE, QUAD, TETRAHEDRON, TRIANGLE, Block, RawMesh, Shape, unsupported
from decflow.io.source import Source, decode
from decflow.support.typing import Array

# The group of each pattern gives the number of nodes; for a beam, the order of interpolation.
_SOLID = re.compile(r"[AD]?C{1,2}3D(\d+)")
_SHEET = re.compile(r"(?:CP[SE]G?|CG?AX|[AD]CC?(?:2D|AX)|D?S|STRI|(?:S?F?M|R)3D)(\d)")
_ROD = re.compile(r"(?:T[23]D|RB?[23]D|RAX|DC1D)(\d)")
_BEAM = re.compile(r"(?:B[23]|PIPE[23]|SAX)(\d)")
_FACES: dict[Shape, dict[str, tuple[int, ...]]] = {
    TRIANGLE: {"S1": (0, 1), "S2": (1, 2), "S3": (2, 0)},
    QUAD: {"S1": (0, 1), "S2": (1, 2), "S3": (2, 3), "S4": (3, 0)},
    TETRAHEDRON: {"S1": (0, 1, 2), "S2": (0, 1, 3), "S3": (1, 2, 3), "S4": (0, 2, 3)},
}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")


@attrs.frozen(eq=False)
class _Elements:
    shape: Shape
    labels: Array
    nodes: Array


def parse(source: Source) -> RawMesh:
    deck = list(_of_the_part(cards(source.text)))
    nodes, elements, notes = [np.empty((0, 4))], [], []
    node_sets, element_sets = Sets(len(source.data)), Sets(len(source.data))
    for card in deck:
        if card.keyword == "NODE":
            nodes.append(_nodes(card))
            node_sets.add(card.options.get("NSET"), whole(nodes[-1][:, 0], "*NODE"))
        elif card.keyword == "ELEMENT":
            if (found := _elements(card)) is None:
                notes.append(f"Its elements of type {card.options.get('TYPE')} were left out.")
                continue
            elements.append(found)
            element_sets.add(card.options.get("ELSET"), found.labels)
        elif card.keyword == "NSET":
            node_sets.read(card)
        elif card.keyword == "ELSET":
            element_sets.read(card)
        elif card.keyword == "INCLUDE":
            notes.append(f"The file {card.options.get('INPUT')} that it includes was not read.")

    elements, named = _merged(elements), element_sets.public()
    blocks = [
        Block.of(
            part.shape,
            part.nodes,
            {name: np.flatnonzero(np.isin(part.labels, labels)) for name, labels in named.items()},
        )
        for part in elements
    ]
    for card in deck:
        if card.keyword == "SURFACE":
            blocks += _surface(card, elements, element_sets)
    table = np.concatenate(nodes)
    return RawMesh(
        _placed(table[:, 1:], deck),
        blocks,
        labels=whole(table[:, 0], "*NODE"),
        node_sets=node_sets.public(),
        notes=notes,
    )


def _of_the_part(deck: list[Card]) -> Iterator[Card]:
    """The cards about the mesh. An assembly numbers its reference points and springs anew."""
    keywords = [card.keyword for card in deck]
    if keywords.count("PART") > 1 or keywords.count("INSTANCE") > 1:
        raise MeshError(
            "It holds several parts or instances. Merge them, or write it with the model "
            'attribute "Do not use parts and assemblies in input files".'
        )
    has_includes, in_assembly = "INCLUDE" in keywords, False
    for card in deck:
        has_data = bool(card.body.strip())
        is_elsewhere = not has_data and (has_includes or "INPUT" in card.options)
        if (card.keyword in _GENERATORS and has_data) or (
            card.keyword in ("NODE", "ELEMENT") and is_elsewhere
        ):
            raise MeshError(
                f"Its *{card.keyword} does not list the mesh, but generates or includes it. "
                "Export one file with every node and element written out."
            )
        if card.keyword in ("INSTANCE", "ENDINSTANCE"):
            in_assembly = card.keyword == "ENDINSTANCE"
        own = card.keyword in ("NODE", "ELEMENT", "NSET", "ELSET")
        if not (in_assembly and own) or "INSTANCE" in card.options:
            yield card


def _nodes(card: Card) -> Array:
    """Rows of a label and three coordinates, of which those left out are zero."""
    if card.options.get("SYSTEM", "R").upper() != "R":
        raise MeshError("Its nodes are not in Cartesian coordinates. Export it with those.")
    rows = card.rows()
    if not np.isin(rows.widths, (2, 3, 4, 7)).all():  # seven with a normal
        raise damaged("A line under *NODE is not a label and up to three coordinates")
    table = np.zeros((len(rows), 4))
    for column in range(4):
        given = rows.widths > column
        table[given, column] = rows[given].floats(1, column)[:, 0]
    return table


def _elements(card: Card) -> _Elements | None:
    kind = card.options.get("TYPE", "").upper()
    if found := _ROD.match(kind) or _BEAM.match(kind):
        is_quadratic = found[1] == ("3" if found.re is _ROD else "2")
        rows = card.rows().integers(4 if is_quadratic else 3)
        return _Elements(LINE, rows[:, 0], rows[:, [1, -1]])  # a middle node lies between the ends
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
    return _Elements(shapes[size], rows[:, 0], rows[:, 1:])


def _merged(elements: list[_Elements]) -> list[_Elements]:
    """One entry for each shape and order, so that many cards and many sets stay cheap."""
    alike: dict[tuple[Shape, int], list[_Elements]] = {}
    for part in elements:
        alike.setdefault((part.shape, part.nodes.shape[1]), []).append(part)
    return [
        _Elements(shape, np.hstack([p.labels for p in parts]), np.vstack([p.nodes for p in parts]))
        for (shape, _), parts in alike.items()
    ]


def _surface(card: Card, elements: list[_Elements], sets: Sets) -> Iterator[Block]:
    """The facets that lines such as `top_elements, S2` select."""
    name = card.options.get("NAME")
    if not name or card.options.get("TYPE", "ELEMENT").upper() != "ELEMENT":
        return
    by_face: dict[str, list[Array]] = {}
    for line in card.body.splitlines():
        member, _, face = decode(line.replace(b'"', b"")).partition(",")
        if face := face.strip(" \t,").upper().replace("E", "S"):  # shells call their edges E1, ...
            by_face.setdefault(face, []).append(sets.members(member))
    for face, labels in by_face.items():
        for part in elements:
            if corners := _FACES.get(part.shape, {}).get(face):
                facets = part.nodes[np.isin(part.labels, np.concatenate(labels))][:, corners]
                yield Block(part.shape[0] - 1, facets, {name: np.arange(len(facets))})


def _placed(points: Array, deck: list[Card]) -> Array:
    """The part where its instance puts it: shifted, then turned about an axis."""
    for card in deck:
        if card.keyword == "INSTANCE" and len(rows := card.rows()):
            points = points + rows[:1].floats(3)
            if len(rows) > 1:
                start, end, degrees = np.split(rows[1:2].floats(7)[0], [3, 6])
                turn = degrees * (end - start) / np.linalg.norm(end - start)
                points = start + Rotation.from_rotvec(turn, degrees=True).apply(points - start)
    return points
