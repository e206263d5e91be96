import warnings

import numpy as np
import pytest

from decflow import HighOrderHodge, Inflow, Outflow, Simulation, StreamFunctionNS, Wall, meshes
from tests.equations.support import parabola


@pytest.mark.parametrize("mesh", [meshes.right(16), meshes.delaunay(16)], ids=["right", "delaunay"])
def test_the_sheet_that_turns_an_oblique_stream_stays_at_the_outlet(mesh):
    boundary = {"right": Outflow(), "*": Inflow((1, 0.5))}
    flow = StreamFunctionNS(mesh, viscosity=1e-3, boundary=boundary)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The mesh is too coarse")  # for the sheet, on purpose
        vorticity = np.abs(Simulation(flow).run_to_steady_state().field("vorticity").values)
    assert vorticity[mesh.points[:, 0] < 0.6].max() < 0.1 * vorticity.max()


@pytest.mark.parametrize(("n", "order"), [(2, 3), (3, 4), (2, 6)])
def test_an_outlet_that_does_not_resolve_the_viscous_length_is_stable(n, order):
    """Poiseuille flow at Re 1000 is stable, and must be so on a coarse mesh."""
    hodge = HighOrderHodge(meshes.delaunay(n, box=(0, 2, 0, 1)), order)
    boundary = {"left": Inflow(parabola), "right": Outflow(), "*": Wall()}
    sim = Simulation(StreamFunctionNS(hodge, viscosity=1e-3, boundary=boundary))
    assert sim.run_to_steady_state().field("velocity").error(parabola) < 1e-6
    assert sim.modes(3, near=3).rates.real.max() < 0
