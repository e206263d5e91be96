"""The built-in equations on `HighOrderHodge`, against exact solutions and invariants."""

import numpy as np
import pytest

import decflow as df
from decflow import (
    Dirichlet,
    HighOrderHodge,
    Inflow,
    Neumann,
    Outflow,
    Poisson,
    Simulation,
    Slip,
    StreamFunctionNS,
    Wall,
    exact,
    meshes,
)
from decflow.equations.equation import system_of
from decflow.simulation.simulation import discrete_state
from tests.equations import support
from tests.equations.support import cavity, heated, rate, steady


def smooth(x):
    return np.sin(x[0]) * np.exp(x[1] / 2)


def radial_slope(x):
    gradient = np.exp(x[1] / 2) * np.array([np.cos(x[0]), np.sin(x[0]) / 2])
    return (gradient * x).sum(axis=0) / np.hypot(*x)


@pytest.mark.parametrize("order", [2, 3, 4, 5, 6])
def test_poisson_has_rate_p_plus_one_on_a_curved_mesh(order):
    sides = {
        "inner": Dirichlet(smooth),
        "outer": df.Robin(2, lambda x: smooth(x) + radial_slope(x) / 2),
    }
    errors = []
    for mesh in (meshes.annulus(2).refined(), meshes.annulus(2).refined().refined()):
        equation = Poisson(HighOrderHodge(mesh, order), lambda x: 0.75 * smooth(x), boundary=sides)
        errors.append(steady(equation).field("u").error(smooth))
    assert rate(errors) > order + 0.8


def test_materials_and_heat_flows_are_exact_for_a_piecewise_polynomial():
    """`u = y + 2x` to the left of a jump in conductivity, and `y + 0.75 + x/2` to its right."""
    mesh = meshes.right(4).with_regions({"steel": lambda x: x[0] > 0.5})

    def u(x):
        return x[1] + np.minimum(2 * x[0], 0.75 + x[0] / 2)

    by_cell = np.where(mesh.corners().mean(axis=1)[:, 0] > 0.5, 4.0, 1.0)
    for conductivity in ({"steel": 4, "*": 1}, by_cell):
        sim = steady(
            Poisson(HighOrderHodge(mesh, 3), diffusivity=conductivity, boundary=Dirichlet(u))
        )
        assert sim.field("u").error(u) < 1e-12
        flows = [df.heat_flow(sim, name) for name in ("left", "right", "bottom", "top")]
        assert flows == pytest.approx([-2, 2, -2.5, 2.5])


def test_a_pure_neumann_problem_has_zero_mean_and_the_modes_of_the_square():
    def u(x):
        return np.cos(np.pi * x[0])

    hodge = HighOrderHodge(meshes.delaunay(3), 7)
    sim = steady(Poisson(hodge, lambda x: np.pi**2 * u(x), boundary=Neumann()))
    assert sim.field("u").at((0.1, 0.7)) == pytest.approx(u([0.1]), abs=1e-7)
    assert sim.modes(4).rates.real / np.pi**2 == pytest.approx([0, -1, -1, -2], abs=1e-7)


def test_kovasznay_flow_converges_in_every_field():
    solution = exact.Kovasznay()
    coarse = meshes.delaunay(6, box=solution.box)
    runs = [
        steady(StreamFunctionNS.from_exact(HighOrderHodge(mesh, 4), solution)).errors()
        for mesh in (coarse, coarse.refined())
    ]
    least = {"stream_function": 4.7, "velocity": 3.7, "vorticity": 2.8, "pressure": 3}
    assert all(rate([run[name] for run in runs]) > least[name] for name in least)


def test_a_flow_around_a_hole_keeps_the_order_on_circles():
    solution = exact.TaylorCouette(outer_rotation=-0.3)
    walls = Wall(solution.velocity)
    flow = StreamFunctionNS.from_exact(
        HighOrderHodge(meshes.annulus(3), 7), solution, boundary=walls
    )
    errors = steady(flow).errors()
    assert errors["stream_function"] < 1e-7 and errors["pressure"] < 1e-4


