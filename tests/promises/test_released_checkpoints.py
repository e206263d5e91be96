"""Stored data keeps opening: a run that release 0.1.0 began goes on to the result that it got."""

from pathlib import Path

import numpy as np
import pytest

from tests.promises import runs

FOLDER = Path(__file__).parents[1] / "data/released"


@pytest.mark.parametrize("integrator", runs.INTEGRATORS)
@pytest.mark.parametrize("equation", runs.EQUATIONS)
def test_a_released_checkpoint_restores_and_goes_on(equation, integrator):
    name = f"{equation}_{integrator}"
    with np.load(FOLDER / "results.npz") as results:
        saved, final = results[f"{name}_saved"], results[f"{name}_final"]
    sim = runs.build(equation, integrator).restore(FOLDER / f"{name}.npz")
    assert sim.steps > 0
    np.testing.assert_allclose(runs.unknowns(sim), saved, atol=1e-12)
    # Adaptive steps may be chosen differently, and then agree only to their own accuracy.
    tolerance = 1e-3 if integrator == "adaptive" else 1e-8
    np.testing.assert_allclose(runs.unknowns(runs.finish(sim)), final, atol=tolerance)
