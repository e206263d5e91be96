"""The leading eigenvalues: all that grow, and those that are about to.

They may lie anywhere along the imaginary axis. Arnoldi's method with one real shift in each decade
shows roughly where. Around each such place a complex shift then gives the nearest eigenvalues, and
so a disk within which all are known.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from decflow.errors import ConvergenceError
from decflow.linear import LinearSolver
from decflow.stability.arnoldi import Subspace
from decflow.stability.growth import diffusion_rate, only_slides
from decflow.stability.spectrum import ShiftInverse, nearest_modes, shift_inverse
from decflow.support.typing import Array, Matrix
from decflow.systems import norms
from decflow.systems.system import System

_COUNTS = (3, 6, 12, 24)  # of eigenvalues in a disk; more where the nearest are all as near
_MAX_DISKS = 24
_TOLERANCE = 1e-6  # of the farthest in a disk; the nearest converges much faster
_SAME = 1e-4  # relative distances that differ by less are equal
_WELL_INSIDE = 0.8  # of a disk's radius
_DECADE = 10
_STEPS = (15, 30, 45, 60, 80)  # of Arnoldi's method, while a Ritz value is in doubt
_MAX_SHIFTS = 12
_INFINITE = 1e-7  # `|μ|` over the largest, below which `λ` is infinite
_LIGHT_DAMPING = 0.2
_DOUBTS = 2  # the most Ritz values of one shift that are examined though they decay


def is_lightly_damped(rates: Any) -> Any:
    """Whether a mode grows, or decays little within a period."""
    return -rates.real < _LIGHT_DAMPING * abs(rates.imag)


def _on_or_beyond_axis(rate: complex) -> complex:
    """A disk about a decaying oscillation could miss one of its frequency that decays less."""
    return complex(max(rate.real, 0), rate.imag) if rate.imag else rate


class Disk(NamedTuple):
    """All eigenvalues nearer than `radius` to `center` are known."""

    center: complex
    radius: float

    def holds(self, rate: complex, part: float = 1.0) -> bool:
        return abs(rate - self.center) < part * self.radius


class Spectrum:
    """The eigenvalues found so far at one state. Of a complex pair, only the upper one is kept."""

    def __init__(
        self, system: System, state: Array, time: float, jacobian: Matrix, solver: LinearSolver
    ) -> None:
        self._system = system.evolution
        self._state = state
        self._time = time
        self._solver = solver
        self._jacobian = jacobian
        if self._system.constraints.spread.shape != system.constraints.spread.shape:
            self._jacobian = self._system.free_jacobian(state, time)
        # A stationary equation may be written with either sign, and only one of them relaxes.
        if system.is_stationary and self._jacobian.diagonal().sum() > 0:
            self._jacobian = -self._jacobian
        self._relaxation_rates = self._system.relaxation_rates(self._jacobian)
        self.slowest = diffusion_rate(self._system, self._relaxation_rates)
        self._disks: list[Disk] = []
        self.rates: list[complex] = []
        self.modes: list[Array] = []
        self.has_sliding_mode = False  # which is left out, as it would be neutral but for the mesh

    def search(self, known: Iterable[complex]) -> None:
        """Find the leading eigenvalues. `known` are those of a state nearby."""
        self.cover([0, *filter(is_lightly_damped, known)])
        self.cover(self._proposals())

    def cover(self, places: Iterable[complex]) -> None:
        """Find the eigenvalues near each place, and go on from each one that grows."""
        waiting = [_on_or_beyond_axis(complex(place)) for place in places]
        while waiting and len(self._disks) < _MAX_DISKS:
            place = waiting.pop(0)
            if not any(disk.holds(place, _WELL_INSIDE) for disk in self._disks):
                waiting += self._add_disk(place)

    def _add_disk(self, center: complex) -> list[complex]:
        """Returns where to go on: to the growing eigenvalues, and beside the least damped."""
        system = self._system
        for count in _COUNTS:
            rates, modes = nearest_modes(
                system, self._jacobian, count, center, self._solver, _TOLERANCE
            )
            distances = np.abs(rates - center)
            # The farthest may be one of several at that distance, so it is left to another disk.
            radius = (1 - _SAME) * distances.max() if len(rates) == count else np.inf
            is_neutral = np.abs(rates) < _SAME * distances.max()
            if (distances[~is_neutral] < radius).any():
                break
        else:
            radius = (1 + _SAME) * distances.max()
        disk = Disk(center, radius)
        for rate, mode in zip(rates.tolist(), modes, strict=True):
            is_new = disk.holds(rate) and not any(each.holds(rate) for each in self._disks)
            if is_new and self._slides(rate, mode):
                self.has_sliding_mode = True
            elif is_new and rate.imag >= 0:
                self.rates.append(rate)
                self.modes.append(mode)
        self._disks.append(disk)
        met = [rate for rate in rates.tolist() if rate.imag >= 0 and is_lightly_damped(rate)]
        least = min(0, max((rate.real for rate in met), default=0))
        return [_on_or_beyond_axis(rate) for rate in met if rate.real >= least]

    def _slides(self, rate: complex, mode: Array) -> bool:
        return rate.imag == 0 and only_slides(
            self._system, self._state, self._time, rate.real, mode.real, self.slowest
        )

    def _proposals(self) -> Iterator[complex]:
        """From the disk about zero outward, until no eigenvalue lies farther out."""
        shift = np.sqrt(_DECADE) * max(self._disks[0].radius, self.slowest)
        for _ in range(_MAX_SHIFTS if np.isfinite(shift) else 0):
            try:
                operator = shift_inverse(self._system, self._jacobian, complex(shift), self._solver)
            except ConvergenceError:  # the shift is an eigenvalue
                yield complex(shift)
            else:
                doubtful, reach = self._doubtful(operator, shift)
                del operator  # and its factors
                yield from doubtful
                if reach < shift:
                    return
            shift *= _DECADE

    def _doubtful(self, operator: ShiftInverse, shift: float) -> tuple[list[complex], float]:
        """The Ritz values of this decade that may grow, and the largest modulus of any.

        A Ritz value `μ` with the residual `r` gives `λ = σ − 1/μ` to about `r / |μ|²`.
        """
        space = Subspace(operator, operator.size, min(_STEPS[-1], operator.size), float)
        vector = operator(1 + norms.rough_vector(operator.size))
        for steps in _STEPS:
            while space.dimension < steps and space.extend(vector[None]):
                vector = space.images[-1]
            values, coordinates = space.ritz_pairs()
            is_finite = np.abs(values) > _INFINITE * np.abs(values[0])
            values = values[is_finite]
            rates = (shift - 1 / values).astype(complex)
            errors = space.residual_norms(coordinates[is_finite]) / np.abs(values) ** 2
            is_open = [not any(d.holds(rate) for d in self._disks) for rate in rates]
            is_open &= (rates.imag >= 0) & (np.abs(rates) < _DECADE / 2 * shift)
            may_grow = is_open & is_lightly_damped(rates) & (rates.real + errors > 0)
            if not (may_grow & (errors > np.abs(rates.real) / 2)).any():
                break
        found = sorted(rates[may_grow].tolist(), key=lambda rate: -rate.real / abs(rate))
        growing = sum(rate.real > 0 for rate in found)
        return found[: growing + _DOUBTS], float(np.abs(rates).max())
