"""Times, steady states, callbacks and failures."""

import io
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from decflow import (
    BDF2,
    Callback,
    ConvergenceError,
    DecflowError,
    Dirichlet,
    Every,
    ImplicitMidpoint,
    Neumann,
    Poisson,
    PseudoTransient,
    SemiImplicitEuler,
    Simulation,
    StreamFunctionNS,
    exact,
    meshes,
)
from decflow.support import bar
from tests.simulation.problems import Decay, Explosion, assert_identical, cavity, decay

pytestmark = pytest.mark.filterwarnings("ignore::decflow.DecflowWarning")


def decaying(integrator=None, *callbacks):
    return Simulation(decay(), integrator or BDF2(0.1), {"u": 1}, callbacks)


def recorder(schedule=None):
    times = []
    return times, Callback(lambda sim: times.append(sim.time), schedule)


@pytest.mark.parametrize(
    "integrator", [SemiImplicitEuler(0.03), BDF2(0.03), BDF2(), ImplicitMidpoint(0.03)], ids=repr
)
def test_every_final_time_is_hit_exactly(integrator):
    sim = decaying(integrator)
    for until in (1e-9, 0.1, 0.3, 0.1 + 0.2, 0.3 + 1e-11, 1 / 3, 0.7):
        assert sim.run(until=until) is sim
        assert sim.time == until
        assert sim.field("u").values == pytest.approx(np.exp(-until), rel=0.012)


@given(st.integers(1, 30), st.floats(1e-7, 0.1))
def test_round_off_adds_no_step(count, dt):
    assert decaying(BDF2(dt)).run(until=count * dt).steps == count


def test_schedules():
    (each, always), (third, by_steps) = recorder(), recorder(Every(steps=3))
    decaying(None, always, by_steps).run(until=0.4).run(until=0.4).run(until=0.7)
    assert each == pytest.approx(np.arange(8) / 10)
    assert third == pytest.approx([0, 0.3, 0.6])


@pytest.mark.parametrize("integrator", [BDF2(0.07), BDF2(1.0), BDF2()], ids=repr)
def test_steps_land_on_scheduled_times(integrator):
    (tenths, often), (thirds, seldom) = recorder(Every(time=0.1)), recorder(Every(time=0.3))
    decaying(integrator, often, seldom).run(until=0.3).run(until=0.45).run(until=0.9)
    assert tenths == pytest.approx(np.arange(10) / 10, abs=1e-15)
    assert thirds == pytest.approx([0, 0.3, 0.6, 0.9], abs=1e-15)


def test_a_long_interval_does_not_come_due_on_short_steps():
    times, callback = recorder(Every(time=1e3))
    decaying(BDF2(1e-8), callback).run(until=5e-8)
    assert times == [0]


def test_a_callback_stops_a_run_that_can_then_go_on():
    sim = decaying(None, lambda sim: sim.stop() if sim.steps == 3 else None)
    assert sim.run(until=1).time == pytest.approx(0.3)
    assert_identical(sim.run(until=1), decaying().run(until=1))
    stopped = Simulation(cavity(), callbacks=lambda sim: sim.steps and sim.stop())
    assert stopped.run_to_steady_state(max_steps=1).steps == 1


def test_a_field_is_a_snapshot():
    sim = decaying()
    before = sim.field("u")
    sim.run(until=0.2)
    assert (before.time, before.values.max(), sim.field("u").time) == (0, 1, 0.2)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
