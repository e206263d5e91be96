"""A restored run replaces only the files that its own run wrote, wherever it is started."""

import shutil
import subprocess
import sys
import xml.etree.ElementTree as ET
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from decflow import DecflowError
from tests.simulation.recorded_run import crashed, recorded

TESTS = Path(__file__).parents[1]
KINDS = ["history", "probe", "series", "checkpoint"]


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def listed(folder):
    """The series' times, each of which must have its frame."""
    frames = ET.parse(folder / "u.pvd").findall(".//DataSet")
    assert all((folder / frame.get("file")).exists() for frame in frames)
    return [round(float(frame.get("timestep")), 9) for frame in frames]


def assert_continued(folder, checkpoint, factor=-1):
    """With another growth rate, so that what was written after the checkpoint has to go."""
    recorded(folder, factor).restore(checkpoint).run(until=0.6)
    times, totals = np.loadtxt(folder / "total.csv", delimiter=",", skiprows=1).T
    assert times == pytest.approx(np.arange(13) * 0.05)
    exponents = np.where(times < 0.2, times, 0.2 + factor * (times - 0.2))
    assert totals == pytest.approx(np.exp(exponents), rel=0.1)
    assert listed(folder) == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    assert recorded(folder).restore(folder / "latest.npz").steps == 12


@pytest.mark.parametrize("only", KINDS)
@pytest.mark.parametrize("other", [{"factor": 2}, {"start": 2}, {}], ids=str)
@pytest.mark.parametrize("saved_at", [None, 0, 0.2])
def test_another_runs_files_are_left_alone(tmp_path, only, other, saved_at):
    """The other run may begin alike, or be the same all along."""
    sim = recorded(tmp_path / "first", only=only)
    (sim if saved_at is None else sim.run(until=saved_at)).save(tmp_path / "c.npz")
    recorded(tmp_path / "other", only=only, **other).run(until=0.6)
    before = files(tmp_path / "other")
    with suppress(DecflowError):
        recorded(tmp_path / "other", only=only).restore(tmp_path / "c.npz").run(until=0.4)
    with pytest.raises(DecflowError, match="exists already.*overwrite=True"):
        recorded(tmp_path / "other", -1, only=only).restore(tmp_path / "c.npz").run(until=0.4)
    assert files(tmp_path / "other") == before


@pytest.mark.parametrize("only", KINDS)
def test_a_later_run_in_the_same_folder_is_left_alone(tmp_path, only):
    folder = tmp_path / "run"
    crashed(folder, tmp_path / "c.npz", only=only)
    recorded(folder, 2, only=only, overwrite=True).run(until=0.4)
    before = files(folder)
    with pytest.raises(DecflowError, match="exists already"):
        recorded(folder, only=only).restore(tmp_path / "c.npz").run(until=0.6)
    assert files(folder) == before
    recorded(folder, only=only, overwrite=True).restore(tmp_path / "c.npz").run(until=0.6)
    assert files(folder) != before


@pytest.mark.parametrize("only", KINDS)
def test_one_branch_of_a_run_leaves_another_alone(tmp_path, only):
    crashed(tmp_path / "trunk", tmp_path / "c.npz", only=only)
    recorded(tmp_path / "branch", 2, only=only).restore(tmp_path / "c.npz").run(until=0.4)
    before = files(tmp_path / "branch")
    with pytest.raises(DecflowError, match="exists already"):
        recorded(tmp_path / "branch", 3, only=only).restore(tmp_path / "c.npz").run(until=0.4)
    assert files(tmp_path / "branch") == before


def test_relative_names_follow_the_working_directory(tmp_path, monkeypatch):
    for name, factor in [("first", 1), ("other", 2)]:
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        crashed(Path(), "c.npz", factor=factor)
    before = files(Path())
    with pytest.raises(DecflowError, match="exists already"):
        recorded(Path()).restore("../first/c.npz").run(until=0.6)
    assert files(Path()) == before
    assert_continued(Path("../first"), "../first/c.npz")


@pytest.mark.parametrize("carry", [shutil.copytree, shutil.move])
def test_a_folder_that_was_carried_with_its_checkpoint_goes_on(tmp_path, carry):
    crashed(tmp_path / "old/out", tmp_path / "old/saved/c.npz")
    carry(tmp_path / "old", tmp_path / "new")
    for factor in (-1, 2):
        assert_continued(tmp_path / "new/out", tmp_path / "new/saved/c.npz", factor)


def test_a_folder_that_was_moved_without_its_checkpoint_goes_on(tmp_path):
    crashed(tmp_path / "old", tmp_path / "c.npz")
    (tmp_path / "old").rename(tmp_path / "new")
    assert_continued(tmp_path / "new", tmp_path / "c.npz")


