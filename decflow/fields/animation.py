"""A sequence of fields as an animation."""

import base64
from collections.abc import Iterable
from functools import partial
from typing import Any

import attrs

from decflow.errors import DecflowError
from decflow.fields.field import Field, tessellation
from decflow.support.checks import check_kind, check_positive
from decflow.support.files import PathLike, as_path, atomic, protect


@attrs.frozen(repr=False)
class Animation:
    """The content of a GIF or MP4 file. As the result of a notebook's cell, it plays.

    Parameters
    ----------
    content : bytes
        What the file holds.
    suffix : {".gif", ".mp4"}
        Its format.
    """

    content: bytes
    suffix: str

    def _repr_html_(self) -> str:
        data = base64.b64encode(self.content).decode()
        if self.suffix == ".gif":
            return f'<img alt="animation" src="data:image/gif;base64,{data}">'
        return f'<video controls loop src="data:video/mp4;base64,{data}"></video>'

    def __repr__(self) -> str:
        return f"Animation({self.suffix}, {len(self.content)} bytes)"


def animate(
    fields: Iterable[Field],
    path: PathLike | None = None,
    *,
    style: str = "filled",
    fps: float = 10,
    overwrite: bool = False,
    **options: Any,
) -> Animation:
    """Make an animation with one frame for each field, all on one colour scale.

    Parameters
    ----------
    fields : iterable of Field
        The frames. Each has its `time` as its title.
    path : str or Path, optional
        A `.gif` file to write, or an `.mp4` file if the program ffmpeg is installed. With none,
        a GIF is only returned.
    style : str, default "filled"
        As in `Field.plot`.
    fps : float, default 10
        Frames per second. A GIF holds at most 50, and leaves frames out to go faster.
    overwrite : bool, default False
        Whether an existing file may be replaced.
    **options
        `xlim` and `ylim` choose a window, and `dpi` the resolution. The rest are as in
        `Field.plot`.

    Returns
    -------
    Animation
        It plays in a notebook.

    Examples
    --------
    >>> import numpy as np
    >>> from decflow import Field, animate, meshes
    >>> mesh = meshes.right(8)
    >>> wave = [Field(mesh, np.sin(6 * mesh.points[:, 0] - t), time=t) for t in range(3)]
    >>> animate(wave, dpi=40).suffix
    '.gif'
    """
    from decflow.plotting.movies import check_encoder, render

    check_positive("fps", fps)
    suffix = ".gif" if path is None else as_path(path).suffix.lower()
    if suffix not in (".gif", ".mp4"):
        raise DecflowError(f"An animation needs a file name that ends in .gif or .mp4, not {path}.")
    # Refuse before the frames are read: a generator may compute them by a long run.
    check_encoder(suffix)
    if path is not None:
        protect(path, overwrite=overwrite)

    check_kind("The frames", fields, Iterable, "a list of fields, one for each time,")
    frames = list(fields)
    for frame in frames:
        check_kind("Each frame", frame, Field, 'sim.field("vorticity")')
    if len({(frame.points.shape[1], frame.values.ndim) for frame in frames}) != 1:
        raise DecflowError(
            "An animation needs at least one field. All must be scalars or all vectors, and all "
            "in the plane or all in space."
        )
    mirrored = options.pop("mirrored", False)
    pictures = [partial(tessellation, frame, mirrored) for frame in frames]
    titles = [f"t = {frame.time:.6g}" for frame in frames]
    content = render(pictures, titles, frames[0].name, suffix, fps, style, options)
    if path is not None:
        protect(path, overwrite=overwrite)
        with atomic(path) as stream:
            stream.write(content)
    return Animation(content, suffix)
