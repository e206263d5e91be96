"""Values along a line or a boundary."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from decflow.support.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Pair(NamedTuple):
    points: Array
    values: Array


class Profile(_Pair):
    """Values at points along a curve. It unpacks as `points, values`.

    Parameters
    ----------
    points : ndarray, shape (n, dim)
        In order along the curve. A closed loop ends with its first point.
    values : ndarray, shape (n,) or (n, dim)
        The value at each point.
    name : str, optional
        The label in plots.
    distance : ndarray, shape (n,), optional
        The arc length up to each point; by default, along the polygon through the points.
    breaks : sequence of int, optional
        Where the curve has several pieces: the index of the first point of each later one.

    Attributes
    ----------
    distance : ndarray, shape (n,)
        The arc length from the first point. It does not grow across a gap between pieces, so
        `np.trapezoid(profile.values, profile.distance, axis=0)` integrates over all of them.
    """

    name: str = "u"
    breaks: tuple[int, ...] = ()
    _distance: Array | None = None

    def __new__(
        cls,
        points: Array,
        values: Array,
        *,
        name: str = "u",
        distance: Array | None = None,
        breaks: Any = (),
    ) -> Profile:
        profile = super().__new__(cls, points, values)
        profile.name = name
        profile.breaks = tuple(map(int, breaks))
        profile._distance = distance
        return profile

    @property
    def distance(self) -> Array:
        """The arc length from the first point, shape `(n,)`."""
        if self._distance is not None:
            return self._distance
        steps = np.r_[0, np.linalg.norm(np.diff(self.points, axis=0), axis=1)]
        steps[list(self.breaks)] = 0
        return np.cumsum(steps)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the values, or each component of a vector, against `distance`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        **options
            Keywords of Matplotlib's `plot`, such as `label` or `linestyle`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from decflow.plotting.profiles import draw_profile

        breaks = np.array(self.breaks, dtype=int)
        return draw_profile(self.distance, self.values, breaks, self.name, ax, options)
