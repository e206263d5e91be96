"""Locating the bifurcations between two neighbouring points of a branch."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from decflow.parameters import rates
from decflow.parameters.arclength import Curve
from decflow.parameters.rates import KINDS, OSCILLATING, REAL, Rates
from decflow.support.typing import Array

_MAX_TRIALS = 20  # of Brent's method
_MAX_FAILURES = 3
_BESIDE = 0.03  # of the bracket
_COINCIDENT = 1e-6  # of the step: roots that are nearer to each other are one multiple root
_LOCATED = 1e-4  # of a rate's change over the step: what may be left of it at its root
_TURN = 1e-4  # of the step; the parameter at a turning point is accurate to the square of this


class Point(NamedTuple):
    """A steady state of a branch."""

    position: Array
    tangent: Array  # it points onward
    rates: Rates


class Crossing(NamedTuple):
    """A bifurcation, at `part` of the way from one point to the next."""

    kind: str
    part: float
    position: Array
    frequency: float = 0.0
    slope: float = 0.0  # how much the growth rate changes along a unit of length
    uncertainty: float = 0.0  # of the parameter, if the rate jumps past zero


class _Lost(Exception):
    """The curve is not found at some part of the way."""


class Arc:
    """The curve between two points, as a function of the part of the way along their chord."""

    def __init__(self, curve: Curve, first: Point, last: Point, tolerance: float) -> None:
        self._curve = curve
        self._first = first
        self._last = last
        self._tolerance = tolerance
        self._positions = {0.0: first.position, 1.0: last.position}
        self._rates = {kind: {0.0: first.rates, 1.0: last.rates} for kind in KINDS}
        self._turns = first.tangent[-1] * last.tangent[-1] < 0
        chord = last.position - first.position
        weights = curve.weights(last.position)
        self._normal = weights**2 * chord
        self._length = float(np.linalg.norm(weights * chord))
        self._is_steep = abs(weights[-1] * chord[-1]) < self._length / 2

    def crossings(self) -> list[Crossing]:
        """All bifurcations, in their order."""
        before, after = self._first.rates, self._last.rates
        changes = {kind: after.growing(kind) - before.growing(kind) for kind in KINDS}
        joined = _joined_pairs(before, after) - _joined_pairs(after, before)
        if changes == {REAL: -2 * joined, OSCILLATING: joined}:
            changes = dict.fromkeys(KINDS, 0)
        found = [each for kind in KINDS if changes[kind] for each in self._roots(kind)]
        real = [each for each in found if each.kind == "branch"]
        if self._turns and real:
            onward = np.sign(self._first.tangent[-1])
            fold = max(real, key=lambda each: onward * each.position[-1])
            found = [each._replace(kind="fold") if each is fold else each for each in found]
        elif self._turns:
            found.append(self._turning_point())
        return sorted(found, key=lambda each: each.part)

    def _position(self, part: float) -> Array:
        if part not in self._positions:
            left = max(known for known in self._positions if known < part)
            right = min(known for known in self._positions if known > part)
            start = self._positions[left]
            guess = start + (part - left) / (right - left) * (self._positions[right] - start)
            normal = self._normal if self._turns or self._is_steep else None
            position = self._curve.corrected(guess, normal, start)
            if position is None and not self._curve.is_solution(guess):
                raise _Lost(part)
            self._positions[part] = guess if position is None else position
        return self._positions[part]

    def _rates_at(self, kind: str, part: float) -> Rates:
        known = self._rates[kind]
        if part not in known:
            left = known[max(each for each in known if each < part)]
            right = known[min(each for each in known if each > part)]
            count = max(left.growing(kind), right.growing(kind), 1)
            places = [0j] * (kind == REAL) + left.ranked(kind)[:count] + right.ranked(kind)[:count]
            known[part] = rates.near(self._curve, self._position(part), places)
        return known[part]

    def _roots(self, kind: str) -> list[Crossing]:
        """One for each rank whose rate changes sign; but one for a multiple eigenvalue."""
        ends = (self._first.rates, self._last.rates)
        counts = sorted(each.growing(kind) for each in ends)
        neutral = min(each.neutral(kind) for each in ends)
        found: list[Crossing] = []
        for rank in range(*counts):
            crossing = self._root(kind, rank, neutral)
            if crossing and not (found and abs(crossing.part - found[-1].part) < _COINCIDENT):
                found.append(crossing)
        return found

    def _root(self, kind: str, rank: int, neutral: int) -> Crossing | None:
        ends = (self._first.rates, self._last.rates)
        largest = max(abs(each.ranked(kind)[0].real) for each in ends if each.growing(kind))

        def rate(part: float) -> complex:
            """One that is not known lies outside the disks, and so decays."""
            moving = self._rates_at(kind, part).moving(kind, neutral)
            return moving[rank] if rank < len(moving) else complex(-largest)

        def growth(part: float) -> float:
            return rate(part).real

        known = self._rates[kind]
        left, right = _bracket(growth, sorted(known))
        change = abs(growth(1.0) - growth(0.0))
        if min(abs(growth(left)), abs(growth(right))) > self._tolerance * change:
            self._narrow(growth, known)
            left, right = _bracket(growth, sorted(known))
        part = min(left, right, key=lambda each: abs(growth(each)))
        uncertainty = 0.0
        if abs(growth(part)) > _LOCATED * change:
            if kind == OSCILLATING and right - left < _LOCATED:  # a pair became real
                return None
            share = growth(part) / (growth(left) - growth(right))
            uncertainty = abs(share * (self._positions[right][-1] - self._positions[left][-1]))
        slope = change / self._length
        name = "branch" if kind == REAL else "hopf"
        return Crossing(name, part, self._positions[part], rate(part).imag, slope, uncertainty)

    def _narrow(self, growth: Callable[[float], float], known: dict[float, Rates]) -> None:
        """Brent's method. Right at a branch point Newton's may fail, and then goes beside it."""
        for _ in range(_MAX_FAILURES):
            left, right = _bracket(growth, sorted(known))
            try:
                brentq(growth, left, right, xtol=self._tolerance, maxiter=_MAX_TRIALS, disp=False)
                return
            except _Lost as lost:
                (part,) = lost.args
                for end in _bracket(growth, sorted(known)):
                    with contextlib.suppress(_Lost):
                        growth(part + _BESIDE * (end - part))

    def _turning_point(self) -> Crossing:
        """Where a side branch passes through a pitchfork, it turns, and no rate changes sign."""
        onward = np.sign(self._first.tangent[-1])

        def vertex() -> float:
            parts = sorted(self._positions, key=lambda part: -onward * self._positions[part][-1])
            parabola = np.polyfit(parts[:3], [self._positions[p][-1] for p in parts[:3]], 2)
            return float(np.clip(-parabola[1] / (2 * parabola[0]), _TURN, 1 - _TURN))

        part = 0.5
        with contextlib.suppress(_Lost):
            for _ in range(_MAX_TRIALS):
                self._position(part)
                part = vertex()
                if min(abs(part - known) for known in self._positions) < _TURN:
                    break
        part = max(self._positions, key=lambda each: onward * self._positions[each][-1])
        return Crossing("branch", part, self._positions[part])


def _joined_pairs(before: Rates, after: Rates) -> int:
    """How many growing pairs have come from growing real rates that met."""
    pairs = after.ranked(OSCILLATING)[: after.growing(OSCILLATING)]
    origins = [min(before.values, key=lambda old: abs(old - new), default=0j) for new in pairs]
    return sum(old.imag == 0 < old.real for old in origins)


def _bracket(function: Callable[[float], float], parts: list[float]) -> tuple[float, float]:
    """The first two neighbours between which a function changes sign; or twice a root at an end."""
    for left, right in zip(parts, parts[1:], strict=False):
        if (function(left) > 0) != (function(right) > 0):
            return left, right
    nearest = min(parts, key=lambda part: abs(function(part)))
    return nearest, nearest
