"""The cases that follow a branch or a gradient, against published values and closed forms."""

import numpy as np
import pytest

from decflow import sensitivity
from decflow.cases import bifurcations, shape_optimization


@pytest.mark.slow
def test_the_jet_in_an_expansion_turns_to_either_wall():
    (point,) = bifurcations.expansion(4).bifurcations
    assert point.kind == "branch"
    assert point.parameter == pytest.approx(80.9, rel=0.005)
    deflected = point.follow()
    assert deflected.is_stable.all()
    assert deflected.parameters[0] == deflected.parameters[-1] == 120
    assert deflected.values[0] == pytest.approx(-deflected.values[-1], rel=1e-5)
    assert abs(deflected.values[0]) > 0.01


@pytest.mark.slow
def test_the_drag_of_a_sphere_that_is_stretched():
    """The amplitude `a` gives a spheroid with e² = 4a, whose drag is 1 − e²/15 to first order."""
    mesh = shape_optimization.around_sphere()
    result = sensitivity(
        lambda a: shape_optimization.flow(mesh, a, 4), np.zeros(1), shape_optimization.relative_drag
    )
    assert result.value == pytest.approx(1, abs=3e-3)
    assert result.gradient == pytest.approx([-4 / 15], rel=5e-3)
    assert shape_optimization.spheroid_drag(0.05) == pytest.approx(1 - 0.05**2 / 15, abs=1e-6)
