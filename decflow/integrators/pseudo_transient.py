"""Steady states, by implicit steps that grow into Newton's method."""

import attrs
import numpy as np

from decflow._typing import Array, Matrix
from decflow.errors import ConvergenceError
from decflow.integrators.anderson import Outcome, iterate
from decflow.integrators.integrator import Memory, TimeIntegrator
from decflow.integrators.stepper import Stepper

_MOST_TRIES = 16


@attrs.frozen
class PseudoTransient(TimeIntegrator):
    """Backward Euler steps in a pseudo-time, each as long as its linearization allows.

    Once the state has nearly settled, Newton's method finishes. Physical time stands still, so
    this serves `run_to_steady_state` only. It can find a steady state that is unstable.
    """

    order = 0

    def step(
        self, stepper: Stepper, state: Array, time: float, limit: float, memory: Memory
    ) -> tuple[Array, float]:
        """Sets `memory["settled"]` on reaching `memory["tolerance"]`."""
        system = stepper.system
        jacobian = system.free_jacobian(state, time)
        if system.is_linear_problem:
            outcome = self._newton(stepper, -jacobian, state, time, 1e-11, (10, 0.7))
            if min(outcome.sizes) > max(memory["tolerance"], 1e-9):
                raise ConvergenceError(
                    'The linear system is singular or nearly so. Try placement="primal", or '
                    "SymmetricHodge on BarycentricDual."
                )
            memory["settled"] = True
            return outcome.state, 0.0

        rates = stepper.fastest_rate(jacobian)
        memory.setdefault("pseudo_dt", 3 / rates.max())
        if memory.pop("is_near", False):
            # A trace of mass keeps a conserved total, such as heat in an insulated box, in place.
            trace = 1e-4 * rates.min() / len(state) * system.free_mass
            outcome = self._newton(
                stepper, trace - jacobian, state, time, memory["tolerance"], (3, 0.3), memory
            )
            if outcome.converged or outcome.gain < 0.3:
                memory.update(settled=outcome.converged, is_near=True)
                return outcome.state, 0.0
            if outcome.sizes[0] < 1e-6:
                raise ConvergenceError(
                    f"Newton's method stalls at a relative change of {min(outcome.sizes):.1e}, "
                    "probably from round-off. Ask for a larger tolerance."
                )
        return self._relax(stepper, jacobian, state, time, memory), 0.0

    def _newton(
        self,
        stepper: Stepper,
        matrix: Matrix,
        state: Array,
        time: float,
        tolerance: float,
        patience: tuple[int, float],
        memory: Memory | None = None,
    ) -> Outcome:
        solve, floor = stepper.inverse(matrix), (memory or {}).get("floor", 0.0)
        return iterate(
            lambda y: solve(stepper.system.residual(y, time)),
            state,
            lambda y: stepper.weights(y, state, floor=floor),
            tolerance=tolerance,
            patience=patience,
            most=300,
        )

    def _relax(
        self, stepper: Stepper, jacobian: Matrix, state: Array, time: float, memory: Memory
    ) -> Array:
        system = stepper.system
        floor = memory["floor"] = np.maximum(memory.get("floor", 0.0), 1e-3 * system.scales(state))
        if "move" in memory:
            heading = memory["move"]
        else:
            pull = system.collect @ system.residual(state, time) / system.free_mass.diagonal()
            heading = system.constraints.spread @ pull

        for _ in range(_MOST_TRIES):
            dt = memory["pseudo_dt"]
            solve = stepper.inverse(system.free_mass / dt - jacobian)
            outcome = iterate(
                lambda y, dt=dt, solve=solve: solve(
                    system.residual(y, time) - system.mass @ ((y - state) / dt)
                ),  # type: ignore[misc]
                state,
                lambda y: stepper.weights(y, state, floor=floor),
                tolerance=1e-11,
                reduction=0.03,
                most=5,
            )
            weights = stepper.weights(outcome.state, state, floor=floor)
            move, before = weights * (outcome.state - state), weights * heading
            length, previous = np.linalg.norm(move), np.linalg.norm(before)
            is_moving = length > 1e-8 * np.sqrt(len(state))
            # A step too long for a growing mode turns it around, toward an unstable state.
            reverses = is_moving and move @ before < -0.8 * length * previous
            if (outcome.converged or outcome.gain < 0.2) and not reverses:
                break
            memory["pseudo_dt"] = dt / 4
        else:
            raise ConvergenceError("No pseudo-time step succeeds, however short. Check the data.")

        count = len(outcome.sizes)
        growth = 10 if count <= 2 else 4 if count == 3 else 2 if outcome.converged else 1.2
        settling = (
            "move" in memory and length < 0.7 * previous and length < 0.05 * np.sqrt(len(state))
        )
        memory.update(
            pseudo_dt=dt * growth,
            move=outcome.state - state,
            is_near=bool(settling or not is_moving),
        )
        return outcome.state
