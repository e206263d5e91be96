"""VTU, PVD and CSV output, and the files that it must not touch."""

import csv
import os
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from PIL import Image

from decflow import (
    BDF2,
    Checkpoint,
    DecflowError,
    Dirichlet,
    Every,
    Field,
    HighOrderHodge,
    History,
    Poisson,
    Probe,
    Simulation,
    StreamFunctionNS,
    TimeSeries,
    Wall,
    meshes,
)
from decflow.fields.output import write_fields
from tests.simulation.problems import Decay, contents, decay


def decaying(*callbacks, equation=None):
    return Simulation(equation or decay(), BDF2(0.01), {"u": lambda x: 1 + 0 * x[0]}, callbacks)


def read_vtu(path):
    """The points, and the arrays by name, as VTK's own reader finds them."""
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy

    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    arrays = {
        data.GetArrayName(k): vtk_to_numpy(data.GetArray(k))
        for data in (grid.GetPointData(), grid.GetCellData(), grid.GetFieldData())
        for k in range(data.GetNumberOfArrays())
    }
    return vtk_to_numpy(grid.GetPoints().GetData()), arrays


def read_csv(path):
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    return header, np.array(rows, dtype=float)


def test_a_periodic_flow_is_written_with_both_sides(tmp_path):
    mesh = meshes.right(6).periodic("left", "right")
    flow = StreamFunctionNS(mesh, viscosity=1, boundary={"top": Wall((1, 0)), "*": Wall()})
    sim = Simulation(flow).run_to_steady_state()
    sim.write(tmp_path / "new" / "couette.vtu")
    points, arrays = read_vtu(tmp_path / "new" / "couette.vtu")
    assert len(points) == 49
    assert set(arrays) == {*sim.field_names, "TimeValue"}
    np.testing.assert_allclose(arrays["velocity"], np.outer(points[:, 1], (1, 0, 0)), atol=1e-6)


@pytest.mark.parametrize("placement", ["primal", "dual"])
def test_vertex_and_cell_fields_are_written(tmp_path, placement):
    poisson = Poisson(meshes.acute(1), boundary=Dirichlet(lambda x: x[1]), placement=placement)
    sim = Simulation(poisson).run_to_steady_state()
    sim.write(tmp_path / "u.vtu", fields="u")
    found = read_vtu(tmp_path / "u.vtu")[1]["u"]
    np.testing.assert_allclose(found, sim.field("u").points[:, 1], atol=1e-12)


def test_a_field_of_high_order_is_written_at_all_its_nodes(tmp_path):
    def harmonic(x):
        return np.log(np.hypot(*x))

    ring = meshes.annulus(2)
    poisson = Poisson(HighOrderHodge(ring, order=5), boundary=Dirichlet(harmonic))
    Simulation(poisson).run_to_steady_state().write(tmp_path / "u.vtu")
    points, arrays = read_vtu(tmp_path / "u.vtu")
    assert len(points) > 15 * len(ring.points)
    assert np.linalg.norm(points, axis=1).min() == pytest.approx(1)
    np.testing.assert_allclose(arrays["u"], harmonic(points.T[:2]), atol=1e-4)


def test_vectors_on_tetrahedra_and_fields_on_some_cells_are_written(tmp_path):
    mesh = meshes.cube(2)
    centers = mesh.points[mesh.simplices(3)].mean(axis=1)
    is_left = centers[:, 0] < 0.5
    fields = [
        Field(mesh, mesh.points, "at vertices"),
        Field(mesh, centers, "in cells", centers=centers),
        Field(mesh, 1 + mesh.points[:, 0], "part", support=is_left),
    ]
    write_fields(tmp_path / "a.vtu", fields, overwrite=False)
    points, arrays = read_vtu(tmp_path / "a.vtu")
    assert np.array_equal(arrays["at vertices"], points)
    assert np.array_equal(arrays["in cells"], centers)
    assert np.array_equal(arrays["part_support"], is_left)
    assert np.array_equal(arrays["part"], np.where(points[:, 0] <= 0.5, 1 + points[:, 0], 0))


