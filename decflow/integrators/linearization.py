"""The Jacobian that Newton's method keeps from one time step to the next."""

from collections.abc import Callable
from typing import NamedTuple

import attrs

from decflow.integrators.memory import Record
from decflow.nonlinear.factorization import Factorization
from decflow.nonlinear.newton import SMALL, Outcome
from decflow.nonlinear.problem import Goal
from decflow.support.typing import Array

TO_ROUND_OFF = Goal(tolerance=1e-14, backward_error=SMALL)
MAX_JACOBIANS = 50  # in one solve; a front, as of melting, may need one for each cell it crosses


@attrs.define
class Linearization(Record):
    """Where the Jacobian in use was taken, so that a restored run takes the same one."""

    key = "linearization"

    about: Array | None = None  # None if a new Jacobian is due
    time: float = 0.0
    first_iterations: int = 0  # how many it took when it was new


class KeptJacobians(NamedTuple):
    """For a solve at `time`. `invert(about, time)` factorizes minus the Jacobian there."""

    record: Linearization
    invert: Callable[[Array, float], Factorization]
    time: float

    def inverse(self, state: Array) -> tuple[Factorization, bool]:
        """That in use, or else a new one at `state`; and whether it is new."""
        record = self.record
        is_new = record.about is None
        if record.about is None:
            record.about = state
            record.time = self.time
        return self.invert(record.about, record.time), is_new

    def note(self, outcome: Outcome, is_new: bool) -> None:
        """Drop a Jacobian that fails, or needs over half as many iterations again as at first."""
        record = self.record
        iterations = len(outcome.sizes)
        if is_new:
            record.first_iterations = iterations
        if not outcome.converged or iterations > 1.5 * record.first_iterations + 4:
            record.about = None
