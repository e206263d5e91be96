"""The linear stability of a steady state, and leaving one that is unstable."""

from collections.abc import Callable
from functools import partial

import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.memory import Memory
from decflow.integrators.pseudo_time import PseudoTime
from decflow.integrators.pseudo_transient import newton_matrix
from decflow.integrators.stepper import Stepper
from decflow.linear import approximate, one_blas_thread
from decflow.simulation.progress import Progress
from decflow.stability import departure, growth
from decflow.systems import norms
from decflow.systems.system import System

Departure = Callable[[], Progress]
"""Leaves an unstable state. It raises `ConvergenceError` if the solution blows up that way."""

_LEAST_STEPS = 6  # of Arnoldi's method
_MOST_STEPS = 40
_STEPS_PER_FACTORIZATION = 2  # a solve costs a small part of a factorization


def can_be_unstable(system: System) -> bool:
    """Whether the system has modes that could grow."""
    return not system.is_linear_problem and bool(norms.differential_blocks(system))


def instability_warning(stepper: Stepper, progress: Progress, factorizations: int) -> str | None:
    """What to tell the user if a quick search finds a real growing mode.

    It reuses the factorization of the last Newton step. It searches longer after a run that took
    many `factorizations`, and where slow unknowns may hide the growth of fast ones.
    """
    system = stepper.system
    state, time = progress[:2]
    try:
        with one_blas_thread, np.errstate(all="ignore"):
            if stepper.last_newton is None:
                newton_matrix(stepper, system.free_jacobian(state, time), state)
            assert stepper.last_newton is not None
            inverse, rates = stepper.last_newton
            disparity = np.sqrt(rates.max() / rates.min())
            steps = max(_LEAST_STEPS * disparity, _STEPS_PER_FACTORIZATION * factorizations)
            solver = stepper.factorize.solver
            solve = approximate(inverse.solve)  # a candidate is confirmed with accurate solves
            mode = growth.real_growing_mode(
                system, state, time, solver, solve, rates, int(min(steps, _MOST_STEPS))
            )
    except ConvergenceError:  # a singular Jacobian, as of an inviscid flow: its modes are neutral
        return None
    if mode is None:
        return None
    return (
        f"This steady state is unstable: a disturbance grows at the rate {mode.rate.real:.3g}, so "
        "an experiment would not show it. Call run_to_steady_state(stable=True) to go on to a "
        "stable one, or pass stable=False if the unstable state is the one that you want."
    )


def departures(stepper: Stepper, progress: Progress, integrator: str) -> list[Departure] | None:
    """The two ways to leave a steady state along its fastest real growing mode; None if stable."""
    system = stepper.system
    solver = stepper.factorize.solver
    state, time = progress[:2]
    with one_blas_thread, np.errstate(all="ignore"):
        modes = growth.growing_modes(system, state, time, solver)
        if not modes:
            return None
        mode = next((mode for mode in modes if mode.is_real), None)
        if mode is None:
            raise ConvergenceError(
                f"The steady state is unstable to an oscillation of angular frequency "
                f"{abs(modes[0].rate.imag):.3g}, which grows at the rate {modes[0].rate.real:.3g}, "
                "and no stable one was found. Follow it in time with run(until=...)."
            )
        change = departure.linear_range(system, state, time, solver, mode, 2 * mode.rate.real)
    if change is None:
        return []

    def leave(sign: int) -> Progress:
        memory: Memory = {}
        with one_blas_thread, np.errstate(all="ignore"):
            left = departure.followed(
                stepper, state, time, sign * change, mode.rate.real, PseudoTime.of(memory)
            )
        return progress._replace(state=left, integrator=integrator, memory=memory)

    return [partial(leave, 1), partial(leave, -1)]
