"""Backward differentiation formulas (BDF), implicit-explicit, with fixed or adaptive steps.

The formulas are those for equal steps. After a change of step the past states are interpolated to
the new spacing (the fixed-leading-coefficient form), so each step size needs one factorization.
"""

from typing import NamedTuple

import attrs
import numpy as np
from attrs.validators import optional

from decflow.errors import ConvergenceError, DecflowError
from decflow.integrators.history import PastStates
from decflow.integrators.integrator import TimeIntegrator, fitted
from decflow.integrators.memory import Memory
from decflow.integrators.step_control import StepControl, StepSize
from decflow.integrators.stepper import Stepper
from decflow.support.checks import positive
from decflow.support.typing import Array

_MAX_ATTEMPTS = 40
_LEAST_ERROR = 1e-12  # of the tolerance; it stands in for an estimate of zero
_LEAST_TOLERANCE = 1e-13
_SHORTEST_STEP = 1e-11  # of the time so far
_SAFETY = 0.8  # the part taken of the step that the error estimate allows
_TOWARD_PULSE = 1 / 8  # shortens a step that has passed over something in the data
_ERROR_CONSTANT = 1 / 4  # the local error over the distance from the predictor, at either order


class _Formula(NamedTuple):
    """`y = yₙ + first ∇yₙ + second ∇²yₙ + stage · dt · rate(y)`, in backward differences `∇`.

    The explicit terms are extrapolated through the same states that the formula uses.
    """

    order: int
    first: float
    second: float
    stage: float


_BDF2 = _Formula(2, 1 / 3, 0, 2 / 3)
_BDF3 = _Formula(3, 5 / 11, 2 / 11, 6 / 11)
# The mean of those two, known as BDF2OPT: half the error of BDF2, and still A-stable and L-stable.
# Adaptive steps keep the third state anyway, for their error estimate.
_BDF2_OPT = _Formula(2, 4 / 10, 1 / 10, 6 / 10)
# A quarter of BDF2 and three of BDF3: a quarter of the error of BDF2. It is not A-stable, which
# does not matter where diffusion is the only implicit term.
_BDF2_IMEX = _Formula(2, 3 / 7, 1 / 7, 4 / 7)


class _Attempt(NamedTuple):
    states: list[Array]  # those that the step passes, at equal spacing
    error: Array  # an estimate of the last state's local error
    order: int
    offsets: list[float]  # the times whose data the estimate reflects, less the step's start
    stage_dt: float


def _bdf_step(
    stepper: Stepper, state: Array, time: float, dt: float, memory: Memory, formula: _Formula
) -> Array:
    past: PastStates = memory[PastStates.key]
    last = past.value_at(-dt, state)
    first = state - last
    base = state + formula.first * first
    extrapolated = state + first
    if formula.second:
        second = first - (last - past.value_at(-2 * dt, state))
        base += formula.second * second
        extrapolated += second
    return stepper.semi_implicit(base, formula.stage * dt, time + dt, memory, extrapolated)


def _euler_steps(
    stepper: Stepper, state: Array, time: float, dt: float, memory: Memory
) -> _Attempt:
    """Two Euler steps, made second order by Richardson extrapolation with a single one.

    The error is that before the extrapolation.
    """
    whole = stepper.semi_implicit(state, dt, time + dt, memory)
    halfway = stepper.semi_implicit(state, dt / 2, time + dt / 2, memory)
    new = stepper.semi_implicit(halfway, dt / 2, time + dt, memory)
    error = whole - new
    return _Attempt([halfway - error / 2, new - error], error, 1, [dt / 2, dt], dt / 2)


