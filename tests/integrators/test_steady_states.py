import numpy as np
import pytest

from decflow import (
    BDF2,
    ConvergenceError,
    DecflowWarning,
    Equation,
    ImplicitMidpoint,
    PseudoTransient,
    SemiImplicitEuler,
    Simulation,
    heat_flow,
    meshes,
)
from tests.integrators.problems import Cubic, cavity, heated_cavity, uniform
from tests.meshes_for_tests import rebuilt

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


@pytest.mark.parametrize(
    "integrator", [BDF2(), BDF2(0.05), SemiImplicitEuler(0.05), ImplicitMidpoint(0.05)], ids=repr
)
def test_marching_ends_on_newtons_steady_state(integrator):
    flow = cavity(meshes.delaunay(8), 50)
    marched, solved = (
        Simulation(flow, each).run_to_steady_state().field("stream_function").values
        for each in (integrator, PseudoTransient())
    )
    np.testing.assert_allclose(marched, solved, atol=1e-8)


def test_coarse_meshes_change_the_cost_and_not_the_answer():
    mesh = meshes.right(48, stretch=1.2)
    nested, alone = (
        Simulation(cavity(m, 1000)).run_to_steady_state() for m in (mesh, rebuilt(mesh))
    )
    values = [sim.field("stream_function").values for sim in (nested, alone)]
    np.testing.assert_allclose(*values, atol=1e-8)
    assert nested.factorizations <= 2 < alone.factorizations


def test_strong_convection_converges_from_rest_without_coarse_meshes():
    sim = Simulation(heated_cavity(rebuilt(meshes.right(48, stretch=1.8)), 1e7))
    assert heat_flow(sim.run_to_steady_state(), "left") == pytest.approx(16.523, rel=0.03)


@pytest.mark.parametrize("start", [0.1, 1e-3, -0.2])
def test_it_leaves_an_unstable_state_as_time_would(start):
    sim = Simulation(uniform(Cubic), initial={"u": start}).run_to_steady_state()
    np.testing.assert_allclose(sim.field("u").values, np.sign(start))


def test_diffusion_settles_on_its_conserved_mean():
    class Heat(Equation):
        def rate(self, u, time):
            return self.diffusion(u, time)

    sim = Simulation(uniform(Heat), initial={"u": lambda x: x[0]}).run_to_steady_state()
    np.testing.assert_allclose(sim.field("u").values, 0.5, atol=1e-7)


def test_endless_heating_has_no_steady_state():
    class Heated(Equation):
        def rate(self, u, time):
            return self.diffusion(u, time) + 1

    with pytest.raises(ConvergenceError, match="steady state"):
        Simulation(uniform(Heated)).run_to_steady_state()


@pytest.mark.parametrize("integrator", [None, BDF2(0.01)], ids=repr)
def test_rest_before_the_data_act_draws_a_warning(integrator):
    flow = cavity(meshes.right(4), 10, lid=lambda x, t: (1.0 * (t > 1), 0))
    with pytest.warns(DecflowWarning, match="data depend on time"):
        Simulation(flow, integrator).run_to_steady_state()
