"""The paths of particles in a steady velocity field.

A particle is followed in the barycentric coordinates of its element, by Dormand and Prince's
Runge–Kutta pair. No step crosses a side, where the velocity may have a kink or a jump: the dense
output finds the crossing, and the particle goes on in the neighbour.
"""

from typing import Any

import attrs
import numpy as np

from decflow.errors import DecflowError
from decflow.fields.field import Field, checked_points, into_period, polynomials_of
from decflow.fields.motion import Motion
from decflow.fields.polynomials import evaluated
from decflow.support.arrays import place
from decflow.support.checks import check_finite, check_kind
from decflow.support.typing import Array

_TOLERANCE = 1e-8  # on the error of a step, in barycentric coordinates
_OVERSHOOT = 0.05  # how far beyond its element a step may aim
_ON_SIDE = 1e-12  # a coordinate that is negative by less has not crossed
_SAMPLES = np.linspace(0, 1, 17)  # of a step, among which a crossing is sought
_SEARCHES = 4  # each among the samples of the last one's interval
_MOST_HOPS = 30  # with no progress, as around a vertex


@attrs.frozen(eq=False)
class ParticlePath:
    """The path of one particle, as `trace` returns it.

    Attributes
    ----------
    points : ndarray, shape (n, dim)
        Its places. They go on across a periodic seam, and so may lie in an image of the mesh.
    times : ndarray, shape (n,)
        When it is at each, from 0. If it leaves, the last is its residence time.
    exit : str or None
        The boundary that it left by, or `"*"` if that has no name; None if it is still inside.
    """

    points: Array = attrs.field(repr=lambda points: f"<{len(points)}, to {place(points[-1])}>")
    times: Array = attrs.field(repr=lambda times: f"<0 to {times[-1]:g}>")
    exit: str | None


def trace(velocity: Field, points: Any, until: float) -> Any:
    """Follow particles through a steady velocity field.

    In a flow's velocity a path stays on its streamline, however often it goes round, and never
    leaves through a wall. On a revolved mesh it is the path in the meridian section.

    Parameters
    ----------
    velocity : Field
        A vector field, on any mesh.
    points : array_like, shape (n, dim) or (dim,)
        Where the particles start: one in a row, or one point.
    until : float
        For how long to follow them. A negative time goes upstream.

    Returns
    -------
    list of ParticlePath, or ParticlePath
        For each point, or for the one: the `points` and `times` of its path, and its `exit`.

    Examples
    --------
    >>> from decflow import Field, meshes, trace
    >>> mesh = meshes.right(4)
    >>> shear = Field(mesh, mesh.points[:, ::-1] * (1, 0))
    >>> fast, slow = trace(shear, [(0, 0.8), (0, 0.2)], until=2)
    >>> print(fast.exit, round(fast.times[-1], 6), slow.exit, slow.points[-1].round(6))
    right 1.25 None [0.4 0.2]
    """
    check_kind("velocity", velocity, Field, 'sim.field("velocity")')
    if velocity.values.ndim != 2:
        raise DecflowError(f"trace needs a vector field, and {velocity.name!r} is a scalar.")
    check_finite("until", until)
    given = checked_points(points, velocity.mesh)
    starts = given.reshape(-1, given.shape[-1])
    sign = -1.0 if until < 0 else 1.0
    particles = _Particles(Motion(velocity, sign), *_located(velocity, starts), abs(until))
    particles.run()
    paths = particles.paths(sign)
    return paths if given.ndim == 2 else paths[0]


def _located(velocity: Field, starts: Array) -> tuple[Array, Array, Array]:
    """The element of each point, its coordinates there, and the periods that lie between."""
    polynomials = polynomials_of(velocity)
    owners, barycentric = polynomials.find(starts)
    images = starts.copy()
    lost = np.flatnonzero(owners < 0)
    if len(lost) and velocity.mesh.gluing:
        images[lost] = into_period(velocity.mesh, starts[lost])
        owners[lost], barycentric[lost] = polynomials.find(images[lost])
    is_outside = ~np.isin(owners, polynomials.active)
    if is_outside.any():
        raise DecflowError(
            f"{is_outside.sum()} particle(s) start outside the fluid, first at "
            f"{place(starts[is_outside][0])}. Start them in it, or on its boundary."
        )
    return owners, barycentric, starts - images


