"""The benchmarks' own arithmetic, and the accuracy of decflow's entries. Nothing is timed."""

import numpy as np
import pytest

from benchmarks.ladders import counted
from benchmarks.ours import cavities, cylinder, poisson, solids
from benchmarks.peers import skfem_setup
from benchmarks.peers.strouhal import settled
from benchmarks.set_up import set_up
from decflow import meshes

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


def test_a_lucky_rung_does_not_count():
    rungs = [{"error": error} for error in (1e-6, 1e-2, 5e-5, 1e-5)]
    assert counted(rungs, 1e-4) is rungs[2]
    assert counted(rungs, 1e-7) is None


def test_a_cycle_counts_only_once_its_period_has_settled():
    times = np.linspace(0, 6, 4500)
    signal = 1 + np.sin(6 * np.pi * (times + 0.2 * np.exp(-2 * times)))
    assert settled(times[:1500], signal[:1500], 5e-3) is None
    assert settled(times, signal, 5e-3) == pytest.approx(0.3, rel=1e-4)


@pytest.mark.parametrize(
    ("function", "ladders", "reference"),
    [
        (cavities.min_psi, cavities.LID_LADDERS, -0.1189366),
        (cavities.nusselt, cavities.HEATED_LADDERS, 8.8252),
        (cylinder.drag, cylinder.DRAG_LADDERS, 5.57953523384),
    ],
)
def test_decflows_ladders_reach_their_tolerances(function, ladders, reference):
    for tolerance, rungs in ladders.items():
        assert function(**rungs[-1]) == pytest.approx(reference, rel=tolerance)


@pytest.mark.slow
def test_decflows_strouhal_number_reaches_its_tolerance():
    found = cylinder.strouhal(**cylinder.STROUHAL_LADDERS[5e-3][2])
    assert found == pytest.approx(0.30184, rel=5e-3)


@pytest.mark.slow
def test_decflows_entries_on_tetrahedra_reach_their_tolerances():
    assert solids.nusselt(**solids.CUBE_LADDERS[1e-3][1]) == pytest.approx(4.3371, rel=1e-3)
    assert solids.drag(**solids.DUCT_LADDERS[1e-2][0]) == pytest.approx(6.18533, rel=1e-2)
    assert poisson.error(**poisson.LADDERS[1e-6][1]) < 1e-6


def test_both_sides_of_the_set_up_build_the_same_matrix():
    mesh = meshes.delaunay(6)
    given = np.array(mesh.points), np.array(mesh.simplices(2))
    assert abs(set_up(*given) - skfem_setup.set_up(*given)).max() < 1e-12
