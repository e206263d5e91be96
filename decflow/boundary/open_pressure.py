"""The static pressure that the conditions of a flow give to its open facets."""

from functools import partial

import numpy as np

from decflow.boundary.flow_parts import FlowParts
from decflow.support.timed import Timed, time_derivative
from decflow.support.typing import Array

# Fractions of the time so far. Multiples of the golden ratio fall in step with no period.
_SAMPLES = np.append(np.arange(8) * (np.sqrt(5) - 1) / 2 % 1, 1)


def _static(boundary: FlowParts, free_stream: Timed[Array], density: float, time: float) -> Array:
    points = boundary.rule.points
    values = np.zeros(points.shape[:-1])
    for part in boundary.parts:
        if part.imposed.pressure is not None:
            rows = boundary.rows(part.facets)
            what = part.what("pressure")
            given = boundary.space.sample(
                part.imposed.pressure, points[rows], part.cells, what, time
            )
            values[rows] = given / density
    if free_stream.varies:
        # A uniform stream U accelerates by the pressure −(dU/dt)·x.
        rows = boundary.is_far_field
        offsets = points[rows] - points[rows].mean(axis=(0, 1))
        values[rows] = -(time_derivative(free_stream, time)[rows] * offsets).sum(axis=-1)
    return values


def _level(boundary: FlowParts, static: Timed[Array], time: float) -> Array:
    least = np.full(boundary.pieces.max() + 1, np.inf)
    is_open = boundary.is_open
    np.minimum.at(least, boundary.pieces[is_open], static(time)[is_open].min(axis=1))
    return np.where(is_open, least[boundary.pieces], 0)


class OpenPressure:
    """Pressures here are divided by the density. Each attribute is a function of time.

    Attributes
    ----------
    free_stream, static : Timed
        The velocity of any `FarField`, and the pressure, at the points of the boundary's rule.
    level : Timed
        For each open facet: the least pressure on the open facets of its piece of the mesh. It
        does no work on an allowed velocity, so a load leaves it out, and its round-off with it.
    """

    def __init__(self, boundary: FlowParts, density: float) -> None:
        self._is_open = boundary.is_open
        pressures = [part.imposed.pressure for part in boundary.parts]
        streams = [p.imposed.velocity for p in boundary.parts if p.imposed.pressure is None]
        streams = streams if boundary.is_far_field.any() else []
        self.free_stream = Timed(partial(boundary.velocity, boundary.rule.points), *streams)
        static = partial(_static, boundary, self.free_stream, density)
        self.static = Timed(static, *pressures, *streams)
        self.level = Timed(partial(_level, boundary, self.static), self.static)

    def differences(self, time: float) -> Array:
        """The `static` pressure above the `level`."""
        return self.static(time) - self.level(time)[:, None]

    def largest_drop(self, time: float) -> float:
        """The largest of those differences up to a time, from a few samples."""
        times = time * _SAMPLES if self.static.varies else [time]
        return max(float(self.differences(t)[self._is_open].max()) for t in times)
