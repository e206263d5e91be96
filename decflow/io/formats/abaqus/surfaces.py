"""Abaqus's surfaces. A face has the label `8 · element + k` for side Sk; k = 0 is the element."""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from decflow.io.formats.abaqus.cards import Card
from decflow.io.formats.abaqus.elements import Elements
from decflow.io.formats.abaqus.sets import Sets
from decflow.io.numeric import damaged
from decflow.io.raw import QUAD, TETRAHEDRON, TRIANGLE, Block, Shape
from decflow.io.unique import distinct
from decflow.support.typing import Array

_SIDES: dict[Shape, list[tuple[int, ...]]] = {
    TRIANGLE: [(0, 1), (1, 2), (2, 0)],
    QUAD: [(0, 1), (1, 2), (2, 3), (3, 0)],
    TETRAHEDRON: [(0, 1, 2), (0, 1, 3), (1, 2, 3), (0, 2, 3)],
}
_STRIDE = 8
_COMBINATIONS: dict[str, Callable[[Array, Array], Array]] = {
    "UNION": np.union1d,
    "INTERSECTION": np.intersect1d,
    "DIFFERENCE": np.setdiff1d,
}


class Surfaces:
    """The surfaces that consist of `faces`, and those that consist of `nodes`."""

    def __init__(self, elements: list[Elements], element_sets: Sets, node_sets: Sets) -> None:
        self._elements = elements
        self._element_sets = element_sets
        self._node_sets = node_sets
        self.faces = Sets(element_sets.limit)
        self.nodes = Sets(element_sets.limit)

    def read(self, card: Card) -> None:
        """Take in a *SURFACE card. Analytical surfaces are no part of the mesh."""
        kind = card.options.get("TYPE", "ELEMENT").upper()
        if "COMBINE" in card.options:
            self._combine(card)
        elif kind == "NODE":
            for member, *_ in card.lines():
                self.nodes.add(card, "NAME", self._node_sets.members(member, card))
        elif kind == "ELEMENT" and "CROP" not in card.options:
            by_side: dict[str, list[Array]] = {}
            for member, side, *_ in ([*line, ""] for line in card.lines()):
                members = self._element_sets.members(member, card)
                by_side.setdefault(side.upper(), []).append(members)
            for side, parts in by_side.items():
                self.faces.add(card, "NAME", self._faces_of(np.concatenate(parts), side))

    def blocks(self, name: str, faces: Array) -> Iterator[Block]:
        """The facets with the given face labels, as a group."""
        for part in self._elements:
            for k, corners in enumerate([range(part.shape[1]), *_SIDES.get(part.shape, [])]):
                rows = part.nodes[np.isin(_STRIDE * part.labels + k, faces)][:, list(corners)]
                if len(rows):
                    yield Block(part.shape[0] - (k > 0), rows, {name: np.arange(len(rows))})

    def _combine(self, card: Card) -> None:
        combine = _COMBINATIONS[card.options["COMBINE"].upper()]
        words = [word for line in card.lines() for word in line]
        for sets in (self.faces, self.nodes):
            parts = [part for word in words if (part := sets.find(word, card)) is not None]
            if parts and len(parts) == len(words):
                sets.add(card, "NAME", reduce(combine, parts))
                return
        raise damaged(f"It combines the surfaces {words}, which it does not define alike")

    def _faces_of(self, elements: Array, side: str) -> Array:
        """With no side, a solid gives its free faces, and a shell or a rod itself."""
        if side[1:].isdecimal() and int(side[1:]) < _STRIDE:  # shells call their edges E1, ...
            return _STRIDE * elements + int(side[1:])
        faces = [np.empty(0, int)]
        for part in self._elements:
            labels = part.labels[np.isin(part.labels, elements)]
            if len(labels) and (part.is_solid or side == "EDGE"):
                free = self._free_faces(part.shape[0])
                faces.append(free[np.isin(free // _STRIDE, labels)])
            else:
                faces.append(_STRIDE * labels)
        return np.concatenate(faces)

    def _free_faces(self, dimension: int) -> Array:
        """The faces that belong to one element only."""
        labels = [np.empty(0, int)]
        corners = [np.empty((0, dimension), int)]
        for part in self._elements:
            if part.shape[0] == dimension:
                for k, side in enumerate(_SIDES.get(part.shape, []), 1):
                    labels.append(_STRIDE * part.labels + k)
                    corners.append(np.sort(part.nodes[:, side], axis=1))
        index = distinct(np.concatenate(corners))[1]
        return np.concatenate(labels)[np.bincount(index)[index] == 1]
