"""The CFL limit of explicit advection."""

import numpy as np

from decflow.support.typing import Array
from decflow.systems.system import System

_COURANT = 0.8


def stable_step(system: System, state: Array) -> float:
    """The longest step that explicit advection allows, eased where diffusion dominates."""
    rates = system.explicit_rates(state)
    if rates is None:
        return np.inf
    frequency = np.maximum(rates.frequency, 1e-100)
    return float((np.maximum(_COURANT, rates.damping / frequency) / frequency).min())
