"""The leading growth rates along a curve, as continuous functions whose roots are bifurcations.

Real rates and complex pairs are ranked apart, each by falling real part. The rate of a given rank
is then continuous even where eigenvalues cross or coincide, so no mode has to be recognized from
one point to the next.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from decflow.parameters.arclength import Curve
from decflow.stability.leading import Spectrum
from decflow.support.typing import Array

REAL = "real"
OSCILLATING = "oscillating"
KINDS = (REAL, OSCILLATING)

_CONSERVED = 1e-7  # of the diffusion rate across the domain: so slow a mode is a conserved total


class Rates(NamedTuple):
    """The known eigenvalues at one position, by falling real part."""

    values: tuple[complex, ...] = ()
    negligible: float = 0.0

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Rates":
        values = sorted(spectrum.rates, key=lambda rate: -rate.real)
        return cls(tuple(values), _CONSERVED * spectrum.slowest)

    def ranked(self, kind: str) -> list[complex]:
        return [rate for rate in self.values if (rate.imag == 0) == (kind == REAL)]

    def growing(self, kind: str) -> int:
        """How many of that kind grow."""
        return sum(rate.real > self.negligible for rate in self.ranked(kind))

    def neutral(self, kind: str) -> int:
        """How many of that kind neither grow nor decay."""
        return sum(abs(rate.real) <= self.negligible for rate in self.ranked(kind))

    def moving(self, kind: str, neutral: int) -> list[complex]:
        """`ranked`, less the `neutral` ones that are nearest to the imaginary axis."""
        ranked = self.ranked(kind)
        left_out = np.argsort(np.abs(np.real(ranked)))[:neutral]
        return [rate for rank, rate in enumerate(ranked) if rank not in left_out]

    def leading(self, kind: str) -> list[complex]:
        """Those that grow, and the first that does not."""
        return self.ranked(kind)[: self.growing(kind) + 1]

    @property
    def is_stable(self) -> bool:
        return not any(map(self.growing, KINDS))


def spectrum_at(curve: Curve, position: Array) -> Spectrum:
    system = curve.system(position[-1])
    state = curve.state(position)
    return Spectrum(system, state, 0.0, curve.family.jacobian(system, state), curve.family.solver)


def searched(curve: Curve, position: Array, known: Iterable[complex]) -> Rates:
    """The leading rates, which tell the family too whether some are neutral.

    `known` are some of a position nearby.
    """
    if curve.system(position[-1]).is_linear_problem:
        return Rates()
    spectrum = spectrum_at(curve, position)
    spectrum.search(known)
    found = Rates.of(spectrum)
    family = curve.family
    stays_neutral = family.may_have_neutral_modes and found.neutral(REAL) > 0
    family.may_have_neutral_modes = stays_neutral or spectrum.has_sliding_mode
    return found


def near(curve: Curve, position: Array, places: Iterable[complex]) -> Rates:
    """The rates near some places in the complex plane."""
    spectrum = spectrum_at(curve, position)
    spectrum.cover(places)
    return Rates.of(spectrum)
