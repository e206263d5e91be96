"""The eigenvalues of a system linearized about a state: `J x = λ M x`.

Shift and invert: `(σ M − J)⁻¹ M` has the eigenvalues `μ = 1 / (σ − λ)`, so those nearest to the
shift `σ` dominate. Algebraic unknowns give `μ = 0`, an infinite `λ`, which is dropped.
"""

from functools import partial

import numpy as np
from scipy import linalg

from decflow.errors import ConvergenceError
from decflow.linear import DirectSolver, LinearSolver
from decflow.linear.solver import Solve
from decflow.stability.arnoldi import dominant_eigenpairs
from decflow.support.typing import Array, Matrix
from decflow.systems import norms, nullspace
from decflow.systems.system import System

_TOLERANCE = 1e-10
_INFINITE = 1e-7  # `|μ|` over the largest; round-off lifts a double zero to about 1e-8
_TOO_NEAR = 1e-4  # the nearest eigenvalue's distance from the shift over the farthest one's
_MAX_SHIFTS = 8

_TIE = 1e-9  # relative distances that differ by less are equal

# How far a shift is moved off an eigenvalue, relative to the system's fastest rate.
_SINGULAR_OFFSET = 1e-8  # if the factorization fails
_COINCIDENT = 1e-6  # an eigenvalue this near counts as on the shift
_COINCIDENT_OFFSET = 1e-5  # if one is
_OFFSET_GROWTH = 1e3  # at each further try


class ShiftInverse:
    """`(σ M − J)⁻¹ M` on the differential unknowns, where `solve` inverts `σ M − J`.

    Its coordinates are scaled so that their Euclidean norm is near the L² norm, and so that
    unknowns in different units weigh alike. Without that the Ritz values are ill-conditioned.
    """

    def __init__(self, system: System, solve: Solve) -> None:
        self._system = system
        self.solve = solve
        self._is_differential = ~norms.free_mask(system, system.algebraic)
        self._scaling = np.sqrt(np.abs(system.free_mass.diagonal()[self._is_differential]))
        self.size = len(self._scaling)
        names = norms.differential_blocks(system)
        if len(names) > 1:
            self._balance([norms.free_mask(system, (n,))[self._is_differential] for n in names])

    def _balance(self, blocks: list[Array]) -> None:
        """Scale the blocks so that each drives the others as strongly as they drive it."""
        probe = 1 + norms.rough_vector(self.size)
        responses = [self(probe * block) / np.sqrt(max(block.sum(), 1)) for block in blocks]
        coupling = np.array([[np.linalg.norm(r[block]) for r in responses] for block in blocks])
        if not np.isfinite(coupling).all():
            raise ConvergenceError("The shifted Jacobian is singular.")
        np.fill_diagonal(coupling, 0)
        _, (factors, _) = linalg.matrix_balance(coupling, permute=False, separate=True)
        for block, factor in zip(blocks, factors, strict=True):
            self._scaling[block] /= factor

    def __call__(self, vector: Array) -> Array:
        return self.coordinates(self.whole_image(vector))

    def coordinates(self, free: Array) -> Array:
        """The scaled differential part of a vector of free unknowns."""
        return self._scaling * free[self._is_differential]

    def whole_image(self, vector: Array) -> Array:
        """The image as a vector of all free unknowns, the algebraic ones too."""
        free = np.zeros(len(self._is_differential), vector.dtype)
        free[self._is_differential] = vector / self._scaling
        return self.solve(self._system.free_mass @ free)


def shift_inverse(
    system: System, jacobian: Matrix, shift: complex, solver: LinearSolver
) -> ShiftInverse:
    """Factorize `shift · M − J`. Only `DirectSolver` takes a complex shift."""
    if shift.imag:
        solve = nullspace.factorize(system, shift * system.free_mass - jacobian, DirectSolver())[0]
        return ShiftInverse(system, lambda load: solve(load.astype(complex)))
    solve = nullspace.factorize(system, shift.real * system.free_mass - jacobian, solver).solve
    return ShiftInverse(
        system,
        lambda b: solve(b) if np.isrealobj(b) else solve(b.real.copy()) + 1j * solve(b.imag.copy()),
    )


def nearest_modes(
    system: System, jacobian: Matrix, count: int, near: complex, solver: LinearSolver
) -> tuple[Array, Array]:
    """The eigenvalues nearest to `near`, nearest first, and their modes as rows of whole states.

    There are fewer than `count` only if the system has no more. A shift that is an eigenvalue, or
    all but one, loses the others to round-off, so it is moved aside.
    """
    typical_rate = partial(_typical_rate, system, jacobian, near)
    offset = 0.0
    for _ in range(_MAX_SHIFTS):
        shift = near + offset
        try:
            with np.errstate(all="ignore"):
                operator = shift_inverse(system, jacobian, shift, solver)
                if not np.isfinite(operator(norms.rough_vector(operator.size))).all():
                    raise ConvergenceError("The shifted Jacobian is singular.")
        except ConvergenceError:
            if offset > _COINCIDENT * typical_rate():
                raise
            offset = _OFFSET_GROWTH * offset or _SINGULAR_OFFSET * typical_rate()
            continue
        # Beside a moved shift, further eigenvalues compete for the last place.
        wanted = count + 2 * bool(offset)
        dtype = complex if shift.imag else float
        values, vectors = dominant_eigenpairs(operator, operator.size, wanted, dtype, _TOLERANCE)
        sizes = np.abs(values)
        is_finite = sizes > _INFINITE * sizes[0]
        spread = sizes[is_finite][-1] / sizes[0]
        if not is_finite.all() and 1 / sizes[0] < _COINCIDENT * typical_rate():
            offset = _OFFSET_GROWTH * offset or _COINCIDENT_OFFSET * typical_rate()
        elif spread < _TOO_NEAR and (not offset or 1 / sizes[0] < 2 * offset):
            offset = 10 * _TOO_NEAR / sizes[is_finite][-1]
        else:
            break
    rates = (shift - 1 / values[is_finite]).astype(complex)
    order = _by_distance(rates, near)[:count]
    modes = [operator.whole_image(vector) for vector in vectors[is_finite][order]]
    return rates[order], np.array([system.constraints.spread @ mode for mode in modes])


def _typical_rate(system: System, jacobian: Matrix, near: complex) -> float:
    return max(abs(near), float(system.relaxation_rates(jacobian).max()))


def _by_distance(rates: Array, near: complex) -> Array:
    """Of two conjugates, which are equally near a real number, the upper one comes first."""
    distances = np.abs(rates - near)
    return np.argsort(distances * (1 - _TIE * np.sign(rates.imag)), kind="stable")
