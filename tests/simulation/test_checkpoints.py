"""Saving, restoring, and being interrupted."""

import itertools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import decflow as df
from decflow import (
    BDF2,
    BDF3,
    Callback,
    Checkpoint,
    DecflowError,
    Every,
    HighOrderHodge,
    History,
    ImplicitMidpoint,
    Probe,
    SemiImplicitEuler,
    Simulation,
    TimeSeries,
    meshes,
)
from decflow import simulation as package
from tests.equations.support import heated
from tests.simulation import problems
from tests.simulation.problems import assert_identical, cavity, contents, decay

pytestmark = pytest.mark.filterwarnings("ignore::decflow.DecflowWarning")
TESTS = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)


class Tally(Callback):
    count = 0

    def __call__(self, simulation):
        self.count += 1

    def state(self):
        return self.count

    def load_state(self, state):
        self.count = state


def recorded(equation, integrator, folder, *more):
    """A simulation whose files tell whether each callback had each of its turns once."""
    name, tally = equation.unknowns[0], Tally(schedule=Every(steps=3))
    callbacks = [
        tally,
        Probe(folder / "probe.csv", name, [(0.3, 0.6)]),
        *more,
        TimeSeries(folder / "series.pvd", Every(time=0.07), fields=(name,)),
        History(folder / "tally.csv", {"count": lambda _: tally.count}, Every(steps=2)),
    ]
    return Simulation(equation, integrator, callbacks=callbacks)


def assert_restored_runs_agree(make, integrator, finish, tmp_path):
    """Restore from the first, a middle and a late step, beside the files of the whole run."""
    equation, saved = make(), tmp_path / "saved"

    def save(sim):
        sim.save(saved / f"{sim.steps}.npz")

    whole = finish(recorded(equation, integrator, tmp_path / "whole", save))
    assert whole.steps > 1
    for step in {0, whole.steps // 2, whole.steps - 1}:
        folder = shutil.copytree(tmp_path / "whole", tmp_path / str(step))
        sim = recorded(make(), integrator, folder, lambda _: None)
        assert_identical(finish(sim.restore(saved / f"{step}.npz")), whole)
        assert contents(folder) == contents(tmp_path / "whole")


@pytest.mark.parametrize(
    "integrator",
    [
        SemiImplicitEuler(0.02),
        BDF2(0.02),
        BDF2(tolerance=1e-2),
        ImplicitMidpoint(0.02),
        BDF3(tolerance=1e-2),
    ],
    ids=["euler", "bdf2", "adaptive", "midpoint", "adaptive bdf3"],
)
@pytest.mark.parametrize(
    "make", [problems.swinging_cavity, problems.heated_cavity, problems.allen_cahn]
)
def test_a_restored_run_continues_bit_for_bit(make, integrator, tmp_path):
    assert_restored_runs_agree(make, integrator, lambda sim: sim.run(until=0.15), tmp_path)


@pytest.mark.parametrize(
    "integrator",
    [BDF2(tolerance=1e-2), BDF3(0.01), BDF3(tolerance=1e-2), ImplicitMidpoint(0.02)],
    ids=["adaptive", "bdf3", "adaptive bdf3", "midpoint"],
)
def test_so_it_does_at_high_order(integrator, tmp_path):
    def make():
        return cavity(HighOrderHodge(meshes.delaunay(2), 3), lid=lambda x, t: (np.cos(5 * t), 0))

    assert_restored_runs_agree(make, integrator, lambda sim: sim.run(until=0.08), tmp_path)


@pytest.mark.parametrize(
    ("make", "integrator"),
    [
        (lambda: cavity(meshes.right(22), viscosity=0.003), None),
        (problems.heated_cavity, None),
        (problems.allen_cahn, None),
        (lambda: cavity(viscosity=1, lid=lambda x, t: (float(t < 0.05), 0)), BDF2(0.01)),
    ],
    ids=["from a coarser mesh", "heated", "own equation", "dying out"],
)
def test_a_restored_run_reaches_the_same_steady_state(make, integrator, tmp_path):
    def finish(sim):
        return sim.run_to_steady_state(1e-2 if integrator else 1e-10)

    assert_restored_runs_agree(make, integrator, finish, tmp_path)


def test_restoring_in_place_goes_back_and_a_new_callback_starts_afresh(tmp_path):
    sim = Simulation(cavity(), BDF2(0.02)).run(until=0.1)
    sim.save(tmp_path / "c.npz")
    sim.run(until=0.3)
    history = History(None, {"steps": lambda sim: sim.steps})
    other = Simulation(cavity(), BDF2(0.02), callbacks=[history, Checkpoint(tmp_path / "c.npz")])
    assert sim.restore(tmp_path / "c.npz") is sim
    assert_identical(other.restore(tmp_path / "c.npz").run(until=0.14), sim.run(until=0.14))
    assert history["steps"].tolist() == [5, 6, 7]


def test_a_restored_run_spares_a_users_file_of_the_same_name(tmp_path):
    recorded(decay(), BDF2(0.1), tmp_path).run(until=0.2).save(tmp_path / "c.npz")
    (tmp_path / "probe.csv").write_text("mine")
    with pytest.raises(DecflowError, match="exists already"):
        recorded(decay(), BDF2(0.1), tmp_path).restore(tmp_path / "c.npz").run(until=1)
    assert (tmp_path / "probe.csv").read_text() == "mine"


@pytest.fixture
def checkpoint(tmp_path):
    Simulation(decay(), BDF2(0.1), {"u": 1}).run(until=0.3).save(tmp_path / "c.npz")
    return tmp_path / "c.npz"


def test_a_truncated_checkpoint_is_refused_and_changes_nothing(checkpoint):
    whole, sim = checkpoint.read_bytes(), Simulation(decay())
    for size in range(0, len(whole), 37):
        checkpoint.write_bytes(whole[:size])
        with pytest.raises(DecflowError, match="truncated"):
            sim.restore(checkpoint)
    assert_identical(sim, Simulation(decay()))


def test_a_changed_byte_is_refused_or_harmless(checkpoint):
    def held():
        state, *rest, memory, _, _ = sim.restore(checkpoint)._progress
        return state.tolist(), rest, repr(memory)

    whole, sim, refused = checkpoint.read_bytes(), Simulation(decay()), 0
    expected, places = held(), range(0, len(whole), 17)
    for k in places:
        checkpoint.write_bytes(whole[:k] + bytes([whole[k] ^ 0x88]) + whole[k + 1 :])
        try:
            assert held() == expected
        except DecflowError:
            refused += 1
    assert refused > len(places) / 2


def rewrite(path, header=(), without=(), **arrays):
    with np.load(path) as archive:
        old = dict(archive)
    entries = json.loads(old["decflow_checkpoint"].tobytes()) | dict(header)
    text = json.dumps({name: entries[name] for name in entries if name not in without})
    np.savez(path, **old | arrays | {"decflow_checkpoint": np.frombuffer(text.encode(), np.uint8)})


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "Cannot open"),
        (lambda path: path.write_text("time,u"), "not a decflow checkpoint"),
        (lambda path: np.savez(path, state=np.ones(9)), "not a decflow checkpoint"),
        (lambda path: rewrite(path, {"format_version": 4}), "version 4"),
        (lambda path: rewrite(path, {"time": "noon"}), "damaged"),
        (lambda path: rewrite(path, {"callbacks": [{}]}), "damaged"),
        (lambda path: rewrite(path, state=np.full(9, np.nan)), "damaged"),
        (lambda path: rewrite(path, state=np.ones(3)), "damaged"),
        (lambda path: rewrite(path, state=np.full(9, None)), "damaged"),
        (lambda path: rewrite(path, points=1.001 * decay().mesh.points), "another mesh"),
        (lambda path: Simulation(problems.allen_cahn()).save(path), "another mesh"),
        (lambda path: Simulation(cavity(decay().mesh)).save(path), "another equation"),
    ],
)
def test_a_foreign_file_is_refused(checkpoint, spoil, cause):
    spoil(checkpoint)
    with pytest.raises(DecflowError, match=cause):
        Simulation(decay()).restore(checkpoint)


