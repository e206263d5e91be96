"""The BDF formulas and their CFL limits, against the order conditions and the root condition."""

import numpy as np
import pytest

from decflow.integrators import bdf
from decflow.integrators.stability import cfl_limit, implicit_bdf3_gain
from decflow.systems.system import ExplicitRates

# Each with its error constant, over that of BDF2.
FORMULAS = {
    "BDF2": (bdf._BDF2, 1),
    "BDF2OPT": (bdf._BDF2_OPT, 1 / 2),
    "IMEX blend": (bdf._BDF2_IMEX, 1 / 4),
    "BDF3": (bdf._BDF3, 0),
}


def past_weights(first, second):
    """Those of `yₙ`, `yₙ₋₁` and `yₙ₋₂` in `yₙ + first ∇yₙ + second ∇²yₙ`."""
    return np.array([1 + first + second, -first - 2 * second, second])


@pytest.mark.parametrize(("formula", "error"), FORMULAS.values(), ids=FORMULAS)
def test_the_derivative_is_exact_on_parabolas(formula, error):
    powers = np.array([-1.0, -2.0, -3.0]) ** np.arange(1, 4)[:, None]
    derivatives = -powers @ past_weights(formula.first, formula.second) / formula.stage
    np.testing.assert_allclose(derivatives, [1, 0, -2 * error], atol=1e-13)


@pytest.mark.parametrize("formula", [bdf._BDF2, bdf._BDF2_IMEX, bdf._BDF3])
@pytest.mark.parametrize("damping", [1e-3, 0.03, 0.3, 1, 3, 30])
def test_no_wave_grows_within_the_cfl_limit_and_one_does_at_twice_that(formula, damping):
    order = 3 if formula.second else 2
    wavenumbers = np.linspace(0, np.pi, 400)[1:, None]

    def growth(dt):
        explicit = 1j * dt * np.sin(wavenumbers) * past_weights(1, order - 2)
        implicit = 2 * dt * damping * (1 - np.cos(wavenumbers))
        weights = past_weights(formula.first, formula.second) + formula.stage * explicit
        companion = np.tile(np.eye(3, k=-1, dtype=complex), (len(wavenumbers), 1, 1))
        companion[:, 0] = weights / (1 + formula.stage * implicit)
        return np.abs(np.linalg.eigvals(companion)).max()

    limit = cfl_limit(ExplicitRates(np.ones(1), np.array([damping])), order)
    assert growth(limit) <= 1 < growth(2 * limit)


@pytest.mark.parametrize("damping", [0, 1e-3, 0.01, 0.03, 0.2])
@pytest.mark.parametrize("dt", [0.1, 0.3, 1, 1.5])
def test_the_gain_of_implicit_bdf3_is_that_of_its_largest_root(damping, dt):
    wavenumbers = np.linspace(0, np.pi, 400)[1:, None]
    z = dt * (1j * np.sin(wavenumbers) - 2 * damping * (1 - np.cos(wavenumbers)))
    companion = np.tile(np.eye(3, k=-1, dtype=complex), (len(z), 1, 1))
    companion[:, 0] = np.array([18, -9, 2]) / (11 - 6 * z)
    gain = max(np.abs(np.linalg.eigvals(companion)).max() - 1, 0)
    estimate = max(implicit_bdf3_gain(ExplicitRates(np.ones(1), np.array([damping])), dt), 0)
    assert 0.5 * gain <= estimate + 1e-12 <= 2 * gain + 1e-11