def test_the_bar_shows_only_on_a_terminal(stream, monkeypatch, capsys):
    monkeypatch.setattr(bar, "DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    decaying().run(until=0.3)
    Simulation(cavity()).run_to_steady_state()
    shown = sys.stderr.getvalue()
    assert ("| t = 0" in shown and "steady state" in shown) if stream is Terminal else not shown
    assert capsys.readouterr().out == ""


def test_the_bar_shows_in_a_notebook(monkeypatch, capsys):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(bar, "DELAY", 0)
    decaying().run(until=0.3)
    assert "| t = 0" in capsys.readouterr().out


def test_an_own_exact_solution_gives_the_initial_state():
    solution = SimpleNamespace(u=lambda x, t: np.exp(-t))
    equation = Decay(meshes.right(2), boundary=Neumann(), exact=solution)
    assert Simulation(equation, BDF2(0.01)).run(until=0.2).errors()["u"] < 1e-3


def test_all_ways_to_a_steady_state_agree():
    mesh = meshes.right(24)
    coarse = Simulation(cavity(mesh.parent)).run_to_steady_state()
    ways = [
        Simulation(cavity(mesh)),
        Simulation(cavity(mesh), initial={}),
        Simulation(cavity(mesh), initial=coarse),
        Simulation(cavity(mesh), BDF2(0.02)),
    ]
    first, *others = (sim.run_to_steady_state().field("stream_function").values for sim in ways)
    for values in others:
        np.testing.assert_allclose(values, first, atol=1e-8)
    assert ways[0].time == 0 < ways[3].time
    assert max(ways[0].steps, ways[2].steps) < ways[1].steps


def test_a_state_that_dies_out_is_steady():
    assert abs(decaying(BDF2(0.5)).run_to_steady_state(1e-3).field("u").values).max() < 1e-6


def test_every_callback_sees_the_steady_state():
    steps = []
    callback = Callback(lambda sim: steps.append(sim.steps), Every(steps=1000))
    sim = Simulation(cavity(), callbacks=[callback]).run_to_steady_state()
    assert steps == [0, sim.steps]


def test_a_pseudo_time_integrator_of_ones_own_is_used():
    calls = []

    class Counted(PseudoTransient):
        def step(self, *arguments):
            calls.append(1)
            return super().step(*arguments)

    assert Simulation(cavity(), Counted()).run_to_steady_state().steps == len(calls) > 0


def test_initial_data_of_every_kind():
    mesh = decay().mesh
    source = Simulation(decay(), initial={"u": lambda x: x[0]})
    for initial in (source, {"u": source.field("u")}, {"u": mesh.points[:, 0]}):
        assert Simulation(decay(), initial=initial).field("u").error(lambda x: x[0]) < 1e-14
    flow = StreamFunctionNS.from_exact(meshes.right(12), exact.TaylorGreen(steady=False))
    assert Simulation(flow).errors()["stream_function"] < 1e-3


@pytest.mark.parametrize(
    "make",
    [
        lambda keep: Simulation(cavity(viscosity=1e-4), SemiImplicitEuler(5.0), callbacks=keep),
        lambda keep: Simulation(cavity(viscosity=1e-4), BDF2(5.0), callbacks=keep),
        *(
            lambda keep, integrator=integrator: Simulation(
                Explosion(meshes.right(1), boundary=Neumann()), integrator, {"u": 1}, keep
            )
            for integrator in (ImplicitMidpoint(0.1), BDF2(0.1), BDF2(tolerance=1e-2))
        ),
    ],
)
def test_a_blow_up_keeps_the_last_good_state(make):
    seen = []
    sim = make(lambda sim: seen.append(sim.field(sim.equation.unknowns[0])))
    with pytest.raises(ConvergenceError, match="last good state"):
        sim.run(until=1e4)
    assert sim.time == seen[-1].time > 0
    assert np.array_equal(sim.field(seen[-1].name).values, seen[-1].values)


@pytest.mark.parametrize("integrator", [None, BDF2(0.1)])
def test_a_run_that_did_not_converge_can_go_on(integrator):
    sim = Simulation(cavity(), integrator)
    with pytest.raises(ConvergenceError, match="did not converge .* in 2 steps"):
        sim.run_to_steady_state(max_steps=2)
    whole = Simulation(cavity(), integrator).run_to_steady_state()
    assert_identical(sim.run_to_steady_state(), whole)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Simulation(meshes.right(2)), "equation must be"),
        (lambda: Simulation(decay(), BDF2), "integrator must be"),
        (lambda: Simulation(decay(), initial=1.0), "initial must map"),
        (lambda: Simulation(decay(), initial={"v": 1}), "'v'"),
        (lambda: Simulation(decay(), initial={"u": np.nan}), "NaN"),
        (lambda: Simulation(cavity(), initial=decaying()), "same unknowns"),
        (lambda: Simulation(decay(), callbacks=[3]), "function of the simulation"),
        (lambda: Simulation(decay(), callbacks=3), "function of the simulation"),
        (lambda: Callback(print, 10), "Every"),
        (lambda: Every(), "either"),
        (lambda: Every(steps=0), "at least 1"),
        (lambda: Every(time=-1), "positive"),
        (lambda: decaying().run(until=np.inf), "finite"),
        (lambda: decaying().run(until=-1), "before the present"),
        (lambda: decaying(PseudoTransient()).run(until=1), "run_to_steady_state"),
        (lambda: Simulation(Poisson(meshes.right(2), boundary=Dirichlet(0))).run(1), "stationary"),
        (lambda: decaying().run_to_steady_state(0), "positive"),
        (lambda: decaying().field("velocity"), "one of 'u'"),
        (lambda: decaying().errors(), "from_exact"),
    ],
)
def test_bad_input_is_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt()
