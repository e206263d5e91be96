"""Finding a growing mode of a steady state.

Arnoldi's method on `(σ M − J)⁻¹ M` proposes eigenvalues with a positive real part. Those of a
nonnormal operator can be spurious, so each is confirmed by solving for the eigenvalue near it.
"""

from typing import NamedTuple

import numpy as np

from decflow.errors import ConvergenceError
from decflow.linear import LinearSolver
from decflow.linear.solver import Solve
from decflow.stability.arnoldi import Subspace
from decflow.stability.spectrum import ShiftInverse, nearest_modes, shift_inverse
from decflow.stability.symmetry import is_sliding
from decflow.support.typing import Array, Matrix
from decflow.systems import norms
from decflow.systems.system import System

_MAX_STEPS = 60  # of Arnoldi's method
_PLAUSIBLE = 0.05  # the relative residual below which a Ritz value is worth confirming
_NEUTRAL = 0.01  # of the diffusion rate across the domain; slower growth is discretization error
_PINNED = 10  # of that rate; the most that a coarse mesh gives to a neutral, sliding mode
_REAL = 1e-3  # `|Im λ| / Re λ` below which a mode does not oscillate

_INFINITE = 1e-12  # `|μ|` over the largest, below which `λ` is infinite


class GrowingMode(NamedTuple):
    """An eigenvalue with a positive real part, and its mode: a state whose largest entry is 1."""

    rate: complex
    vector: Array

    @property
    def is_real(self) -> bool:
        return abs(self.rate.imag) <= _REAL * self.rate.real


def diffusion_rate(system: System, relaxation_rates: Array) -> float:
    """About `κ / L²` for the slowest unknown, from its rate `κ / h²` between neighbours."""
    return float(relaxation_rates.min()) / norms.squared_resolution(system)


def only_slides(
    system: System, state: Array, time: float, rate: float, mode: Array, slowest: float
) -> bool:
    """Whether a real mode would be neutral but for the mesh. `slowest` is the `diffusion_rate`."""
    return abs(rate) < _PINNED * slowest and is_sliding(system, state, time, mode)


def real_growing_mode(
    system: System,
    state: Array,
    time: float,
    solver: LinearSolver,
    solve: Solve,
    relaxation_rates: Array,
    steps: int,
) -> GrowingMode | None:
    """A cheap search, in `steps` solves with `−J` unless it finds a candidate.

    A real growing mode is a negative eigenvalue of `−J⁻¹ M`. Those of decaying modes have a
    positive real part, so it is extreme, and Arnoldi's method finds it early.
    """
    least = _NEUTRAL * diffusion_rate(system, relaxation_rates)
    operator = ShiftInverse(system, solve)
    candidates = _candidates(operator, 0.0, least, steps, only_real=True)
    if not candidates:
        return None
    jacobian = system.free_jacobian(state, time)
    modes = _confirmed(system, state, time, jacobian, solver, candidates)
    return next((mode for mode in modes if mode.is_real), None)


def growing_modes(
    system: System, state: Array, time: float, solver: LinearSolver
) -> list[GrowingMode]:
    """A thorough search, for oscillating modes too. The fastest found comes first.

    A shift `σ > 0` maps the decaying modes into the disk with diameter `[0, 1/σ]`, and separates
    best those that grow at about `σ`. So it tries one shift in each decade of the system's rates.
    """
    jacobian = system.free_jacobian(state, time)
    rates = system.relaxation_rates(jacobian)
    slowest = diffusion_rate(system, rates)
    least = _NEUTRAL * slowest
    candidates = []
    for shift in 10 ** np.arange(np.log10(3 * slowest), np.log10(10 * rates.max())):
        try:
            operator = shift_inverse(system, jacobian, complex(shift), solver)
            candidates += _candidates(operator, shift, least, _MAX_STEPS, only_real=False)
        except ConvergenceError:  # the shift is an eigenvalue
            candidates.append(complex(shift))
    return _confirmed(system, state, time, jacobian, solver, candidates)


def _candidates(
    operator: ShiftInverse, shift: float, least: float, steps: int, only_real: bool
) -> list[complex]:
    """Growing Ritz values after `steps` Arnoldi steps, or more while one is unconverged."""
    if not operator.size:
        return []
    space = Subspace(operator, operator.size, min(_MAX_STEPS, operator.size), float)
    vector = 1 + norms.rough_vector(operator.size)
    while True:
        is_exhausted = not space.extend(vector[None])
        vector = space.images[-1]
        if not np.isfinite(vector).all():
            return []
        if space.dimension < steps and not is_exhausted:
            continue
        values, coordinates = space.ritz_pairs()
        is_finite = np.abs(values) > _INFINITE * np.abs(values[0])
        rates = shift - 1 / np.where(is_finite, values, 1)
        is_growing = is_finite & (rates.real > least) & (rates.imag >= 0)
        if only_real:
            is_growing &= rates.imag < rates.real / 2
        residuals = space.residuals(values[is_growing], coordinates[is_growing])
        # For a slowly growing mode, the distance to the decaying ones is far less than `|μ|`.
        distances = np.maximum(np.abs(rates - shift), shift)
        margins = (np.abs(values) * rates.real / distances)[is_growing]
        is_plausible = np.linalg.norm(residuals, axis=1) < _PLAUSIBLE * margins
        if is_plausible.all() or is_exhausted:
            return [complex(rate) for rate in rates[is_growing][is_plausible]]
        steps = space.dimension + 4


def _confirmed(
    system: System,
    state: Array,
    time: float,
    jacobian: Matrix,
    solver: LinearSolver,
    candidates: list[complex],
) -> list[GrowingMode]:
    """The fastest real mode and the fastest oscillating one, of those that do grow."""
    slowest = diffusion_rate(system, system.relaxation_rates(jacobian))
    found: dict[bool, GrowingMode] = {}
    for candidate in sorted(candidates, key=lambda rate: -rate.real):
        is_real = abs(candidate.imag) <= _REAL * candidate.real
        if is_real in found:
            continue
        near = complex(1.01 * candidate.real, 0 if is_real else candidate.imag)
        try:
            rates, vectors = nearest_modes(system, jacobian, 1, near, solver)
        except ConvergenceError:
            continue
        mode = GrowingMode(complex(rates[0]), vectors[0] / vectors[0, np.abs(vectors[0]).argmax()])
        rate, vector = mode
        if mode.is_real and only_slides(system, state, time, rate.real, vector.real, slowest):
            continue
        if mode.rate.real > _NEUTRAL * slowest:
            found.setdefault(mode.is_real, mode)
    return sorted(found.values(), key=lambda mode: -mode.rate.real)