@pytest.mark.parametrize(("order", "error"), [(1, 0.05), (3, 1e-3), (6, 1e-6)])
def test_a_curved_slip_wall_lets_the_fluid_turn_rigidly(order, error):
    def spin(x):
        return -x[1], x[0]

    sides = {"inner": Slip(), "outer": Wall(spin)}
    sim = steady(
        StreamFunctionNS(HighOrderHodge(meshes.annulus(3), order), viscosity=1, boundary=sides)
    )
    assert sim.field("velocity").error(spin) < error


def test_a_source_in_a_hole_leaves_through_the_outlet():
    def source(x):
        return x / (x[0] ** 2 + x[1] ** 2)

    sides = {"inner": Inflow(source), "outer": Outflow(3)}
    sim = steady(
        StreamFunctionNS(HighOrderHodge(meshes.annulus(3), 6), viscosity=1, boundary=sides)
    )
    assert sim.field("velocity").error(source) < 1e-5
    assert sim.field("pressure").at((1.5, 0)) == pytest.approx(3 + (1 / 4 - 1 / 2.25) / 2, abs=1e-4)


def test_the_force_on_an_accelerating_cylinder_is_its_added_mass():
    """Fluid that moves as a whole presses on the body by `ρ · area · dU/dt`."""

    def stream(x, t):
        return 3 * t**2, -t

    flow = StreamFunctionNS(
        HighOrderHodge(meshes.annulus(2), 5), viscosity=1, density=2, boundary=Inflow(stream)
    )
    sim = Simulation(flow, df.BDF2(0.1)).run(until=0.5)
    assert df.force(sim, "inner") == pytest.approx(2 * np.pi * np.array([3, -1]), rel=1e-6)
    assert sim.field("pressure").error(lambda x: -2 * (3 * x[0] - x[1])) < 1e-5


def test_the_forces_on_all_walls_balance_the_body_force():
    flow = StreamFunctionNS(
        HighOrderHodge(support.obstacle(4), 5),
        viscosity=0.1,
        forcing=lambda x: (x[1], -2),
        boundary=Wall(),
    )
    sim = steady(flow)
    total = sum(df.force(sim, name) for name in flow.mesh.boundaries)
    assert total == pytest.approx([1 / 2 - 0.375 / 16, -2 * 15 / 16], rel=1e-6)


@pytest.mark.parametrize("closed", [True, False], ids=["slip walls", "periodic"])
def test_inviscid_flow_keeps_energy_and_enstrophy(closed):
    mesh = meshes.delaunay(4)
    mesh = mesh if closed else mesh.periodic("left", "right").periodic("bottom", "top")
    hodge = HighOrderHodge(mesh, 4)
    flow = StreamFunctionNS(hodge, viscosity=0, boundary=Slip() if closed else None)

    def psi(x):
        return np.sin(2 * np.pi * x[0]) * (np.sin(2 * np.pi * x[1]) + np.sin(4 * np.pi * x[1])) / 9

    def invariants(sim):
        system, state = discrete_state(sim)
        w = sim.field("vorticity").values
        return state @ (system.mass @ state), w @ hodge.matrix(0) @ w

    sim = Simulation(flow, df.ImplicitMidpoint(0.01), {"stream_function": psi})
    first, start = invariants(sim), sim.field("vorticity").values
    assert invariants(sim.run(until=0.2)) == pytest.approx(first, rel=1e-11)
    assert np.abs(sim.field("vorticity").values - start).max() > 1


