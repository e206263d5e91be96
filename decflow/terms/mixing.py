"""Whether a flux limiter mixes a scalar more than its diffusivity does."""

from typing import NamedTuple

import numpy as np

from decflow.spaces.limiter import LEAST_RANGE
from decflow.spaces.operators import Operator
from decflow.support.typing import Array

_TOKEN = 1e6  # a mean cell Péclet number that no mesh mends: such a diffusivity stands for zero


class Limited(NamedTuple):
    """A bounded advection."""

    gain: Array  # what its limiter adds to each equation
    carrier: Array  # the fluxes through the dual edges


def excess_mixing(name: str, values: Array, limited: Limited, stiffness: Operator) -> str | None:
    """A warning, from the rates at which the two terms destroy the variance `½ ∫ u²`.

    With no diffusivity, all mixing is plainly the scheme's, which draws no warning.
    """
    if np.abs(limited.carrier).sum() >= _TOKEN * stiffness.tocsr().diagonal().sum() / 2:
        return None
    variation = values - values.mean()
    numerical = -variation @ limited.gain
    physical = variation @ (stiffness @ variation)
    is_uniform = np.ptp(values) <= LEAST_RANGE * np.abs(values).max()
    if is_uniform or not numerical > physical > 0:
        return None
    return (
        f"The limiter of bounded=True mixes {name!r} {numerical / physical:.2g} times as fast as "
        "its diffusivity does, so its fronts and layers are too thick. Refine the mesh there."
    )
