"""Animations, read back from their files."""

import io
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image, ImageSequence

from decflow import (
    BDF2,
    DecflowError,
    Every,
    Field,
    Simulation,
    StreamFunctionNS,
    TimeSeries,
    Wall,
    animate,
    meshes,
)

MESH = meshes.right(3)
RISING = [Field(MESH, t + MESH.points[:, 0], time=t) for t in range(3)]


def middles(source):
    """The colour at the middle of each frame."""
    with Image.open(source) as image:
        frames = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(image)]
    return np.array([frame[len(frame) // 2, int(0.45 * frame.shape[1])] for frame in frames]) / 255


def test_all_frames_share_one_colour_scale(tmp_path):
    animation = animate(iter(RISING), tmp_path / "rise.gif", dpi=30)
    expected = plt.get_cmap("viridis")([0.5 / 3, 1.5 / 3, 2.5 / 3])[:, :3]
    np.testing.assert_allclose(middles(tmp_path / "rise.gif"), expected, atol=0.08)
    assert animation.content == (tmp_path / "rise.gif").read_bytes()
    assert "data:image/gif;base64,R0lGOD" in animation._repr_html_()
    assert plt.get_fignums() == []


def test_a_flow_that_starts_from_rest():
    frames = [Field(MESH, t * MESH.points, time=t) for t in (0, 1)]
    assert len(middles(io.BytesIO(animate(frames, style="arrows", dpi=20).content))) == 2


def test_a_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "mine.gif"
    path.write_text("mine")
    with pytest.raises(DecflowError, match="overwrite=True"):
        animate(RISING, path)
    with pytest.raises(DecflowError, match="scalar"):
        animate(RISING, path, style="arrows", overwrite=True)
    assert path.read_text() == "mine"
    animate(RISING[:1], path, overwrite=True, dpi=20)
    assert path.read_bytes().startswith(b"GIF")


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_mp4(tmp_path):
    animate(RISING, tmp_path / "rise.mp4", dpi=31)
    assert (tmp_path / "rise.mp4").read_bytes()[4:8] == b"ftyp"


@pytest.mark.parametrize(
    ("fields", "name", "cause"),
    [
        (RISING, "a.avi", r"\.gif or \.mp4"),
        (RISING, "a.mp4", "ffmpeg"),
        ([], "a.gif", "at least one"),
        (RISING[0], "a.gif", "list of fields"),
        ([RISING[0].values], "a.gif", "Each frame"),
        ([RISING[0], Field(MESH, MESH.points)], "a.gif", "all vectors"),
    ],
)
def test_bad_input_is_refused(tmp_path, fields, name, cause):
    with (
        plt.rc_context({"animation.ffmpeg_path": str(tmp_path / "absent")}),
        pytest.raises(DecflowError, match=cause),
    ):
        animate(fields, tmp_path / name)
    assert list(tmp_path.iterdir()) == []


def test_a_time_series_is_animated_from_its_files(tmp_path):
    series = TimeSeries(tmp_path / "flow.pvd", Every(time=0.1))
    with pytest.raises(DecflowError, match="no frames"):
        series.animate(field="velocity")
    flow = StreamFunctionNS(
        meshes.right(4), viscosity=1, boundary={"top": Wall((1, 0)), "*": Wall()}
    )
    sim = Simulation(flow, BDF2(0.1), callbacks=[series])
    frames = [sim.run(until=time).field("velocity") for time in (0, 0.1, 0.2)]
    assert series.animate(field="velocity", dpi=20) == animate(frames, dpi=20)
    with pytest.raises(DecflowError, match="'vorticity'"):
        series.animate(tmp_path / "flow.gif")


@pytest.mark.parametrize(("fps", "count"), [(30, 6), (50, 6), (60, 5)])
def test_a_gif_plays_at_the_rate_that_was_asked_for(fps, count, recwarn):
    frames = [Field(MESH, t + MESH.points[:, 0], time=t) for t in range(6)]
    with Image.open(io.BytesIO(animate(frames, fps=fps, dpi=20).content)) as image:
        durations = [frame.info["duration"] for frame in ImageSequence.Iterator(image)]
    assert (len(durations), sum(durations)) == (count, 6000 / fps)
    assert min(durations) >= 20
    assert sum("left out" in str(each.message) for each in recwarn) == (count < 6)
