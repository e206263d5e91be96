import warnings

import numpy as np
import pytest

from decflow import Inflow, Outflow, Simulation, StreamFunctionNS, meshes


@pytest.mark.parametrize("mesh", [meshes.right(16), meshes.delaunay(16)], ids=["right", "delaunay"])
def test_the_sheet_that_turns_an_oblique_stream_stays_at_the_outlet(mesh):
    boundary = {"right": Outflow(), "*": Inflow((1, 0.5))}
    flow = StreamFunctionNS(mesh, viscosity=1e-3, boundary=boundary)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The mesh is too coarse")  # for the sheet, on purpose
        vorticity = np.abs(Simulation(flow).run_to_steady_state().field("vorticity").values)
    assert vorticity[mesh.points[:, 0] < 0.6].max() < 0.1 * vorticity.max()
