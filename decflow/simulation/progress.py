"""All that a run changes."""

from typing import NamedTuple

from decflow.integrators.memory import Memory
from decflow.support.typing import Array


class Progress(NamedTuple):
    """It is replaced whole, so that an interrupt cannot tear it, and a checkpoint holds it all."""

    state: Array
    time: float = 0.0
    steps: int = 0
    integrator: str = ""  # whose memory this is
    memory: Memory = {}
    origin: str = "given"  # or "rest", or "near" a steady state
    least_scales: tuple[float, ...] = ()  # per unknown, while marching to a steady state
