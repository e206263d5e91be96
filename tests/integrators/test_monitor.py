"""The gain that the stability monitor measures, against its formula on a travelling wave."""

import numpy as np
import pytest

from decflow import Equation, meshes
from decflow.equations.equation import system_of
from decflow.integrators.monitor import StabilityMonitor


class Still(Equation):
    def rate(self, u, time):
        return 0 * u


@pytest.mark.parametrize("order", [1, 2])
def test_the_gain_of_a_wave_follows_from_its_phase_in_a_step(order):
    mesh = meshes.right(8).periodic("left", "right").periodic("bottom", "top")
    phase = 0.3
    states = tuple(np.cos(2 * np.pi * mesh.points[:, 0] - phase * step) for step in range(3))
    monitor = StabilityMonitor(system_of(Still(mesh)))
    monitor.observe(*states[:2], 1.0, 1.0, order)
    second_difference = 2 * (1 - np.cos(phase))
    expected = second_difference if order == 1 else 1.5 * second_difference**2
    assert monitor._gain(states, 2.0, 1.0) == pytest.approx(expected)