def test_a_folder_that_was_copied_without_its_checkpoint_grows(tmp_path):
    crashed(tmp_path / "old", tmp_path / "c.npz", until=0.2)
    shutil.copytree(tmp_path / "old", tmp_path / "new")
    assert_continued(tmp_path / "new", tmp_path / "c.npz")


def test_a_run_replaces_its_later_frames_though_they_are_no_longer_listed(tmp_path):
    crashed(tmp_path, tmp_path / "c.npz", until=0.6)
    recorded(tmp_path, 2).restore(tmp_path / "c.npz").run(until=0.3)
    assert listed(tmp_path) == [0, 0.1, 0.2, 0.3]
    assert_continued(tmp_path, tmp_path / "c.npz")


def test_a_series_lists_only_its_own_frames_that_exist(tmp_path):
    crashed(tmp_path / "first", tmp_path / "c.npz")
    new = tmp_path / "new"
    recorded(new, 2, only="series").run(until=0.1)
    (new / "u.pvd").unlink()
    recorded(new).restore(tmp_path / "c.npz").run(until=0.4)
    assert listed(new) == [0, 0.3, 0.4]  # the two runs have the same first frame
    (new / "u_00003.vtu").unlink()
    recorded(new).restore(new / "latest.npz").run(until=0.5)
    assert listed(new) == [0, 0.4, 0.5]


def test_another_runs_frame_is_left_alone(tmp_path):
    crashed(tmp_path / "first", tmp_path / "c.npz")
    recorded(tmp_path, start=2, only="series").run(until=0.3)
    frame = shutil.copy(tmp_path / "u_00003.vtu", tmp_path / "first")
    with pytest.raises(DecflowError, match="u_00003.vtu exists already"):
        recorded(tmp_path / "first").restore(tmp_path / "c.npz").run(until=0.4)
    assert Path(frame).read_bytes() == (tmp_path / "u_00003.vtu").read_bytes()


@pytest.mark.parametrize("only", KINDS)
def test_a_file_that_another_run_took_over_meanwhile_is_left_alone(tmp_path, only):
    sim = recorded(tmp_path, only=only).run(until=0.2)
    recorded(tmp_path, 2, only=only, overwrite=True).run(until=0.2)
    before = files(tmp_path)
    with pytest.raises(DecflowError, match="exists already"):
        sim.run(until=0.4)
    assert files(tmp_path) == before


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(TESTS / "data/released_output", tmp_path / "released")


def test_a_run_of_version_1_goes_on_with_its_files(released):
    for factor in (-1, 2):
        assert_continued(released, released / "middle.npz", factor)
    recorded(released).restore(released / "latest.npz").run(until=0.7)
    assert listed(released) == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]


def test_a_run_of_version_1_goes_on_in_a_new_folder(released, tmp_path):
    recorded(tmp_path).restore(released / "latest.npz").run(until=0.5)
    recorded(tmp_path).restore(tmp_path / "latest.npz").run(until=0.6)
    assert listed(tmp_path) == [0.5, 0.6]


@pytest.mark.parametrize("only", KINDS)
def test_a_run_of_version_1_leaves_another_runs_files_alone(released, tmp_path, only):
    recorded(tmp_path / "other", 2, only=only).run(until=0.4)
    before = files(tmp_path / "other")
    with pytest.raises(DecflowError, match="exists already"):
        recorded(tmp_path / "other", only=only).restore(released / "middle.npz").run(until=0.4)
    assert files(tmp_path / "other") == before


def test_a_row_that_a_crash_cut_is_completed(tmp_path):
    crashed(tmp_path, tmp_path / "c.npz", until=0.2)
    (tmp_path / "total.csv").write_bytes((tmp_path / "total.csv").read_bytes()[:-5])
    assert_continued(tmp_path, tmp_path / "c.npz")


_FULL_DISK = """
import resource, sys
from pathlib import Path
from decflow import DecflowError
from tests.simulation.recorded_run import recorded

folder = Path(sys.argv[1])
sim = recorded(folder, only="history").run(until=0.2)
whole = (folder / "total.csv").read_bytes()
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) + 7, limits[1]))
try:
    sim.run(until=0.4)
except DecflowError as error:
    print(error)
assert (folder / "total.csv").read_bytes() == whole
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
sim.run(until=0.4)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_leaves_no_cut_row(tmp_path):
    command = [sys.executable, "-c", _FULL_DISK, tmp_path / "full"]
    done = subprocess.run(command, cwd=TESTS.parent, capture_output=True, text=True, check=True)
    assert "Cannot write" in done.stdout
    recorded(tmp_path / "free", only="history").run(until=0.2).run(until=0.4)
    assert files(tmp_path / "full") == files(tmp_path / "free")
