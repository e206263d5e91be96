"""What a flow on tetrahedra shares with the plane: hooks, integrators, modes and checkpoints."""

import pickle
from functools import cache

import numpy as np
import pytest

import decflow as df
from decflow import NavierStokes, Simulation, Slip, Wall, exact, meshes
from decflow.equations.equation import system_of
from decflow.linear import ElementMatrix
from tests.equations.tetrahedra.support import along_x, gap, heated, irregular, star, steady


class Everything(df.Boussinesq):
    def body_force(self, x, fields, time):
        drag = (1 + fields["temperature"] ** 2 + fields["strain_rate"]) * fields["velocity"]
        return super().body_force(x, fields, time) - drag + x * fields["vorticity"]

    def viscosity_at(self, x, fields, time):
        speed = np.square(fields["velocity"]).sum(axis=0)
        return 1 + x[0] ** 2 + fields["temperature"] ** 2 + fields["strain_rate"] / 9 + speed / 9

    def sources(self, x, fields, time):
        reaction = fields["salt"] * fields["temperature"] + fields["temperature"] ** 2
        return {"salt": -reaction, "temperature": reaction + fields["strain_rate"] ** 2}


SALT = {"salt": df.Scalar(diffusivity=0.1, boundary=df.Neumann(1), expansion=-2)}
OPEN = {"left": df.Inflow((1, 0.2, 0)), "right": df.Outflow(1), "top": Slip(), "*": Wall()}
FLOWS = {
    "open": lambda: heated(star(irregular(1), 4), 1, boundary=OPEN),
    "hooks, curved": lambda: heated(
        star(meshes.ball(0), 2), 1, Everything, scalars=SALT, thermal_boundary=df.Robin(1, 2)
    ),
    "hooks, solid": lambda: heated(
        star(meshes.cube((2, 1, 1)).with_regions({"plate": lambda x: x[0] < 0.5}), 3),
        kind=Everything,
        scalars=SALT,
        solids=("plate",),
    ),
}


@pytest.mark.parametrize("make", FLOWS.values(), ids=FLOWS)
def test_the_jacobian_is_exact_and_stays_in_element_blocks(make):
    system = system_of(make())
    spread = system.constraints.spread
    free, direction = np.random.default_rng(0).normal(size=(2, spread.shape[1]))
    state = system.constrained(spread @ free, 0.0)
    step = 1e-7 * (spread @ direction)
    change = system.residual(state + step, 0.0) - system.residual(state - step, 0.0)
    jacobian = system.free_jacobian(state, 0.0)
    assert isinstance(jacobian, ElementMatrix)
    errors = spread @ (jacobian @ direction - system.collect @ change / 2e-7)
    for block in system.blocks.values():
        assert np.abs(errors[block]).max() < 1e-5 * np.abs(change[block] / 2e-7).max()


class ViscousHeating(df.Boussinesq):
    def sources(self, x, fields, time):
        return {"temperature": self.viscosity * fields["strain_rate"] ** 2}


def test_the_heat_of_friction_leaves_through_the_walls():
    walls = {"top": Wall((2, 0, 0)), "bottom": Wall()}
    sim = steady(heated(gap(), 0, ViscousHeating, boundary=walls, thermal_boundary=df.Dirichlet(0)))
    assert df.heat_flow(sim, "top") == pytest.approx(-0.71 * 4 / 2)


@cache
def decaying_vortex(integrator):
    def vortex(x):
        sines, cosines = np.sin(np.pi * x), np.cos(np.pi * x)
        return sines[0] * cosines[1], -cosines[0] * sines[1], 0 * x[0]

    flow = NavierStokes(star(meshes.cube((2, 2, 1)), 3), viscosity=0.01, boundary=Slip())
    return Simulation(flow, integrator, initial={"velocity": vortex}).run(until=0.04)


@pytest.mark.parametrize(
    "integrator",
    [df.BDF2(), df.BDF3(0.01), df.ImplicitMidpoint(0.01), df.SemiImplicitEuler(0.002)],
    ids=lambda each: type(each).__name__,
)
def test_the_integrators_agree(integrator):
    reference = decaying_vortex(df.RungeKutta4(0.01))
    sim = decaying_vortex(integrator)
    for name in ("velocity", "pressure"):
        assert sim.field(name).error(reference.field(name)) < 1e-3


def test_explicit_stages_share_their_factorizations():
    sim = decaying_vortex(df.RungeKutta4(0.01))
    assert sim.factorizations < 4 * sim.steps


def test_the_slowest_stokes_modes_between_slip_walls():
    flow = NavierStokes(star(meshes.cube(2), 4), viscosity=0.5, boundary=Slip())
    modes = Simulation(flow).modes(4)
    np.testing.assert_allclose(modes.rates, -0.5 * np.pi**2 * np.array([2, 2, 2, 3]), rtol=2e-3)
    assert modes.field("velocity").maximum() > 0


@pytest.mark.slow
def test_a_layer_heated_from_below_is_left_for_a_roll():
    plates = {"bottom": df.Dirichlet(1), "top": df.Dirichlet(0), "*": df.Neumann()}
    hodge = star(meshes.cube((3, 2, 1), (0, np.sqrt(2), 0, 1, 0, 0.3)), 4)
    flow = heated(hodge, 800, boundary=Slip(), thermal_boundary=plates)
    with pytest.warns(df.DecflowWarning, match="unstable"):
        sim = steady(flow, initial={"temperature": lambda x: 1 - x[1]})
    # Between free surfaces, Nu = 1 + 2 (1 − Ra₀/Ra) near the onset Ra₀ = 27π⁴/4.
    nusselt = df.heat_flow(sim.run_to_steady_state(stable=True), "bottom") / (0.3 * np.sqrt(2))
    assert nusselt == pytest.approx(1 + 2 * (1 - 657.51 / 800), rel=0.02)


def test_a_restored_run_goes_on_as_it_would_have(tmp_path):
    def start():
        return Simulation(heated(irregular(2)), df.BDF2(0.01))

    sim = start().run(until=0.03)
    sim.save(tmp_path / "run.npz")
    restored = start().restore(tmp_path / "run.npz").run(until=0.05)
    expected = sim.run(until=0.05).field("velocity").values
    np.testing.assert_allclose(restored.field("velocity").values, expected, atol=1e-10)


@pytest.mark.parametrize(("n", "order"), [(1, 5), (1, 3), (2, 3)])
def test_a_simulation_starts_from_one_of_another_order_or_mesh(n, order):
    parabola = along_x(lambda x: x[1] * (1 - x[1]) + x[2] ** 2)

    def flow(n, order):
        return NavierStokes(star(irregular(n), order), viscosity=1, boundary=df.Inflow(parabola))

    first = Simulation(flow(1, 4), initial={"velocity": parabola})
    assert Simulation(flow(n, order), initial=first).field("velocity").error(parabola) < 1e-10


def test_a_bare_mesh_means_order_two_and_the_equation_pickles():
    flow = pickle.loads(pickle.dumps(heated(meshes.cube(1))))
    assert flow.hodge.order == 2
    assert flow.unknowns == ("velocity", "temperature")
    assert Simulation(flow).field_names == ("velocity", "vorticity", "pressure", "temperature")


def test_on_triangles_it_is_the_stream_function_flow():
    flows = [
        kind.from_exact(meshes.right(4), exact.Poiseuille())
        for kind in (NavierStokes, df.StreamFunctionNS)
    ]
    np.testing.assert_array_equal(*(steady(flow).field("stream_function").values for flow in flows))
