"""The Strouhal number of the cylinder benchmark from a time history, the same for every solver."""

import numpy as np
from numpy.typing import ArrayLike

DIAMETER = 0.1
MEAN_INFLOW = 1.0


def strouhal_number(times: ArrayLike, signal: ArrayLike, periods: int = 1) -> float:
    """From the last `periods` intervals between upward crossings of the signal's mean.

    The signal must oscillate at the shedding frequency, as lift or a cross-flow velocity does.
    The mean is that of the last third of the history, then that of the periods found with it.
    """
    t, values = np.asarray(times, dtype=float), np.asarray(signal, dtype=float)
    if not np.isfinite(values).all():
        raise ValueError("The history is not finite")
    window = t >= t[-1] - (t[-1] - t[0]) / 3
    for _ in range(2):
        y = values - values[window].mean()
        up = np.flatnonzero((y[:-1] < 0) & (y[1:] >= 0))[-periods - 1 :]
        if len(up) <= periods:
            raise ValueError(f"The history holds fewer than {periods} whole periods")
        crossings = t[up] - y[up] * (t[up + 1] - t[up]) / (y[up + 1] - y[up])
        window = (t >= crossings[0]) & (t < crossings[-1])
    return float(periods / (crossings[-1] - crossings[0]) * DIAMETER / MEAN_INFLOW)
