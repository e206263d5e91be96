"""Whether a flux limiter mixes a scalar more than its diffusivity does."""

import numpy as np

from decflow.spaces.limiter import LEAST_RANGE
from decflow.support.typing import Array

_TOKEN = 1e-6  # of the limiter's mixing: no mesh resolves such a diffusivity, which stands for zero


def excess_mixing(name: str, values: Array, limited: Array, outflow: Array) -> str | None:
    """A warning, from the rates at which the two terms destroy the variance `½ ∫ u²`.

    `limited` is what the limiter adds to each equation, and `outflow` is `∫ κ ∇u·∇φᵢ`. With no
    diffusivity, all mixing is plainly the scheme's, which draws no warning.
    """
    variation = values - values.mean()
    numerical = -variation @ limited
    physical = variation @ outflow
    is_uniform = np.ptp(values) <= LEAST_RANGE * np.abs(values).max()
    if is_uniform or not numerical > physical > _TOKEN * numerical:
        return None
    return (
        f"The limiter of bounded=True mixes {name!r} {numerical / physical:.2g} times as fast as "
        "its diffusivity does, so its fronts and layers are too thick. Refine the mesh there."
    )
