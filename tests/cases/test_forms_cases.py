import numpy as np
import pytest

from decflow import Results
from decflow.cases import cahn_hilliard, darcy, maxwell, shallow_water


def summary(case, folder, **options):
    case.run(Results(folder, quiet=True), **options)
    assert list(folder.glob("*.png"))
    return Results.load(folder)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({"n": 8}, 0.015), pytest.param({"order": 7}, 1e-6, marks=pytest.mark.slow)],
)
def test_maxwell_has_the_published_eigenvalues(tmp_path, options, tolerance):
    found = summary(maxwell, tmp_path, **options)
    values = [row["eigenvalue"] for row in found["eigenvalues"]]
    assert values == pytest.approx(maxwell.PUBLISHED, rel=tolerance)
    assert abs(found["energy_drift"]) < 1e-12


@pytest.mark.parametrize("order", [None, pytest.param(3, marks=pytest.mark.slow)])
def test_layered_rock_is_exact(tmp_path, order):
    rows = summary(darcy, tmp_path, n=2, order=order)["permeability"]
    assert [1e13 * row["permeability"] for row in rows] == pytest.approx([4.5, 90 / 73], rel=1e-10)
    assert max(row["cell_imbalance"] for row in rows) < 1e-13


@pytest.mark.parametrize(
    "options", [{"n": 16}, pytest.param({"n": 5, "order": 4}, marks=pytest.mark.slow)]
)
def test_a_mixture_separates(tmp_path, options):
    found = summary(cahn_hilliard, tmp_path, width=0.1, until=0.25, **options)
    assert found["growth_rate"] == pytest.approx(found["growth_rate_in_theory"], rel=0.005)
    assert found["mass_drift"] < 1e-12
    assert (np.diff(found["energies"]) < 0).all()
    assert found["energies"][-1] < 0.9 * found["energies"][0]


def test_waves_on_the_sphere_have_the_frequencies_of_its_harmonics(tmp_path):
    found = summary(shallow_water, tmp_path, level=3, degrees=3)
    assert max(row["worst_error"] for row in found["frequencies"]) < 0.01
    assert abs(found["energy_drift"]) < 1e-12
