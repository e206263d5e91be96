"""Writing files so that a reader sees the old content or the new, and never a part."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from decflow.errors import DecflowError

PathLike = str | os.PathLike[str]
_HEADER_BYTES = 512  # a signature is sought in this much of a file's start
_STEM_LENGTH = 40  # of a name, kept in its scratch file's, which must fit the system's limit


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Report the system's refusal to write `path` as a `DecflowError`."""
    try:
        yield
    except OSError as error:
        raise DecflowError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Choose a file in a writable folder with free space."
        ) from error


def as_path(path: PathLike) -> Path:
    """A user's file name as a `Path`."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise DecflowError(f"{path!r} is not a file name. Give a text or a Path.")
    return Path(path)


def _regular(path: PathLike) -> Path:
    """`path` with its links resolved. A folder, a pipe or a device must never be replaced."""
    target = Path(os.path.realpath(as_path(path)))
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "a pipe or a device"
        raise DecflowError(f"{path} is {kind}. Give the name of a file.")
    return target


@contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the place of `path` once it is complete."""
    with writing(path):
        target = _regular(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{target.name[:_STEM_LENGTH]}.{uuid.uuid4().hex[:8]}.part")
        try:
            with scratch.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def append(path: PathLike, content: bytes) -> None:
    """Add all of `content` to a file or, if the disk fills up on the way, none of it."""
    with writing(path):
        target = as_path(path)
        size = target.stat().st_size
        try:
            with target.open("ab") as stream:
                stream.write(content)
        except OSError:
            os.truncate(target, size)
            raise


def is_occupied(path: PathLike) -> bool:
    """Whether replacing `path` would lose anything."""
    with writing(path):
        target = _regular(path)
        return target.exists() and target.stat().st_size > 0


def content_of(path: PathLike) -> bytes:
    """The bytes of a file that is about to be replaced."""
    with writing(path):
        return _regular(path).read_bytes()


def stamp(path: PathLike) -> tuple[int, ...] | None:
    """What changes when a file is changed or replaced; None if there is no file."""
    try:
        status = as_path(path).stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def protect(path: PathLike, *, overwrite: bool, signature: bytes | None = None) -> None:
    """Refuse to replace an existing file, unless its header holds our `signature`."""
    with writing(path):
        target = _regular(path)
        if overwrite or not target.exists():
            return
        with target.open("rb") as stream:
            start = stream.read(_HEADER_BYTES)
    if start and (signature is None or signature not in start):
        raise DecflowError(
            f"{path} exists already. Choose another name, or pass overwrite=True to replace it."
        )
