"""The syntax of Abaqus input files: keyword lines with their data, and named sets of labels."""

import re

import attrs
import numpy as np

from decflow.io.numeric import Rows, damaged, whole
from decflow.io.source import decode
from decflow.support.typing import Array

_COMMENT = re.compile(rb"\n[ \t]*\*\*.*")
_KEYWORD_LINE = re.compile(rb"\n[ \t]*\*(.*(?:(?<=,)\n[ \t]*[A-Za-z]\w*[ \t]*=.*)*)")
_FIELD = re.compile(rb'(?:"[^"]*"|[^,\n])+')
_BLANK_FIELD = re.compile(rb",[ \t]*(?=,[ \t,]*[-+.\d])")


@attrs.frozen
class Card:
    """A keyword, in capitals and without blanks, with its options and its data lines."""

    keyword: str
    options: dict[str, str]
    body: bytes

    def rows(self) -> Rows:
        """The data as numbers. A blank between commas stands for zero."""
        text = _BLANK_FIELD.sub(b",0", self.body).replace(b",", b" ")
        return Rows.parse(text, f"*{self.keyword}")


def cards(text: bytes) -> list[Card]:
    parts = _KEYWORD_LINE.split(_COMMENT.sub(b"", b"\n" + text))
    found = []
    for line, body in zip(parts[1::2], parts[2::2], strict=True):
        keyword, *fields = _FIELD.findall(line) or [b""]
        pairs = (field.partition(b"=") for field in fields)
        options = {decode(key).upper(): decode(value) for key, _, value in pairs}
        found.append(Card("".join(decode(keyword).upper().split()), options, body))
    return found


@attrs.frozen
class Sets:
    """Node sets or element sets, of at most `limit` labels each. Case does not matter in names."""

    limit: int
    _labels: dict[str, Array] = attrs.field(factory=dict)
    _shown: dict[str, str] = attrs.field(factory=dict)

    def add(self, name: str | None, labels: Array, *, internal: bool = False) -> None:
        if name:
            key = name.upper()
            self._labels[key] = np.union1d(self._labels.get(key, labels[:0]), labels)
            if not internal:
                self._shown.setdefault(key, name)

    def read(self, card: Card) -> None:
        """Take in an *NSET or *ELSET card."""
        if "GENERATE" in card.options:
            parts = self._ranges(card.rows())
        elif re.search(rb"[^\d\s,]", card.body):
            parts = [self.members(decode(field)) for field in _FIELD.findall(card.body)]
        else:
            parts = [whole(card.rows().values, f"*{card.keyword}")]
        labels = np.concatenate([np.empty(0, int), *parts])
        self.add(card.options.get(card.keyword), labels, internal="INTERNAL" in card.options)

    def members(self, word: str) -> Array:
        """The labels that a number or the name of a set stands for, after any `instance.`."""
        word = word.strip().upper()
        for key in (word, word.partition(".")[2]):
            if key in self._labels:
                return self._labels[key]
            if key.isdecimal():
                return np.array([int(key)])
        if word:
            raise damaged(f"It refers to a set {word!r} that it does not define")
        return np.empty(0, int)

    def public(self) -> dict[str, Array]:
        """The sets that the user named, as first spelled."""
        return {name: self._labels[key] for key, name in self._shown.items()}

    def _ranges(self, rows: Rows) -> list[Array]:
        first, last = rows.column(0), rows.column(1)
        steps = np.where(rows.widths > 2, rows.column(rows.widths - 1), 1).clip(min=1)
        if np.any(last < first) or np.sum((last - first) / steps) > self.limit:
            raise damaged(f"A range under {rows.what} has more labels than the file can hold")
        return list(map(np.arange, first, last + 1, steps))
