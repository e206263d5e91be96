"""The default integrator: stable without viscosity, blind to no pulse, and not wasteful."""

import math

import numpy as np
import pytest

from decflow import (
    BDF2,
    BDF3,
    Boussinesq,
    ConvergenceError,
    DecflowWarning,
    Dirichlet,
    Equation,
    HighOrderHodge,
    Neumann,
    PressureInlet,
    SemiImplicitEuler,
    Simulation,
    Slip,
    StreamFunctionNS,
    Wall,
    meshes,
)
from tests.integrators.problems import Logistic, cavity, logistic, uniform

pytestmark = [
    pytest.mark.filterwarnings("error::decflow.DecflowWarning"),
    pytest.mark.filterwarnings("ignore:The mesh is too coarse"),
]


def torus(mesh):
    return mesh.periodic("left", "right").periodic("bottom", "top")


def two_layers(x):
    return np.tanh(30 * (0.25 - abs(x[1] - 0.5))), 0.05 * np.sin(2 * np.pi * x[0])


def shear_layers(viscosity, integrator, mesh=None, callbacks=()):
    flow = StreamFunctionNS(torus(mesh or meshes.right(32)), viscosity=viscosity)
    return Simulation(flow, integrator, {"velocity": two_layers}, callbacks)


def enstrophy(sim):
    vorticity = sim.field("vorticity")
    return vorticity.weights @ vorticity.values**2


@pytest.mark.parametrize("kind", [BDF2, BDF3])
@pytest.mark.parametrize("mesh", [meshes.right(24), meshes.delaunay(20)], ids=["right", "delaunay"])
def test_an_inviscid_flow_gains_no_enstrophy(mesh, kind):
    values = []
    shear_layers(0, kind(), mesh, [lambda sim: values.append(enstrophy(sim))]).run(3)
    assert max(values) < values[0] * (1 + 1e-3)
    assert values[-1] > 0.85 * values[0]


def test_nor_does_it_at_high_order():
    hodge = HighOrderHodge(torus(meshes.delaunay(4)), 4)
    sim = Simulation(StreamFunctionNS(hodge, viscosity=0), initial={"velocity": two_layers})
    vorticities = [sim.run(time).field("vorticity").values for time in (0, 1, 2)]
    first, middle, last = (w @ (hodge.matrix(0) @ w) for w in vorticities)
    assert 0.9 * first < last <= middle <= first


@pytest.mark.parametrize("kind", [BDF2, BDF3])
def test_nor_does_it_where_a_hook_makes_advection_implicit(kind):
    class Dragged(StreamFunctionNS):
        def body_force(self, x, fields, time):
            return -1e-4 * fields["velocity"]

    flow = Dragged(torus(meshes.right(16)), viscosity=0)
    sim = Simulation(flow, kind(tolerance=1e-3), {"velocity": two_layers})
    first = enstrophy(sim)
    assert 0.85 * first < enstrophy(sim.run(4)) < first


def test_internal_waves_do_not_grow():
    fluid = Boussinesq(
        meshes.right(8),
        viscosity=0,
        diffusivity=0,
        expansion=100,
        gravity=(0, -1),
        boundary=Slip(),
        thermal_boundary=Neumann(),
    )
    start = {"temperature": lambda x: x[1] + 1e-4 * np.cos(np.pi * x[0]) * np.sin(np.pi * x[1])}
    sizes = []
    note = [lambda sim: sizes.append(np.abs(sim.field("stream_function").values).max())]
    Simulation(fluid, BDF2(tolerance=1e-2), start, note).run(20)
    half = len(sizes) // 2
    assert max(sizes[half:]) <= max(sizes[:half])


@pytest.mark.parametrize("integrator", [BDF2(0.012), SemiImplicitEuler(0.004)], ids=repr)
def test_an_unstable_fixed_step_is_named(integrator):
    with pytest.warns(DecflowWarning) as caught:
        shear_layers(3e-4, integrator).run(2)
    assert [f"dt={integrator.dt} is unstable" in str(each.message) for each in caught] == [True]


def test_a_blow_up_does_not_blame_the_mesh():
    with pytest.raises(ConvergenceError, match="CFL limit") as caught, pytest.warns(DecflowWarning):
        shear_layers(3e-4, BDF2(0.03)).run(2)
    assert "mesh" not in str(caught.value)


def test_a_harmless_step_beyond_the_local_limit_draws_no_warning():
    assert shear_layers(3e-4, BDF2(0.008)).run(2).steps == 250
    assert Simulation(cavity(meshes.right(24, stretch=1.2), 400), BDF2(0.02)).run(4).steps == 200


def pulse(time):
    """It lasts a thousandth of a run to time 1, and has the integral 1."""
    return 1000.0 * (0.6312 < time < 0.6322)


def box(kind=Boussinesq, order=None, **data):
    hodge = HighOrderHodge(meshes.right(1), order) if order else meshes.right(2)
    usual = {"diffusivity": 1e-3, "thermal_boundary": Neumann(), "boundary": Wall()}
    return kind(hodge, viscosity=1, expansion=0, gravity=(0, -1), **usual | data)


