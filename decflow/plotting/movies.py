"""A sequence of fields as a GIF or an MP4 file."""

import io
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.animation import AbstractMovieWriter, FFMpegWriter
from PIL import Image

from decflow.errors import DecflowError, DecflowWarning
from decflow.plotting import canvas
from decflow.plotting.fields import draw_field
from decflow.plotting.scales import common_scale, scale_on_mesh
from decflow.support.typing import Array

Frame = Callable[[], tuple[Array, Array, Array]]
"""Gives points, cells and values. It is a function so that one frame at a time takes memory."""


# A GIF counts in hundredths of a second, and browsers show a frame of less than two for ten.
_TICKS = 100
_LEAST_TICKS = 2
_MOST_TICKS = 2**16 - 1


def _gif_schedule(count: int, fps: float) -> tuple[list[int], list[int]]:
    """The frames that a GIF shows, and their durations in ms. It keeps pace with `fps`."""
    fastest = _TICKS / _LEAST_TICKS
    shown = np.arange(count)
    if fps > fastest:
        shown = np.rint(np.linspace(0, count - 1, max(1, round(count * fastest / fps))))
        warnings.warn(
            f"A GIF holds at most {fastest:g} frames a second, so {count - len(shown)} of the "
            f"{count} frames were left out. An .mp4 file keeps them all.",
            DecflowWarning,
            stacklevel=4,
        )
    starts = np.rint(np.arange(len(shown) + 1) * _TICKS / min(fps, fastest))
    durations = np.minimum(np.diff(starts), _MOST_TICKS) * 1000 / _TICKS
    return shown.astype(int).tolist(), durations.astype(int).tolist()


class _GifWriter(AbstractMovieWriter):
    """Gives each frame its own duration. Matplotlib's rounds one duration down for all."""

    def __init__(self, durations: list[int]) -> None:
        super().__init__()
        self._durations = durations
        self._images: list[Image.Image] = []

    def setup(self, fig: Any, outfile: Any, dpi: float | None = None) -> None:
        super().setup(fig, outfile, dpi)

    def grab_frame(self, **_: Any) -> None:
        pixels = io.BytesIO()
        self.fig.savefig(pixels, format="rgba", dpi=self.dpi)
        self._images.append(
            Image.frombytes("RGBA", self.frame_size, pixels.getvalue()).convert("RGB")
        )

    def finish(self) -> None:
        if len(self._images) == len(self._durations):  # otherwise an error is on its way
            first, *others = self._images
            durations = self._durations if others else self._durations[0]
            first.save(
                self.outfile, save_all=True, append_images=others, duration=durations, loop=0
            )


def check_encoder(suffix: str) -> None:
    """Refuse a format that needs a program that is not installed."""
    if suffix == ".mp4" and not FFMpegWriter.isAvailable():
        raise DecflowError(
            "An MP4 file needs the program ffmpeg, which was not found. Install it, or choose a "
            "file name that ends in .gif."
        )


def render(
    frames: Sequence[Frame],
    titles: Sequence[str],
    name: str,
    suffix: str,
    fps: float,
    style: str,
    options: dict[str, Any],
) -> bytes:
    """The content of a `.gif` or `.mp4` file, with one colour scale for all frames."""
    writer: AbstractMovieWriter
    if suffix == ".mp4":
        indices = list(range(len(frames)))
        writer = FFMpegWriter(fps=fps)  # type: ignore[arg-type]
    else:
        indices, durations = _gif_schedule(len(frames), fps)
        writer = _GifWriter(durations)
    scale = common_scale([scale_on_mesh(*frame()) for frame in frames])
    options = dict(options)
    limits = {key: options.pop(key) for key in ("xlim", "ylim") if key in options}
    shown = frames[0]()[0].copy()
    for column, key in zip(shown.T, ("xlim", "ylim"), strict=False):
        if key in limits:
            column[:] = np.resize(limits[key], len(column))
    with plt.ioff():
        axes = canvas.axes_for(shown, None)
    figure = axes.figure
    dpi = options.pop("dpi", figure.dpi)

    def draw(index: int) -> None:
        axes.clear()
        axes.set(title=titles[index], **limits)
        draw_field(*frames[index](), name, axes, style, options, scale)

    try:
        # The layout of the first frame is kept, so that the picture stands still.
        draw(0)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder) / f"movie{suffix}"
            with writer.saving(figure, scratch, dpi):
                for index in indices:
                    draw(index)
                    writer.grab_frame()
            return scratch.read_bytes()
    except (OSError, subprocess.CalledProcessError) as error:
        raise DecflowError(
            f"The animation could not be encoded: {error}. Check that the temporary folder has "
            "free space and, for an MP4 file, that ffmpeg has an H.264 encoder."
        ) from error
    finally:
        plt.close(figure)