def test_a_time_series_is_animated(tmp_path):
    series = TimeSeries(tmp_path / "a.pvd", Every(steps=1))
    decaying(series).run(until=0.02)
    (tmp_path / "a_00001.vtu").unlink()
    series.animate(tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as picture:
        assert picture.n_frames == 2


def test_a_time_series_lists_frames_that_hold_their_times(tmp_path):
    decaying(TimeSeries(tmp_path / "a&b <1>.pvd", Every(time=0.025))).run(until=0.06).run(0.1)
    frames = ET.parse(tmp_path / "a&b <1>.pvd").findall(".//DataSet")
    assert len(frames) == len(contents(tmp_path)) - 1 == 5
    for k, frame in enumerate(frames):
        _, arrays = read_vtu(tmp_path / frame.get("file"))
        assert float(frame.get("timestep")) == arrays["TimeValue"][0] == pytest.approx(0.025 * k)
        np.testing.assert_allclose(arrays["u"], np.exp(-0.025 * k), rtol=1e-3)


def test_histories_and_probes(tmp_path):
    quantities = {
        "total": lambda sim: sim.field("u").integral(),
        "pair": lambda sim: (1, -sim.steps),
    }
    history, unwritten = History(tmp_path / "h.csv", quantities), History(None, quantities)
    probe = Probe(tmp_path / "p.csv", "u", [(0.2, 0.3), (1, 1)], Every(steps=5))
    decaying(history, unwritten, probe).run(until=0.1)

    header, rows = read_csv(tmp_path / "h.csv")
    assert header == ["time", "total", "pair_0", "pair_1"]
    assert np.array_equal(rows, np.c_[unwritten["time"], unwritten["total"], history["pair"]])
    np.testing.assert_allclose(rows[:, 1], np.exp(-np.arange(11) / 100), rtol=1e-3)
    header, rows = read_csv(tmp_path / "p.csv")
    assert header == ["time", "u_0", "u_1"]
    np.testing.assert_allclose(rows[:, 2], np.exp([0, -0.05, -0.1]), rtol=1e-3)
    assert set(contents(tmp_path)) == {"h.csv", "p.csv"}


def test_names_stay_text(tmp_path):
    names = ['a,"b"', "=1+1", "θ", "007"]

    class Named(Decay):
        unknowns = ('<u> & "θ"',)

    sim = Simulation(
        Named(decay().mesh, boundary=decay().boundary),
        callbacks=History(tmp_path / "h.csv", dict.fromkeys(names, lambda sim: -1)),
    )
    sim.run(until=0).write(tmp_path / "u.vtu")
    assert (
        tmp_path / "h.csv"
    ).read_bytes().decode() == 'time,"a,""b""",\'=1+1,θ,007\n0.0,-1.0,-1.0,-1.0,-1.0\n'
    assert Named.unknowns[0] in read_vtu(tmp_path / "u.vtu")[1]


WRITERS = {
    "a.vtu": lambda path, **options: decaying().write(path, **options),
    "b.npz": lambda path, **options: decaying().save(path, **options),
    "c.npz": lambda path, **options: decaying(Checkpoint(path, **options)).run(0.02),
    "d.pvd": lambda path, **options: decaying(TimeSeries(path, **options)).run(0.02),
    "e.csv": lambda path, **options: decaying(Probe(path, "u", (0, 0), **options)).run(0.02),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_users_file_is_replaced_only_on_request(tmp_path, name):
    path = tmp_path / name
    path.write_bytes(b"time,u\nmy own notes on decflow_checkpoint")
    with pytest.raises(DecflowError, match="exists already"):
        WRITERS[name](path)
    assert [each.name for each in tmp_path.iterdir()] == [name]
    assert b"my own" in path.read_bytes()
    WRITERS[name](path, overwrite=True)
    assert b"my own" not in path.read_bytes()


@pytest.mark.parametrize("name", WRITERS)
def test_callbacks_spare_an_earlier_run_and_snapshots_replace_their_kind(tmp_path, name):
    WRITERS[name](tmp_path / name)
    if name in ("a.vtu", "b.npz"):
        (tmp_path / name).chmod(0o600)
        mode = (tmp_path / name).stat().st_mode
        WRITERS[name](tmp_path / name)
        assert (tmp_path / name).stat().st_mode == mode
    else:
        with pytest.raises(DecflowError, match="exists already"):
            WRITERS[name](tmp_path / name)


def test_a_refusal_comes_before_any_callback_writes(tmp_path):
    (tmp_path / "p.csv").write_text("mine")
    with pytest.raises(DecflowError, match="p.csv exists"):
        decaying(Checkpoint(tmp_path / "c.npz"), Probe(tmp_path / "p.csv", "u", (0, 0))).run(1)
    assert [each.name for each in tmp_path.iterdir()] == ["p.csv"]


def test_a_users_file_among_the_frames_is_kept(tmp_path):
    (tmp_path / "d_00001.vtu").write_text("mine")
    with pytest.raises(DecflowError, match="d_00001.vtu exists"):
        WRITERS["d.pvd"](tmp_path / "d.pvd")
    assert (tmp_path / "d_00001.vtu").read_text() == "mine"


@pytest.mark.parametrize("name", WRITERS)
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, name, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(DecflowError, match="No space left"):
        WRITERS[name](tmp_path / name, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs POSIX files")
def test_only_regular_files_are_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("target")
    decaying().save(tmp_path / "link")
    decaying().save(tmp_path / ("n" * 250))
    assert (tmp_path / "link").is_symlink()
    for name, cause in [
        ("pipe", "pipe"),
        (".", "folder"),
        ("target/a", "Cannot"),
        ("n" * 300, "Cannot"),
    ]:
        with pytest.raises(DecflowError, match=cause):
            decaying().save(tmp_path / name, overwrite=True)
    assert (tmp_path / "pipe").is_fifo()


def test_a_writer_serves_one_simulation(tmp_path):
    series = TimeSeries(tmp_path / "a.pvd")
    decaying(series).run(until=0.02)
    with pytest.raises(DecflowError, match="another simulation"):
        decaying(series).run(until=0.02)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: decaying().write("a.pvd"), "TimeSeries"),
        (lambda: decaying().write("a.vtu", fields=["v"]), "one of 'u'"),
        (lambda: decaying().save(3), "not a file name"),
        (lambda: Checkpoint(Every(steps=1)), "not a file name"),
        (lambda: TimeSeries("a.vtu"), "ends in .pvd"),
        (lambda: History(None, [len]), "quantities must"),
        (lambda: History(None, {"time": len}), "other than"),
        (lambda: History(None, {})["drag"], "It has: time"),
        (lambda: decaying(History(None, {"a": lambda sim: np.nan})).run(1), "NaN"),
        (lambda: decaying(History(None, {"a": lambda sim: sim.field("u")})).run(1), "real numbers"),
        (lambda: decaying(History(None, {"a": lambda sim: [1] * sim.steps})).run(1), "shape"),
        (lambda: decaying(Probe("p.csv", "u", (2, 2))).run(1), "outside"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(attempt, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DecflowError, match=cause):
        attempt()
    assert not [each.name for each in tmp_path.iterdir()]
