"""The eigenvalues of a system linearized about a state: `J x = λ M x`.

Shift and invert: `(σ M − J)⁻¹ M` has the eigenvalues `μ = 1 / (σ − λ)`, so those nearest to the
shift `σ` dominate. Algebraic unknowns give `μ = 0`, an infinite `λ`, which is dropped.
"""

import numpy as np
from scipy import linalg

from decflow.errors import ConvergenceError
from decflow.linear import LinearSolver, SingularMatrixError, default_solver
from decflow.linear.solver import Solve
from decflow.stability.arnoldi import Eigenpairs, dominant_eigenpairs
from decflow.stability.orthogonal import orthogonalized
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array, Matrix
from decflow.systems import norms, nullspace
from decflow.systems.system import System

_TOLERANCE = 1e-10
_INFINITE = 1e-7  # `|μ|` over the largest; round-off lifts a double zero to about 1e-8
_TIE = 1e-9  # relative distances that differ by less are equal

# Round-off in `μ` is relative to the operator's norm, which grows as the shift nears an eigenvalue:
# as one over the distance, or as a power of that if the eigenvalue is defective.
_WELL_CONDITIONED = 1e4  # the norm over the least `|μ|` wanted
_UNRESOLVED = 1e11  # from this ratio on, that `μ` says nothing
_SAFE_OFFSET = 0.01  # of the distance to the farthest eigenvalue wanted
_FIRST_OFFSET = 1e-8  # of the system's fastest rate, while that distance is not known
_OFFSET_GROWTH = 100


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
    """Factorize `shift · M − J`. Only the default solver takes a complex shift."""
    if shift.imag:
        solve = nullspace.factorize(system, shift * system.free_mass - jacobian, default_solver())[
            0
        ]
        return ShiftInverse(system, lambda load: solve(load.astype(complex)))
    solve = nullspace.factorize(system, shift.real * system.free_mass - jacobian, solver).solve
    return ShiftInverse(
        system,
        lambda b: solve(b) if np.isrealobj(b) else solve(b.real.copy()) + 1j * solve(b.imag.copy()),
    )


def nearest_modes(
    system: System,
    jacobian: Matrix,
    count: int,
    near: complex,
    solver: LinearSolver,
    tolerance: float = _TOLERANCE,
) -> tuple[Array, Array]:
    """The eigenvalues nearest to `near`, nearest first, and their modes as rows of whole states.

    There are fewer than `count` only if the system has no more.
    """
    typical_rate = _typical_rate(system, jacobian, near)
    shift, operator, found = _beside(system, jacobian, count, near, solver, tolerance)
    is_finite = np.abs(found.values) > _INFINITE * abs(found.values[0])
    rates = (shift - 1 / found.values[is_finite]).astype(complex)
    order = _by_distance(rates, near)[:count]
    modes = [operator.whole_image(vector) for vector in found.vectors[is_finite][order]]
    modes = [system.constraints.spread @ mode for mode in modes]
    accuracy = 100 * tolerance * np.abs(rates[order] - shift).max() + ROUND_OFF * typical_rate
    return orthogonalized(rates[order], np.array(modes), system.mass, accuracy)


def _beside(
    system: System,
    jacobian: Matrix,
    count: int,
    near: complex,
    solver: LinearSolver,
    tolerance: float,
) -> tuple[complex, ShiftInverse, Eigenpairs]:
    """A shift at `near`, its operator and its eigenpairs.

    A shift that is an eigenvalue, or all but one, loses the others to round-off. It is then moved
    aside, and further eigenvalues compete for the last place.
    """
    typical_rate = _typical_rate(system, jacobian, near)
    offset = 0.0
    while True:
        shift = near + offset
        farther = max(_OFFSET_GROWTH * offset, _FIRST_OFFSET * typical_rate)
        can_move = farther <= typical_rate
        try:
            with np.errstate(all="ignore"):
                operator = shift_inverse(system, jacobian, shift, solver)
                if not np.isfinite(operator(norms.rough_vector(operator.size))).all():
                    raise SingularMatrixError
        except ConvergenceError:
            if not can_move:
                raise
            offset = farther
            continue
        wanted = count + 2 * bool(offset)
        dtype = complex if shift.imag else float
        found = dominant_eigenpairs(operator, operator.size, wanted, dtype, tolerance)
        sizes = np.abs(found.values[:count])
        is_unresolved = found.norm > _UNRESOLVED * sizes[-1] or sizes[-1] < _INFINITE * sizes[0]
        is_too_near = found.is_dominated and found.norm > _WELL_CONDITIONED * sizes[-1]
        if is_unresolved and can_move:
            offset = farther
        elif is_too_near and not is_unresolved and 2 * offset < _SAFE_OFFSET / sizes[-1]:
            offset = _SAFE_OFFSET / sizes[-1]
        elif found.converged:
            return shift, operator, found
        elif found.is_dominated and offset < typical_rate:
            offset = max(4 * offset, _SAFE_OFFSET / sizes[-1])
        elif can_move and 1 / sizes[0] < _FIRST_OFFSET * typical_rate:  # a cluster of round-off
            offset = farther
        else:
            raise ConvergenceError(
                "The eigenvalues did not converge: too many lie at nearly the same distance from "
                "near. Move near closer to those that you want, or ask for another count."
            )
        del operator  # and its factors


def _typical_rate(system: System, jacobian: Matrix, near: complex) -> float:
    return max(abs(near), float(system.relaxation_rates(jacobian).max()))


def _by_distance(rates: Array, near: complex) -> Array:
    """Of two conjugates, which are equally near a real number, the upper one comes first."""
    distances = np.abs(rates - near)
    return np.argsort(distances * (1 - _TIE * np.sign(rates.imag)), kind="stable")
