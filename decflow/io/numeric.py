"""Numbers from text and from bytes, with every count checked against the file's size."""

import re
import warnings
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
from numpy.typing import DTypeLike

from decflow.errors import MeshError
from decflow.support.typing import Array

ByteOrder = Literal["<", ">"]

_NOT_A_NUMBER = re.compile(rb"(?<!\S)(?![-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?(?!\S))\S+")
_FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])[dD](?=[-+]?\d)")


def damaged(cause: str) -> MeshError:
    """The error for a file that breaks the rules of its format."""
    return MeshError(f"{cause}. The file is truncated or damaged: copy or export it again.")


def uncommented(text: bytes, mark: bytes = b"#") -> bytes:
    """`text` without what follows `mark` on each line."""
    return re.sub(re.escape(mark) + rb".*", b"", text) if mark in text else text


def numbers(text: bytes, what: str) -> Array:
    """All blank-separated numbers in `text`, as floats. `what` names the place in messages."""
    if not text or text.isspace():
        return np.empty(0)
    # Whole numbers parse several times faster as such, and make up most of a mesh file.
    values = None if b"." in text else _parse(text, np.int64)
    if values is None:
        values = _parse(text, float)
    if values is None:
        text = _FORTRAN_EXPONENT.sub(b"e", text)
        values = _parse(text, float)
    if values is None:
        found = _NOT_A_NUMBER.search(text)
        word = found[0][:40].decode(errors="replace") if found else ""
        raise MeshError(
            f"{word!r} in {what} is not a number. "
            "Correct it (decimals take a point), or export the mesh again."
        )
    return values.astype(float, copy=False)


def _parse(text: bytes, dtype: DTypeLike) -> Array | None:
    with warnings.catch_warnings():
        # Older versions of NumPy only warn when they stop at a bad word.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.fromstring(text, dtype=dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            return None


def whole(values: Array, what: str) -> Array:
    """`values` as 64-bit integers, which they must be."""
    if values.dtype.kind == "f":
        wrong = ~(np.abs(values) < 2.0**53) | (values != np.rint(values))
        if wrong.any():
            raise damaged(f"Found {values[wrong][0]:g} in {what}, where an index or count belongs")
    return values.astype(np.int64)


def require(count: int, available: int, what: str) -> None:
    """Refuse a count that the rest of the file cannot hold."""
    if not 0 <= count <= available:
        raise damaged(f"The count for {what} is {count:,}, but the file holds only {available:,}")


@attrs.frozen(eq=False)
class Rows:
    """The non-blank lines of a table whose lines may differ in length.

    Row `i` is `values[starts[i] : starts[i] + widths[i]]`.
    """

    values: Array
    starts: Array
    widths: Array
    what: str

    @classmethod
    def parse(cls, text: bytes, what: str) -> "Rows":
        values = numbers(text, what)
        letters = np.frombuffer(b" " + text + b"\n", np.uint8)
        blank = letters <= ord(" ")
        words = np.flatnonzero(blank[:-1] & ~blank[1:])
        if len(words) != len(values):
            raise damaged(f"There are stray characters in {what}")
        ends = np.searchsorted(words, np.flatnonzero(letters == ord("\n")))
        widths = np.diff(ends, prepend=0)
        return cls(values, (ends - widths)[widths > 0], widths[widths > 0], what)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: slice | Array) -> "Rows":
        return attrs.evolve(self, starts=self.starts[which], widths=self.widths[which])

    def header(self) -> list[int]:
        """The first row, as integers."""
        if not len(self):
            raise damaged(f"Found no numbers in {self.what}")
        return list(map(int, self[:1].integers(self.widths[0])[0]))

    def split(self, count: int, what: str) -> tuple["Rows", "Rows"]:
        """The first `count` rows, now called `what`, and the others."""
        require(count, len(self), what)
        return attrs.evolve(self[:count], what=what), self[count:]

    def exactly(self, count: int) -> "Rows":
        """These rows, which must number `count`."""
        if count != len(self):
            raise damaged(f"The count for {self.what} is {count:,}, but {len(self):,} lines follow")
        return self

    def floats(self, count: int, skip: int | Array = 0) -> Array:
        """Shape `(rows, count)`: the columns that follow the first `skip` of each row."""
        if np.any((self.widths < skip + count) | (skip < 0) | (count < 0)):
            raise damaged(f"A line in {self.what} has too few numbers")
        if not len(self):
            return np.empty((0, count))
        return self.values[np.add.outer(self.starts + skip, np.arange(count))]

    def integers(self, count: int, skip: int | Array = 0) -> Array:
        """As `floats`, for whole numbers."""
        return whole(self.floats(count, skip), self.what)

    def column(self, index: int | Array) -> Array:
        """Shape `(rows,)`: one whole number from each row."""
        return self.integers(1, index)[:, 0]


@attrs.define(eq=False)
class TextCursor:
    """Reads through the numbers of a text, whatever its line breaks."""

    values: Array
    what: str
    position: int = 0

    def take(self, code: str, count: int) -> Array:
        """The next `count` numbers: floats for a NumPy type `code` like "f8", else integers."""
        require(count, len(self.values) - self.position, f"the numbers in {self.what}")
        self.position += count
        values = self.values[self.position - count : self.position]
        return values if code.startswith("f") else whole(values, self.what)

    def one(self, code: str) -> int:
        return int(self.take(code, 1)[0])

    def finish(self) -> None:
        if self.position < len(self.values):
            raise damaged(f"There are more numbers in {self.what} than its counts announce")


@attrs.define(eq=False)
class BinaryCursor:
    """Reads through bytes whose `order` is "<" (little-endian) or ">"."""

    data: bytes
    what: str
    order: ByteOrder = "<"
    position: int = 0

    def take(self, code: str, count: int) -> Array:
        """As `TextCursor.take`."""
        values = self.records(np.dtype(code), count)
        return values.astype(float if code.startswith("f") else np.int64)

    def one(self, code: str) -> int:
        return int(self.take(code, 1)[0])

    def records(self, layout: np.dtype, count: int) -> Array:
        """The next `count` records of a fixed layout."""
        require(count, self._room(layout), f"the records in {self.what}")
        found = np.frombuffer(self.data, layout.newbyteorder(self.order), count, self.position)
        self.position += found.nbytes
        return found

    def peek(self, code: str, skip: int = 0) -> int:
        """The integer that lies `skip` bytes ahead."""
        require(skip, len(self.data) - self.position, f"the bytes in {self.what}")
        return attrs.evolve(self, position=self.position + skip).one(code)

    def run(self, layout: np.dtype, limit: int, keys: Sequence[str]) -> Array:
        """Between one and `limit` records: as many as agree in the fields `keys`.

        The keys are the fields that decide a record's layout, such as the length of a list.
        """
        limit = max(1, min(limit, self._room(layout)))
        ahead = attrs.evolve(self).records(layout, limit)
        count = 1
        # Looking ahead in growing steps keeps many short runs from costing quadratic time.
        while count < limit:
            window = ahead[count : 16 * count]
            differs = np.zeros(len(window), bool)
            for key in keys:
                differs |= (window[key] != ahead[key][0]).reshape(len(window), -1).any(axis=1)
            if differs.any():
                return self.records(layout, count + int(differs.argmax()))
            count += len(window)
        return self.records(layout, count)

    def finish(self) -> None:
        if self.data[self.position :].strip():
            raise damaged(f"There are more bytes in {self.what} than its counts announce")

    def _room(self, layout: np.dtype) -> int:
        return (len(self.data) - self.position) // layout.itemsize


Cursor = TextCursor | BinaryCursor
