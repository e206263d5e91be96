"""The mixer's residence times, against Danckwerts's theorem and Poiseuille flow."""

import pytest

from decflow.cases import mixer
from tests.cases.test_forms_cases import summary


@pytest.mark.slow
def test_with_no_baffles_the_times_are_those_of_a_parabola(tmp_path, monkeypatch):
    monkeypatch.setattr(mixer, "BAFFLES", ())
    found = summary(mixer, tmp_path, n=1, particles=2001)
    assert found["pressure_drop"] == pytest.approx(12 * 1e-3 * 0.01 * 7e-3 / 1e-6)
    assert found["nominal_residence_time"] == pytest.approx(0.7)
    assert found["shortest_over_nominal"] == pytest.approx(2 / 3)
    assert found["mean_over_nominal"] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_every_particle_passes_the_baffles_and_the_heat_is_kept(tmp_path):
    found = summary(mixer, tmp_path, n=1, particles=50)
    assert found["share_that_left"] == 1
    assert found["outlet_temperature"] == pytest.approx(303, abs=0.05)
    assert 0.8 < found["mean_over_nominal"] < 1