def _dense_output(start: Array, polynomial: Array, fractions: Array) -> Array:
    """`(m, s, n + 1)`: the coordinates at `(m, s)` fractions of a step."""
    return start[:, None] + (fractions[..., None] ** np.arange(1, 5)) @ polynomial


def _first_crossing(start: Array, polynomial: Array, is_open: Array) -> tuple[Array, Array]:
    """The fraction of each step that stays in the element, and the side then crossed, or −1."""
    count = len(start)
    fractions = np.ones(count)
    sides = np.full(count, -1)
    rows = np.arange(count)
    samples = np.broadcast_to(_SAMPLES, (count, len(_SAMPLES)))
    for search in range(_SEARCHES):
        heights = _dense_output(start[rows], polynomial[rows], samples) + _ON_SIDE
        heights = np.where(is_open[rows, None], heights, 1)
        is_beyond = heights.min(axis=-1) < 0
        if search == 0:
            rows = np.flatnonzero(is_beyond.any(axis=1))
            if len(rows) == 0:
                return fractions, sides
            heights, is_beyond, samples = heights[rows], is_beyond[rows], samples[rows]
        is_beyond[:, 0] = False
        is_beyond[:, -1] |= ~is_beyond.any(axis=1)  # round-off may have moved the interval's end
        after = is_beyond.argmax(axis=1)
        each = np.arange(len(rows))
        low = samples[each, after - 1]
        width = samples[each, after] - low
        samples = low[:, None] + width[:, None] * _SAMPLES
    sides[rows] = heights[each, after].argmin(axis=1)
    inside = heights[each, after - 1, sides[rows]]
    drop = np.maximum(inside - heights[each, after, sides[rows]], np.finfo(float).tiny)
    fractions[rows] = low + width * np.clip(inside, 0, drop) / drop
    return fractions, sides