@pytest.mark.parametrize("order", [None, 1, 2, 3, 5, 8])
def test_the_cfl_estimate_bounds_the_spectrum_of_advection(order):
    mesh = meshes.delaunay(3).periodic("left", "right").periodic("bottom", "top")
    dye = {"dye": df.Scalar(diffusivity=0)}
    flow = StreamFunctionNS(
        HighOrderHodge(mesh, order) if order else mesh, viscosity=0, scalars=dye
    )
    system, state = discrete_state(Simulation(flow, initial={"velocity": (1, 0.4)}))
    free = system.constraints.select.tocsr()[:, system.blocks["dye"]].nonzero()[0]
    jacobian, mass = (
        m.tocsr()[free][:, free].toarray()
        for m in (system.free_jacobian(state, 0), system.free_mass)
    )
    radius = np.abs(np.linalg.eigvals(np.linalg.solve(mass, jacobian))).max()
    assert 1 <= system.explicit_rates(state).frequency.max() / radius < 2.5


@pytest.mark.parametrize(
    "integrator",
    [df.BDF2(2e-3), df.BDF3(2e-3), df.ImplicitMidpoint(2e-3), df.SemiImplicitEuler(4e-4)],
    ids=repr,
)
def test_a_heated_wave_runs_under_every_integrator(integrator):
    wave = exact.SecondTravelingWave()
    flow = df.Boussinesq.from_exact(HighOrderHodge(meshes.delaunay(4, box=wave.box), 6), wave)
    errors = Simulation(flow, integrator).run(until=0.02).errors()
    assert max(errors["stream_function"], errors["temperature"]) < 3e-4


def test_the_heated_cavity_has_le_queres_nusselt_number():
    hodge = HighOrderHodge(meshes.right(4, stretch=2), 8)
    assert df.heat_flow(steady(heated(hodge, expansion=0.71e6)), "left") == pytest.approx(
        8.8252, 1e-5
    )


@pytest.mark.parametrize("periodic", [False, True])
def test_a_run_starts_from_one_of_another_order_or_mesh(periodic):
    def make(hodge):
        walls = {"top": Wall(lambda x: (1 - np.cos(2 * np.pi * x[0]), 0)), "*": Wall()}
        return StreamFunctionNS(hodge, viscosity=0.1, boundary=walls)

    def mesh(n):
        return meshes.delaunay(n).periodic("left", "right") if periodic else meshes.delaunay(n)

    first = steady(make(HighOrderHodge(mesh(4), 5)))
    for hodge in (HighOrderHodge(mesh(4), 7), HighOrderHodge(mesh(6), 4), mesh(40)):
        second = Simulation(make(hodge), initial=first)
        assert second.field("velocity").error(lambda x: first.field("velocity").at(x.T).T) < 0.03


def test_jumps_in_the_boundary_data_are_found():
    def points(equation):
        return equation.mesh.points[system_of(equation).singular_vertices()].round(9).tolist()

    hodge = HighOrderHodge(
        meshes.right(4).with_boundaries({"hot": lambda x: (x[1] < 1e-9) & (x[0] < 0.5)}), 3
    )
    assert sorted(points(cavity(hodge))) == [[0, 1], [1, 1]]
    assert points(heated(hodge)) == []
    assert points(Poisson(hodge, boundary={"hot": Dirichlet(1), "*": Neumann()})) == [[0.5, 0]]
    assert points(Poisson(hodge, boundary=Dirichlet(smooth))) == []


@pytest.mark.parametrize(
    ("cause", "make"),
    [
        ("bounded=True", lambda hodge: heated(hodge, bounded=True)),
        ("wedge", lambda hodge: cavity(hodge, advection="wedge")),
        ("placement", lambda hodge: Poisson(hodge, boundary=Dirichlet(0), placement="dual")),
    ],
)
def test_second_order_schemes_are_refused(cause, make):
    with pytest.raises(df.DecflowError, match=f"{cause}.*HighOrderHodge"):
        make(HighOrderHodge(meshes.right(2), 3))


def test_a_stream_through_the_boundary_is_carried_over_to_another_order():
    solution = df.exact.Poiseuille()
    mesh = meshes.delaunay(3)
    lower, higher = (
        df.StreamFunctionNS.from_exact(df.HighOrderHodge(mesh, p), solution) for p in (3, 5)
    )
    start = df.Simulation(higher, initial=df.Simulation(lower).run_to_steady_state())
    assert start.errors()["velocity"] < 1e-7
