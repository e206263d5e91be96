"""Stored data keeps opening: a run that a release began goes on to the result that it got."""

from pathlib import Path

import numpy as np
import pytest

from tests.promises import runs

DATA = Path(__file__).parents[1] / "data"
CHECKPOINTS = sorted(DATA.glob("released*/*_*.npz"))


@pytest.mark.parametrize("path", CHECKPOINTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_checkpoint_restores_and_goes_on(path):
    equation, integrator = path.stem.rsplit("_", 1)
    with np.load(path.with_name("results.npz")) as results:
        saved, final = results[f"{path.stem}_saved"], results[f"{path.stem}_final"]
    sim = runs.build(equation, integrator).restore(path)
    assert sim.steps > 0
    np.testing.assert_allclose(runs.unknowns(sim), saved, atol=1e-12)
    # Adaptive steps may be chosen differently, and then agree only to their own accuracy.
    tolerance = 1e-3 if integrator in ("adaptive", "bdf3") else 1e-8
    np.testing.assert_allclose(runs.unknowns(runs.finish(sim)), final, atol=tolerance)


def test_no_sample_is_missing():
    assert len(CHECKPOINTS) == 18 + 28
