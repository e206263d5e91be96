"""A bound on the error of a quantity `q`, from its values and an error indicator `η` in each run.

If the error is `C η`, an earlier run `j` gives the last run's as `|qⱼ − q| r / (1 − r)`, with
`r = η / ηⱼ`. Errors do not fall monotonically with the order, so one such estimate can be small by
chance. The bound is the largest of several, with a safety factor.
"""

import numpy as np

from decflow.analysis.convergence_study import Estimate
from decflow.support.typing import Array

# docs/methods.md tells how these were chosen, and how often the bound is exceeded.
SAFETY = 6
"""The factor on the estimates from the two runs before the last."""

SUPERCONVERGENCE = 1.5
"""The power of `η` that an error is expected to follow: 1 for the energy, 2 for a mean."""

_SLOWEST = 0.9  # the largest factor by which an error is taken to fall from run to run
_TAIL_SAFETY = 2  # on the sum of the geometric series of changes
_WINDOW = 5  # the number of runs that count


def reduction(later: float, earlier: Array | float) -> Array:
    """The factor by which the indicator fell, taken to be below 1."""
    return np.minimum(later / np.asarray(earlier), _SLOWEST)


def observed_power(values: Array, indicators: Array) -> float:
    """2, if the changes before the last fell twice running as `η²`; else `SUPERCONVERGENCE`."""
    if len(values) < _WINDOW:
        return SUPERCONVERGENCE
    constants = np.abs(np.diff(values[-_WINDOW:-1])) / indicators[-_WINDOW:-2] ** 2
    return 2 if (np.diff(constants) <= 0).all() else SUPERCONVERGENCE


def estimate(values: Array, indicators: Array, noise: float, power: float) -> Estimate:
    """From three or more runs, whose errors are expected to follow that `power` of `η`.

    `noise` is the error that the steady solves leave in a value.
    """
    values = values[-_WINDOW:]
    indicators = indicators[-_WINDOW:]
    value = float(values[-1])
    changes = np.diff(values)
    sizes = np.abs(changes)
    if sizes[-2:].max() <= noise:  # every run gives the answer
        return Estimate(value, 2 * noise, None, True)

    # The estimate from the last run but two only guards against a chance agreement of the last
    # two, so it takes the expected rate and not the slowest.
    distances = np.abs(values[[-2, -3]] - value)
    r = reduction(indicators[-1], indicators[[-2, -3]])
    bounds = [noise, *(SAFETY * distances * r ** np.array([1, power]) / (1 - r))]

    # Changes of one sign may go on as a geometric series, whose tail is the error.
    if changes[-1] * changes[-2] > 0:
        ratio = min(changes[-1] / changes[-2], _SLOWEST)
        bounds.append(_TAIL_SAFETY * sizes[-1] * ratio / (1 - ratio))

    # If the changes fell more slowly than the indicator, it misses an error, such as that of the
    # quadrature of rough data. Then no reduction of the error is assumed.
    constants = sizes / np.maximum(indicators[:-1], indicators[1:])
    if constants[1:].max() > constants[0]:
        bounds.append(distances.max())

    is_converging = sizes[-1] < max(_SLOWEST * sizes[-3:-1].max(), noise)
    return Estimate(value, float(max(bounds)), None, bool(is_converging))
