"""The CFL limit of the explicit terms in IMEX methods, and the stability of implicit BDF3.

The limits come from a von Neumann analysis of `y' = (i ω sin k − 2 δ (1 − cos k)) y`, with the
first term explicit. `ω` and `δ` are a system's `explicit_rates`. Each formula is a lower bound,
fitted to the roots of the method's characteristic polynomial, and tests check it against them.
"""

import numpy as np

from decflow.support.typing import Array
from decflow.systems.system import ExplicitRates

_LARGEST_GAIN = 0.046  # of BDF3 on the imaginary axis, near `ω dt = 1.1`
_WAVENUMBERS = np.radians([10, 20, 30, 45, 60, 75, 90])[:, None]


def _courant_limit(extrapolation: int, damping: Array) -> Array:
    """The largest stable `ω dt`, where `damping` is `δ / ω`."""
    if extrapolation == 1:
        return 2 * damping
    if extrapolation == 2:  # undamped waves grow by ¾ (ω dt)⁴ in each step
        return np.maximum(np.cbrt(1.6 * damping), 1.2 * damping)
    return np.maximum(0.63 + 0.1 * damping, 0.41 * damping)


def cfl_limit(rates: ExplicitRates | None, extrapolation: int) -> float:
    """The longest stable step, if the explicit terms are extrapolated at that order."""
    if rates is None:
        return np.inf
    frequency = np.maximum(rates.frequency, 1e-100)
    limits = _courant_limit(extrapolation, rates.damping / frequency) / frequency
    return float(limits.min(initial=np.inf, where=rates.frequency > 0))


def implicit_bdf3_gain(rates: ExplicitRates | None, dt: float) -> float:
    """About how much a wave grows in a step of BDF3 that takes advection implicitly.

    BDF3 is A(86°)-stable. It amplifies an undamped wave by up to `(ω dt)⁴ / 4`, and at most 4.6 %.
    """
    if rates is None:
        return 0.0
    gains = np.minimum((rates.frequency * dt * np.sin(_WAVENUMBERS)) ** 4 / 4, _LARGEST_GAIN)
    return float((gains - 2 * rates.damping * dt * (1 - np.cos(_WAVENUMBERS))).max())
