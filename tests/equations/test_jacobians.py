import numpy as np
import pytest

import decflow as df
from decflow import Dirichlet, Inflow, Outflow, Robin, Slip, StreamFunctionNS, Wall
from tests.equations.support import cavity, heated, obstacle, random_dual
from tests.meshes_for_tests import named

OPEN = {"left": Inflow((1, 0.2)), "right": Outflow(1), "top": Slip(), "*": Wall()}
THERMAL = {"left": Dirichlet(1), "*": Robin(lambda x, t: 1 + t, 2)}
EQUATIONS = {
    "cavity": lambda **o: cavity(df.AnalyticHodge(random_dual(named("shuffled"))), **o),
    "outlet": lambda **o: StreamFunctionNS(obstacle(8), viscosity=0.1, boundary=OPEN, **o),
    "slip": lambda **o: StreamFunctionNS(named("annulus"), viscosity=0.1, boundary=Slip(), **o),
    "periodic": lambda **o: StreamFunctionNS(named("flat torus"), viscosity=0.1, **o),
    "torus": lambda **o: StreamFunctionNS(named("torus"), viscosity=0.1, **o),
    "heated": lambda **o: heated(obstacle(8), boundary=OPEN, thermal_boundary=THERMAL, **o),
    "heated channel": lambda **o: heated(named("channel"), thermal_boundary=Dirichlet(1), **o),
}


@pytest.mark.parametrize("advection", ["flux", "wedge"])
@pytest.mark.parametrize("make", EQUATIONS.values(), ids=EQUATIONS)
def test_the_jacobian_is_the_derivative_of_the_residual(make, advection):
    system = make(advection=advection)._system
    spread, _, lift = system.constraints
    free, direction = np.random.default_rng(0).normal(size=(2, spread.shape[1]))
    state, step = spread @ free + lift(0.3), 1e-5 * (spread @ direction)
    change = system.residual(state + step, 0.3) - system.residual(state - step, 0.3)
    expected = system.collect @ change / 2e-5
    found = system.free_jacobian(state, 0.3) @ direction
    assert np.abs(found - expected).max() < 1e-7 * np.abs(expected).max()


@pytest.mark.parametrize("name", ["cavity", "slip", "periodic", "torus"])
def test_the_stiffness_is_the_linear_part_of_the_residual(name):
    system = EQUATIONS[name]()._system
    state = np.random.default_rng(0).normal(size=system.mass.shape[0])
    if name == "cavity":
        system = StreamFunctionNS(system.hodge, viscosity=0.1, boundary=Wall())._system
    odd_part = (system.residual(state, 0) - system.residual(-state, 0)) / 2
    np.testing.assert_allclose(system.stiffness @ state, -odd_part, atol=1e-9)
