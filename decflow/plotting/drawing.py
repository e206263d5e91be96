"""Matplotlib pictures of meshes and fields. Imported only when something is drawn."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.support.typing import Array

_INK, _NON_DELAUNAY = "#1c2c45", "#8792a2"
_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]


def _plain(name: str) -> str:
    """A user's name as Matplotlib shows it literally."""
    return name.replace("$", r"\$")


def _size(mesh: Complex) -> Array:
    """The sides of the bounding box, none of them too thin to draw."""
    return np.maximum(np.ptp(mesh.points, axis=0), 0.05 * mesh.geometry.extent)


def _flat_axes(mesh: Complex, ax: Axes | None) -> Axes:
    if ax is None:
        width, height = _size(mesh)
        inches = 5.2 * np.array([width, height]) / max(width, height)
        inches *= np.clip(width / height / 2.5, 1, 1.4)
        ax = plt.figure(figsize=inches + (2, 0.8), layout="compressed").add_subplot()
    if ax.name == "3d":
        raise DecflowError('A planar mesh needs plain axes, not those of projection="3d".')
    ax.set_aspect("equal")
    ax.margins(0.02)
    for spine in ax.spines.values():
        spine.set_visible(False)
    return ax


def _axes(mesh: Complex, ax: Axes | None) -> Any:
    if mesh.points.shape[1] == 2:
        return _flat_axes(mesh, ax)
    solid: Any = ax or plt.figure(figsize=(7.5, 5.5)).add_axes(
        (0, 0.05, 0.8, 0.92), projection="3d"
    )
    if solid.name != "3d":
        raise DecflowError('A mesh in space needs axes made with projection="3d", or none.')
    for name, start, size in zip("xyz", mesh.points.min(axis=0), _size(mesh), strict=True):
        solid.set(**{f"{name}lim": (start, start + size), f"{name}label": name})
        axis = getattr(solid, f"{name}axis")
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axis.set_pane_color("none")
    solid.set_box_aspect(_size(mesh), zoom=0.95)
    solid.grid(False)
    return solid


def _skin(mesh: Complex) -> tuple[Array, Array]:
    """The triangles that can be seen, and the cell that each belongs to."""
    if mesh.dimension == 2:
        return mesh.simplices(2), np.arange(len(mesh.simplices(2)))
    facets = mesh.boundary_facets
    return mesh.simplices(2)[facets], mesh.topology.facet_cells[facets, 0]


def _add(ax: Any, shapes: Array, **style: Any) -> Any:
    """Add `(n, 2, dim)` segments or `(n, 3, dim)` triangles."""
    filled = shapes.shape[1] == 3
    if shapes.shape[2] == 2:
        collection = (PolyCollection if filled else LineCollection)(list(shapes), **style)
        ax.add_collection(collection)
        ax.autoscale_view()
    else:
        collection = (Poly3DCollection if filled else Line3DCollection)(shapes, **style)
        ax.add_collection(collection, autolim=False)
    return collection


def _line_width(mesh: Complex) -> float:
    return float(np.clip(14 / np.sqrt(len(_skin(mesh)[0])), 0.1, 0.8))