def test_a_state_that_needs_pickle_is_refused(checkpoint):
    tally, before = Tally(), checkpoint.read_bytes()
    tally.count = object()
    with pytest.raises(DecflowError, match="plain JSON"):
        Simulation(decay(), callbacks=[tally]).save(checkpoint)
    assert checkpoint.read_bytes() == before


def stored_problem(folder):
    """The simulation that `tests/data/checkpoint_v*.npz` were saved from, at time 0.1."""
    probe = Probe(folder / "probe.csv", "temperature", (0.3, 0.6), Every(time=0.05))
    return Simulation(problems.heated_cavity(), BDF2(), callbacks=[probe]), probe


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_checkpoint_of_each_version_opens(version, tmp_path):
    (sim, probe), (fresh, expected) = stored_problem(tmp_path / "a"), stored_problem(tmp_path / "b")
    assert sim.restore(TESTS / "data" / f"checkpoint_v{version}.npz").time == 0.1
    sim.run(until=0.2)
    fresh.run(until=0.2)
    assert probe["time"] == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])
    np.testing.assert_allclose(probe["temperature"], expected["temperature"], atol=2e-3)
    assert sim.field("velocity").maximum() == pytest.approx(fresh.field("velocity").maximum(), 0.02)


def walled(where, star=lambda mesh: mesh):
    mesh = df.meshes.right(4).with_regions({"wall": where})
    return Simulation(heated(star(mesh), solids="wall"), BDF2(0.01))


@pytest.mark.parametrize("star", [lambda mesh: mesh, lambda mesh: df.HighOrderHodge(mesh, 2)])
def test_a_checkpoint_of_another_solid_is_refused(star, tmp_path):
    walled(lambda x: x[0] < 0.25, star).run(0.02).save(tmp_path / "c.npz")
    assert walled(lambda x: x[0] < 0.25, star).restore(tmp_path / "c.npz").steps == 2
    with pytest.raises(DecflowError, match="same solids"):
        walled(lambda x: x[1] < 0.25, star).restore(tmp_path / "c.npz")


