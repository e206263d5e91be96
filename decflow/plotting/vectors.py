"""Arrows and streamlines. Each function returns what needs a colour bar, or None."""

from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from decflow.plotting import canvas
from decflow.plotting.scales import Scale
from decflow.support.arrays import first_of_each, magnitude
from decflow.support.checks import check_positive
from decflow.support.typing import Array

_ARROWS = 24  # along the side of a square
_ARROWS_IN_SPACE = {3: 16, 4: 7}  # along the longest side, by the corners of a cell
_LONGEST_ARROW = 1.3  # at the top of the scale, in spacings of the grid
_STREAMLINE_GRID = 400  # points along the side of a square, between which lines are integrated
_MATPLOTLIB_LINES = 30  # streamplot's number of lines across the axes at density 1
_STREAMLINES = 36  # ours
_ON_EDGE = 1e-9  # how far below zero a barycentric coordinate may be, by round-off


def arrows(
    axes: Any, points: Array, cells: Array, values: Array, scale: Scale, options: dict[str, Any]
) -> Any:
    """Arrows on a square grid, with a key that gives their scale."""
    scale, options = scale.limited(options)
    density = _pop_density(options)
    start, size = _window(axes, points)
    counts = _counts(size, _ARROWS * density)
    x, y = (start[k] + size[k] * (np.arange(counts[k]) + 0.5) / counts[k] for k in range(2))
    sampled = _on_grid(points, cells, values, x, y)
    rows, columns = np.nonzero(np.isfinite(sampled[..., 0]))
    vectors = sampled[rows, columns]

    spacing = (size / counts).min()
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "pivot": "middle"}
    style |= {"scale": scale.high / (_LONGEST_ARROW * spacing)}
    style |= {"units": "xy", "width": 0.07 * spacing, "zorder": 2}
    where = (x[columns], y[rows], *vectors.T)
    if "cmap" in options:
        style["norm"] = Normalize(scale.low, scale.high)
        return axes.quiver(*where, magnitude(vectors), **(style | options))
    drawn = axes.quiver(*where, **(style | {"color": canvas.INK} | options))
    key = float(f"{scale.high:.1g}")
    above = 1.02 + 0.02 * size.max() / size[1]
    axes.quiverkey(drawn, 0.98, above, key, f"{key:g}", labelpos="W", labelsep=0.05)
    axes.set_title(" ", loc="right")  # makes the layout leave room for the key
    return None


def arrows_in_space(
    axes: Any, points: Array, cells: Array, values: Array, scale: Scale, options: dict[str, Any]
) -> Any:
    """An arrow, coloured by its length, at one vertex in each cube of a regular grid."""
    scale, options = scale.limited(options)
    spacing = np.ptp(points, axis=0).max() / _ARROWS_IN_SPACE[cells.shape[1]]
    spacing /= _pop_density(options)
    position = (points - points.min(axis=0)) / spacing
    nearest_first = np.argsort(np.linalg.norm(position - position.round(), axis=1))
    cube = np.unique(position[nearest_first].round(), axis=0, return_inverse=True)[1].ravel()
    chosen = nearest_first[first_of_each(cube)]

    shafts = values[chosen] * (_LONGEST_ARROW * spacing / scale.high)
    tails = points[chosen] - shafts / 2
    tips = tails + shafts
    across = 0.12 * canvas.turned(shafts)
    starts = np.concatenate([tails, tips - 0.3 * shafts + across, tips - 0.3 * shafts - across])
    segments = np.stack([starts, np.tile(tips, (3, 1))], axis=1)
    style = {"linewidths": 1, "alpha": canvas.opacity(segments[:, 1])}
    if "color" in options:
        canvas.add_shapes(axes, segments, **(style | options))
        return None
    style |= {"array": np.tile(magnitude(values[chosen]), 3), "clim": (scale.low, scale.high)}
    return canvas.add_shapes(axes, segments, **(style | options))


def streamlines(
    axes: Any, points: Array, cells: Array, values: Array, scale: Scale, options: dict[str, Any]
) -> Any:
    """Evenly spread lines along the vectors, which end at the boundary."""
    scale, options = scale.limited(options)
    density = _pop_density(options)
    start, size = _window(axes, points)
    counts = _counts(size, _STREAMLINE_GRID)
    x, y = (np.linspace(start[k], start[k] + size[k], counts[k]) for k in range(2))
    sampled = _on_grid(points, cells, values, x, y)
    _blank_boundary(sampled, (points - start) / size * (counts - 1), cells)
    sampled = np.ma.masked_invalid(sampled)

    line_counts = _counts(size, _STREAMLINES * density)
    style = {"density": line_counts / _MATPLOTLIB_LINES, "linewidth": 0.7, "arrowsize": 0.8}
    if "cmap" in options:
        speed = np.ma.hypot(sampled[..., 0], sampled[..., 1])
        style |= {"color": speed, "norm": Normalize(scale.low, scale.high)}
    else:
        style |= {"color": canvas.INK}
    drawn = axes.streamplot(x, y, sampled[..., 0], sampled[..., 1], **(style | options))
    is_blank = np.ma.getmaskarray(sampled)[..., 0]
    spacing = size / (counts - 1)
    lines = drawn.lines.get_segments()
    drawn.lines.set_segments([_interrupted(line, is_blank, start, spacing) for line in lines])
    return drawn.lines if "cmap" in options else None


