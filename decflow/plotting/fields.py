"""Pictures of fields that are linear on each cell of a mesh."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from decflow.errors import DecflowError
from decflow.plotting import canvas, vectors
from decflow.plotting.scales import Scale, scale_on_mesh
from decflow.support.arrays import magnitude
from decflow.support.checks import check_choice
from decflow.support.typing import Array

_COLOUR_BANDS = 40
_CONTOUR_LINES = 24
_LEAST_FLAT_TRIANGLES = 3000  # with fewer, a surface of single-coloured triangles looks faceted
_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]  # 0 to 2: corners; 3 to 5: midpoints


def draw_field(
    points: Array,
    cells: Array,
    values: Array,
    name: str,
    ax: Axes | None,
    style: str,
    options: dict[str, Any],
    scale: Scale | None = None,
) -> Axes:
    """Draw `(n,)` or `(n, dim)` values at the `points` of a mesh; see `Field.plot` for the styles.

    `scale` is the range of the colours, and by default suits these values.
    """
    check_choice("style", style, "filled", "contour", "arrows", "streamlines")
    is_planar = points.shape[1] == 2
    if style in ("arrows", "streamlines") and values.ndim == 1:
        raise DecflowError(
            f'{name!r} is a scalar, so it has no {style}. Use style="filled" or "contour".'
        )
    if style in ("contour", "streamlines") and not is_planar:
        raise DecflowError(
            f'The style {style!r} needs a planar mesh. Use style="filled" or, for a vector, '
            '"arrows"; or write a VTU file.'
        )
    if style in ("arrows", "streamlines") and values.shape[1] > points.shape[1]:
        values = values[:, :2]  # the third component leaves the plane
        scale = None
    axes = canvas.axes_for(points, ax)
    draw = {
        "filled": _fill if is_planar else _fill_in_space,
        "contour": _contour,
        "arrows": vectors.arrows if is_planar else vectors.arrows_in_space,
        "streamlines": vectors.streamlines,
    }[style]
    coloured = draw(
        axes, points, cells, values, scale or scale_on_mesh(points, cells, values), options
    )
    if coloured is not None:
        canvas.add_colour_bar(axes, points, coloured, name)
    if is_planar:
        canvas.add_outline(axes, points, cells)
    return axes


def label_plane(axes: Axes, directions: Array) -> None:
    """Name the two axes of a picture of a plane in space, from their `(2, 3)` directions."""
    for axis, direction in zip((axes.xaxis, axes.yaxis), directions, strict=True):
        is_used = np.abs(direction) > 5e-4
        terms = [f"{c:+.3g} {name}" for c, name in zip(direction, "xyz", strict=True)]
        terms = [term for term, used in zip(terms, is_used, strict=True) if used]
        axis.set_label_text(terms[0][-1] if len(terms) == 1 else " ".join(terms).removeprefix("+"))


def _fill(
    axes: Any, points: Array, cells: Array, values: Array, scale: Scale, options: dict[str, Any]
) -> Any:
    scale, options = scale.for_colours(options)
    levels = options.pop("levels", MaxNLocator(_COLOUR_BANDS).tick_values(scale.low, scale.high))
    extend = "neither"
    if np.ndim(levels):
        is_cut = (bool(scale.least < levels[0]), bool(scale.most > levels[-1]))
        extend = {(True, True): "both", (True, False): "min", (False, True): "max"}.get(
            is_cut, "neither"
        )
    grid = Triangulation(points[:, 0], points[:, 1], cells)
    return axes.tricontourf(grid, magnitude(values), levels=levels, **{"extend": extend, **options})


def _contour(
    axes: Any, points: Array, cells: Array, values: Array, scale: Scale, options: dict[str, Any]
) -> None:
    scale, options = scale.limited(options)
    round_values = np.asarray(MaxNLocator(_CONTOUR_LINES).tick_values(scale.low, scale.high))
    # Halfway between round values, since a line at a wall's own value would be ragged.
    levels = (round_values[1:] + round_values[:-1]) / 2
    lines: dict[str, Any] = {"levels": levels, "linewidths": 0.7, "linestyles": "solid"}
    if "cmap" not in options:
        lines["colors"] = canvas.INK
    grid = Triangulation(points[:, 0], points[:, 1], cells)
    axes.tricontour(grid, magnitude(values), **(lines | options))


def _fill_in_space(
    axes: Any, points: Array, cells: Array, values: Array, scale: Scale, options: dict[str, Any]
) -> Any:
    """Each triangle has one colour, so a coarse mesh is cut finer to show what lies between."""
    scale, options = scale.for_colours(options)
    triangles = canvas.visible_triangles(cells)[0]
    corners = points[triangles]
    heights = magnitude(values)[triangles]
    while len(corners) < _LEAST_FLAT_TRIANGLES:
        corners = _quartered(corners)
        heights = _quartered(heights)
    style = {"antialiased": False, "clim": (scale.low, scale.high), **options}
    return canvas.add_shapes(axes, corners, array=heights.mean(axis=1), **style)


def _quartered(triangles: Array) -> Array:
    """Split `(n, 3, ...)` corner data of triangles at the midpoints of their sides."""
    middles = (triangles + np.roll(triangles, -1, axis=1)) / 2
    quarters = np.concatenate([triangles, middles], axis=1)[:, _QUARTERS]
    return quarters.reshape(-1, *triangles.shape[1:])
