"""Axes that fit a set of points, and the shapes, shading and colour bars that go on them."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from decflow.errors import DecflowError
from decflow.support.checks import check_kind
from decflow.support.typing import Array

INK = "#1c2c45"
_TOWARD_LIGHT = (0.27, -0.53, 0.8)
_TOWARD_VIEWER = (0.43, -0.75, 0.5)  # in Matplotlib's default view
_LONGER_SIDE = 5.2  # inches, of the axes of a new planar figure
_THINNEST_BOX = 0.05  # of its diagonal


def plain(name: str) -> str:
    """A user's name, escaped so that Matplotlib shows it literally."""
    return name.replace("$", r"\$")


def box_size(points: Array) -> Array:
    """The sides of the bounding box, none of them too thin to draw."""
    sides = np.ptp(points, axis=0)
    return np.maximum(sides, _THINNEST_BOX * np.linalg.norm(sides))


def check_axes(ax: Any) -> None:
    """Refuse anything but Matplotlib axes or None."""
    check_kind("ax", ax, Axes | None, "plt.subplots()[1]")


def axes_for(points: Array, ax: Axes | None) -> Any:
    """`ax`, or the axes of a new figure, set up to show `(n, 2)` or `(n, 3)` points undistorted."""
    check_axes(ax)
    return _plane_axes(points, ax) if points.shape[1] == 2 else _space_axes(points, ax)


def _plane_axes(points: Array, ax: Axes | None) -> Axes:
    if ax is None:
        width, height = box_size(points)
        inches = _LONGER_SIDE * np.array([width, height]) / max(width, height)
        inches *= np.clip(width / height / 2.5, 1, 1.4)  # a long channel gets a wider figure
        room_for_labels = (2, 0.8)
        ax = plt.figure(figsize=inches + room_for_labels, layout="compressed").add_subplot()
    if ax.name == "3d":
        raise DecflowError('A planar mesh needs plain axes, not those of projection="3d".')
    ax.set_aspect("equal")
    ax.margins(0.02)
    for spine in ax.spines.values():
        spine.set_visible(False)
    return ax


def _space_axes(points: Array, ax: Any) -> Any:
    if ax is None:
        ax = plt.figure(figsize=(7.5, 5.5)).add_axes((0, 0.05, 0.8, 0.88), projection="3d")
    if ax.name != "3d":
        raise DecflowError('A mesh in space needs axes made with projection="3d", or none.')
    for name, start, size in zip("xyz", points.min(axis=0), box_size(points), strict=True):
        ax.set(**{f"{name}lim": (start, start + size), f"{name}label": name})
        axis = getattr(ax, f"{name}axis")
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axis.set_pane_color("none")
    ax.set_box_aspect(box_size(points), zoom=0.95)
    ax.grid(False)
    return ax


def boundary_facets(cells: Array) -> tuple[Array, Array]:
    """The facets that only one of `cells` has, as ascending vertex indices, and that cell."""
    corners = cells.shape[1]
    local = [np.delete(np.arange(corners), omitted) for omitted in range(corners)]
    facets = np.sort(cells[:, local]).reshape(-1, corners - 1)
    order = np.lexsort(facets.T)
    differs = np.r_[True, np.diff(facets[order], axis=0).any(axis=1), True]
    single = order[differs[:-1] & differs[1:]]
    return facets[single], single // corners


def visible_triangles(cells: Array) -> tuple[Array, Array]:
    """Triangles as they are, or the boundary of tetrahedra; and the cell of each."""
    if cells.shape[1] == 3:
        return cells, np.arange(len(cells))
    return boundary_facets(cells)


def add_shapes(ax: Any, shapes: Array, **style: Any) -> Any:
    """Add `(n, 2, dim)` segments or `(n, 3, dim)` triangles, and return their collection."""
    is_filled = shapes.shape[1] == 3
    if shapes.shape[2] == 2:
        collection = (PolyCollection if is_filled else LineCollection)(list(shapes), **style)
        ax.add_collection(collection)
        ax.autoscale_view()
    else:
        collection = (Poly3DCollection if is_filled else Line3DCollection)(shapes, **style)
        ax.add_collection(collection, autolim=False)
    return collection


def add_outline(ax: Any, points: Array, triangles: Array) -> None:
    """Draw the boundary of a planar mesh."""
    is_zoomed = not ax.get_autoscale_on()
    edges = points[boundary_facets(triangles)[0]]
    add_shapes(ax, edges, colors=INK, linewidths=1, clip_on=is_zoomed)


def line_width(triangle_count: int) -> float:
    """A width for the edges of a mesh, in points, that leaves its triangles visible."""
    return float(np.clip(14 / np.sqrt(triangle_count), 0.1, 0.8))


def shaded(colours: Array, triangles: Array) -> Array:
    """RGBA `colours`, darker where `(n, 3, 3)` triangles slant away from the light."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    cosines = np.abs(normals @ _TOWARD_LIGHT) / np.linalg.norm(normals, axis=1)
    return np.column_stack([colours[:, :3] * (0.8 + 0.2 * cosines[:, None]), colours[:, 3]])


def opacity(positions: Array) -> Array:
    """Per `(n, dim)` position: 1 in the plane; in space, less toward the back."""
    if positions.shape[1] == 2:
        return np.ones(len(positions))
    nearness = positions @ _TOWARD_VIEWER
    nearness = (nearness - nearness.min()) / (np.ptp(nearness) or 1)
    return np.interp(nearness, [0.35, 0.65], [0.08, 1])


def faded(colour: Any, segments: Array) -> Array:
    """An RGBA colour for each segment, which in space fades toward the back."""
    colours = np.repeat(to_rgba_array(colour), len(segments), axis=0)
    colours[:, 3] = opacity(segments.mean(axis=1))
    return colours


def turned(vectors: Array) -> Array:
    """`(n, dim)` vectors as the viewer sees them, turned by a right angle."""
    if vectors.shape[1] == 2:
        return vectors[:, ::-1] * (1, -1)
    return np.cross(vectors, _TOWARD_VIEWER)


def add_colour_bar(ax: Any, points: Array, drawn: Any, name: str) -> None:
    """Put the colour scale of the artist `drawn` beside the axes, as high as they are."""
    box = (1.14, 0.15, 0.03, 0.7)  # left, bottom, width and height, in units of the axes
    tick_count = 6
    if ax.name != "3d":
        width, height = box_size(points)
        if not ax.get_autoscale_on():
            width, height = np.abs(ax.viewLim.size)
        thickness = 0.04 * max(height / width, 0.5)
        box = (1 + thickness, 0, thickness, 1)
        tick_count = 6 if height > 0.4 * width else 3
    low, high = drawn.get_clim()
    ticks = np.asarray(MaxNLocator(tick_count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    slack = 1e-4 * (high - low)  # keeps a tick at an end in spite of round-off
    ticks = ticks[(low - slack <= ticks) & (ticks <= high + slack)]
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes(box), label=plain(name), ticks=ticks)
    bar.outline.set_linewidth(0.5)
