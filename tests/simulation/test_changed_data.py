"""A restored run follows the data that it was built with."""

import numpy as np
import pytest

from decflow import (
    BDF2,
    BDF3,
    DecflowError,
    Dirichlet,
    HighOrderHodge,
    ImplicitMidpoint,
    Inflow,
    Outflow,
    Poisson,
    RungeKutta4,
    SemiImplicitEuler,
    Simulation,
    StreamFunctionNS,
    Wall,
    meshes,
)
from tests.integrators.problems import Logistic, cavity, heated_cavity

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


def channel(speed):
    inflow = Inflow(lambda x: (speed * x[1] * (1 - x[1]), 0))
    ends = {"left": inflow, "right": Outflow(), "*": Wall()}
    return StreamFunctionNS(meshes.right(4), viscosity=0.05, boundary=ends)


CHANGES = {
    "inflow": channel,
    "fixed value": lambda value: Logistic(meshes.right(4), boundary=Dirichlet(value)),
    "lid": lambda speed: cavity(meshes.right(6), 30, lid=(5 - 3 * speed, 0)),
    "buoyancy": lambda factor: heated_cavity(meshes.right(6), 100 * factor**8),
}
FIXED = [SemiImplicitEuler, BDF2, BDF3, ImplicitMidpoint, RungeKutta4]


def first_unknown(sim):
    return sim.field(sim.field_names[0]).values


@pytest.mark.parametrize("integrator", [BDF2(), *(kind(0.01) for kind in FIXED)], ids=repr)
@pytest.mark.parametrize("change", ["inflow", "fixed value", "lid"])
def test_it_is_a_fresh_run_from_the_saved_state(change, integrator, tmp_path):
    make = CHANGES[change]
    Simulation(make(1), integrator).run(0.04).save(tmp_path / "c.npz")
    restored = Simulation(make(2), integrator).restore(tmp_path / "c.npz")
    fresh = Simulation(make(2), integrator, initial=restored)
    expected = first_unknown(fresh.run(0.04))
    np.testing.assert_allclose(first_unknown(restored.run(0.08)), expected, atol=1e-7)


@pytest.mark.parametrize(
    "make", [*CHANGES.values(), lambda value: Poisson(meshes.right(4), boundary=Dirichlet(value))]
)
def test_a_restored_steady_state_moves_to_the_new_one(make, tmp_path):
    Simulation(make(1)).run_to_steady_state().save(tmp_path / "c.npz")
    restored = Simulation(make(2)).restore(tmp_path / "c.npz").run_to_steady_state()
    expected = first_unknown(Simulation(make(2)).run_to_steady_state())
    np.testing.assert_allclose(first_unknown(restored), expected, atol=1e-6)


def test_another_order_is_refused_with_the_remedy(tmp_path):
    def drum(order):
        hodge = HighOrderHodge(meshes.right(2), order=order)
        return Simulation(Logistic(hodge, boundary=Dirichlet(0)))

    drum(3).save(tmp_path / "c.npz")
    with pytest.raises(DecflowError, match="order 3, not 5.*initial=restored"):
        drum(5).restore(tmp_path / "c.npz")