@attrs.frozen
class _BDF(TimeIntegrator):
    """What the orders share."""

    dt: float | None = attrs.field(default=None, validator=optional(positive))
    tolerance: float = attrs.field(default=1e-5, kw_only=True, validator=positive)
    max_dt: float | None = attrs.field(default=None, kw_only=True, validator=optional(positive))
    _formula = _BDF2

    def __attrs_post_init__(self) -> None:
        if self.dt is not None and self.max_dt is not None:
            raise DecflowError("max_dt limits adaptive steps. Give either dt or max_dt.")
        if self.tolerance < _LEAST_TOLERANCE:
            raise DecflowError(
                f"A tolerance below {_LEAST_TOLERANCE} is lost in round-off. Give a larger one."
            )

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        if self.dt is None:
            return self._adaptive_step(stepper, state, time, limit, memory)
        order = self._formula.order
        dt = fitted(self.dt, limit)
        past = PastStates.of(memory)
        past.clear_if_too_close(dt)
        if len(past.states) >= order - 1:
            new = _bdf_step(stepper, state, time, dt, memory, self._formula)
        elif order == 2:  # the few starting steps may be of one order less
            new = stepper.semi_implicit(state, dt, time + dt, memory)
        else:
            new = _euler_steps(stepper, state, time, dt, memory).states[-1]
        past.add(state, dt, order, cut_short=dt < self.dt)
        return new, dt

    def _adaptive_step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        past = PastStates.of(memory)
        control = StepControl(
            stepper, memory, time, limit, self.max_dt or np.inf, self._formula.order
        )
        control.prepare(state)
        cause = ""
        for _ in range(_MAX_ATTEMPTS):
            dt = control.proposal()
            if control.size.target < _SHORTEST_STEP * time:
                break
            past.clear_if_too_close(dt)
            try:
                attempt = self._attempt(stepper, state, time, dt, memory, control)
            except ConvergenceError as failure:
                cause = f" The last failure was: {failure}"
                control.reject(dt, 0.0)
                continue
            new = attempt.states[-1]
            error = control.relative(attempt.error, new)
            excess = max(error / self.tolerance, _LEAST_ERROR)
            factor = _SAFETY * excess ** (-1 / (attempt.order + 1))
            if error <= self.tolerance:
                if control.unseen_error(new, attempt.offsets, attempt.stage_dt) <= self.tolerance:
                    self._remember(past, state, attempt, dt, dt < control.size.target / 2)
                    control.accept(new, dt, factor, self.tolerance)
                    return new, dt
                factor = _TOWARD_PULSE
            elif control.meets_jump(new, dt, self.tolerance):
                # No step is short enough for a jump: pass it, and start anew.
                memory[StepSize.key] = StepSize()
                past.clear()
                return stepper.semi_implicit(state, dt, time + dt, memory), dt
            control.reject(dt, factor)
        raise ConvergenceError(
            f"The adaptive step fell to {dt:.3g}: the solution blows up, or its data are too rough."
            + cause
        )

    def _attempt(
        self,
        stepper: Stepper,
        state: Array,
        time: float,
        dt: float,
        memory: Memory,
        control: StepControl,
    ) -> _Attempt:
        """A step of the highest order whose error the past states can estimate."""
        past: PastStates = memory[PastStates.key]
        if len(past.states) < 2:
            return _euler_steps(stepper, state, time, dt, memory)
        is_third_order = len(past.states) >= self._formula.order == 3
        if is_third_order and control.allows_bdf3(state, dt, self.tolerance):
            formula = _BDF3
        elif control.allows_third_order(dt):
            formula = _BDF2_OPT if stepper.system.stiffness is None else _BDF2_IMEX
        else:
            formula = _BDF2
        new = _bdf_step(stepper, state, time, dt, memory, formula)
        error = _ERROR_CONSTANT * (new - past.value_at(dt, state, formula.order))
        return _Attempt([new], error, formula.order, [*past.offsets, dt], formula.stage * dt)

    def _remember(
        self, past: PastStates, state: Array, attempt: _Attempt, dt: float, is_short: bool
    ) -> None:
        parts = len(attempt.states)
        for start in [state, *attempt.states[:-1]]:
            past.add(start, dt / parts, self._formula.order, cut_short=is_short and parts == 1)


@attrs.frozen
class BDF2(_BDF):
    """The second-order backward differentiation formula, implicit-explicit (IMEX).

    In a flow on triangles, diffusion is implicit, and advection and buoyancy are extrapolated.
    An equation with its own `rate`, and a flow on tetrahedra or with a hook, are implicit as a
    whole. With no `dt` it is the default of `run`: the steps adapt, are stable at any Reynolds
    number, and see any pulse in the data that lasts a thousandth of the run.

    Parameters
    ----------
    dt : float, optional
        A fixed step, which must be within the CFL limit of advection. By default the step adapts.
    tolerance : float, default 1e-5
        For adaptive steps, the error allowed in each, relative to the size of each unknown.
    max_dt : float, optional
        The longest adaptive step.

    Examples
    --------
    >>> from decflow import BDF2, Equation, Neumann, Simulation, meshes
    >>> class Decay(Equation):
    ...     def rate(self, u, time):
    ...         return -u
    >>> decay = Decay(meshes.right(2), boundary=Neumann())
    >>> sim = Simulation(decay, BDF2(tolerance=1e-7), initial={"u": 1}).run(until=1)
    >>> print(f"{sim.field('u').integral():.3f}")
    0.368
    """

    order = 2


@attrs.frozen
class BDF3(_BDF):
    """The third-order backward differentiation formula, implicit-explicit (IMEX).

    A step costs as much as one of `BDF2`. In a flow on triangles it is stable up to a Courant
    number of 0.63, with or without viscosity. Where the whole equation is implicit it is not
    A-stable: undamped waves that the step does not resolve grow, so take `ImplicitMidpoint` for
    those. On a flow, adaptive steps fall back to second order where that would happen.

    Parameters
    ----------
    dt : float, optional
        A fixed step, which must be within the CFL limit of advection. By default the step adapts.
    tolerance : float, default 1e-5
        For adaptive steps, the error allowed in each, relative to the size of each unknown.
    max_dt : float, optional
        The longest adaptive step.
    """

    order = 3
    _formula = _BDF3
