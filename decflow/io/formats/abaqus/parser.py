"""Abaqus input files: nodes, elements, node sets, element sets and surfaces of one part."""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from decflow.errors import MeshError
from decflow.io.formats.abaqus.cards import Card, cards
from decflow.io.formats.abaqus.elements import Elements, elements_of, merged
from decflow.io.formats.abaqus.sets import Sets
from decflow.io.formats.abaqus.surfaces import Surfaces
from decflow.io.numeric import damaged, whole
from decflow.io.raw import Block, RawMesh
from decflow.io.source import Source
from decflow.support.typing import Array

_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")


def parse(source: Source) -> RawMesh:
    deck = list(_of_the_part(cards(source.text)))
    nodes = [np.empty((0, 4))]
    elements = []
    notes = []
    node_sets = Sets(len(source.data))
    element_sets = Sets(len(source.data))
    for card in deck:
        if card.keyword == "NODE":
            nodes.append(_nodes(card))
            node_sets.add(card, "NSET", whole(nodes[-1][:, 0], "*NODE"))
        elif card.keyword == "ELEMENT":
            if (found := elements_of(card)) is None:
                notes.append(f"Its elements of type {card.options.get('TYPE')} were left out.")
                element_sets.add(card, "ELSET", np.empty(0, int))
                continue
            elements.append(found)
            element_sets.add(card, "ELSET", found.labels)
        elif card.keyword == "NSET" and "ELSET" in card.options:
            members = element_sets.members(card.options["ELSET"], card)
            node_sets.add(card, "NSET", _nodes_of(elements, members))
        elif card.keyword == "NSET":
            node_sets.read(card)
        elif card.keyword == "ELSET":
            element_sets.read(card)
        elif card.keyword == "INCLUDE":
            notes.append(f"The file {card.options.get('INPUT')} that it includes was not read.")

    elements = merged(elements)
    surfaces = Surfaces(elements, element_sets, node_sets)
    for card in deck:
        if card.keyword == "SURFACE":
            surfaces.read(card)

    instance = "".join(card.options.get("NAME", "") for card in deck if card.keyword == "INSTANCE")
    regions = element_sets.public(element_sets.assembly_names(), instance)
    kinds = (node_sets, surfaces.nodes, surfaces.faces)
    taken = {name for sets in kinds for name in sets.assembly_names()}
    blocks = []
    for part in elements:
        rows = {name: np.flatnonzero(np.isin(part.labels, set_)) for name, set_ in regions.items()}
        blocks.append(Block.of(part.shape, part.nodes, rows))
    for name, faces in surfaces.faces.public(taken, instance).items():
        blocks += surfaces.blocks(name, faces)
    named_nodes = node_sets.public(taken, instance) | surfaces.nodes.public(taken, instance)
    for name, members in regions.items():  # the nodes of a region name no boundary
        twin = named_nodes.get(f"{instance}.{name}")
        if twin is not None and np.isin(_nodes_of(elements, members), twin).all():
            del named_nodes[f"{instance}.{name}"]
    table = np.concatenate(nodes)
    return RawMesh(
        _placed(table[:, 1:], deck),
        blocks,
        labels=whole(table[:, 0], "*NODE"),
        node_sets=named_nodes,
        notes=notes,
        repeats_cells=any(not part.is_solid for part in elements if part.shape[0] == 2),
    )


def _nodes_of(elements: list[Elements], labels: Array) -> Array:
    nodes = (part.nodes[np.isin(part.labels, labels)].ravel() for part in elements)
    return np.concatenate([np.empty(0, int), *nodes])


def _of_the_part(deck: list[Card]) -> Iterator[Card]:
    """The cards about the mesh. An assembly numbers its reference points and springs anew."""
    keywords = [card.keyword for card in deck]
    if keywords.count("PART") > 1 or keywords.count("INSTANCE") > 1:
        raise MeshError(
            "It holds several parts or instances. Merge them, or write it with the model "
            'attribute "Do not use parts and assemblies in input files".'
        )
    has_includes = "INCLUDE" in keywords
    in_assembly = False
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
        if not (in_assembly and card.keyword in ("NODE", "ELEMENT")):
            yield attrs.evolve(card, in_assembly=in_assembly)
        else:  # its sets exist, though they hold nothing of the part
            keyword = "NSET" if card.keyword == "NODE" else "ELSET"
            yield Card(keyword, card.options, b"", in_assembly=True)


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
