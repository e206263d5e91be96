"""Walking along a curve of steady states, in steps that miss neither a bend nor a bifurcation."""

from collections.abc import Iterator

import numpy as np

from decflow.errors import ConvergenceError
from decflow.parameters import rates
from decflow.parameters.arclength import Curve
from decflow.parameters.crossings import Arc, Crossing, Point
from decflow.parameters.rates import KINDS, OSCILLATING, REAL, Rates
from decflow.support.typing import Array
from decflow.systems import norms
from decflow.systems.system import System

# Lengths of steps, in the curve's scaled variables, in which the parameter's range is 1.
FIRST_STEP = 0.02
_LONGEST_STEP = 0.5
_LONGEST_IN_PARAMETER = 0.1
_SHORTEST_STEP = 1e-7
_SHORTEST_APPROACH = 2e-3  # toward a rate's root

_BEND = 0.2  # the angle between neighbouring tangents that the steps aim at
_MAX_BEND = 0.5
_GROWTH = (0.5, 2.0)  # the least and the largest factor from one step to the next
_PAST_ROOT = 1.3  # a step is at most this times the predicted distance to a rate's root
_MOSTLY_PARAMETER = 0.5  # the tangent's part from which the parameter is held fixed in a step
_AT_BOUND = 1e-4  # of the range: a branch that only tends to a bound ends there
_LEAST_CHANGE = 1e-2  # of an unknown's size: the least scale of its changes
_MAX_POINTS = 500


