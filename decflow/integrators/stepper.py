"""The solves that integrators are made of, and the factorizations that they reuse."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from decflow.errors import ConvergenceError
from decflow.integrators.anderson import iterate
from decflow.integrators.stability import stable_step
from decflow.linear import LinearSolver
from decflow.support.typing import Array, Matrix
from decflow.systems.system import System

Memory = dict[str, Any]
Correct = Callable[[Array], Array]

_TINY = 1e-30  # stands in for a scale of zero
_KEEP_TWO_BELOW = 200_000  # unknowns
_MOST_JACOBIANS = 12


class _Factorization(NamedTuple):
    dt: float
    about: Array | None
    inverse: Correct


class Stepper:
    """Solves stages `mass (y − base) = dt · residual(y, time)` for one simulation."""

    def __init__(self, system: System, solver: LinearSolver) -> None:
        self.system, self._solver = system, solver
        self.factorizations = 0
        self._kept: list[_Factorization] = []

    def semi_implicit(
        self, base: Array, dt: float, time: float, memory: Memory, extrapolated: Array | None = None
    ) -> Array:
        """One linear solve, with the mild terms taken at `extrapolated` (default: `base`).

        An equation that names no stiff part is solved whole instead, starting from there.
        """
        system = self.system
        extrapolated = base if extrapolated is None else extrapolated
        start = system.constrained(extrapolated, time)
        if system.stiffness is None:
            # What the iteration leaves must stay below the error of the step itself.
            return self.implicit(base, dt, time, memory, start, reduction=1e-5)
        defect = system.residual(extrapolated, time) - system.mass @ ((start - base) / dt)
        if system.constraints.lift.varies:
            defect -= system.stiffness @ (start - extrapolated)
        return start + self._reused(dt)(defect)

    def implicit(
        self,
        base: Array,
        dt: float,
        time: float,
        memory: Memory,
        guess: Array,
        reduction: float = 0,
    ) -> Array:
        """Newton's method from `guess`, whose boundary values stay.

        It ends at round-off, or once the correction has shrunk by `reduction`. The state about
        which the Jacobian was taken goes into `memory`, so that a restored run repeats this one.
        """
        for _ in range(_MOST_JACOBIANS):
            is_fresh = "linearized_about" not in memory
            if is_fresh:
                memory.update(linearized_about=guess, linearized_at=time)
            inverse = self._reused(dt, memory["linearized_about"], memory["linearized_at"])
            outcome = iterate(
                self.corrector(inverse, time, base, dt),
                guess,
                lambda state: self.weights(state, base),
                tolerance=1e-14,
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
                guess = outcome.state
        raise ConvergenceError(
            "Newton's method did not converge within a step: the solution blows up, or the step "
            "is too long. Use a smaller dt."
        )

    def corrector(
        self, inverse: Correct, time: float, base: Array | None = None, dt: float = np.inf
    ) -> Correct:
        """Takes a state to its Newton correction for a stage; with no `base`, for steadiness."""
        system = self.system
        if base is None:
            return lambda y: inverse(system.residual(y, time))
        return lambda y: inverse(system.residual(y, time) - system.mass @ ((y - base) / dt))

    def inverse(self, matrix: Matrix) -> Correct:
        """Takes a residual to the change of state that `matrix`, on the free unknowns, gives."""
        solve = self.system.factorize(matrix, self._solver)
        self.factorizations += 1
        spread, collect = self.system.constraints.spread, self.system.collect
        return lambda residual: spread @ solve(collect @ residual)

    def _reused(self, dt: float, about: Array | None = None, time: float = 0.0) -> Correct:
        """The inverse of `mass / dt − Jacobian`; with no `about`, of `mass / dt + stiffness`."""
        self._kept.sort(key=lambda kept: kept.dt == dt and kept.about is about)
        if self._kept and self._kept[-1].dt == dt and self._kept[-1].about is about:
            return self._kept[-1].inverse
        # Keep the usual step's beside that of a step cut short, unless they are large.
        system = self.system
        self._kept = self._kept[-1:] if system.mass.shape[0] < _KEEP_TWO_BELOW else []
        linear = system.free_stiffness if about is None else -system.free_jacobian(about, time)
        self._kept.append(_Factorization(dt, about, self.inverse(system.free_mass / dt + linear)))
        return self._kept[-1].inverse

    def weights(self, *states: Array, floor: Array | float = 0.0) -> Array:
        """Per entry, one over the scale of its unknown in these states."""
        scales = np.maximum(np.max([self.system.scales(state) for state in states], axis=0), floor)
        weights = np.zeros(len(states[0]))
        for block, scale in zip(self.system.blocks.values(), scales, strict=True):
            weights[block] = 1 / max(scale, _TINY)
        return weights

    def distance(self, change: Array, scales: Array) -> float:
        """The root mean square of a change over `scales`, in the unknown where that is most."""
        parts = [change[block] for block in self.system.blocks.values()]
        sizes = np.sqrt([part @ part / len(part) for part in parts])
        return float((sizes / np.maximum(scales, _TINY)).max())

    def check_sound(self, old: Array, new: Array, dt: float) -> None:
        """Catch a blow-up at its start, while the old state is still worth keeping."""
        before, after = self.system.scales(old), self.system.scales(new)
        is_sound = bool((after < 1e100).all())
        if is_sound and dt and ((after > 2 * before) & (before > 0)).any():
            is_sound = dt < 300 * stable_step(self.system, new)
        if not is_sound:
            raise ConvergenceError(
                f"The run blew up in a step of {dt:.3g}. Use a smaller dt, or BDF2() with none."
            )