def test_nor_does_a_simulation_with_another_solid_serve_as_it_is():
    with pytest.raises(DecflowError, match="give its fields"):
        Simulation(walled(lambda x: x[1] < 0.25).equation, initial=walled(lambda x: x[0] < 0.25))


def test_an_old_checkpoint_that_may_have_another_solid_draws_a_warning(tmp_path):
    path = tmp_path / "c.npz"
    walled(lambda x: x[0] < 0.25).run(0.02).save(path)
    rewrite(path, {"format_version": 2}, without=("places", "axis"))
    walled(lambda x: x[0] < 0.25).restore(path)
    with pytest.warns(df.DecflowWarning, match="does not record the solids"):
        walled(lambda x: x[1] < 0.25).restore(path)


def test_as_many_values_in_other_places_are_refused(tmp_path):
    def make(degree, mesh):
        kind = type("Still", (df.Equation,), {"unknowns": {"u": degree}, "rate": lambda s, u, t: u})
        return Simulation(kind(mesh, boundary=None if degree else df.Neumann()))

    mesh = df.meshes.right((2, 3))  # 12 vertices and 12 triangles
    make(2, mesh).save(tmp_path / "form.npz")
    with pytest.raises(DecflowError, match="as a 2-form.*at all vertices"):
        make(0, mesh).restore(tmp_path / "form.npz")
    make(0, mesh).save(tmp_path / "plane.npz")
    with pytest.raises(DecflowError, match="not revolved.*revolved about x"):
        make(0, mesh.revolved()).restore(tmp_path / "plane.npz")


_DOOMED = """
import os, sys
from decflow import BDF2, Checkpoint, Simulation
from tests.simulation.problems import cavity

def hang_in_mid_write(descriptor):
    if sim.steps == 4:
        os.ftruncate(descriptor, 100)
        print("writing", flush=True)
        sys.stdin.read()

os.fsync = hang_in_mid_write
sim = Simulation(cavity(), BDF2(0.02), callbacks=[Checkpoint(sys.argv[1])])
sim.run(until=1)
"""


def test_a_process_killed_in_mid_write_leaves_a_usable_checkpoint(tmp_path):
    command, pipe = [sys.executable, "-c", _DOOMED, tmp_path / "c.npz"], subprocess.PIPE
    with subprocess.Popen(command, cwd=TESTS.parent, stdin=pipe, stdout=pipe) as process:
        said = process.stdout.readline()
        process.kill()
    assert said.strip() == b"writing"
    sim = Simulation(cavity(), BDF2(0.02), callbacks=[Checkpoint(tmp_path / "c.npz")])
    assert sim.restore(tmp_path / "c.npz").steps == 3
    assert_identical(sim.run(until=0.2), Simulation(cavity(), BDF2(0.02)).run(until=0.2))


def traced(action, on_line, within):
    """Do `action`, calling `on_line(place)` before each line of the source under `within`."""

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(within):
            return None
        if event == "line":
            on_line((frame.f_code.co_filename, frame.f_lineno))
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        action()
    finally:
        sys.settrace(previous)


def interruptions(make, finish, within):
    """Simulations that Ctrl-C hit, one on each line of `finish`, at its first or last use."""
    places, sim = [], make()
    traced(lambda: finish(sim), places.append, within)
    last = {place: k for k, place in enumerate(places)}
    moments = [places.index(place) if n % 2 else k for n, (place, k) in enumerate(last.items())]
    for moment in moments:
        sim, counter = make(), itertools.count()

        def interrupt(_, moment=moment, counter=counter):
            if next(counter) == moment:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            traced(lambda sim=sim: finish(sim), interrupt, within)
        yield sim


@pytest.mark.slow
def test_output_is_complete_after_an_interrupt_on_any_line(tmp_path):
    folders = []

    def make():
        folders.append(folder := tmp_path / str(len(folders)))
        callbacks = [
            Checkpoint(folder / "c.npz", Every(steps=2)),
            History(folder / "h.csv", {"steps": lambda sim: sim.steps}),
            TimeSeries(folder / "s.pvd", Every(time=0.2)),
        ]
        return Simulation(decay(), BDF2(0.1), {"u": 1}, callbacks)

    whole = make().run(until=0.2)
    for sim in interruptions(make, lambda sim: sim.run(until=0.2), package.__path__[0]):
        assert_identical(sim.run(until=0.2), whole)
        assert contents(folders[-1]) == contents(folders[0])
    assert len(folders) > 100


@pytest.mark.parametrize("integrator", [BDF2(0.04), ImplicitMidpoint(0.05), None], ids=repr)
def test_an_interrupt_within_a_step_changes_nothing(integrator):
    def make():
        return Simulation(decay(), integrator, {"u": 1} if integrator else {"u": 0})

    def finish(sim):
        return sim.run(until=0.1) if integrator else sim.run_to_steady_state()

    whole, within = finish(make()), str(Path(package.__path__[0]).with_name("integrators"))
    hit = [finish(sim) for sim in interruptions(make, finish, within)]
    assert len(hit) > 20
    for sim in hit:
        assert_identical(sim, whole)
