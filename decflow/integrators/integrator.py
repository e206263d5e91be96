"""The base class of time integrators."""

from abc import ABC, abstractmethod
from typing import ClassVar

from decflow.integrators.memory import Memory
from decflow.integrators.stepper import Stepper
from decflow.support.typing import Array

SLACK = 1e-6
"""Two steps that differ by this fraction are the same step, up to round-off in the time."""


class TimeIntegrator(ABC):
    """A rule that advances a state. It holds only settings, so simulations can share one.

    To add one, subclass this and write `step` with the stages of its `stepper`.

    Examples
    --------
    >>> from decflow import TimeIntegrator
    >>> class Heun(TimeIntegrator):
    ...     order = 2
    ...
    ...     def step(self, stepper, state, time, limit, memory):
    ...         dt = min(0.001, limit)
    ...         first = stepper.rate(state, time)
    ...         second = stepper.rate(state + dt * first, time + dt)
    ...         return state + dt * (first + second) / 2, dt
    """

    order: ClassVar[int] = 1
    """The order of accuracy in time; 0 if steps do not follow physical time."""

    @abstractmethod
    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        """Take one step.

        Parameters
        ----------
        stepper : Stepper
            Gives the stages: `rate(state, time)` is `dy/dt`; `implicit(base, dt, time, memory)`
            solves `y = base + dt · rate(y, time)`; `semi_implicit` does so in one linear solve,
            with advection explicit.
        state : ndarray
            All unknowns, in one array. Do not change it.
        time : float
            The time of `state`.
        limit : float
            The longest step allowed, which ends at the next output or at the end of the run.
        memory : dict
            Kept from step to step, and in checkpoints. Store numbers and arrays in it, and replace
            an array instead of changing it. It is empty at the start, and after a restart with
            other data.

        Returns
        -------
        state : ndarray
            A new array. The simulation sets its boundary values and algebraic unknowns.
        dt : float
            The length of the step.
        """


def follows_time(integrator: TimeIntegrator) -> bool:
    """False for one that only seeks a steady state, which a subclass declares by `order = 0`."""
    return bool(integrator.order)


def fitted(dt: float, limit: float) -> float:
    """`dt`, or the shorter `limit`."""
    return dt if limit >= dt * (1 - SLACK) else limit
