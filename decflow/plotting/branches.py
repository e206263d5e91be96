"""Bifurcation diagrams."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from decflow.plotting import canvas
from decflow.support.typing import Array

_MARKERS = {"fold": ("o", "fold"), "branch": ("s", "branch point"), "hopf": ("D", "Hopf point")}


def draw_branch(
    parameters: Array,
    values: Array,
    is_stable: Array,
    kinds: Sequence[str],
    ax: Axes | None,
    options: dict[str, Any],
) -> Axes:
    """A curve for each column of `values`. `kinds` names the bifurcation at each point, if any."""
    canvas.check_axes(ax)
    axes = ax or plt.subplots(figsize=(6.4, 4), layout="constrained")[1]
    is_solid = is_stable[:-1] & is_stable[1:]
    ends = [0, *(np.flatnonzero(np.diff(is_solid)) + 1), len(is_solid)]
    for column in values.reshape(len(values), -1).T:
        (whole,) = axes.plot(parameters[:1], column[:1], **options)
        style: dict[str, Any] = {"color": whole.get_color(), "linewidth": whole.get_linewidth()}
        for first, last in zip(ends, ends[1:], strict=False):
            part = slice(first, last + 1)
            dashes = "-" if is_solid[first:last].all() else "--"
            axes.plot(parameters[part], column[part], linestyle=dashes, **style)
        for kind in sorted(set(kinds) & set(_MARKERS)):
            marker, label = _MARKERS[kind]
            chosen = np.array(kinds) == kind
            mark: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "zorder": 3}
            axes.plot(parameters[chosen], column[chosen], marker, label=_once(axes, label), **mark)
    for label, dashes, chosen in (("stable", "-", is_solid), ("unstable", "--", ~is_solid)):
        if chosen.any():
            axes.plot([], [], dashes, color="black", label=_once(axes, label))
    axes.set_xlabel(axes.get_xlabel() or "parameter")
    axes.set_ylabel(axes.get_ylabel() or "quantity")
    if axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False)
    return axes


def _once(axes: Axes, label: str) -> str | None:
    """The label, unless the legend has it already."""
    return None if label in axes.get_legend_handles_labels()[1] else label