class _Particles:
    """All particles advance together, each with its own step."""

    def __init__(
        self, motion: Motion, owners: Array, barycentric: Array, shifts: Array, duration: float
    ) -> None:
        from scipy.integrate import RK45  # it takes long to load

        self._tableau = RK45
        self._motion = motion
        self._duration = duration
        self._owners = owners
        self._barycentric = barycentric
        self._shifts = shifts
        self._times = np.zeros(len(owners))
        self._steps = np.full(len(owners), float(duration))
        self._hops = np.zeros(len(owners), dtype=int)
        self._came_from = np.full(len(owners), -1)
        self._exits = np.full(len(owners), -1)  # facets of the base mesh
        self._records: list[tuple[Array, ...]] = []
        self._record(np.arange(len(owners)))

    def _record(self, rows: Array) -> None:
        state = (self._times, self._owners, self._barycentric, self._shifts)
        self._records.append((rows, *(each[rows] for each in state)))

    def run(self) -> None:
        while len(rows := np.flatnonzero((self._times < self._duration) & (self._exits < 0))):
            self._advance(*self._attempt(rows))

    def _attempt(self, rows: Array) -> tuple[Array, Array, Array]:
        """The particles whose step is accurate, its length, and its dense output's coefficients."""
        motion = self._motion
        tableau = self._tableau
        start = self._barycentric[rows]
        coefficients = motion.coefficients(self._owners[rows])
        rates = np.empty((len(rows), 7, start.shape[1]))
        rates[:, 0] = motion.rate(coefficients, start)
        approach = (-rates[:, 0] / (start + _OVERSHOOT)).max(axis=1)
        steps = np.minimum(self._steps[rows], self._duration - self._times[rows])
        steps /= np.maximum(steps * approach, 1)
        for stage in range(1, 7):
            weights = tableau.A[stage, :stage] if stage < 6 else tableau.B
            point = start + steps[:, None] * (weights @ rates[:, :stage])
            rates[:, stage] = motion.rate(coefficients, point)
        errors = steps * np.abs(tableau.E @ rates).max(axis=1) / _TOLERANCE
        growth = np.clip(0.9 * np.maximum(errors, 1e-10) ** -0.2, 0.1, 10)
        self._steps[rows] = steps * growth
        is_accurate = errors <= 1
        polynomials = steps[:, None, None] * (tableau.P.T @ rates)
        return rows[is_accurate], steps[is_accurate], polynomials[is_accurate]

    def _advance(self, rows: Array, steps: Array, polynomials: Array) -> None:
        """Take the steps, up to any side that they cross."""
        motion = self._motion
        owners = self._owners[rows]
        start = self._barycentric[rows]
        # Between two elements that each send it into the other, a particle slides along the side.
        hops = self._hops[rows, None]
        neighbours = motion.neighbours[owners]
        is_return = (hops > 0) & (neighbours == self._came_from[rows, None]) & (neighbours >= 0)
        is_return &= polynomials[:, 0] < 0
        if is_return.any():
            sliding, sides = np.nonzero(is_return)
            polynomials[sliding] = motion.onto_sides(owners[sliding], sides, polynomials[sliding])
        is_stuck = (neighbours >= 0) & (hops > _MOST_HOPS)
        fractions, sides = _first_crossing(start, polynomials, ~(motion.is_wall[owners] | is_stuck))

        ends = _dense_output(start, polynomials, fractions[:, None])
        beyond = np.flatnonzero(ends.min(axis=(1, 2)) < -_TOLERANCE)  # a wall
        if len(beyond):
            walls = ends[beyond, 0].argmin(axis=1)
            ends[beyond] = motion.onto_sides(owners[beyond], walls, ends[beyond])
        ends = np.maximum(ends[:, 0], 0)
        crossing = np.flatnonzero(sides >= 0)
        ends[crossing, sides[crossing]] = 0
        self._barycentric[rows] = ends / ends.sum(axis=1, keepdims=True)
        is_last = (fractions == 1) & (steps >= self._duration - self._times[rows])
        self._times[rows] = np.where(is_last, self._duration, self._times[rows] + fractions * steps)
        has_moved = (sides < 0) | (np.abs(ends - start).max(axis=1) > _TOLERANCE)
        self._hops[rows] = np.where(has_moved, 0, self._hops[rows] + 1)
        self._record(rows[has_moved])
        if len(crossing):
            self._cross(rows[crossing], sides[crossing])

    def _cross(self, rows: Array, sides: Array) -> None:
        motion = self._motion
        old = self._owners[rows]
        new = motion.neighbours[old, sides]
        leaves = new < 0
        self._exits[rows[leaves]] = motion.facets[old, sides][leaves]
        rows, old, new = rows[~leaves], old[~leaves], new[~leaves]

        cells = motion.elements.base.topology.cells
        is_same = cells[new, :, None] == cells[old, None]
        before = self._barycentric[rows]
        after = (is_same @ before[..., None])[..., 0]
        if motion.elements.base.gluing:
            corners = motion.elements.corners
            gaps = (before[:, None] @ corners[old] - after[:, None] @ corners[new])[:, 0]
            self._shifts[rows] += gaps - motion.elements.base.nearest_image(gaps)
        self._barycentric[rows] = after
        self._owners[rows] = new
        self._came_from[rows] = old

    def paths(self, sign: float) -> list[ParticlePath]:
        elements = self._motion.elements
        rows, times, owners, barycentric, shifts = map(
            np.concatenate, zip(*self._records, strict=True)
        )
        points = (
            evaluated(elements, elements.coordinates, owners, barycentric[:, None])[:, 0] + shifts
        )
        order = np.argsort(rows, kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(rows)))[:-1]

        names = np.full(len(self._exits), "*", dtype=object)
        boundaries = elements.base.boundaries
        for name in sorted(boundaries, key=lambda name: -len(boundaries[name])):  # the least wins
            names[np.isin(self._exits, boundaries[name])] = name
        names[self._exits < 0] = None
        return [
            ParticlePath(points[part], sign * times[part] + 0.0, name)
            for part, name in zip(parts, names, strict=True)
        ]
