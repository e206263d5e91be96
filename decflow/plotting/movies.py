"""A sequence of fields as a GIF or an MP4 file."""

import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.animation import FFMpegWriter, PillowWriter

from decflow.errors import DecflowError
from decflow.plotting import canvas
from decflow.plotting.fields import draw_field
from decflow.plotting.scales import common_scale, scale_on_mesh
from decflow.support.typing import Array

Frame = Callable[[], tuple[Array, Array, Array]]
"""Gives points, cells and values. It is a function so that one frame at a time takes memory."""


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
    encoder: Any = FFMpegWriter if suffix == ".mp4" else PillowWriter
    writer = encoder(fps=fps)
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
                for index in range(len(frames)):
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