class Pulsed(Equation):
    def rate(self, u, time):
        return 0 * u + 1000.0 * (math.fabs(time - 0.6317) < 0.0005)


class Switched(Equation):
    """Its heater can act only once the state has risen, so not in the first steps."""

    def rate(self, u, time):
        heater = self.evaluate(lambda x, t: pulse(t), time) if u.min() > 0.3 else 0
        return 0 * u + 1 + heater


class Reacting(Boussinesq):
    def sources(self, x, fields, time):
        return {"temperature": np.full(x.shape[1], pulse(time))}


def cosine(x):
    return np.cos(np.pi * x[0])


PULSES = {
    "source": (lambda: box(heat_source=lambda x, t: pulse(t)), 1),
    "flux": (lambda: box(thermal_boundary=Neumann(lambda x, t: pulse(t))), 4),
    "rate": (lambda: uniform(Pulsed), 1),
    "data in a rate": (lambda: uniform(Switched), 2),
    "hook": (lambda: box(Reacting), 1),
    "high order": (lambda: box(order=3, heat_source=lambda x, t: pulse(t)), 1),
    "on a smooth rise": (lambda: box(heat_source=lambda x, t: 3 * t**2 + pulse(t) / 20), 1.05),
}


@pytest.mark.parametrize("name", PULSES)
def test_a_pulse_delivers_its_heat(name):
    make, total = PULSES[name]
    sim = Simulation(make(), BDF2(tolerance=1e-4)).run(1)
    assert sim.field(sim.field_names[-1]).integral() == pytest.approx(total, rel=2e-3)


def test_a_pulse_of_pressure_gives_its_momentum():
    ends = {"left": PressureInlet(lambda x, t: pulse(t)), "right": PressureInlet(0), "*": Slip()}
    flow = StreamFunctionNS(meshes.right(3), viscosity=1, boundary=ends)
    velocity = Simulation(flow, BDF2(tolerance=1e-4)).run(1).field("velocity")
    np.testing.assert_allclose(velocity.integral(), (1, 0), atol=2e-3)


def test_a_pulse_of_force_gives_its_momentum():
    flow = StreamFunctionNS(torus(meshes.right(3)), viscosity=1, forcing=lambda x, t: (pulse(t), 0))
    velocity = Simulation(flow, BDF3(tolerance=1e-4)).run(1).field("velocity")
    np.testing.assert_allclose(velocity.integral(), (1, 0), atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda on: box(diffusivity=lambda x, t: 1e-3 + 0.1 * on(t)),
        lambda on: box(thermal_boundary=Dirichlet(lambda x, t: 100 * on(t))),
        lambda on: cavity(meshes.right(4), 100, lid=lambda x, t: (0.01 * on(t), 0)),
    ],
    ids=["diffusivity", "fixed value", "wall velocity"],
)
def test_a_pulse_in_other_data_acts_as_under_short_steps(make):
    equation = make(pulse)
    name = equation.unknowns[-1]
    initial = {name: cosine} if name == "temperature" else None
    adaptive = Simulation(equation, None, initial).run(1).field(name).values
    short = Simulation(equation, None, initial).run(0.63)
    short.integrator = BDF2(max_dt=1e-5)
    short.run(0.64).integrator = None
    expected = short.run(1).field(name).values
    np.testing.assert_allclose(adaptive, expected, atol=5e-3 * np.abs(expected).max())


@pytest.mark.parametrize("wall", [0.1, lambda x, t: logistic(0.1, t)], ids=["constant", "smooth"])
def test_a_rate_that_ignores_the_time_is_not_sampled(wall):
    calls = []

    class Counted(Logistic):
        def rate(self, u, time):
            calls.append(None)
            return super().rate(u, time)

    Simulation(Counted(meshes.right(4), boundary=Dirichlet(wall)), initial={"u": 0.1}).run(1)
    assert len(calls) < 1000  # what sampling alone would take


def test_bdf3_takes_fewer_steps_for_less_error():
    second, third = (
        Simulation(uniform(Logistic), kind(tolerance=1e-7), {"u": 0.1}).run(2)
        for kind in (BDF2, BDF3)
    )
    assert third.steps < second.steps / 2
    assert third.field("u").error(logistic(0.1, 2)) < second.field("u").error(logistic(0.1, 2))


@pytest.mark.parametrize(
    "speed",
    [lambda t: np.sin(np.pi * t / 2) ** 2, lambda t: t**3, lambda t: np.tanh(4 * t) ** 2],
    ids=["sine", "cubic", "tanh"],
)
def test_a_smooth_start_takes_no_more_steps_than_fixed_ones(speed):
    flow = cavity(meshes.right(8), 100, lid=lambda x, t: (speed(t), 0))

    def result(sim):
        return sim.run(1).field("stream_function").values

    truth = result(Simulation(flow, BDF3(1 / 500)))
    for tolerance in (1e-4, 1e-5, 1e-6):
        adaptive = Simulation(flow, BDF2(tolerance=tolerance))
        error = np.linalg.norm(result(adaptive) - truth)
        assert error < np.linalg.norm(result(Simulation(flow, BDF2(1 / adaptive.steps))) - truth)
