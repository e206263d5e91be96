"""Open boundaries: pressure-driven flow, far fields, buoyancy at an opening, and their warnings."""

import warnings

import numpy as np
import pytest

import decflow as df
from decflow import (
    Dirichlet,
    FarField,
    Inflow,
    InletOutlet,
    Neumann,
    Outflow,
    PressureInlet,
    Simulation,
    StreamFunctionNS,
    Wall,
    meshes,
)
from tests.equations.support import heated, parabola, steady

STARS = {"second order": lambda mesh: mesh, "order 4": lambda mesh: df.HighOrderHodge(mesh, 4)}
stars = pytest.mark.parametrize("star", STARS.values(), ids=STARS)


def discharge(sim, x=0.5, height=1):
    low, high = sim.field("stream_function").at([(x, 0), (x, height)])
    return high - low


@pytest.mark.parametrize("mesh", [meshes.right(8), meshes.delaunay(10), meshes.acute(3)])
@pytest.mark.parametrize("viscosity", [1e-2, 2e-3])
def test_a_reservoir_gives_less_than_bernoullis_discharge(mesh, viscosity):
    warnings.filterwarnings("ignore", "The mesh is too coarse")
    ends = {"left": Outflow(1), "right": Outflow(0), "*": Wall()}
    share = discharge(steady(StreamFunctionNS(mesh, viscosity=viscosity, boundary=ends))) / np.sqrt(
        2
    )
    assert 0.7 < share < 1


@stars
def test_an_inviscid_vortex_gains_no_energy_through_an_opening(star):
    mesh = meshes.delaunay(12 if star is STARS["second order"] else 3)
    flow = StreamFunctionNS(star(mesh), viscosity=1e-4, boundary={"top": Outflow(), "*": df.Slip()})
    start = {"stream_function": lambda x: np.sin(np.pi * x[0]) * x[1] ** 2 * (3 - 2 * x[1])}
    system = df.equations.equation.system_of(flow)
    energies = []

    def record(sim):
        state = df.simulation.simulation.discrete_state(sim)[1]
        energies.append(state @ (system.mass @ state))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The mesh is too coarse")
        Simulation(flow, df.ImplicitMidpoint(0.01), start, [record]).run(until=0.5)
    assert np.diff(energies).max() < 0


