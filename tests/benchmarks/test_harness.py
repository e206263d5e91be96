"""The benchmarks' own arithmetic, and the accuracy of decflow's entries. Nothing is timed."""

import numpy as np
import pytest

from benchmarks.accuracy import counted
from benchmarks.ours import cavities, cylinder
from benchmarks.peers import skfem_setup
from benchmarks.peers.strouhal import strouhal_number
from benchmarks.set_up import set_up
from decflow import meshes

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


def test_a_lucky_rung_does_not_count():
    rungs = [{"error": error} for error in (1e-6, 1e-2, 5e-5, 1e-5)]
    assert counted(rungs, 1e-4) is rungs[2]
    assert counted(rungs, 1e-7) is None


def test_the_strouhal_number_of_a_sine():
    times = np.linspace(0, 2, 1500)
    assert strouhal_number(times, 1 + np.sin(6 * np.pi * times)) == pytest.approx(0.3, rel=1e-4)


def test_decflows_entries_meet_their_tolerances():
    assert cavities.min_psi(56) == pytest.approx(-0.1189366, rel=1e-4)
    assert cavities.nusselt(48) == pytest.approx(8.8252, rel=1e-4)
    assert cylinder.strouhal(0.0075) == pytest.approx(0.30184, rel=5e-3)


def test_both_sides_of_the_set_up_build_the_same_matrix():
    mesh = meshes.delaunay(6)
    given = np.array(mesh.points), np.array(mesh.simplices(2))
    assert abs(set_up(*given) - skfem_setup.set_up(*given)).max() < 1e-12
