"""Flow on tetrahedra against exact solutions, invariants and published values."""

import numpy as np
import pytest

import decflow as df
from decflow import NavierStokes, Wall, exact, meshes
from decflow.equations.equation import system_of
from decflow.simulation.simulation import discrete_state
from decflow.spaces.hybrid.reference import mean_rule, polynomials
from tests.equations.tetrahedra.support import Manufactured, irregular, lid, star, steady


def rates(coarse, fine, ratio=2):
    return {name: np.log(coarse[name] / fine[name]) / np.log(ratio) for name in coarse}


@pytest.mark.parametrize("order", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_a_manufactured_flow_converges_at_its_order(order):
    mesh = irregular(2)
    found = rates(
        *(
            steady(NavierStokes.from_exact(star(each, order), Manufactured())).errors()
            for each in (mesh, mesh.refined())
        )
    )
    assert found["velocity"] > order - 0.2
    assert min(found["pressure"], found["vorticity"]) > order - 1.2


@pytest.mark.slow
def test_curved_cells_keep_the_order():
    flows = [NavierStokes.from_exact(star(meshes.ball(k), 4), Manufactured()) for k in (0, 1)]
    found = rates(*(steady(flow).errors() for flow in flows))
    assert found["velocity"] > 3.5
    assert min(found["pressure"], found["vorticity"]) > 2.7


@pytest.mark.slow
def test_the_error_falls_geometrically_up_to_order_six():
    flows = [NavierStokes.from_exact(star(irregular(1), p), Manufactured()) for p in range(2, 7)]
    errors = np.array([list(steady(flow).errors().values()) for flow in flows])
    assert (errors[2:] < errors[:-2] / 8).all()
    assert errors[-1, 0] < 1e-4  # of the velocity


@pytest.mark.slow
def test_the_flow_of_ethier_and_steinman_converges_at_its_order():
    solution = exact.EthierSteinman()
    mesh = irregular(2, solution.box)
    flows = [NavierStokes.from_exact(star(each, 3), solution) for each in (mesh, mesh.refined())]
    found = rates(*(df.Simulation(f, df.BDF3(0.01)).run(until=0.05).errors() for f in flows))
    assert found["velocity"] > 2.7
    assert found["pressure"] > 1.7


@pytest.mark.parametrize("mesh", [irregular(2), meshes.ball(0)], ids=["box", "ball"])
def test_a_gradient_force_moves_nothing(mesh):
    def force(x):
        return 1e3 * np.array([x[1], x[0], 1 + 0 * x[2]])

    sim = steady(NavierStokes(star(mesh, 4), viscosity=1, forcing=force, boundary=Wall()))
    assert sim.field("velocity").maximum() < 1e-11
    if "left" in mesh.boundaries:
        assert sim.field("pressure").error(lambda x: 1e3 * (x[0] * x[1] + x[2])) < 1e-12


@pytest.mark.parametrize("mesh", [irregular(2), meshes.ball(0)], ids=["box", "ball"])
def test_mass_and_a_uniform_temperature_are_kept_to_round_off(mesh):
    solution = Manufactured()
    dye = df.Scalar(diffusivity=1e-2, boundary=df.Dirichlet(293))
    sim = steady(NavierStokes.from_exact(star(mesh, 3), solution, scalars={"dye": dye}))
    np.testing.assert_allclose(sim.field("dye").values, 293, rtol=1e-11)
    flux = sim.cochain("velocity")
    assert np.abs(flux.d().values).max() < 1e-13 * np.abs(flux.values).max()


def test_a_periodic_round_pipe_has_the_flow_and_the_stress_of_hagen_and_poiseuille():
    angles = np.linspace(0, 2 * np.pi, 6, endpoint=False)
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    disk = df.PlanarComplex(points, [[k, (k + 1) % 6, 6] for k in range(6)])
    disk = disk.with_boundaries({"wall": lambda x: x[0] < 2})
    disk = disk.with_curves({"wall": df.Circle((0, 0), 1)})
    pipe = star(disk.extruded(3, z=(0, 2)).periodic("back", "front"), 5)
    sim = steady(NavierStokes(pipe, viscosity=0.25, forcing=(0, 0, 1), boundary=Wall()))
    assert sim.field("velocity").mean()[2] == pytest.approx(0.5, rel=1e-4)
    assert df.force(sim, "wall")[2] == pytest.approx(2 * np.pi, rel=1e-4)
    assert df.wall_shear(sim, "wall").error((0, 0, 0.5)) < 0.02


def test_a_balanced_force_has_a_steady_flow_on_an_irregular_periodic_mesh():
    def beltrami(x):
        return np.sin(np.roll(x, 1, axis=0)) + np.cos(np.roll(x, 2, axis=0))

    mesh = meshes.cube(3, (0, 2 * np.pi) * 3)
    mesh = mesh.moved(lambda x: x + 0.3 * np.sin(x) * np.sin(1 + x[0] + 2 * x[1] + x[2]))
    mesh = mesh.periodic("left", "right").periodic("bottom", "top").periodic("back", "front")
    velocity = steady(NavierStokes(mesh, viscosity=1, forcing=beltrami)).field("velocity")
    assert velocity.error(beltrami) < 0.2
    assert np.abs(velocity.mean()).max() < 1e-6


def test_advection_dissipates_its_jumps_and_no_more_on_curved_cells_too():
    system = system_of(NavierStokes(star(meshes.ball(0), 3), viscosity=1e-300, boundary=df.Slip()))
    rng = np.random.default_rng(0)
    waves = rng.normal(size=(3, 3))
    state = system.initial_state({"velocity": lambda x: np.sin(waves @ x)}, 0)
    velocities = system.formulation.velocities
    stream, tangential, _ = (state[block] for block in system.blocks.values())
    jumps = (velocities.reference.jumps @ velocities.components(stream, tangential)).reshape(
        20, 4, 6, 3
    )

    points, weights = mean_rule(2, 6)
    values = polynomials(2, points)
    outflow = velocities.carrier(stream)[:, :24].reshape(20, 4, 6) @ values.T
    dissipation = np.sum(weights / 2 * np.abs(outflow) * np.square(values @ jumps).sum(axis=-1)) / 2
    assert dissipation > 1e-5
    assert state @ system.residual(state, 0.0) == pytest.approx(-dissipation, rel=1e-8)


def test_a_cell_is_free_of_stress_only_in_a_rigid_motion():
    mesh = df.TetComplex([[0, 0, 0], [1, 0, 0], [0.3, 2, 0], [0.2, 0.4, 0.1]], [[0, 1, 2, 3]])
    for order in (2, 4):
        flow = NavierStokes(star(mesh, order), viscosity=1, boundary=Wall())
        momentum = system_of(flow).formulation.momentum
        (block,) = momentum.viscosity.blocks(None)(next(momentum.velocities.components.maps()))
        energies = np.linalg.eigvalsh(block)
        assert (energies < 1e-12 * energies[-1]).sum() == 6


@pytest.mark.slow
def test_the_lid_driven_cube_converges_from_rest_on_a_coarse_mesh():
    velocity = steady(lid(star(meshes.cube(4, stretch=1.2), 4), 1e-3)).field("velocity")
    u = velocity.profile((0.5, 0, 0.5), (0.5, 1, 0.5), 201).values[:, 0]
    v = velocity.profile((0, 0.5, 0.5), (1, 0.5, 0.5), 201).values[:, 1]
    found = (u.min(), v.min(), v.max())
    np.testing.assert_allclose(found, (-0.2803833, -0.4350186, 0.2466511), rtol=0.1)


@pytest.mark.slow
def test_the_energy_of_a_coarse_taylor_green_vortex_never_grows():
    mesh = meshes.cube(3, (0, 2 * np.pi) * 3)
    mesh = mesh.periodic("left", "right").periodic("bottom", "top").periodic("back", "front")

    def vortex(x):
        return np.cos(x[2]) * [np.sin(x[0]) * np.cos(x[1]), -np.cos(x[0]) * np.sin(x[1]), 0 * x[0]]

    energies = []

    class Energy(df.Callback):
        def __call__(self, sim):
            system, state = discrete_state(sim)
            energies.append(state @ (system.mass @ state))

    flow = NavierStokes(mesh, viscosity=1 / 1600)
    sim = df.Simulation(flow, initial={"velocity": vortex}, callbacks=[Energy()])
    with pytest.warns(df.DecflowWarning, match="too coarse for this Reynolds number"):
        sim.run(until=10)
    assert len(energies) > 20
    assert (np.diff(energies) < 0).all()
