"""The base class of time integrators."""

from abc import ABC, abstractmethod
from typing import ClassVar

from decflow.integrators.stepper import Memory, Stepper
from decflow.support.typing import Array

SLACK = 1e-6
"""Two steps that differ by this fraction are the same step, up to round-off in the time."""


class TimeIntegrator(ABC):
    """A rule that advances a state. It holds only settings, so simulations can share one."""

    order: ClassVar[int] = 1
    """The order of accuracy in time; 0 if steps do not follow physical time."""

    @abstractmethod
    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        """Take one step of at most `limit`. Returns a new array and the step's length.

        Build it from stages `stepper.semi_implicit(base, dt, time, memory)`, each of which solves
        `y = base + dt · rate(y, time)`. `memory` is kept from step to step and goes into
        checkpoints. Store numbers and arrays in it, and replace an array instead of changing it.
        The rest of `stepper` is private.
        """


def fitted(dt: float, limit: float) -> float:
    """`dt`, or the shorter `limit`."""
    return dt if limit >= dt * (1 - SLACK) else limit
