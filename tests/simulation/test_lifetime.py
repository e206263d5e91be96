import gc
import pickle
import weakref

import numpy as np

from decflow import BDF2, Simulation, meshes
from tests.integrators.problems import heated_cavity


def test_a_simulation_survives_the_trip_to_another_process():
    sim = Simulation(heated_cavity(meshes.right(6), 1e3), BDF2(0.001)).run(0.01)
    twin = pickle.loads(pickle.dumps(sim))
    values = [each.run(0.02).field("pressure").values for each in (sim, twin)]
    np.testing.assert_array_equal(*values)


def test_a_dropped_simulation_frees_its_operators_at_once():
    gc.disable()
    try:
        sim = Simulation(heated_cavity(meshes.right(6), 1e3)).run_to_steady_state()
        sim.field("pressure")
        hodge = weakref.ref(sim.equation.hodge)
        del sim
        assert hodge() is None
    finally:
        gc.enable()