class Walk:
    """The points of a branch so far, and the bifurcations before each."""

    def __init__(self, curve: Curve, tolerance: float) -> None:
        self._curve = curve
        self._tolerance = tolerance
        self.points: list[Point] = []
        self.crossings: dict[int, list[Crossing]] = {}
        self.is_closed = False

    def start(self, position: Array, sense: float) -> None:
        """Begin at a regular point, with the parameter rising or falling as `sense` says."""
        curve = self._curve
        position = self._without_round_off(position)
        found = rates.searched(curve, position, [])
        direction = sense * curve.direction(position)
        system = curve.system(position[-1])
        least, most = _scale_limits(system, position[:-1])
        expected = curve.span * norms.largest_entries(system, direction[:-1])
        # Near a fold the slope promises too much. An unknown that starts from nothing has no size.
        is_at_rest = most < _LEAST_CHANGE**2 * expected
        curve.scales = np.where(is_at_rest, expected, np.clip(expected, least, most))
        self.points.append(Point(position, direction, found))

    def _without_round_off(self, position: Array) -> Array:
        """An unknown that one more solve all but removes is zero."""
        curve = self._curve
        refined = curve.corrected(position, None, position)
        if refined is None:
            return position
        for block in curve.system(position[-1]).blocks.values():
            if np.abs(refined[block]).max() < _LEAST_CHANGE * np.abs(position[block]).max():
                refined[block] = 0
        return np.append(curve.state(refined), position[-1])

    def _rescale(self, position: Array) -> None:
        """An unknown's scale is the farthest that it has moved, but no more than its size."""
        curve = self._curve
        system = curve.system(position[-1])
        moved = norms.largest_entries(system, (position - self.points[0].position)[:-1])
        curve.scales = np.maximum(
            curve.scales, np.clip(moved, *_scale_limits(system, position[:-1]))
        )

    def branch_off(self, position: Array, direction: Array) -> bool:
        """Begin at a branch point, with a step along `direction`. False if that finds no branch."""
        origin = Point(position, direction, Rates())
        self.points = [origin]
        try:
            new, tangent, _ = self._step(FIRST_STEP, may_bend=True)
        except ConvergenceError:
            return False
        first = Point(new, tangent, rates.searched(self._curve, new, []))
        self.points = [origin._replace(rates=first.rates), first]
        return True

    def steps(self) -> Iterator[None]:
        """Add one point after another, until the branch leaves the range or closes."""
        curve = self._curve
        length = FIRST_STEP
        while not (self._has_left() or self.is_closed):
            if len(self.points) == _MAX_POINTS:
                raise ConvergenceError(
                    f"It has not left the range after {_MAX_POINTS} points, and may be unbounded."
                )
            position, tangent, length = self._step(length)
            self._rescale(position)
            known = self.points[-1].rates
            found = rates.searched(curve, position, known.leading(OSCILLATING))
            self.points.append(Point(position, tangent, found))
            self._close_loop()
            yield
            if not self.is_closed:
                self._locate(len(self.points) - 1)
            length = min(length, max(self._distance_to_root() * _PAST_ROOT, _SHORTEST_APPROACH))

    def _has_left(self) -> bool:
        curve = self._curve
        position, tangent, _ = self.points[-1]
        ahead = curve.high - position[-1] if tangent[-1] > 0 else position[-1] - curve.low
        slope = abs(tangent[-1]) / curve.span / self._length(tangent, position)
        return ahead == 0 or max(ahead / curve.span, slope * FIRST_STEP) < _AT_BOUND

    def _length(self, change: Array, position: Array) -> float:
        return float(np.linalg.norm(self._curve.weights(position) * change))

    def _step(self, length: float, may_bend: bool = False) -> tuple[Array, Array, float]:
        """The next position, its tangent, and the length for the step after it."""
        curve = self._curve
        start, tangent, _ = self.points[-1]
        weights = curve.weights(start)
        tangent = tangent / np.linalg.norm(weights * tangent)
        length /= max(1, length * abs(weights[-1] * tangent[-1]) / _LONGEST_IN_PARAMETER)
        while length > _SHORTEST_STEP:
            guess = start + length * tangent
            is_fixed = abs(weights[-1] * tangent[-1]) > _MOSTLY_PARAMETER and not may_bend
            bound = np.clip(guess[-1], curve.low, curve.high)
            if bound != guess[-1]:
                length *= (bound - start[-1]) / (guess[-1] - start[-1])
                guess = np.append((start + length * tangent)[:-1], bound)
                is_fixed = True
            position = curve.corrected(guess, None if is_fixed else weights**2 * tangent, start)
            if position is not None:
                # Data that start from zero give the unknowns a size only now.
                least, _ = _scale_limits(curve.system(position[-1]), position[:-1])
                curve.scales = np.maximum(curve.scales, least)
                weights = curve.weights(start)
                tangent = tangent / np.linalg.norm(weights * tangent)
                chord = position - start
                direction = curve.direction(position)
                direction *= np.sign((weights * direction) @ (weights * chord))
                bend = 2 * _angle(weights * chord, weights * direction)
                if not may_bend:
                    bend = max(bend, 2 * _angle(weights * chord, weights * tangent))
                if bend <= _MAX_BEND:
                    factor = np.clip(_BEND / max(bend, _BEND / _GROWTH[1]), *_GROWTH)
                    return position, direction, min(length * factor, _LONGEST_STEP)
            length /= 3
        raise ConvergenceError(
            "No step beyond it succeeds, however short: the branch ends, or has a corner."
        )

    def _distance_to_root(self) -> float:
        """Where the next rate would change sign, if each went on as in the last step."""
        before, now = self.points[-2:]
        parts = [np.inf]
        for kind in KINDS:
            neutral = min(before.rates.neutral(kind), now.rates.neutral(kind))
            pairs = (point.rates.moving(kind, neutral) for point in (before, now))
            for old, new in zip(*pairs, strict=False):
                if new.real * (old.real - new.real) > 0:
                    parts.append(new.real / (old.real - new.real))
        return min(parts) * self._length(now.position - before.position, now.position)

    def _locate(self, index: int) -> None:
        """Find the bifurcations before a point.

        A mode that was first found there may have been growing unnoticed, so the points before
        are examined for it too.
        """
        curve = self._curve
        before, after = self.points[index - 1 : index + 1]
        if any(after.rates.growing(kind) != before.rates.growing(kind) for kind in KINDS):
            ends = (before, after)
            places = [rate for end in ends for kind in KINDS for rate in end.rates.leading(kind)]
            known = before.rates
            before = before._replace(rates=rates.near(curve, before.position, [0, *places]))
            if any(before.rates.growing(kind) > known.growing(kind) for kind in KINDS):
                self.points[index - 1] = before
                if index > 1:
                    self._locate(index - 1)
        self.crossings[index] = Arc(curve, before, after, self._tolerance).crossings()

    def _close_loop(self) -> None:
        """If the last step has passed the first point, end there."""
        first, before, last = self.points[0], self.points[-2], self.points[-1]
        weights = self._curve.weights(last.position)
        chord = weights * (last.position - before.position)
        offset = weights * (first.position - before.position)
        is_ahead = 0 < offset @ chord <= chord @ chord
        if len(self.points) > 3 and is_ahead and _angle(offset, chord) < _MAX_BEND:
            self.points[-1] = first
            self.is_closed = True

    def near_misses(self) -> list[float]:
        """The parameters at which a real rate comes near zero, and turns back."""
        neutral = min(point.rates.neutral(REAL) for point in self.points)
        moving = [point.rates.moving(REAL, neutral) for point in self.points]
        nearest = np.array([min((abs(r.real) for r in each), default=np.inf) for each in moving])
        counts = [point.rates.growing(REAL) for point in self.points]
        has_root = [bool(self.crossings.get(k)) for k in range(len(nearest))]
        return [
            float(self.points[k].position[-1])
            for k in range(1, len(nearest) - 1 - self.is_closed)
            if nearest[k] <= min(nearest[k - 1], nearest[k + 1])
            and nearest[k] < min(nearest[:k].max(), nearest[k:].max()) / 3
            and len(set(counts[k - 1 : k + 2])) == 1
            and not any(has_root[k : k + 2])
        ]


def _scale_limits(system: System, state: Array) -> tuple[Array, Array]:
    """The least and the largest scale of each unknown's changes."""
    scales = system.scales(state)
    largest = norms.largest_entries(system, state)
    # The scale of an unknown at rest only guards against round-off, which a branch point magnifies.
    least = np.where(
        largest < _LEAST_CHANGE * scales, scales / _LEAST_CHANGE, _LEAST_CHANGE * scales
    )
    return least, np.max([least, scales, largest], axis=0)


def _angle(first: Array, second: Array) -> float:
    cosine = first @ second / (np.linalg.norm(first) * np.linalg.norm(second))
    return float(np.arccos(np.clip(cosine, -1, 1)))
