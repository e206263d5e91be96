"""What identifies a run across restarts, so that it can tell its own files from those of others."""

import hashlib
import json
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from decflow.support.files import PathLike, as_path

LABEL = "(run)"
"""The label of the run's entry among the callbacks' entries in a checkpoint."""


def digest(content: bytes) -> str:
    """A fingerprint of a file's content: 64 bits of its SHA-256."""
    return hashlib.sha256(content).hexdigest()[:16]


class Place(NamedTuple):
    """A file's absolute path, and its folder's device and inode, which outlast a renaming."""

    path: str
    folder: str | None

    @classmethod
    def of(cls, path: Path) -> "Place":
        real = Path(os.path.realpath(path))
        status = real.parent.stat() if real.parent.is_dir() else None
        return cls(
            str(real), f"{status.st_dev}:{status.st_ino}" if status and status.st_ino else None
        )


@attrs.frozen
class Run:
    """The identity of a run.

    Attributes
    ----------
    lineage : tuple of str
        An identifier for each `Simulation` object that has carried the run, the present one last.
    restored_from : Path or None
        The checkpoint that the present one was restored from.
    saved_as : Path or None
        Where that checkpoint was first written. A checkpoint of version 1 does not say.
    """

    lineage: tuple[str, ...] = attrs.field(factory=lambda: (uuid.uuid4().hex,))
    restored_from: Path | None = None
    saved_as: Path | None = None

    def state(self, checkpoint: PathLike) -> dict[str, Any]:
        """What the checkpoint at the given path holds of the run."""
        return {"lineage": self.lineage, "saved_as": os.path.realpath(as_path(checkpoint))}

    def restored(self, checkpoint: PathLike, entries: list[dict[str, Any]]) -> "Run":
        """The run that continues the given checkpoint, whose callbacks saved `entries`."""
        path = Path(os.path.realpath(checkpoint))
        state = _state_among(entries, path)
        saved_as = Path(state["saved_as"]) if "saved_as" in state else None
        return Run((*state["lineage"], self.lineage[-1]), path, saved_as)

    def is_same_place(self, written_at: Place | None, path: Path) -> bool:
        """Whether `path` is where a file was written, or where it has gone since.

        It may have gone with its folder, if that was moved, or with its checkpoint, as a copy too.
        """
        if written_at is None:
            return False
        now = Place.of(path)
        if now.path == written_at.path:
            return True
        if now.folder and now.folder == written_at.folder:
            return True
        if not (self.saved_as and self.restored_from):
            return False
        try:
            relative = os.path.relpath(written_at.path, self.saved_as.parent)
        except ValueError:  # they were on different drives of Windows
            return False
        moved = os.path.realpath(self.restored_from.parent / relative)
        return now.path == moved and self.restored_from.name == self.saved_as.name

    def began_as_version_1_in(self, folder: Path) -> bool:
        """Whether the run was restored from a checkpoint of version 1 in `folder`."""
        restored_from = self.restored_from
        return bool(restored_from and restored_from.parent == folder and self.saved_as is None)


def saved_run(checkpoint: Path) -> dict[str, Any] | None:
    """The `Run.state` in a checkpoint, or None if the file is no intact checkpoint."""
    try:
        with zipfile.ZipFile(checkpoint) as archive, archive.open("decflow_checkpoint.npy") as part:
            header = json.loads(np.lib.format.read_array(part).tobytes())
        return _state_among(header["callbacks"], checkpoint)
    except (OSError, EOFError, LookupError, TypeError, ValueError, zipfile.BadZipFile):
        return None


def _state_among(entries: list[dict[str, Any]], checkpoint: Path) -> dict[str, Any]:
    """Version 1 has no entry for the run: there the checkpoint's content identifies it."""
    found = [entry["state"] for entry in entries if entry["label"] == LABEL]
    return found[0] if found else {"lineage": [digest(checkpoint.read_bytes())]}
