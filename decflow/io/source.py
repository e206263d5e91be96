"""The one place where a mesh file is opened, measured and decoded."""

import codecs
import stat
from functools import cached_property
from pathlib import Path

import attrs

from decflow.errors import MeshError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}".encode()


@attrs.frozen
class Source:
    """The content of a file that holds at most `max_bytes`."""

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
            return cls(path, path.read_bytes(), max_bytes)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise MeshError(f"{cause}. Check the path and its permissions.") from error

    def beside(self, suffix: str) -> "Source | None":
        """The file of the same name with another suffix, if there is one."""
        path = self.path.with_suffix(suffix.upper() if self.path.suffix.isupper() else suffix)
        if path == self.path:
            return self
        try:
            return Source.load(path, self.max_bytes) if path.exists() else None
        except MeshError as error:
            raise MeshError(f"It needs {path.name}: {error}") from error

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


def _plain(data: bytes) -> bytes:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            data = data.decode(encoding, errors="replace").encode()
            break
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(_NO_BREAK_SPACE, b" ")
