"""A warning that applied at any time of a run is given, once."""

import numpy as np
import pytest

from decflow import BDF2, DecflowWarning, Simulation, meshes
from decflow.simulation.notices import Notices
from tests.integrators.problems import cavity


@pytest.mark.parametrize("integrator", [None, BDF2(2e-3)], ids=repr)
def test_a_mesh_that_is_too_coarse_only_in_mid_run(integrator):
    flow = cavity(meshes.right(4), 1000, lambda x, t: (np.sin(np.pi * min(t / 0.2, 1)), 0))
    sim = Simulation(flow, integrator)
    with pytest.warns(DecflowWarning, match="too coarse.*applied at time 0.0") as caught:
        sim.run(0.3).run(0.4)
    assert len(caught) == 1 and caught[0].filename == __file__


def test_messages_count_as_one_if_only_their_numbers_differ():
    notices = Notices()
    for message in ("It is 1.5 at (0, -2e-3).", "It is 12 at (0.25, 1).", None, "Another."):
        notices.add(message)
    with pytest.warns(DecflowWarning) as caught:
        notices.warn(stacklevel=1)
    assert [str(each.message) for each in caught] == ["It is 1.5 at (0, -2e-3).", "Another."]
