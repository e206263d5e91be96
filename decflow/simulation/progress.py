"""All that a run changes."""

from typing import NamedTuple

from decflow.integrators.memory import Memory
from decflow.support.typing import Array


class Progress(NamedTuple):
    """Replaced in one assignment, so an interrupt leaves it consistent. A checkpoint holds it."""

    state: Array
    time: float = 0.0
    steps: int = 0
    integrator: str = ""  # the class that `memory` belongs to
    memory: Memory = {}
    origin: str = "given"  # or "rest", or "near" a steady state
    least_scales: tuple[float, ...] = ()  # per unknown, while marching to a steady state
