"""The one place where a mesh file is opened, measured and decoded."""

import codecs
import gzip
import io
import stat
import zlib
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

import attrs

from decflow.errors import MeshError
from decflow.io.numeric import damaged

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}".encode()
_BYTES_PER_POINT = 24


@attrs.frozen
class Source:
    """The content of a file that holds at most `max_bytes`. A `.gz` file is unpacked, and its
    `path` loses that suffix."""

    path: Path
    data: bytes = attrs.field(repr=False)
    max_bytes: int

    @classmethod
    def load(cls, path: Path, max_bytes: int) -> "Source":
        try:
            status = path.stat()
            # Reading from a pipe or a device may never end.
            if not stat.S_ISREG(status.st_mode):
                raise MeshError("It is a folder or a device. Give the name of a mesh file.")
            if status.st_size > max_bytes:
                raise MeshError(
                    f"It has {status.st_size:,} bytes, over the limit of {max_bytes:,}. "
                    "If memory allows, pass a larger max_bytes to read_mesh."
                )
            data = path.read_bytes()
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise MeshError(f"{cause}. Check the path and its permissions.") from error
        if path.suffix.lower() == ".gz":
            return cls(path.with_suffix(""), _unpacked(data, max_bytes), max_bytes)
        return cls(path, data, max_bytes)

    def beside(self, ending: str) -> "Source | None":
        """The file of the same stem with another ending, packed or not, if there is one."""
        name = self.path.stem + (ending.upper() if self.path.suffix.isupper() else ending)
        if name == self.path.name:
            return self
        found = [each for each in (name, f"{name}.gz") if self.path.with_name(each).exists()]
        return self.needed(found[0]) if found else None

    def needed(self, name: str) -> "Source":
        """Another file, whose name is relative to this one's folder."""
        try:
            return Source.load(self.path.parent / name, self.max_bytes)
        except MeshError as error:
            raise MeshError(f"It needs {name}: {error}") from error

    def check_room(self, points: int) -> None:
        """Refuse a compressed or structured mesh whose points alone exceed the limit."""
        if points * _BYTES_PER_POINT > self.max_bytes:
            raise MeshError(
                f"Its {points:,} points would unpack to more than the limit of {self.max_bytes:,} "
                "bytes. If that count is right, pass a larger max_bytes to read_mesh."
            )

    @cached_property
    def text(self) -> bytes:
        """The content as plain text: no byte-order mark, no UTF-16, and Unix line ends."""
        return _plain(self.data)

    @cached_property
    def head(self) -> bytes:
        """The start of `text`, without leading blanks, at little cost for a large binary file."""
        return _plain(self.data[:4096]).lstrip()


def decode(name: bytes) -> str:
    """A name from a file, unquoted. No format declares an encoding: UTF-8, else Windows-1252."""
    name = name.strip().strip(b'"')
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")


def parse_xml(text: bytes) -> ElementTree.Element:
    """The root element."""
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise damaged(f"It is not valid XML ({error})") from error


def _unpacked(data: bytes, max_bytes: int) -> bytes:
    if not data.startswith(b"\x1f\x8b"):  # some browsers unpack a download, and keep its name
        return data
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            content = stream.read(max_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(f"It cannot be unpacked ({error})") from error
    if len(content) > max_bytes:
        raise MeshError(
            f"It unpacks to more than the limit of {max_bytes:,} bytes. "
            "If memory allows, pass a larger max_bytes to read_mesh."
        )
    return content


def _plain(data: bytes) -> bytes:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            data = data.decode(encoding, errors="replace").encode()
            break
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(_NO_BREAK_SPACE, b" ")
