import numpy as np
import pytest

from decflow import (
    BDF2,
    BDF3,
    Boussinesq,
    Callback,
    ConvergenceError,
    DecflowError,
    Dirichlet,
    Equation,
    Every,
    ImplicitMidpoint,
    Inflow,
    Neumann,
    Outflow,
    RungeKutta4,
    SemiImplicitEuler,
    Simulation,
    StreamFunctionNS,
    TimeIntegrator,
    Wall,
    exact,
    meshes,
)
from tests.integrators.problems import Logistic, cavity, logistic, uniform

KINDS = [SemiImplicitEuler, BDF2, ImplicitMidpoint, BDF3]


def observed_orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


@pytest.mark.parametrize("kind", KINDS)
def test_order_on_a_users_equation(kind):
    runs = [
        Simulation(uniform(Logistic), kind(dt), {"u": 0.1}).run(2) for dt in (0.02, 0.01, 0.005)
    ]
    errors = [run.field("u").error(logistic(0.1, 2)) for run in runs]
    np.testing.assert_allclose(observed_orders(errors), kind.order, atol=0.1)


@pytest.mark.parametrize("name", ["stream_function", "temperature"])
@pytest.mark.parametrize("kind", KINDS)
def test_order_with_moving_boundary_data(kind, name):
    wave = exact.TravelingWave()
    equation = Boussinesq.from_exact(meshes.delaunay(8, wave.box), wave)
    runs = [Simulation(equation, kind(0.2 / n)).run(0.2) for n in (40, 80, 160, 320)]
    changes = np.linalg.norm(np.diff([run.field(name).values for run in runs], axis=0), axis=1)
    np.testing.assert_allclose(observed_orders(changes), kind.order, atol=0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_a_temperature_that_rises_linearly_with_its_walls_is_exact(kind):
    box = Boussinesq(
        meshes.delaunay(4),
        viscosity=1,
        diffusivity=1,
        expansion=0,
        gravity=(0, -1),
        boundary=Wall(),
        thermal_boundary=Dirichlet(lambda x, t: 3 * t),
        heat_source=3,
    )
    np.testing.assert_allclose(Simulation(box, kind(0.1)).run(0.3).field("temperature").values, 0.9)


def test_bdf2_keeps_its_order_when_steps_are_cut_short():
    def error(dt):
        stops = [Callback(lambda _: None, Every(time=2.01 * dt))]
        run = Simulation(uniform(Logistic), BDF2(dt), {"u": 0.1}, stops).run(2)
        return run.field("u").error(logistic(0.1, 2))

    np.testing.assert_allclose(observed_orders([error(0.01), error(0.005)]), 2, atol=0.15)


def test_midpoint_conserves_enstrophy_and_circulation():
    mesh = meshes.distorted(meshes.delaunay(8), 0.3)
    flow = StreamFunctionNS(mesh.periodic("left", "right").periodic("bottom", "top"), viscosity=0)
    start = np.random.default_rng(0).normal(size=len(flow.mesh.points))
    sim = Simulation(flow, ImplicitMidpoint(0.1), {"vorticity": start})

    def invariants(w):
        return w.weights @ np.column_stack([w.values**2, w.values + 1])

    before = sim.field("stream_function"), sim.field("vorticity")
    after = sim.run(10).field("stream_function"), sim.field("vorticity")
    np.testing.assert_allclose(invariants(after[1]), invariants(before[1]), rtol=1e-11)
    assert after[0].error(lambda x: before[0].at(x.T)) > 0.1


def test_adaptive_error_follows_the_tolerance():
    def error(tolerance):
        run = Simulation(uniform(Logistic), BDF2(tolerance=tolerance), {"u": 0.01}).run(5)
        return run.field("u").error(logistic(0.01, 5))

    assert error(1e-7) < error(1e-4) / 20 < 1e-4


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_adaptive_steps_stay_stable_and_seldom_refactorize():
    flow = cavity(meshes.right(24), 1000)
    adaptive, fine = Simulation(flow).run(20), Simulation(flow, BDF2(0.01)).run(20)
    reference = fine.field("vorticity")
    assert adaptive.field("vorticity").error(lambda x: reference.at(x.T)) < 1e-3
    assert adaptive.factorizations <= 12
    assert adaptive.steps < fine.steps / 2


@pytest.mark.slow
def test_adaptive_steps_see_a_pulse_after_a_long_rest():
    class Pulsed(Equation):
        def rate(self, u, time):
            return 0 * u + np.exp(-(((time - 7) / 0.2) ** 2))

    total = Simulation(uniform(Pulsed)).run(10).field("u").integral()
    assert total == pytest.approx(0.2 * np.sqrt(np.pi), rel=1e-3)


def test_adaptive_steps_start_from_rest_under_a_gentle_ramp():
    flow = cavity(meshes.right(8), 10, lid=lambda x, t: (t**3, 0))
    adaptive, fine = Simulation(flow).run(1), Simulation(flow, BDF2(5e-4)).run(1)
    reference = fine.field("stream_function")
    assert adaptive.field("stream_function").error(lambda x: reference.at(x.T)) < 1e-3


def test_max_dt_bounds_the_step():
    times = []
    record = [lambda sim: times.append(sim.time)]
    Simulation(uniform(Logistic), BDF2(max_dt=0.05), {"u": 1}, record).run(2)
    assert np.diff(times).max() <= 0.05 * (1 + 1e-9)


@pytest.mark.parametrize("integrator", [BDF2(), *(kind(0.01) for kind in KINDS)], ids=repr)
@pytest.mark.slow
def test_a_solution_that_escapes_to_infinity_is_reported(integrator):
    class Explosive(Equation):
        def rate(self, u, time):
            return u**2

    sim = Simulation(Explosive(meshes.right(2), boundary=Neumann()), integrator, {"u": 1})
    with pytest.raises(ConvergenceError, match="last good state"):
        sim.run(2)
    assert 0.9 < sim.time < 1.02
    assert sim.field("u").minimum() > 10


def test_a_users_integrator_is_built_from_stages():
    class Extrapolated(TimeIntegrator):
        order = 2

        def step(self, stepper, state, time, limit, memory):
            dt = min(0.02, limit)
            half = stepper.semi_implicit(state, dt / 2, time + dt / 2, memory)
            halves = stepper.semi_implicit(half, dt / 2, time + dt, memory)
            return 2 * halves - stepper.semi_implicit(state, dt, time + dt, memory), dt

    run = Simulation(uniform(Logistic), Extrapolated(), {"u": 0.1}).run(2)
    assert run.field("u").error(logistic(0.1, 2)) < 1e-4


@pytest.mark.parametrize("dt", [0, -0.1, np.nan, np.inf, "0.1"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_bad_step_is_refused(kind, dt):
    with pytest.raises(DecflowError, match="dt must be"):
        kind(dt)


def test_a_step_beyond_its_limit_is_refused():
    class Stubborn(TimeIntegrator):
        def step(self, stepper, state, time, limit, memory):
            return stepper.semi_implicit(state, 0.03, time + 0.03, memory), 0.03

    with pytest.raises(DecflowError, match="beyond its limit"):
        Simulation(uniform(Logistic), Stubborn()).run(0.1)


@pytest.mark.parametrize("settings", [{"dt": 0.1, "max_dt": 0.01}, {"tolerance": 1e-16}])
def test_settings_that_cannot_work_are_refused(settings):
    with pytest.raises(DecflowError, match=list(settings)[-1]):
        BDF2(**settings)


@pytest.mark.parametrize("switch", [lambda t: t > 0.5, lambda t: t < 0.5, lambda t: 1 + (t > 0)])
@pytest.mark.slow
def test_adaptive_steps_pass_a_jump_in_boundary_values(switch):
    ends = {"left": Dirichlet(lambda x, t: 1.0 * switch(t)), "*": Neumann()}
    heater = Logistic(meshes.right(4), boundary=ends)
    valve = {"left": Inflow(lambda x, t: (1.0 * switch(t), 0)), "right": Outflow(), "*": Wall()}
    flow = StreamFunctionNS(meshes.right(8), viscosity=0.1, boundary=valve)
    for equation, name in ((heater, "u"), (flow, "stream_function")):
        adaptive, fine = (Simulation(equation, BDF2(dt)).run(0.7) for dt in (None, 5e-4))
        reference = fine.field(name)
        assert adaptive.field(name).error(lambda x, f=reference: f.at(x.T)) < 5e-3


def test_a_function_of_x_and_y_is_not_taken_for_one_of_time():
    with pytest.raises(DecflowError, match=r"not f\(x, y\)"):
        cavity(meshes.right(2), 1, lid=lambda x, y: (y, 0))


class Trapezoidal(TimeIntegrator):
    """A user's rule from both public stages."""

    order = 2

    def __init__(self, dt):
        self.dt = dt

    def step(self, stepper, state, time, limit, memory):
        dt = min(self.dt, limit)
        base = state + dt / 2 * stepper.rate(state, time)
        return stepper.implicit(base, dt / 2, time + dt, memory), dt


class Midpoint(Trapezoidal):
    def step(self, stepper, state, time, limit, memory):
        dt = min(self.dt, limit)
        return 2 * stepper.implicit(state, dt / 2, time + dt / 2, memory) - state, dt


@pytest.mark.parametrize("kind", [Trapezoidal, Midpoint, RungeKutta4])
def test_public_stages_keep_the_order_with_a_pulsing_inflow(kind):
    inflow = Inflow(lambda x, t: ((2 + np.sin(4 * t)) * x[1] * (1 - x[1]), 0))
    ends = {"left": inflow, "right": Outflow(), "*": Wall()}
    flow = StreamFunctionNS(meshes.delaunay(5), viscosity=0.01, boundary=ends)
    runs = [Simulation(flow, kind(0.4 / n)).run(0.4).field("stream_function") for n in (8, 16, 32)]
    changes = np.linalg.norm(np.diff([run.values for run in runs], axis=0), axis=1)
    np.testing.assert_allclose(observed_orders(changes), kind.order, atol=0.3)
    flux = runs[0].at((0, 1)) - runs[0].at((0, 0))
    assert flux == pytest.approx((2 + np.sin(1.6)) / 6, rel=1e-9)


def test_runge_kutta_takes_up_a_jump_in_boundary_values():
    ends = {"left": Dirichlet(lambda x, t: 1.0 * (t > 0.105)), "*": Neumann()}
    sim = Simulation(Logistic(meshes.right(4), boundary=ends), RungeKutta4(0.01)).run(0.2)
    assert sim.field("u").at((0, 0.5)) == pytest.approx(1)


def test_runge_kutta_names_its_stability_limit():
    """The fastest rate is about 8 κ / h² = 26, so the limit is about 0.1."""
    equation = Logistic(meshes.right(8), boundary=Dirichlet(0))
    Simulation(equation, RungeKutta4(0.1), {"u": 1}).run(4)
    with pytest.raises(ConvergenceError, match=r"dt below about 0\.1"):
        Simulation(equation, RungeKutta4(0.125), {"u": 1}).run(4)


@pytest.mark.parametrize("parent", [BDF2, ImplicitMidpoint])
def test_a_subclass_keeps_its_own_entries_beside_the_built_in_state(parent, tmp_path):
    counts = []

    class Counting(parent):
        def step(self, stepper, state, time, limit, memory):
            memory["last"] = memory.get("last", 0) + 1
            counts.append(memory["last"])
            return super().step(stepper, state, time, limit, memory)

    def start(kind):
        return Simulation(uniform(Logistic), kind(0.1), {"u": 0.1})

    start(Counting).run(0.3).save(tmp_path / "c.npz")
    restored = start(Counting).restore(tmp_path / "c.npz").run(0.5)
    assert counts == [1, 2, 3, 4, 5]
    assert (restored.field("u").values == start(parent).run(0.5).field("u").values).all()