def _lit(colours: Array, triangles: Array) -> Array:
    """RGBA `colours`, darker where `(n, 3, 3)` triangles slant away from the light."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    facing = np.abs(normals @ (0.27, -0.53, 0.8)) / np.linalg.norm(normals, axis=1)
    return np.column_stack([colours[:, :3] * (0.8 + 0.2 * facing[:, None]), colours[:, 3]])


def _faded(colour: str, segments: Array) -> Array:
    """A colour for each segment, which in space fades toward the back."""
    colours = np.repeat(to_rgba_array(colour), len(segments), axis=0)
    if segments.shape[2] == 3:
        nearness = segments.mean(axis=1) @ (0.43, -0.75, 0.5)  # Matplotlib's default view
        nearness = (nearness - nearness.min()) / (np.ptp(nearness) or 1)
        colours[:, 3] = np.interp(nearness, [0.35, 0.65], [0.08, 1])
    return colours


def draw_mesh(mesh: Complex, ax: Axes | None, *, names: bool) -> Axes:
    axes, (triangles, cells) = _axes(mesh, ax), _skin(mesh)
    corners, is_bad = mesh.points[triangles], mesh.quality().non_delaunay[cells]
    colours = to_rgba_array(["white", _NON_DELAUNAY])[is_bad.astype(int)]
    named = {name: part for name, part in mesh.boundaries.items() if names and len(part)}
    for k, part in enumerate(named.values()):
        if mesh.dimension == 3:  # a tint, under which the dark cells still show
            colours[np.isin(mesh.boundary_facets, part)] *= (1 + to_rgba_array(f"C{k}")) / 2
        else:
            _add(axes, mesh.points[mesh.simplices(1)[part]], colors=f"C{k}", linewidths=2, zorder=3)
    if corners.shape[2] == 3:
        colours = _lit(colours, corners)
    _add(axes, corners, facecolors=colours, edgecolors=_INK, linewidths=_line_width(mesh))
    if named:
        handles = [plt.Line2D([], [], color=f"C{k}", linewidth=2) for k in range(len(named))]
        # The space keeps Matplotlib from hiding a name that starts with an underscore.
        labels = [f" {_plain(name)}" for name in named]
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    return axes


def draw_dual(mesh: Complex, half_edges: Array, ax: Axes | None) -> Axes:
    axes, width = _axes(mesh, ax), 1.5 * _line_width(mesh)
    primal, dual = mesh.points[mesh.simplices(1)], half_edges.reshape(-1, *half_edges.shape[2:])
    _add(axes, primal, colors=_faded("tab:blue", primal), linewidths=width)
    _add(axes, dual, colors=_faded("tab:red", dual), linewidths=width)
    return axes


def _range(mesh: Complex, values: Array) -> tuple[float, float]:
    """The values to show. A few extremes, as at a singular corner, must not wash out the rest."""
    least, most = values.min(), values.max()
    if most - least <= 1e-12 * max(most, -least):  # a constant, up to round-off
        margin = 0.1 * abs(most) or 1.0
        return least - margin, most + margin
    weights = mesh.geometry.vertex_volumes
    low, high = np.quantile(values, [0.02, 0.98], weights=weights, method="inverted_cdf")
    if high - low <= 1e-6 * (most - least):  # a constant, but for a small part
        return least, most
    margin = (high - low) / 2
    return max(low - margin, least), min(high + margin, most)


def _quartered(triangles: Array) -> Array:
    """Split `(n, 3, ...)` corner data of triangles at the midpoints of their sides."""
    middles = (triangles + np.roll(triangles, -1, axis=1)) / 2
    quarters = np.concatenate([triangles, middles], axis=1)[:, _QUARTERS]
    return quarters.reshape(-1, *triangles.shape[1:])


def _paint_skin(axes: Any, mesh: Complex, values: Array, options: dict[str, Any]) -> Any:
    """Each triangle has one colour, so a coarse mesh is cut finer to show what lies between."""
    triangles, _ = _skin(mesh)
    corners, heights = mesh.points[triangles], values[triangles]
    while len(corners) < 3000:
        corners, heights = _quartered(corners), _quartered(heights)
    return _add(axes, corners, array=heights.mean(axis=1), **{"antialiased": False, **options})


def _outline(axes: Any, mesh: Complex) -> None:
    edges = mesh.points[mesh.simplices(1)[mesh.boundary_facets]]
    _add(axes, edges, colors=_INK, linewidths=1, clip_on=False)


def _colour_bar(axes: Any, mesh: Complex, drawn: Any, name: str) -> None:
    box, count = (1.14, 0.15, 0.03, 0.7), 6
    if axes.name != "3d":
        width, height = _size(mesh)
        thickness = 0.04 * max(height / width, 0.5)
        box, count = (1 + thickness, 0, thickness, 1), 6 if height > 0.4 * width else 3
    low, high = drawn.get_clim()
    ticks = np.asarray(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    ticks = ticks[np.abs(ticks - (low + high) / 2) <= 0.5001 * (high - low)]
    bar = axes.figure.colorbar(drawn, cax=axes.inset_axes(box), label=_plain(name), ticks=ticks)
    bar.outline.set_linewidth(0.5)


def draw_field(
    mesh: Complex, values: Array, name: str, ax: Axes | None, style: str, options: dict[str, Any]
) -> Axes:
    in_space = mesh.points.shape[1] == 3
    if in_space and style == "contour":
        raise DecflowError('Contours need a planar mesh. Use style="filled", or write a VTU file.')
    axes, (low, high) = _axes(mesh, ax), _range(mesh, values)
    if style == "filled" and min(-low, high) > 0.1 * max(-low, high):  # both signs matter
        low, high = -max(-low, high), max(-low, high)
        options = {"cmap": "RdBu_r", **options}
    if in_space:
        drawn = _paint_skin(axes, mesh, values, {"clim": (low, high), **options})
        _colour_bar(axes, mesh, drawn, name)
        return axes

    grid = Triangulation(mesh.points[:, 0], mesh.points[:, 1], mesh.simplices(2))
    levels = np.asarray(MaxNLocator(24 if style == "contour" else 40).tick_values(low, high))
    if style == "contour":
        # Halfway between round values, since a line at a wall's own value would be ragged.
        lines = {"levels": (levels[1:] + levels[:-1]) / 2, "linewidths": 0.7, "linestyles": "solid"}
        ink = {} if "cmap" in options else {"colors": _INK}
        axes.tricontour(grid, values, **(lines | ink | options))
    else:
        options = {"levels": levels, **options}
        ends = np.ravel(options["levels"])[[0, -1]]
        beyond = int(values.min() < ends[0]) + 2 * int(values.max() > ends[1])
        extend = ("neither", "min", "max", "both")[beyond if np.ndim(options["levels"]) else 0]
        _colour_bar(
            axes, mesh, axes.tricontourf(grid, values, **{"extend": extend, **options}), name
        )
    _outline(axes, mesh)
    return axes
