"""Means and fluctuations over time."""

import numpy as np
import pytest

from decflow import (
    BDF2,
    Checkpoint,
    DecflowError,
    Equation,
    HighOrderHodge,
    NavierStokes,
    Neumann,
    RungeKutta4,
    Simulation,
    TimeAverage,
    Wall,
    meshes,
)
from decflow.fields.field import flux_of


class Swing(Equation):
    def rate(self, u, time):
        return self.evaluate(lambda x, t: x[0] * np.cos(t), time)


def test_a_small_swing_about_a_large_level_from_a_time_between_steps():
    average = TimeAverage("u", start=1.03)
    swing = Swing(meshes.right(2), boundary=Neumann())
    Simulation(swing, RungeKutta4(0.04), {"u": 1e7}, [average]).run(1.03 + np.pi)
    assert (average.mean("u") - 1e7).error(lambda x: x[0] * 2 * np.cos(1.03) / np.pi) < 1e-3
    variance = 0.5 - (2 * np.cos(1.03) / np.pi) ** 2
    assert average.rms("u").error(lambda x: x[0] * variance**0.5) < 1e-3


@pytest.mark.parametrize(
    "star", [meshes.right(4).periodic("left", "right"), HighOrderHodge(meshes.cube(1), order=2)]
)
def test_a_restored_run_has_the_same_average(star, tmp_path):
    dim = 3 if isinstance(star, HighOrderHodge) else 2
    force = (lambda x, t: np.cos(9 * t) * x[1], 0, 0)[:dim]
    flow = NavierStokes(star, viscosity=0.1, forcing=force, boundary=Wall())

    def make(*first):
        average = TimeAverage(["velocity", "pressure"], start=0.05)
        return Simulation(flow, BDF2(0.1), callbacks=[*first, average]), average

    sim, whole = make()
    sim.run(0.2).run(0.4)
    make(Checkpoint(tmp_path / "run.npz"))[0].run(0.2)
    sim, resumed = make()
    sim.restore(tmp_path / "run.npz")
    assert resumed.mean("velocity").maximum() > 0
    sim.run(0.4)
    for kind in ("mean", "rms"):
        one, other = (getattr(each, kind)("velocity") for each in (whole, resumed))
        np.testing.assert_array_equal(one.at([0.3] * dim), other.at([0.3] * dim))
    assert flux_of(resumed.rms("velocity")) is None
    divergence = flow.mesh.d(dim - 1) @ flux_of(resumed.mean("velocity")).through_facets
    assert np.abs(divergence).max() < 1e-12


def test_bad_input_is_refused():
    swing = Swing(meshes.right(2), boundary=Neumann())
    with pytest.raises(DecflowError, match="name"):
        Simulation(swing, callbacks=[TimeAverage("v")]).run(1)
    average = TimeAverage("u", start=5)
    Simulation(swing, BDF2(0.5), callbacks=[average]).run(1)
    with pytest.raises(DecflowError, match="No time has passed"):
        average.mean("u")
    with pytest.raises(DecflowError, match="new one"):
        Simulation(swing, callbacks=[average]).run(1)
