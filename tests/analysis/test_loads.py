import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Dirichlet, Poisson, StreamFunctionNS, exact, force, heat_flow, meshes
from tests.equations import support
from tests.equations.support import rate, steady


def test_the_force_on_a_channel_wall_is_its_shear():
    flow = exact.Poiseuille(viscosity=0.5)
    sims = [steady(StreamFunctionNS.from_exact(meshes.right(n), flow, density=3)) for n in (16, 32)]
    errors = [abs(force(sim, "bottom")[0] / 6 - 1) for sim in sims]
    assert errors[1] < 0.01
    assert rate(errors) > 1.5


def test_the_force_on_a_body_balances_the_stress_of_an_exact_flow():
    """By the divergence theorem it is the integral of `u·∇u` over the body."""
    wake = exact.Kovasznay(reynolds=10)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    x = np.array(np.meshgrid(0.375 + nodes / 8, 0.375 + nodes / 8))
    u = wake.velocity(x)
    carried = (wake.velocity(x + 1e-6 * u) - wake.velocity(x - 1e-6 * u)) / 2e-6
    truth = carried @ weights @ weights / 64
    sims = [steady(StreamFunctionNS.from_exact(support.obstacle(n), wake)) for n in (24, 48)]
    errors = [np.linalg.norm(force(sim, "body") - truth) / np.linalg.norm(truth) for sim in sims]
    assert errors[1] < 0.02
    assert rate(errors) > 1.5


def test_a_submerged_body_feels_its_buoyancy():
    options = {"viscosity": 1, "boundary": df.Wall(), "forcing": (0, -10), "density": 8}
    sim = steady(StreamFunctionNS(support.obstacle(8), **options))
    assert_allclose(force(sim, "body"), (0, 5), atol=1e-9)


def test_warm_fluid_buoys_a_body_less():
    sim = steady(support.heated(support.obstacle(8), expansion=16, thermal_boundary=Dirichlet(2)))
    assert_allclose(force(sim, "body"), (0, -2), atol=1e-7)


@pytest.mark.parametrize("placement", ["primal", "dual"])
def test_heat_flow_through_a_pipe_wall_is_second_order(placement):
    options = {"diffusivity": 3, "boundary": {"inner": Dirichlet(1), "outer": Dirichlet(0)}}
    sims = [steady(Poisson(meshes.annulus(n), placement=placement, **options)) for n in (4, 8)]
    assert rate([abs(heat_flow(sim, "inner") - 6 * np.pi / np.log(2)) for sim in sims]) > 1.9
    assert heat_flow(sims[0], "outer") == pytest.approx(-heat_flow(sims[0], "inner"))


def test_loads_that_do_not_exist_are_refused():
    mesh = support.with_middle_line(4)
    flow = df.Simulation(support.cavity(mesh))
    heat = steady(Poisson(mesh, boundary=Dirichlet(0)))
    tilted = df.Simulation(StreamFunctionNS(support.tilted(mesh), viscosity=1, boundary=df.Wall()))
    for load, sim, name, cause in [
        (force, heat, "top", "Poisson has no force"),
        (heat_flow, flow, "top", "needs Boussinesq"),
        (force, flow, "lid", "Unknown.*'top'"),
        (force, flow, "middle", "inside"),
        (heat_flow, heat, "middle", "inside"),
        (force, tilted, "top", "planar"),
        (force, flow.equation, "top", "takes a Simulation"),
    ]:
        with pytest.raises(df.DecflowError, match=cause):
            load(sim, name)
