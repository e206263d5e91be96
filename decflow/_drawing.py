"""Matplotlib pictures of meshes and fields. Imported only when something is drawn."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from decflow._typing import Array
from decflow.complexes import Complex
from decflow.errors import DecflowError


def _plain(name: str) -> str:
    """A user's name as Matplotlib shows it literally."""
    return name.replace("$", r"\$")


def _axes(mesh: Complex, ax: Axes | None) -> Any:
    lower, upper = mesh.points.min(axis=0), mesh.points.max(axis=0)
    size = np.maximum(upper - lower, 0.05 * mesh._geometry.extent)
    if len(size) == 2:
        height = np.clip(5 * size[1] / size[0], 1.5, 6) + 0.7
        flat = ax or plt.figure(figsize=(7, height), layout="constrained").add_subplot()
        flat.set_aspect("equal")
        return flat
    solid: Any = ax or plt.figure(layout="constrained").add_subplot(projection="3d")
    if solid.name != "3d":
        raise DecflowError('A mesh in space needs axes made with projection="3d", or none.')
    solid.set(**{f"{c}lim": (lower[k], lower[k] + size[k]) for k, c in enumerate("xyz")})
    solid.set_box_aspect(size, zoom=0.9)
    solid.locator_params(nbins=4)
    return solid


def _skin(mesh: Complex) -> tuple[Array, Array]:
    """The triangles that can be seen, and the cell that each belongs to."""
    if mesh.dimension == 2:
        return mesh.simplices(2), np.arange(len(mesh.simplices(2)))
    facets = mesh.boundary_facets
    return mesh.simplices(2)[facets], mesh._topology.facet_cells[facets, 0]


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


def draw_mesh(mesh: Complex, ax: Axes | None, *, names: bool) -> Axes:
    axes = _axes(mesh, ax)
    triangles, cells = _skin(mesh)
    colours = np.where(mesh.quality().non_delaunay[cells], "#8792a2", "white").astype(object)
    named = {name: part for name, part in mesh.boundaries.items() if names and len(part)}
    for k, part in enumerate(named.values()):
        if mesh.dimension == 3:
            colours[np.isin(mesh.boundary_facets, part)] = f"C{k}"
        else:
            _add(axes, mesh.points[mesh.simplices(1)[part]], colors=f"C{k}", linewidths=2, zorder=3)
    style = {"edgecolors": "#1c2c45", "linewidths": _line_width(mesh)}
    _add(axes, mesh.points[triangles], facecolors=list(colours), **style)
    if named:
        handles = [plt.Line2D([], [], color=f"C{k}", linewidth=2) for k in range(len(named))]
        # The space keeps Matplotlib from hiding a name that starts with an underscore.
        labels = [f" {_plain(name)}" for name in named]
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    return axes


def draw_dual(mesh: Complex, half_edges: Array, ax: Axes | None) -> Axes:
    axes, width = _axes(mesh, ax), 1.5 * _line_width(mesh)
    _add(axes, mesh.points[mesh.simplices(1)], colors="tab:blue", linewidths=width)
    _add(axes, half_edges.reshape(-1, *half_edges.shape[2:]), colors="tab:red", linewidths=width)
    return axes


def draw_field(
    mesh: Complex, values: Array, name: str, ax: Axes | None, style: str, options: dict[str, Any]
) -> Axes:
    in_space = mesh.points.shape[1] == 3
    if in_space and style == "contour":
        raise DecflowError('Contours need a planar mesh. Use style="filled", or write a VTU file.')
    axes, (triangles, _) = _axes(mesh, ax), _skin(mesh)
    # A few extreme vertices, as at a singular corner, should not wash out the rest.
    low, high = np.quantile(values, [0.02, 0.98])
    low, high = np.clip([2 * low - high, 2 * high - low], values.min(), values.max())
    if not low < high:
        low, high = values.min() - 0.5, values.max() + 0.5
    if style == "filled" and min(-low, high) > 0.25 * max(-low, high):
        low, high = -max(-low, high), max(-low, high)
        options = {"cmap": "RdBu_r", **options}

    if in_space:
        drawn = _add(axes, mesh.points[triangles], **{"antialiased": False, **options})
        drawn.set_array(values[triangles].mean(axis=1))
        drawn.set_clim(options.get("clim", (low, high)))
    else:
        grid = Triangulation(mesh.points[:, 0], mesh.points[:, 1], triangles)
        levels = plt.MaxNLocator(24).tick_values(low, high)
        if style == "contour":
            ink = {} if "cmap" in options else {"colors": "black"}
            lines = {"levels": levels, "linewidths": 0.6, "linestyles": "solid", **ink, **options}
            axes.tricontour(grid, values, **lines)
            _add(axes, mesh.points[mesh.simplices(1)[mesh.boundary_facets]], colors="black")
            return axes
        drawn = axes.tricontourf(grid, values, **{"levels": levels, "extend": "both", **options})
    bar = axes.inset_axes((1.1 if in_space else 1.03, 0.1 * in_space, 0.035, 1 - 0.2 * in_space))
    axes.figure.colorbar(drawn, cax=bar, label=_plain(name), ticks=plt.MaxNLocator(5))
    return axes