def _interrupted(line: Array, is_blank: Array, start: Array, spacing: Array) -> Array:
    """A polyline with NaN at blank grid points: one step of Matplotlib's can span a small body."""
    positions = (line - start) / spacing
    lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(positions, axis=0), axis=1))]
    stations = np.union1d(lengths, np.arange(0, lengths[-1], 0.5))
    positions = np.column_stack([np.interp(stations, lengths, each) for each in positions.T])
    columns, rows = np.clip(positions.round().astype(int), 0, np.array(is_blank.shape[::-1]) - 1).T
    crosses = is_blank[rows, columns]
    return (
        np.where(crosses[:, None], np.nan, start + positions * spacing) if crosses.any() else line
    )


def _pop_density(options: dict[str, Any]) -> float:
    density = options.pop("density", 1)
    check_positive("density", density)
    return float(density)


def _window(axes: Any, points: Array) -> tuple[Array, Array]:
    """The lower corner and the sides of the box to fill: the mesh's, or the limits of the axes."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    for k, axis in enumerate("xy"):
        if not getattr(axes, f"get_autoscale{axis}_on")():
            low[k], high[k] = sorted(getattr(axes, f"get_{axis}lim")())
    return low, high - low


def _counts(size: Array, per_side: float) -> Array:
    """Points along each side of a box, evenly spaced, and about as many as `per_side` squared."""
    spacing = max(np.sqrt(size.prod()), size.max() / 2) / per_side
    return np.maximum(np.round(size / spacing), max(per_side // 6, 2)).astype(int)


def _ranges(counts: Array) -> tuple[Array, Array]:
    """Each pair `(i, k)` with `0 ≤ k < counts[i]`."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _on_grid(points: Array, triangles: Array, values: Array, x: Array, y: Array) -> Array:
    """(len(y), len(x), 2): vectors interpolated linearly to a grid; NaN outside the mesh."""
    corners = points[triangles]
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    first_column = np.searchsorted(x, low[:, 0])
    first_row = np.searchsorted(y, low[:, 1])
    widths = np.searchsorted(x, high[:, 0], side="right") - first_column
    heights = np.searchsorted(y, high[:, 1], side="right") - first_row

    # Try each triangle at the grid points in its bounding box.
    cell, k = _ranges(widths * heights)
    columns = first_column[cell] + k % widths[cell]
    rows = first_row[cell] + k // widths[cell]
    offsets = np.column_stack([x[columns], y[rows]]) - corners[cell, 0]
    inverses = np.linalg.pinv(corners[:, 1:] - corners[:, :1])
    weights = np.einsum("pd,pdk->pk", offsets, inverses[cell])
    weights = np.column_stack([1 - weights.sum(axis=1), weights])
    inside = weights.min(axis=1) > -_ON_EDGE

    sampled = np.full((len(y), len(x), 2), np.nan)
    at_corners = values[triangles[cell[inside]]]
    sampled[rows[inside], columns[inside]] = np.einsum("pk,pkd->pd", weights[inside], at_corners)
    return sampled


def _blank_boundary(sampled: Array, positions: Array, triangles: Array) -> None:
    """Blank the grid points along the boundary, so that no line crosses a thin body.

    `positions` are those of the vertices, in grid spacings.
    """
    rows, columns = sampled.shape[:2]
    ends = positions[canvas.boundary_facets(triangles)[0]]
    ends = ends[((ends.max(axis=1) >= 0) & (ends.min(axis=1) < (columns, rows))).all(axis=1)]
    spans = ends[:, 1] - ends[:, 0]
    counts = np.ceil(2 * np.linalg.norm(spans, axis=1)).astype(int) + 1
    edge, k = _ranges(counts)
    nearest = np.round(ends[edge, 0] + spans[edge] * (k / counts[edge])[:, None]).astype(int)
    column, row = nearest[((nearest >= 0) & (nearest < (columns, rows))).all(axis=1)].T
    sampled[row, column] = np.nan
