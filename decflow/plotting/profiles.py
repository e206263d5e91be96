"""Graphs of values along a curve."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from decflow.plotting import canvas
from decflow.support.typing import Array


def draw_profile(
    distance: Array,
    values: Array,
    breaks: Array,
    name: str,
    ax: Axes | None,
    options: dict[str, Any],
) -> Axes:
    """Plot `(n,)` values, or each component of `(n, dim)`, with a gap before each of `breaks`."""
    canvas.check_axes(ax)
    axes = ax or plt.subplots(figsize=(6.4, 4), layout="constrained")[1]
    distance = np.insert(distance, breaks, np.nan)
    values = np.insert(values, breaks, np.nan, axis=0)
    options = dict(options)
    label = options.pop("label", None)
    if values.ndim == 1:
        axes.plot(distance, values, label=label or canvas.plain(name), **options)
    else:
        for axis, component in zip("xyz", values.T, strict=False):
            axes.plot(distance, component, label=f"{label}, {axis}" if label else axis, **options)
        axes.legend(frameon=False)
    axes.set_xlabel(axes.get_xlabel() or "distance")
    axes.set_ylabel(axes.get_ylabel() or canvas.plain(name))
    return axes
