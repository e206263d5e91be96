"""The solves that integrators are made of, and the factorizations that they reuse."""

from collections.abc import Callable
from typing import Any

import numpy as np

from decflow._typing import Array, Matrix
from decflow.equations.system import System
from decflow.errors import ConvergenceError
from decflow.integrators.anderson import iterate
from decflow.linear import LinearSolver

Correct = Callable[[Array], Array]


class Stepper:
    """Solves implicit stages of `mass @ dy/dt = residual(y, t)` for one simulation."""

    def __init__(self, system: System, solver: LinearSolver) -> None:
        self.system, self._solver = system, solver
        self.factorizations = 0
        self._kept: list[tuple[float, Array | None, Correct]] = []

    def inverse(self, matrix: Matrix) -> Correct:
        """Takes a residual to the change of state that `matrix`, on the free unknowns, asks for."""
        solve = self.system.factorize(matrix, self._solver)
        self.factorizations += 1
        spread, collect = self.system.constraints.spread, self.system.collect
        return lambda residual: spread @ solve(collect @ residual)

    def _shifted(self, shift: float, about: Array | None = None, time: float = 0.0) -> Correct:
        """The inverse of `shift · mass − Jacobian`; or with no `about`, of `… + stiffness`."""
        for kept in self._kept:
            if kept[0] == shift and kept[1] is about:
                self._kept = [other for other in self._kept if other is not kept] + [kept]
                return kept[2]
        # Keep the usual step's beside that of a step cut short, unless they are large.
        self._kept = self._kept[-1:] if self.system.mass.shape[0] < 200_000 else []
        system = self.system
        linear = system.free_stiffness if about is None else -system.free_jacobian(about, time)
        self._kept.append((shift, about, self.inverse(shift * system.free_mass + linear)))
        return self._kept[-1][2]

    def weights(self, *states: Array, floor: Array | float = 0.0) -> Array:
        """Per entry, one over the scale of its unknown in these states."""
        scales = np.maximum(np.max([self.system.scales(state) for state in states], axis=0), floor)
        weights = np.ones(len(states[0]))
        for block, scale in zip(self.system.blocks.values(), scales, strict=True):
            weights[block] = 1 / max(scale, 1e-140)
        if self.system.is_linear_problem:
            weights[self.system.blocks["u"].stop :] = 0
        return weights

    def distance(self, change: Array, scales: Array) -> float:
        """The root mean square of a change, relative to `scales`, in the unknown where it is most."""
        parts = [change[block] for block in self.system.blocks.values()]
        sizes = np.sqrt([part @ part / len(part) for part in parts])
        return float((sizes / np.maximum(scales, 1e-140)).max())

    def fastest_rate(self, jacobian: Matrix) -> Array:
        """For each unknown, how fast a typical vertex relaxes toward its neighbours."""
        system = self.system
        rates = system.constraints.spread @ np.abs(
            jacobian.diagonal() / system.free_mass.diagonal()
        )
        moving = [part[part > 0] for part in (rates[block] for block in system.blocks.values())]
        return np.array([np.median(part) for part in moving if len(part)] or [1.0])

    def semi_implicit(
        self,
        base: Array,
        dt: float,
        time: float,
        memory: dict[str, Any],
        extrapolated: Array,
        guess: Array,
    ) -> Array:
        """Solve `mass (y − base) = dt · residual(y, time)`, the mild terms at `extrapolated`.

        An equation that names no stiff part is solved whole, starting from `guess`.
        """
        system = self.system
        if system.stiffness is None:
            return self.implicit(
                base, dt, time, memory, guess, reduction=0.01 if guess is not base else 1e-3
            )
        start = system.constrained(extrapolated, time)
        defect = system.residual(extrapolated, time) - system.mass @ ((start - base) / dt)
        if system.constraints.lift.varies:
            defect -= system.stiffness @ (start - extrapolated)
        return start + self._shifted(1 / dt)(defect)

    def implicit(
        self,
        base: Array,
        dt: float,
        time: float,
        memory: dict[str, Any],
        guess: Array,
        *,
        reduction: float = 0.0,
        constrain: bool = True,
    ) -> Array:
        """Solve `mass (y − base) = dt · residual(y, time)` by Newton's method from `guess`.

        It ends at round-off, or once the correction has shrunk by `reduction`. The state about
        which the Jacobian was taken goes into `memory`, so that a restored run repeats this one.
        """
        system = self.system
        state = system.constrained(guess, time) if constrain else guess
        tolerance = 1e-14
        for _ in range(12):
            is_fresh = "linearized_about" not in memory
            if is_fresh:
                memory.update(linearized_about=state, linearized_at=time)
            solve = self._shifted(1 / dt, memory["linearized_about"], memory["linearized_at"])
            outcome = iterate(
                lambda y, solve=solve: solve(
                    system.residual(y, time) - system.mass @ ((y - base) / dt)
                ),  # type: ignore[misc]
                state,
                lambda y: self.weights(y, base),
                tolerance=tolerance,
                reduction=reduction,
            )
            count = len(outcome.sizes)
            if is_fresh:
                memory["fresh_iterations"] = count
            if not outcome.converged or count > 1.5 * memory["fresh_iterations"] + 4:
                del memory["linearized_about"]
            if outcome.converged:
                return outcome.state
            if is_fresh and not np.isfinite(outcome.sizes[0]):
                break
            if is_fresh or outcome.gain < 0.5:
                state = outcome.state
        raise ConvergenceError(
            "Newton's method did not converge within the step. Use a smaller dt."
        )

    def check_sound(self, old: Array, new: Array, dt: float) -> None:
        """Catch a blow-up at its start, while the old state is still worth keeping."""
        before, after = self.system.scales(old), self.system.scales(new)
        is_sound = bool((after < 1e100).all())
        if is_sound and dt and self.system.stiffness is not None and (after > 2 * before).any():
            is_sound = dt < 300 * self.system.stable_step(new) or not before.all()
        if not is_sound:
            raise ConvergenceError(
                f"The run blew up in a step of {dt:.3g}. Use a smaller dt, or BDF2() with none."
            )
