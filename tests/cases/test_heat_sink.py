"""The heat sink, against its balances and against the one-dimensional theory of fins."""

import numpy as np
import pytest

from decflow import heat_flow
from decflow.cases import heat_sink as case


def test_the_power_crosses_the_joint_and_leaves_to_the_air():
    sim = case.solve(order=2, conductance=2e4)
    assert heat_flow(sim, "joint") == pytest.approx(case.POWER)
    assert heat_flow(sim, "cooled") == pytest.approx(-case.POWER)

    temperature = sim.field("temperature")
    middles = (np.arange(24) - 11.5) * 0.012 / 24
    x, y = (each.ravel() for each in np.meshgrid(middles, middles))
    below, above = (temperature.at(np.column_stack([x, y, z + 0 * x])) for z in (-1e-9, 1e-9))
    assert np.mean(below - above) == pytest.approx(case.POWER / (2e4 * 0.012**2), rel=5e-3)

    # The tip of a fin keeps 1 / (cosh mL + (h / mk) sinh mL) of the excess at its root.
    m = np.sqrt(case.TRANSFER * 0.084 / (200 * 0.002 * 0.04))
    along = np.linspace(-0.0195, 0.0195, 40)
    root, tip = (
        temperature.at(np.column_stack([0.019 + 0 * along, along, z + 0 * along])).mean() - case.AIR
        for z in (0.008, 0.024)
    )
    expected = np.cosh(0.016 * m) + case.TRANSFER / (200 * m) * np.sinh(0.016 * m)
    assert root / tip == pytest.approx(expected, rel=2e-3)
