"""Nothing damps a uniform flow along a period, so nothing false may drive it."""

import numpy as np
import pytest

from decflow import (
    BDF2,
    Boussinesq,
    ConvergenceError,
    Dirichlet,
    Simulation,
    Slip,
    StreamFunctionNS,
    meshes,
)
from tests.meshes_for_tests import rebuilt


def torus(mesh):
    return mesh.periodic("left", "right").periodic("bottom", "top")


def kolmogorov(x):
    return np.sin(2 * np.pi * x[1]), 0


def driven(mesh):
    def force(x):
        return 0.4 * np.pi**2 * kolmogorov(x)[0], 0

    return StreamFunctionNS(torus(mesh), viscosity=0.1, forcing=force)


@pytest.mark.parametrize("integrator", [None, BDF2()], ids=repr)
@pytest.mark.parametrize("mesh", [meshes.acute(4), meshes.delaunay(24)], ids=["acute", "delaunay"])
def test_kolmogorov_flow_is_steady_on_irregular_meshes(mesh, integrator):
    velocity = Simulation(driven(mesh), integrator).run_to_steady_state().field("velocity")
    assert velocity.error(kolmogorov) < 0.03
    assert np.abs(velocity.integral()).max() < 2e-3


def test_buoyancy_accelerates_the_mean_by_its_total():
    flow = Boussinesq(
        torus(meshes.delaunay(8)), viscosity=0.1, diffusivity=1, expansion=2, gravity=(1, -3)
    )
    velocity = Simulation(flow, BDF2(0.1), {"temperature": 0.5}).run(1).field("velocity")
    assert velocity.error((-1, 3)) < 1e-8


def test_convection_between_slip_walls_does_not_drift():
    flow = Boussinesq(
        meshes.delaunay(20, (0, 2.8, 0, 1)).periodic("left", "right"),
        viscosity=1,
        diffusivity=1,
        expansion=2000,
        gravity=(0, -1),
        boundary=Slip(),
        thermal_boundary={"bottom": Dirichlet(1), "top": Dirichlet(0)},
    )
    start = {"temperature": lambda x: 1 - x[1] + 0.1 * np.sin(2 * np.pi * x[0] / 2.8)}
    psi = Simulation(flow, initial=start).run(2).field("stream_function")
    assert np.ptp(psi.values) > 5
    assert psi.at((1, 1)) == pytest.approx(psi.at((1, 0)), abs=1e-9)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize("n", [8, pytest.param(32, marks=pytest.mark.slow)])
def test_an_unopposed_force_has_no_steady_state(n):
    channel = meshes.right(n).periodic("left", "right")
    flow = StreamFunctionNS(channel, viscosity=0.1, boundary=Slip(), forcing=(1, 0))
    with pytest.raises(ConvergenceError, match="steady state"):
        Simulation(flow).run_to_steady_state()


@pytest.mark.parametrize("viscosity", [0, 0.1])
@pytest.mark.parametrize("seed", [0, 1])
def test_an_initial_vorticity_brings_no_mean_flow_whatever_the_numbering(seed, viscosity):
    flow = StreamFunctionNS(torus(rebuilt(meshes.right(24), seed=seed)), viscosity=viscosity)
    start = {"vorticity": lambda x: -2 * np.pi * np.cos(2 * np.pi * x[1])}
    assert Simulation(flow, initial=start).field("velocity").error(kolmogorov) < 0.02
