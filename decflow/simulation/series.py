"""A time series for ParaView: VTU frames, and the PVD file that lists them.

A comment in the PVD file holds the digest of every frame that the run has written. By these a
restored run knows its series, and each of its frames.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

from decflow.errors import DecflowError
from decflow.fields.animation import Animation
from decflow.fields.output import fields_content
from decflow.simulation.animation import animate_series
from decflow.simulation.callbacks import Every
from decflow.simulation.run import Run, digest
from decflow.simulation.simulation import Simulation
from decflow.simulation.writers import Writer
from decflow.support.files import PathLike, atomic, content_of, is_occupied
from decflow.writers.vtk import SIGNATURE, write_pvd

_DIGESTS = re.compile(rb"<!-- Digests of frames: ([\w ]*) -->")
_TIME = re.compile(rb'<DataSet timestep="([-+.\de]+)"')
_HEADER_BYTES = 512  # the signature lies within these
_VERSION_1 = "version1"  # marks the digests of a series that began without them


def _is_ours(content: bytes) -> bool:
    """Whether decflow wrote a VTU or PVD file."""
    return SIGNATURE in content[:_HEADER_BYTES]


class _Frame(NamedTuple):
    time: float
    digest: str | None  # None if a checkpoint of version 1 recorded it


class TimeSeries(Writer):
    """Writes `name.pvd` for ParaView, and beside it the frames `name_00000.vtu` and so on.

    Parameters
    ----------
    path : str or Path
        A file name that ends in `.pvd`.
    schedule : Every, optional
        When to write a frame. The default is at the start and after each step.
    fields : tuple of str, optional
        The names of the fields to write. The default is all.
    overwrite : bool, default False
        Whether to replace files that this run did not write.
    """

    def __init__(
        self,
        path: PathLike,
        schedule: Every | None = None,
        *,
        fields: tuple[str, ...] | None = None,
        overwrite: bool = False,
    ) -> None:
        super().__init__(path, schedule, overwrite)
        if self.path.suffix != ".pvd":
            raise DecflowError(f"A time series needs a file name that ends in .pvd, not {path}.")
        self._fields = (fields,) if isinstance(fields, str) else fields
        self._frames: list[_Frame] = []
        self._digests: set[str] = set()
        self._verified: set[_Frame] = set()  # the frames whose files were seen to hold them

    def __call__(self, simulation: Simulation) -> None:
        names = simulation.field_names if self._fields is None else self._fields
        content = fields_content([simulation.field(name) for name in names])
        frame = _Frame(simulation.time, digest(content))
        earlier = [each for each in self._frames if each.time < frame.time]
        digests = self._digests | {digest(content)}
        found = set() if self._may_replace() else self._digests_on_disk()
        if found is None or not (found <= digests or digests <= found):
            raise self._refusal(self.path)
        is_ahead = found > digests  # the series is not ours, and holds this frame and later ones
        if not is_ahead:
            self._write_frame(self._frame_path(len(earlier)), content)
        self._frames = [*earlier, frame]
        self._digests = digests
        if not is_ahead:
            self._verified.add(frame)
            self._write_index()

    def animate(
        self, path: PathLike | None = None, field: str | None = None, **options: Any
    ) -> Animation:
        """Animate one field of the frames that are on disk.

        Parameters
        ----------
        path : str or Path, optional
            The file to save the animation in, such as `"flow.gif"`.
        field : str, optional
            The field's name. It may be left out if the frames hold only one.
        **options
            As for `animate`.
        """
        return animate_series(self._frames_on_disk(), path, field, **options)

    def _frames_on_disk(self) -> list[tuple[float, Path]]:
        return [
            (frame.time, self._frame_path(index))
            for index, frame in enumerate(self._frames)
            if self._exists(index)
        ]

    def _frame_path(self, index: int) -> Path:
        return self.path.with_name(f"{self.path.stem}_{index:05d}.vtu")

    def _write_frame(self, path: Path, content: bytes) -> None:
        if is_occupied(path) and not self._overwrite:
            found = content_of(path)
            if found == content:
                return
            # A new run whose PVD file was deleted replaces the frames that this file listed.
            is_new_run = self._run is None or self._run.restored_from is None
            if not (digest(found) in self._digests or (is_new_run and _is_ours(found))):
                raise self._refusal(path)
        with atomic(path) as stream:
            stream.write(content)

    def _write_index(self) -> None:
        entries = [(time, path.name) for time, path in self._frames_on_disk()]
        comment = "Digests of frames: " + " ".join(sorted(self._digests))
        write_pvd(self.path, entries, comment=comment)
        self._claim()

    def _exists(self, index: int) -> bool:
        """Whether the file of a frame is there, and holds that frame."""
        frame = self._frames[index]
        path = self._frame_path(index)
        if not path.is_file():
            return False
        if frame not in self._verified and frame.digest == digest(content_of(path)):
            self._verified.add(frame)
        return frame in self._verified

    def _digests_on_disk(self) -> set[str] | None:
        """The digests that the PVD file records, or None if decflow did not write it."""
        index = content_of(self.path)
        if not _is_ours(index):
            return None
        if recorded := _DIGESTS.search(index):
            return set(recorded[1].decode().split())
        listed = range(len(_TIME.findall(index)))
        return {_VERSION_1, *filter(None, map(self._digest_of_file, listed))}

    def _digest_of_file(self, index: int) -> str | None:
        path = self._frame_path(index)
        content = content_of(path) if path.is_file() else b""
        return digest(content) if _is_ours(content) else None

    def _examine(self, run: Run) -> bool:
        found = self._digests_on_disk()
        if found is None:
            return False
        if not self._frames:  # if restored from before the first frame, that frame will tell
            return run.restored_from is not None
        if _VERSION_1 in found and not self._identify_frames_of_version_1():
            return False
        if self._digests <= found and run.is_same_place(self._written_at, self.path):
            self._digests = found
            self._claim()
        return self._digests <= found or found <= self._digests

    def _identify_frames_of_version_1(self) -> bool:
        """Give each frame without a digest that of its file, if the PVD file lists its time."""
        times = set(map(float, _TIME.findall(content_of(self.path))))
        for index, frame in enumerate(self._frames):
            if frame.digest is None and self._frame_path(index).is_file():
                if frame.time not in times:
                    return False
                self._frames[index] = _Frame(frame.time, self._digest_of_file(index))
        return True

    def state(self) -> Any:
        """What a checkpoint holds of this series: its place, and its frames' times and digests."""
        return super().state() | {"frames": self._frames, "digests": sorted(self._digests)}

    def load_state(self, state: Any) -> None:
        """Continue from a checkpoint.

        Parameters
        ----------
        state : object
            What `state` returned; in a checkpoint of version 1, the times alone.
        """
        super().load_state(state)
        if not isinstance(state, dict):
            digests = [_VERSION_1] if state else []
            state = {"frames": [(time, None) for time in state], "digests": digests}
        self._frames = [_Frame(*frame) for frame in state["frames"]]
        self._digests = set(state["digests"])
        self._verified = set()
