"""Pictures of meshes, of their duals, and of values on their cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.lines import Line2D

from decflow.plotting import canvas
from decflow.plotting.scales import full_scale
from decflow.support.typing import Array

_DARK_CELL = "#8792a2"
_MESH_BEHIND = "#b9c0cb"


def draw_mesh(
    points: Array, cells: Array, is_dark: Array, parts: Mapping[str, Array], ax: Axes | None
) -> Axes:
    """Draw triangles, or the boundary of tetrahedra, with a legend of named facets.

    `is_dark` marks cells. `parts` maps a name to the vertex indices of its facets, one in a row.
    """
    axes = canvas.axes_for(points, ax)
    triangles, owners = canvas.visible_triangles(cells)
    corners = points[triangles]
    colours = to_rgba_array(["white", _DARK_CELL])[is_dark[owners].astype(int)]
    parts = {name: facets for name, facets in parts.items() if len(facets)}
    for k, facets in enumerate(parts.values()):
        if cells.shape[1] == 4:  # a tint, under which the dark cells still show
            colours[_are_among(triangles, np.sort(facets))] *= (1 + to_rgba_array(f"C{k}")) / 2
        else:
            canvas.add_shapes(axes, points[facets], colors=f"C{k}", linewidths=2, zorder=3)
    if points.shape[1] == 3:
        colours = canvas.shaded(colours, corners)
    width = canvas.line_width(len(triangles))
    canvas.add_shapes(axes, corners, facecolors=colours, edgecolors=canvas.INK, linewidths=width)
    if parts:
        handles = [Line2D([], [], color=f"C{k}", linewidth=2) for k in range(len(parts))]
        # The space keeps Matplotlib from hiding a name that starts with an underscore.
        labels = [f" {canvas.plain(name)}" for name in parts]
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    return axes


def _are_among(rows: Array, others: Array) -> Array:
    labels = np.unique(np.vstack([rows, others]), axis=0, return_inverse=True)[1].ravel()
    return np.isin(labels[: len(rows)], labels[len(rows) :])


def _edges(cells: Array) -> Array:
    pairs = np.column_stack(np.triu_indices(cells.shape[1], 1))
    return np.unique(np.sort(cells[:, pairs]).reshape(-1, 2), axis=0)


def draw_dual(points: Array, cells: Array, half_edges: Array, ax: Axes | None) -> Axes:
    """Draw a mesh in blue, and in red the `(..., 2, dim)` segments of its dual edges."""
    axes = canvas.axes_for(points, ax)
    width = 1.5 * canvas.line_width(len(canvas.visible_triangles(cells)[0]))
    primal = points[_edges(cells)]
    dual = half_edges.reshape(-1, *half_edges.shape[-2:])
    canvas.add_shapes(axes, primal, colors=canvas.faded("tab:blue", primal), linewidths=width)
    canvas.add_shapes(axes, dual, colors=canvas.faded("tab:red", dual), linewidths=width)
    return axes


def draw_cochain(
    points: Array,
    cells: Array,
    pieces: Array,
    values: Array,
    name: str,
    ax: Axes | None,
    options: dict[str, Any],
) -> Axes:
    """Colour `(m, k + 1, dim)` simplices by their `(m,)` values, over the mesh.

    Points become dots, and triangles are filled. A segment is coloured by the size of its value;
    its arrow points along it if the value is positive, and else against it.
    Tetrahedra must be the mesh's `cells`, and show on its boundary.
    """
    axes = canvas.axes_for(points, ax)
    triangles, owners = canvas.visible_triangles(cells)
    width = canvas.line_width(len(triangles))
    if pieces.shape[1] == 4:
        pieces = points[triangles]
        values = values[owners]
    if pieces.shape[1] == 2:
        pieces = np.where(values[:, None, None] < 0, pieces[:, ::-1], pieces)
        values = np.abs(values)
    scale, options = full_scale(values).for_colours(options)
    options = {"norm": Normalize(scale.low, scale.high), **options}

    if pieces.shape[1] == 1:
        dots = {"s": (9 * width) ** 2, "edgecolors": canvas.INK, "linewidths": width / 2}
        drawn = axes.scatter(*pieces[:, 0].T, c=values, zorder=3, **(dots | options))
    elif pieces.shape[1] == 2:
        drawn = _add_directed_segments(axes, pieces, values, 2.5 * width, options)
    else:
        drawn = canvas.add_shapes(axes, pieces, array=values, **{"antialiased": False, **options})
    if points.shape[1] == 2 or pieces.shape[1] == 1:
        edges = points[_edges(triangles)]
        colours = canvas.faded(_MESH_BEHIND, edges)
        canvas.add_shapes(axes, edges, colors=colours, linewidths=width, zorder=1.5)
    canvas.add_colour_bar(axes, points, drawn, name)
    return axes


def _add_directed_segments(
    axes: Any, segments: Array, sizes: Array, width: float, options: dict[str, Any]
) -> Any:
    """Coloured segments, with an arrowhead at the middle of each whose size is not zero."""
    middles = segments.mean(axis=1)
    style = {"linewidths": width, "alpha": canvas.opacity(middles), **options}
    drawn = canvas.add_shapes(axes, segments, array=sizes, **style)
    spans = segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(spans, axis=1, keepdims=True)
    extent = np.ptp(middles, axis=0).max()
    # A head takes a quarter of its segment; more where the line's width would hide it.
    head_lengths = np.clip(width * extent / 80, lengths / 4, lengths)
    spans *= head_lengths / np.where(lengths > 0, lengths, 1)
    along = spans / 2
    across = 0.3 * canvas.turned(spans)
    heads = middles[:, None] + np.stack([along, across - along, -across - along], axis=1)
    colours = drawn.to_rgba(sizes)
    colours[:, 3] = canvas.opacity(middles) * (sizes > 1e-12 * sizes.max())
    canvas.add_shapes(axes, heads, facecolors=colours, zorder=2.5)
    return drawn
