"""The arrays of VTK's XML files: text, base64 or raw bytes, compressed or not."""

import base64
import lzma
import math
import zlib
from collections.abc import Callable, Mapping
from xml.etree.ElementTree import Element

import attrs
import numpy as np

from decflow.errors import MeshError
from decflow.io.numeric import damaged, numbers, require
from decflow.support.typing import Array


def _unpack_lz4(block: bytes, size: int) -> bytes:
    """An LZ4 block: each sequence is literal bytes, and then a repeat of earlier output."""
    output = bytearray()
    position = 0

    def length(start: int) -> int:
        """A length of 15 goes on in further bytes, until one is below 255."""
        nonlocal position
        total = start
        goes_on = start == 15
        while goes_on:
            total += block[position]
            goes_on = block[position] == 255
            position += 1
        return total

    while len(output) < size:
        token = block[position]
        position += 1
        literals = length(token >> 4)
        output += block[position : position + literals]
        position += literals
        if position >= len(block):
            break
        distance = int.from_bytes(block[position : position + 2], "little")
        position += 2
        count = min(4 + length(token & 15), size)
        if not 0 < distance <= len(output):
            raise damaged("A compressed block refers to data before its start")
        start = len(output) - distance
        output += (output[start : start + count] * math.ceil(count / distance))[:count]
    return bytes(output)


_UNPACK: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda block, size: zlib.decompressobj().decompress(block, size + 1),
    "vtkLZMADataCompressor": lambda block, size: lzma.LZMADecompressor().decompress(
        block, size + 1
    ),
    "vtkLZ4DataCompressor": _unpack_lz4,
}


@attrs.define
class _Stream:
    """Reads bytes that are raw, or in base64, where a header may be encoded apart from its data."""

    data: memoryview
    is_raw: bool
    _spare: bytes = b""

    def take(self, count: int) -> bytes:
        missing = max(count - len(self._spare), 0)
        size = missing if self.is_raw else 4 * math.ceil(missing / 3)
        require(size, len(self.data), "the bytes of an array")
        chunk = bytes(self.data[:size])
        found = self._spare + (chunk if self.is_raw else base64.b64decode(chunk))
        require(count, len(found), "the bytes of an array")
        self.data = self.data[size:]
        self._spare = found[count:]
        return found[:count]


@attrs.frozen
class Decoder:
    """Decodes the arrays of a file whose root element has the attributes `settings`."""

    settings: Mapping[str, str]
    appended: memoryview
    is_raw: bool
    max_bytes: int

    def decode(self, element: Element, count: int | None = None) -> Array:
        """Shape `(count,)` or `(count, components)`."""
        name = element.get("Name", "an array")
        text = (element.text or "").encode()
        if element.get("format", "ascii") == "ascii":
            values = numbers(text, name)
        else:
            if element.get("format") == "appended":
                stream = _Stream(self.appended[int(element.attrib["offset"]) :], self.is_raw)
            else:
                stream = _Stream(memoryview(b"".join(text.split())), is_raw=False)
            values = np.frombuffer(self._content(stream), self._type(element.attrib["type"]))
        components = int(element.get("NumberOfComponents") or 1)
        if count is not None and len(values) != count * components:
            raise damaged(f"{name!r} has {len(values):,} numbers instead of {count * components:,}")
        return values if components == 1 else values.reshape(-1, components)

    def _type(self, name: str) -> np.dtype:
        is_big_endian = self.settings.get("byte_order") == "BigEndian"
        return np.dtype(name.lower()).newbyteorder(">" if is_big_endian else "<")

    def _content(self, stream: _Stream) -> bytes:
        """The header is the size or, if compressed, the blocks' count, full size, last size and
        compressed sizes."""
        word = self._type(self.settings.get("header_type", "UInt32"))

        def header(count: int) -> list[int]:
            return np.frombuffer(stream.take(count * word.itemsize), word).tolist()

        compressor = self.settings.get("compressor")
        if not compressor:
            return stream.take(header(1)[0])
        if compressor not in _UNPACK:
            raise MeshError(f"It is compressed by {compressor}. Save it with zlib instead.")
        count, full_size, last_size = header(3)
        total = (count - 1) * full_size + (last_size or full_size) if count else 0
        if total > self.max_bytes:
            raise MeshError(
                f"An array would unpack to {total:,} bytes, over the limit of {self.max_bytes:,}. "
                "If memory allows, pass a larger max_bytes to read_mesh."
            )
        blocks = [stream.take(size) for size in header(count)]
        try:
            content = b"".join(_UNPACK[compressor](block, full_size) for block in blocks)
        except (zlib.error, lzma.LZMAError) as error:
            raise damaged(f"An array cannot be unpacked ({error})") from error
        if len(content) != total:
            raise damaged("An array does not unpack to the size that it announces")
        return content
