"""The cases that extend a flow, and the airfoil."""

import numpy as np
import pytest

from decflow.cases import airfoil, artery, conjugate_heat, cylinder_onset, double_diffusion, mantle
from tests.cases.test_forms_cases import summary


def test_salt_fingers_set_in_where_linear_theory_says():
    assert double_diffusion.onset(2, order=5) == pytest.approx(10 + 0.27 * np.pi**4 / 4, rel=1e-5)


@pytest.mark.slow
def test_salt_fingers_grow_at_the_rates_of_linear_theory(tmp_path):
    found = summary(double_diffusion, tmp_path, n=24)
    assert abs(found["onset"]["relative_difference"]) < 0.005
    for row in found["growth_rates"]:
        assert row["rate"] == pytest.approx(row["exact"], abs=1e-3)


@pytest.mark.slow
def test_a_coarse_mantle_is_near_blankenbachs():
    found = mantle.measured(mantle.solve(1000.0, 24))
    assert found == pytest.approx({"nusselt": 10.066, "rms_velocity": 480.4334}, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"order": 4}], ids=repr)
def test_the_mantle_has_blankenbachs_values(tmp_path, options):
    values = [row["value"] for row in summary(mantle, tmp_path, **options)["comparison"]]
    assert values[:2] == pytest.approx([4.884409, 42.864947], rel=0.001)
    assert values[2:] == pytest.approx([10.066, 480.4334], rel=0.01)


@pytest.mark.parametrize(("n", "order"), [(3, None), pytest.param(1, 4, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_a_finned_wall_balances_its_heat_and_has_both_limits(n, order):
    mesh = conjugate_heat.finned_box(n)
    star = conjugate_heat.star_on(mesh, order)
    poor, perfect = (conjugate_heat.balance(conjugate_heat.solve(star, k)) for k in (1e-5, 1e5))
    alone = conjugate_heat.limits(mesh, order)
    for flows, limit in ((poor, 1e-5 * alone["solid"]), (perfect, alone["air"])):
        assert list(flows.values()) == pytest.approx([flows["leaves"]] * 3, rel=1e-6)
        assert flows["leaves"] == pytest.approx(limit, rel=2e-4)


@pytest.mark.slow
def test_a_better_conductor_passes_more_heat(tmp_path):
    rows = summary(conjugate_heat, tmp_path, n=4)["balance"]
    assert (np.diff([row["leaves"] for row in rows]) > 0).all()


def test_a_coarse_wake_starts_to_shed_near_the_published_onset():
    sims = cylinder_onset.steady_wakes(16, order=3)
    rates = [sim.modes(1, near=cylinder_onset.SHIFT).rates[0] for sim in sims]
    assert rates[0].real < 0 < rates[1].real


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"order": 4}], ids=repr)
def test_shedding_sets_in_at_the_published_reynolds_number(tmp_path, options):
    onset = summary(cylinder_onset, tmp_path, **options)["onset"]
    assert onset["reynolds"] == pytest.approx(46.6, rel=0.02)


@pytest.mark.parametrize("degrees", [10, -25])
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_a_coarse_airfoil_has_nearly_the_lift_that_it_has_in_a_box(degrees):
    attack = np.radians(degrees)
    found = airfoil.coefficients(airfoil.in_far_field(attack, 6), attack)
    assert found == pytest.approx(airfoil.coefficients(airfoil.in_box(attack, 6), 0), rel=0.03)
    assert found["lift"] * degrees > 0


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"order": 4}], ids=repr)
def test_an_airfoil_has_the_lift_that_it_has_in_a_large_box(tmp_path, options):
    far_field, box = summary(airfoil, tmp_path, **options)["forces"]
    for name in ("lift", "drag"):
        assert far_field[name] == pytest.approx(box[name], rel=0.005)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_the_artery_splits_its_flow_as_its_resistances_say(tmp_path):
    for row in summary(artery, tmp_path, n=4, beats=2, steps=20)["comparison"]:
        assert row["value"] == pytest.approx(row["reference"], rel=0.01)
