"""The range of values that the colours of a picture stand for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from decflow.errors import DecflowError
from decflow.support.arrays import magnitude, scatter
from decflow.support.checks import check_finite
from decflow.support.typing import Array

_BULK = (0.02, 0.98)  # the quantiles, by volume, between which values are never cut off
_MINOR_SIGN = 0.1  # values of one sign that stay below this share of the other's are ignored
_CONSTANT = 1e-12  # values whose relative range is smaller count as a constant
_FLAT_BULK = 1e-6  # of the whole range; a bulk that spans less gives no scale


class Scale(NamedTuple):
    """Colours span `low` to `high`; the values, `least` to `most`."""

    low: float
    high: float
    least: float
    most: float

    @property
    def has_both_signs(self) -> bool:
        """Whether positive and negative values both matter."""
        return min(-self.low, self.high) > _MINOR_SIGN * max(-self.low, self.high)

    def for_colours(self, options: dict[str, Any]) -> tuple["Scale", dict[str, Any]]:
        """The scale to colour by, and `options` with its colour map and without their limits.

        Values of both signs get a diverging colour map, centered on zero.
        """
        scale = self
        if self.has_both_signs:
            bound = max(-self.low, self.high)
            scale = self._replace(low=-bound, high=bound)
        scale, options = scale.limited(options)
        if scale.low == -scale.high and "colors" not in options:
            options = {"cmap": "RdBu_r", **options}
        return scale, options

    def limited(self, options: dict[str, Any]) -> tuple["Scale", dict[str, Any]]:
        """The scale with the `vmin` and `vmax` of `options`, and the other options."""
        others = dict(options)
        low = others.pop("vmin", None)
        high = others.pop("vmax", None)
        low = self.low if low is None else low
        high = self.high if high is None else high
        check_finite("vmin", low)
        check_finite("vmax", high)
        if low >= high:
            raise DecflowError(f"vmin={low:g} must lie below vmax={high:g}. Give both.")
        return self._replace(low=low, high=high), others


def full_scale(values: Array) -> Scale:
    """The scale from the least value to the greatest, or around a constant."""
    least = float(values.min())
    most = float(values.max())
    is_constant = most - least <= _CONSTANT * max(most, -least)
    margin = (0.1 * abs(most) or 1.0) if is_constant else 0.0
    return Scale(least - margin, most + margin, least, most)


def scale_on_mesh(points: Array, cells: Array, values: Array) -> Scale:
    """The scale of scalars, or of the lengths of vectors, on the vertices of a mesh.

    Outliers, as at a singular corner, are clipped, so that the other values keep their contrast.
    """
    values = magnitude(values)
    full = full_scale(values)
    spans = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = np.sqrt(np.abs(np.linalg.det(spans @ spans.mT)))
    weights = scatter(cells, volumes[:, None], len(points))
    low, high = np.quantile(values, _BULK, weights=weights, method="inverted_cdf")
    if high - low <= _FLAT_BULK * (full.high - full.low):  # a constant, but for a small part
        return full
    margin = (high - low) / 2
    return full._replace(low=max(low - margin, full.least), high=min(high + margin, full.most))


def common_scale(scales: Sequence[Scale]) -> Scale:
    """One scale for the frames of an animation. A constant frame's margins do not widen it."""
    bounds = np.array(scales)
    full = full_scale(bounds[:, 2:])
    if full.low < full.least:  # all frames show the same constant
        return full
    low = max(bounds[:, 0].min(), full.least)
    high = min(bounds[:, 1].max(), full.most)
    return full._replace(low=low, high=high)
