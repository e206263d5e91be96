"""Writing files so that a reader sees the old content or the new, and never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from decflow.errors import DecflowError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the place of `path` once it is complete."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise DecflowError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Choose a file in a writable folder with free space."
        ) from error


def protect(path: PathLike, *, overwrite: bool, signature: bytes | None = None) -> None:
    """Refuse to replace an existing file, unless it starts with decflow's `signature` nearby."""
    target = Path(path)
    if target.is_dir():
        raise DecflowError(f"{path} is a folder. Give the name of a file.")
    if overwrite or not target.exists() or target.stat().st_size == 0:
        return
    if signature is not None:
        with target.open("rb") as stream:
            if signature in stream.read(512):
                return
    raise DecflowError(
        f"{path} exists already. Choose another name, or pass overwrite=True to replace it."
    )
