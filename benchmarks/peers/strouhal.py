"""The Strouhal number of the cylinder benchmark from a settled cycle, the same for every solver."""

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.peers.newton import Vector

DIAMETER = 0.1
MEAN_INFLOW = 1.0
LOOK_EVERY = 0.1  # in time: a third of a period
LATEST = 15.0
_SETTLED = 0.25  # of the tolerance: how far the last three periods may differ


def strouhal_numbers(times: ArrayLike, signal: ArrayLike) -> Vector:
    """One for each interval between upward crossings of the middle of the signal's last range.

    The signal must oscillate at the shedding frequency, as a cross-flow velocity does.
    """
    t = np.asarray(times, dtype=float)
    values = np.asarray(signal, dtype=float)
    if not np.isfinite(values).all():
        raise ValueError("The history is not finite")
    recent = values[t > t[-1] - 5 * LOOK_EVERY]
    y = values - (recent.max() + recent.min()) / 2
    up = np.flatnonzero((y[:-1] < 0) & (y[1:] >= 0))
    crossings = t[up] - y[up] * (t[up + 1] - t[up]) / (y[up + 1] - y[up])
    return DIAMETER / MEAN_INFLOW / np.diff(crossings)


def settled(times: ArrayLike, signal: ArrayLike, tolerance: float) -> float | None:
    """The last period's Strouhal number, once three periods agree well within `tolerance`."""
    numbers = strouhal_numbers(times, signal)[-3:]
    if len(numbers) == 3 and np.ptp(numbers) < _SETTLED * tolerance * numbers[-1]:
        return float(numbers[-1])
    if np.max(times) > LATEST:
        raise ValueError("The cycle does not settle")
    return None