@pytest.mark.parametrize(
    ("star", "n", "error"), [(STARS["second order"], 20, 0.01), (STARS["order 4"], 2, 1e-7)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_static_pressure_drop_gives_poiseuilles_law_for_water(star, n, error, sign):
    """A gap of 1 mm and a length of 4 mm, at Re 33."""
    mesh = meshes.right((4 * n, n), box=(0, 4e-3, 0, 1e-3))
    ends = {"left": PressureInlet(1e5 + sign * 1.6), "right": PressureInlet(1e5), "*": Wall()}
    sim = steady(StreamFunctionNS(star(mesh), viscosity=1e-6, density=1e3, boundary=ends))
    assert discharge(sim, 2e-3, 1e-3) == pytest.approx(sign * 1.6e-9 / 48e-6, rel=error)
    assert sim.field("pressure").at((1e-3, 5e-4)) - 1e5 == pytest.approx(sign * 1.2, rel=3 * error)
    assert df.force(sim, "top")[0] == pytest.approx(sign * 8e-4, rel=3 * error)
    assert df.force(sim, "right") == pytest.approx([100, 0], abs=1e-5)


def short_duct(hodge, viscosity):
    ends = {"left": PressureInlet(16 * viscosity), "right": Outflow(0), "*": Wall()}
    return steady(StreamFunctionNS(hodge, viscosity=viscosity, boundary=ends))


@pytest.mark.parametrize(
    ("order", "n", "viscosity", "error"), [(None, 32, 1e-2, 0.02), (5, 4, 1e-3, 1e-7)]
)
def test_a_static_inlet_is_stable_on_an_unstructured_mesh(order, n, viscosity, error):
    mesh = meshes.delaunay(n, box=(0, 2, 0, 1))
    sim = short_duct(mesh if order is None else df.HighOrderHodge(mesh, order), viscosity)
    assert discharge(sim) == pytest.approx(2 / 3, rel=error)
    assert sim.modes(2, near=2).rates.real.max() < 0


def test_a_drop_below_the_error_of_the_dynamic_pressure_draws_a_warning():
    with pytest.warns(df.DecflowWarning, match="too coarse for this pressure drop"):
        short_duct(meshes.right((48, 24), box=(0, 2, 0, 1)), 1e-3)


def pulsatile_error(star):
    """Blood in a gap of 4 mm at 1.2 Hz, against Womersley's solution. The peak Re is about 140."""
    gap, length, viscosity, density, frequency, drop = 4e-3, 12e-3, 3.5e-6, 1060, 7.54, 12
    k = np.sqrt(1j * frequency / viscosity)

    def exact(x, t):
        shape = 1 - np.cosh(k * (x[1] - gap / 2)) / np.cosh(k * gap / 2)
        amplitude = drop / (1j * frequency * density * length)
        return (amplitude * shape * np.exp(1j * frequency * t)).real, 0

    inlet = PressureInlet(lambda x, t: drop * np.cos(frequency * t))
    ends = {"left": inlet, "right": PressureInlet(0), "*": Wall()}
    hodge = star((0, length, 0, gap))
    flow = StreamFunctionNS(hodge, viscosity=viscosity, density=density, boundary=ends)
    sim = df.Simulation(flow, initial={"velocity": exact}).run(1.1)
    return sim.field("velocity").error(lambda x: exact(x, 1.1))


@pytest.mark.slow
def test_a_pulsatile_drop_gives_womersleys_profile_at_high_order():
    assert pulsatile_error(lambda box: df.HighOrderHodge(meshes.delaunay(5, box), 6)) < 1e-4


@pytest.mark.slow
def test_an_inlet_that_damps_the_true_profile_draws_a_warning():
    with pytest.warns(df.DecflowWarning, match="too coarse for the velocity profile"):
        assert pulsatile_error(lambda box: meshes.delaunay(42, box)) > 0.02


def disc(n):
    ring = meshes.annulus(n, 1, 4)
    return ring.with_boundaries({"far": lambda x: np.hypot(*x) > 2})


@stars
@pytest.mark.parametrize("angle", [0, 0.3, 2, np.pi / 2])
@pytest.mark.parametrize("shape", ["round", "box"])
def test_a_far_field_leaves_a_uniform_stream_alone(star, angle, shape):
    stream = (30 * np.cos(angle), 30 * np.sin(angle))
    if shape == "round":
        mesh, sides = disc(2), {"inner": Inflow(stream), "*": FarField(stream)}
    else:
        mesh, sides = meshes.delaunay(4), FarField(stream)
    sim = steady(StreamFunctionNS(star(mesh), viscosity=0.5, boundary=sides))
    assert sim.field("velocity").error(stream) < 1e-6
    assert np.abs(sim.field("pressure").values).max() < 1e-6 * 30**2


def test_a_far_field_that_starts_from_rest_and_turns_stays_uniform():
    def stream(x, t):
        return t * np.cos(3 * t), t * np.sin(3 * t)

    flow = StreamFunctionNS(meshes.delaunay(6), viscosity=0.1, boundary=FarField(stream))
    assert Simulation(flow, df.BDF2(0.005)).run(until=1).field("velocity").error(stream) < 1e-3


def room_air(star, **options):
    """A duct of 4 m by 1 m, all at 20 °C."""
    mesh = meshes.right((48, 12) if star is STARS["second order"] else (4, 1), box=(0, 4, 0, 1))
    return heated(
        star(mesh),
        viscosity=0.02,
        diffusivity=0.02,
        expansion=3.4e-3,
        gravity=(0, -9.81),
        thermal_boundary={"right": Neumann(), "*": Dirichlet(20)},
        **{"boundary": {"left": Inflow(parabola), "right": Outflow(), "*": Wall()}, **options},
    )


@stars
def test_air_at_its_reference_temperature_leaves_a_duct_evenly(star):
    assert steady(room_air(star, reference_temperature=20)).field("velocity").error(parabola) < 0.02


def test_an_outlet_with_the_hydrostatic_pressure_needs_no_reference():
    outlet = Outflow(lambda x: 3.4e-3 * 20 * 9.81 * x[1])
    duct = room_air(
        STARS["order 4"], boundary={"left": Inflow(parabola), "right": outlet, "*": Wall()}
    )
    assert steady(duct).field("velocity").error(parabola) < 1e-8


def open_cavity(hodge, opening, room=0.0, **options):
    return heated(
        hodge,
        viscosity=1,
        expansion=1e4,
        boundary={"right": Outflow(), "*": Wall()},
        thermal_boundary={"left": Dirichlet(room + 1), "right": opening, "*": Neumann()},
        **options,
    )


@pytest.mark.parametrize(
    "hodge", [meshes.right(24, stretch=1.2), meshes.delaunay(24), STARS["order 4"](meshes.right(6))]
)
def test_an_open_cavity_draws_in_the_rooms_air(hodge):
    """Chan and Tien (1985) find Nu = 3.41 with the room around the opening meshed too."""
    sim = steady(open_cavity(hodge, InletOutlet(293), 293, reference_temperature=293))
    assert df.heat_flow(sim, "left") == pytest.approx(3.41, rel=0.1)
    entering, leaving = sim.field("temperature").at([(1, 0.3), (1, 0.9)]) - 293
    assert abs(entering) < 1e-3 and leaving > 0.2


@stars
def test_an_inlet_outlet_is_dirichlet_upstream_and_neumann_downstream(star):
    def duct(conditions):
        flow = heated(
            star(meshes.delaunay(6)),
            expansion=0,
            diffusivity=0.2,
            heat_source=1,
            boundary=Inflow((1, 0)),
            thermal_boundary=conditions,
        )
        sim = steady(flow)
        return [*sim.field("temperature").values, df.heat_flow(sim, "left")]

    expected = duct({"left": Dirichlet(2), "*": Neumann()})
    np.testing.assert_allclose(duct(InletOutlet(2)), expected, atol=1e-3)


def long_duct(inlet):
    ends = {"left": inlet, "right": Outflow(0), "*": Wall()}
    return StreamFunctionNS(meshes.right((32, 8), box=(0, 4, 0, 1)), viscosity=0.02, boundary=ends)


def salty_outlet():
    salt = df.Scalar(diffusivity=1, boundary=Dirichlet(35), expansion=-1)
    return room_air(STARS["second order"], reference_temperature=20, scalars={"salt": salt})


def warm_duct(**conditions):
    return heated(
        meshes.right((24, 8), box=(0, 3, 0, 1)),
        viscosity=0.02,
        diffusivity=0.02,
        expansion=3.4e-3,
        gravity=(0, -9.81),
        boundary={"left": Inflow(parabola), "right": Outflow(), "*": Wall()},
        thermal_boundary={**conditions, "*": Neumann()},
    )


FORGOTTEN = {
    "and 80.*reference_temperature": lambda: warm_duct(left=Dirichlet(20), bottom=Dirichlet(80)),
    "reference_temp.*InletOutlet": lambda: warm_duct(left=Dirichlet(293), bottom=Dirichlet(303)),
    "PressureInlet": lambda: long_duct(Outflow(0.6)),
    "reference_temperature": lambda: room_air(STARS["second order"]),
    r"salt.*Scalar\(reference=\)": salty_outlet,
    "InletOutlet": lambda: open_cavity(meshes.right(12), Neumann()),
    "FarField": lambda: StreamFunctionNS(
        meshes.right(6), viscosity=1, boundary={"left": Inflow((1, 0)), "*": Outflow()}
    ),
    "reference_temperature.$": lambda: heated(
        meshes.right(6).periodic("bottom", "top"),
        thermal_boundary={"left": Dirichlet(301), "right": Dirichlet(300)},
        expansion=1,
    ),
}


@pytest.mark.parametrize(("name", "make"), FORGOTTEN.items(), ids=range(len(FORGOTTEN)))
def test_a_forgotten_condition_is_named(name, make):
    with pytest.warns(df.DecflowWarning, match=name):
        Simulation(make()).run_to_steady_state()


SOUND = {
    "warm air into a room at 0": lambda: warm_duct(left=Dirichlet(10), right=InletOutlet(0)),
    "a duct cooled toward 0": lambda: warm_duct(left=Dirichlet(10), top=df.Robin(0.01, 0)),
    "static inlet": lambda: long_duct(PressureInlet(0.6)),
    "creeping flow from a reservoir": lambda: long_duct(Outflow(1e-3)),
    "closed box in kelvins": lambda: heated(
        meshes.right(8), thermal_boundary={"left": Dirichlet(301), "*": Dirichlet(300)}
    ),
    "chimney": lambda: heated(
        meshes.right(8),
        boundary={"bottom": Outflow(), "top": Outflow(), "*": Wall()},
        thermal_boundary={"bottom": InletOutlet(0), "top": Neumann(), "*": Dirichlet(1)},
        expansion=100,
    ),
    "level outlet in kelvins": lambda: heated(
        meshes.right(8),
        boundary={
            "bottom": Inflow(lambda x: (0, x[0] * (1 - x[0]))),
            "top": Outflow(),
            "*": Wall(),
        },
        thermal_boundary={"top": Neumann(), "*": Dirichlet(300)},
        expansion=1,
    ),
    "still water under an opening": lambda: heated(
        meshes.right(8),
        boundary={"top": Outflow(), "*": Wall()},
        thermal_boundary={"bottom": Dirichlet(0), "*": Neumann()},
    ),
}


@pytest.mark.parametrize("make", SOUND.values(), ids=SOUND)
def test_a_sound_set_up_draws_no_warning(make):
    with warnings.catch_warnings():
        warnings.simplefilter("error", df.DecflowWarning)
        Simulation(make()).run_to_steady_state()


class Drifting(df.Boussinesq):
    def body_force(self, x, fields, time):
        u, v = fields["velocity"]
        return super().body_force(x, fields, time) + np.array([3 * v - u, -3 * u - v])


def stratified(x):
    return 20 + 3 * x[1]


@stars
@pytest.mark.parametrize("stream", [(1, 0), (0.6, -0.8), (0, 0)])
def test_a_far_field_under_gravity_has_the_hydrostatic_pressure(star, stream):
    flow = StreamFunctionNS(
        star(meshes.delaunay(4)), viscosity=0.1, forcing=(2, -9.81), boundary=FarField(stream)
    )
    sim = steady(flow)
    assert np.abs(sim.field("velocity").values - stream).max() < 1e-8
    x, y = sim.field("pressure").mesh.points.T
    np.testing.assert_allclose(sim.field("pressure").values, 2 * x - 9.81 * y, atol=1e-7)


@stars
def test_a_far_field_balances_buoyancy_drag_and_rotation(star):
    options = {"viscosity": 0.1, "diffusivity": 1, "expansion": 2, "gravity": (0, -1)}
    flow = Drifting(
        star(meshes.right(4)),
        boundary=FarField((1, 0)),
        thermal_boundary=Dirichlet(stratified),
        **options,
    )
    assert steady(flow).field("velocity").error((1, 0)) < 1e-7


@pytest.mark.parametrize("level", [0, 1e5, -1e9])
def test_the_level_of_the_pressure_decides_no_warning(level):
    """Water creeps through a gap of 1 mm, with a dye that nothing gives at the inlet."""
    ends = {"left": PressureInlet(level + 1e-3), "right": Outflow(level), "*": Wall()}
    dye = df.Scalar(diffusivity=1e-6, boundary={"top": Dirichlet(1), "*": Neumann()})
    mesh = meshes.right((8, 8), box=(0, 4e-3, 0, 1e-3))
    flow = StreamFunctionNS(mesh, viscosity=1e-6, density=1e3, boundary=ends, scalars={"c": dye})
    with pytest.warns(df.DecflowWarning, match="InletOutlet"):
        sim = Simulation(flow).run_to_steady_state()
    assert discharge(sim, 2e-3, 1e-3) == pytest.approx(1e-12 / 48e-6, rel=0.05)


@pytest.mark.parametrize("until", [0.75, 0.8])
def test_pulsatile_backflow_through_an_outflow_draws_a_warning(until):
    mesh = meshes.right((3, 6), box=(0, 0.02, 0, 4e-3))
    inlet = PressureInlet(lambda x, t: 10 * np.sin(2 * np.pi * t + 1.5))
    ends = {"left": inlet, "right": Outflow(), "*": Wall()}
    star = df.HighOrderHodge(mesh, 5)
    flow = StreamFunctionNS(star, viscosity=3.3e-6, density=1060, boundary=ends)
    with pytest.warns(df.DecflowWarning, match="flows back in"):
        Simulation(flow, df.ImplicitMidpoint(0.05)).run(until)
