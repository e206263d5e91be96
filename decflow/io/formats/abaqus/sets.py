"""Abaqus's named sets of labels. A part and the assembly each have their own names."""

import re

import attrs
import numpy as np

from decflow.io.formats.abaqus.cards import Card
from decflow.io.numeric import Rows, damaged, whole
from decflow.support.typing import Array

_Key = tuple[bool, str]  # whether the assembly defines the set, and its name in capitals


@attrs.frozen
class Sets:
    """Sets of one kind, of at most `limit` labels each. Case does not matter in names."""

    limit: int
    _labels: dict[_Key, Array] = attrs.field(factory=dict)
    _shown: dict[_Key, str] = attrs.field(factory=dict)

    def add(self, card: Card, option: str, labels: Array) -> None:
        """Add to the set that an option of the card names, if it has that option."""
        if name := card.options.get(option):
            key = (card.in_assembly, name.upper())
            self._labels[key] = np.union1d(self._labels.get(key, labels[:0]), labels)
            if "INTERNAL" not in card.options or card.keyword == "SURFACE":
                self._shown.setdefault(key, name)

    def read(self, card: Card) -> None:
        """Take in an *NSET or *ELSET card."""
        if re.search(rb"[^\d\s,]", card.body) and "GENERATE" not in card.options:
            parts = [self.members(word, card) for line in card.lines() for word in line]
        elif card.numbers_the_assembly:
            parts = []
        elif "GENERATE" in card.options:
            parts = self._ranges(card.rows())
        else:
            parts = [whole(card.rows().values, f"*{card.keyword}")]
        self.add(card, card.keyword, np.concatenate([np.empty(0, int), *parts]))

    def find(self, word: str, card: Card) -> Array | None:
        """The labels that a number or a set's name stands for. `instance.` leads to the part's."""
        word = word.upper()
        if word.isdecimal():
            return np.array([] if card.numbers_the_assembly else [int(word)], int)
        local = word.partition(".")[2]
        keys = [(card.in_assembly, word), (False, word), (False, local)]
        if "INSTANCE" in card.options:
            keys.insert(0, (False, word))
        found = next((self._labels[key] for key in keys if key in self._labels), None)
        return np.array([int(local)]) if found is None and local.isdecimal() else found

    def members(self, word: str, card: Card) -> Array:
        """As `find`, for a set that must exist."""
        found = self.find(word, card)
        if found is None:
            raise damaged(f"It refers to a set {word.upper()!r} that it does not define")
        return found

    def assembly_names(self) -> set[str]:
        """In capitals."""
        return {name for in_assembly, name in self._shown if in_assembly}

    def public(self, taken: set[str], instance: str) -> dict[str, Array]:
        """The sets that the user named. The part's get `instance.` if their name is `taken`."""
        found = {}
        for (in_assembly, key), name in self._shown.items():
            shown = f"{instance}.{name}" if key in taken and not in_assembly else name
            found[shown] = self._labels[in_assembly, key]
        return found

    def _ranges(self, rows: Rows) -> list[Array]:
        first = rows.column(0)
        last = rows.column(1)
        steps = np.where(rows.widths > 2, rows.column(rows.widths - 1), 1).clip(min=1)
        if np.any(last < first) or np.sum((last - first) / steps) > self.limit:
            raise damaged(f"A range under {rows.what} has more labels than the file can hold")
        return list(map(np.arange, first, last + 1, steps))
