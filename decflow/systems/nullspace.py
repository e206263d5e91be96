"""Singular problems: find the kernel, and solve in its complement.

A load that no state can meet is the *imbalance*. It is taken out of the load, and the part of the
state in the kernel stays as it is, which fixes the level or the gauge. Whether the discretization
explains an imbalance is for `decflow.nonlinear.imbalance` to judge.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from decflow.errors import ConvergenceError
from decflow.linear import LinearSolver, SingularMatrixError, Solve
from decflow.support.typing import Array
from decflow.systems import norms
from decflow.systems.kernel import Kernel, is_numerically_singular, least_shift
from decflow.systems.levels import Level, Levels
from decflow.systems.system import System

Nullspace: TypeAlias = Levels | Kernel

_ABSENT = 1e-8  # of a rough vector: a smaller part in the kernel is what the projection leaves
_UNCHANGED = 1e-9  # the response to a null vector, over that to a rough vector of its size


class Inverse(NamedTuple):
    """`solve` leaves out the imbalance of a load along each of the `nullspaces`."""

    solve: Solve
    nullspaces: tuple[Nullspace, ...] = ()


def factorize(
    system: System, matrix: Any, solver: LinearSolver, held: Nullspace | None = None
) -> Inverse:
    """Prepare to solve with a combination of the system's `free_` matrices, singular or not.

    A mass determines the unknowns that have one, so the kernel is sought among the others. The
    constants are tried first, since they cost no factorization. Solutions have no part in `held`.
    """
    if held is not None:
        inverses = []

        def regularized(changed: Any) -> Solve:
            inverses.append(factorize(system, changed, solver))
            return inverses[0].solve

        return Inverse(held.factorize(matrix, regularized), (held, *inverses[0].nullspaces))

    names = system.blocks if system.is_stationary else system.algebraic
    plain = partial(system.factorize, solver=solver)
    free = free_levels(system, matrix, names)
    may_have_kernel = bool(names) and system.may_have_kernel
    try:
        if free:
            levels = Levels(free, _row_blocks(system))
            inverse = Inverse(levels.factorize(matrix, plain), (levels,))
        else:
            inverse = Inverse(plain(matrix))
        if not (may_have_kernel and is_numerically_singular(matrix, inverse.solve)):
            return inverse
        del inverse
    except SingularMatrixError:
        if not may_have_kernel:
            raise
    blocks = [rows for name, rows in norms.free_blocks(system).items() if name in names]
    shift = least_shift(matrix.tocsr(), system.free_star, blocks)
    kernel = Kernel(shift, plain(matrix + shift))
    return Inverse(kernel.solve, (kernel,))


def _row_blocks(system: System) -> list[Array]:
    return list(norms.free_blocks(system).values())


def free_levels(system: System, matrix: Any, names: Collection[str]) -> list[Level]:
    """The levels of the unknowns with these names that are null vectors, on either side."""
    return [
        level
        for level in (system.levels if names else ())
        if level.name in names
        and (
            level.is_invariant(matrix, _row_blocks(system))
            or level.is_conserved(matrix, _row_blocks(system))
        )
    ]


def neutral_shift(system: System, rates: Array) -> float:
    """A rate far below the slowest decay, from the relaxation `rates` of single vertices."""
    return 1e-4 * rates.min() / system.constraints.spread.shape[0]


def drifting(system: System, state: Array, time: float, solver: LinearSolver) -> Nullspace | None:
    """The kernel of an evolution's Jacobian, along which an imbalance makes it drift for ever.

    Held fixed, it keeps the totals that the evolution conserves.
    """
    names = norms.differential_blocks(system)
    if not (system.may_have_kernel or any(level.name in names for level in system.levels)):
        return None
    jacobian = system.free_jacobian(state, time)
    blocks = _row_blocks(system)
    free = free_levels(system, jacobian, names)
    conserved = [level for level in free if level.is_conserved(jacobian, blocks)]
    if system.may_have_kernel or len(conserved) < len(free):
        shift = neutral_shift(system, system.relaxation_rates(jacobian)) * system.free_mass
        try:
            kernel = Kernel(shift, factorize(system, shift - jacobian, solver).solve)
            if _leaves_residual_unchanged(system, kernel, state, time):
                return kernel
        except ConvergenceError:  # the equation is singular, or not defined, beside this state
            pass
    return Levels(conserved, blocks) if conserved else None


def _leaves_residual_unchanged(system: System, kernel: Kernel, state: Array, time: float) -> bool:
    """Whether there is a kernel, and a finite step along it is a symmetry of the equation."""
    spread = system.constraints.spread
    rough = 1 + norms.rough_vector(spread.shape[1])
    null = kernel.part(rough)
    if not np.abs(null).max(initial=0) > _ABSENT:
        return False
    null *= (np.abs(state).max() or 1.0) / np.abs(null).max()
    base = system.residual(state, time)

    def response(change: Array) -> Array:
        moved = system.residual(state + spread @ change, time)
        return norms.free_norms(system, system.collect @ (moved - base))

    return bool((response(null) <= _UNCHANGED * response(np.abs(null).max() * rough)).all())
