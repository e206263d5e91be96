"""What makes points and cells a mesh that a PDE can be solved on."""

from typing import Any

import numpy as np

from decflow.complexes.geometry import Geometry
from decflow.complexes.topology import Topology
from decflow.errors import MeshError
from decflow.support.arrays import components, place, scatter
from decflow.support.typing import Array

_CELL = {2: "triangle", 3: "tetrahedron"}
_LEAST_HEIGHT = 1e-13  # of a cell, relative to its longest edge: some hundred round-off errors
_ANGLE_ROUND_OFF = 1e-4  # in a sum of angles; an arccosine near 0 or π loses half the digits
_FACET = {2: "edge", 3: "face"}


def _table(values: Any, name: str, width: int) -> Array:
    try:
        table = np.asarray(values)
    except ValueError as error:
        raise MeshError(f"{name} must be an array of shape (n, {width}): {error}") from error
    if table.ndim != 2 or table.shape[1] != width or len(table) == 0:
        raise MeshError(
            f"{name} must have shape (n, {width}) with one row each and n > 0, not {table.shape}."
        )
    if table.dtype.kind not in "iuf":
        raise MeshError(f"{name} must hold real numbers, not {table.dtype}.")
    return table


def checked_points(points: Any, dim: int) -> Array:
    """A copy of `points` as finite floats of shape `(n, dim)`."""
    table = _table(points, "points", dim).astype(float)
    if not np.isfinite(table).all():
        bad = np.flatnonzero(~np.isfinite(table).all(axis=1))[0]
        raise MeshError(
            f"Point {bad} has a NaN or infinite coordinate: {place(table[bad])}. Mend or remove it."
        )
    return table


def checked_cells(cells: Any, dimension: int, vertex_count: int) -> Array:
    """A copy of `cells` as indices, which must use every vertex."""
    name = _CELL[dimension]
    table = _table(cells, f"The {name} list", dimension + 1)
    if table.dtype.kind == "f" and not (table == np.round(table)).all():
        raise MeshError(f"A {name} must list whole numbers: the indices of its points.")
    if table.min() < 0 or table.max() >= vertex_count:
        raise MeshError(
            f"A {name} uses a point index out of range: they run from {table.min()} to "
            f"{table.max()}, and there are {vertex_count} points. Indices count from 0."
        )
    table = table.astype(np.intp, order="C")
    unused = np.flatnonzero(np.bincount(table.ravel(), minlength=vertex_count) == 0)
    if len(unused):
        raise MeshError(
            f"{len(unused)} unused point(s) belong to no {name}, first point {unused[0]}. "
            "Remove them and renumber, as read_mesh does."
        )
    return table


def _indices(values: Any, count: int) -> Array | None:
    """`values` as indices below `count`; None if they are anything else."""
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    if array.dtype.kind not in "iuf" or not ((array >= 0) & (array < count)).all():
        return None
    indices = array.astype(np.intp, copy=False)
    return indices if (indices == array).all() else None


def checked_boundary(name: str, rows: Any, topology: Topology) -> Array:
    """The indices of the facets that `rows` list by their points."""
    vertices = _indices(rows, topology.vertex_count)
    n = topology.dimension
    if vertices is not None and vertices.size == 0:
        return vertices.ravel()
    if vertices is not None and vertices.shape[1:] == (n,):
        facets = topology.find(vertices)
        if facets.min() >= 0:
            return facets
    raise MeshError(f"Boundary {name!r} must list facets of the mesh, each by its {n} points.")


def checked_region(name: str, cells: Any, count: int) -> Array:
    """`cells` as indices below `count`."""
    indices = _indices(cells, count)
    if indices is None:
        raise MeshError(
            f"Region {name!r} must hold cell indices, 0 to {count - 1}. "
            "Turn a mask into indices with np.flatnonzero."
        )
    return indices


def check_cells_have_volume(topology: Topology, geometry: Geometry) -> None:
    """No cell is flat to within round-off."""
    n = topology.dimension
    longest = np.sqrt(geometry.squared_sides.max(axis=0))
    # Far from the origin, rounding alone gives a flat cell some height.
    least_height = np.maximum(_LEAST_HEIGHT * longest, geometry.round_off)
    flat = np.flatnonzero(geometry.cell_volumes <= least_height * longest ** (n - 1))
    if len(flat):
        where = place(geometry.corners[flat[0]].mean(axis=0))
        raise MeshError(
            f"{len(flat)} degenerate cell(s): {_CELL[n]} {flat[0]} near {where} has no "
            f"{'area' if n == 2 else 'volume'}. Remove it, or remesh."
        )


def check_manifold(topology: Topology, geometry: Geometry) -> None:
    """At most two cells share a facet."""
    n = topology.dimension
    non_manifold = np.flatnonzero(topology.cells_per_facet > 2)
    if len(non_manifold):
        check_no_repeats(topology)
        where = place(geometry.simplex_corners(n - 1)[non_manifold[0]].mean(axis=0))
        raise MeshError(
            f"{len(non_manifold)} non-manifold {_FACET[n]}(s): more than two cells share the one "
            f"near {where}. Remove the extra cells, or split the mesh there."
        )


def check_no_repeats(topology: Topology) -> None:
    """No two cells have the same vertices."""
    ascending = np.sort(topology.cells)
    order = np.lexsort(ascending.T)
    twice = np.flatnonzero((ascending[order[1:]] == ascending[order[:-1]]).all(axis=1))
    if len(twice):
        first, second = sorted(order[twice[0] : twice[0] + 2])
        raise MeshError(
            f"{len(twice)} repeated cell(s): {_CELL[topology.dimension]} {second} is a duplicate "
            f"of {first}. List each once."
        )


def check_not_folded(topology: Topology, geometry: Geometry) -> None:
    """Two positively oriented cells that agree on a facet's direction lie on one side of it."""
    n = topology.dimension
    folds = np.flatnonzero(np.abs(topology.outward) > 1)
    if len(folds):
        check_no_repeats(topology)
        first, second = topology.facet_cells[folds[0]]
        where = place(geometry.simplex_corners(n - 1)[folds[0]].mean(axis=0))
        raise MeshError(
            f"The mesh is folded at {len(folds)} {_FACET[n]}(s): cells {first} and {second} "
            f"overlap near {where}. Move the vertex that crossed over back, or remesh."
        )


def _boundary_turns(topology: Topology, points: Array) -> float:
    """How many full turns to the left the boundary of a planar mesh makes."""
    facets = topology.boundary_facets
    ends = topology.edges.simplices[facets]
    start, end = np.where(topology.outward[facets, None] > 0, ends, ends[:, ::-1]).T
    headings = (points[end] - points[start]) @ np.array([1, 1j])
    leaving = headings[np.argsort(start)]
    arriving = headings[np.argsort(end)]
    return float(np.angle(leaving / arriving).sum() / (2 * np.pi))


def check_not_wound(topology: Topology, geometry: Geometry, points: Array) -> None:
    """Cells go at most once around a vertex of a planar mesh, or around an edge of a solid one."""
    if topology.dimension == 2:
        # By the Gauss–Bonnet theorem, an extra winding changes the boundary's turning number.
        if round(_boundary_turns(topology, points)) == topology.euler_characteristic:
            return
        axes = topology.simplices(0)
        around = scatter(topology.cells, geometry.angles, len(points))
    else:
        axes = topology.edges.simplices
        around = scatter(topology.edges.of_cell[:, ::-1], geometry.facet_angles, len(axes))
    wound = np.flatnonzero(around > 2 * np.pi + _ANGLE_ROUND_OFF)
    if len(wound):
        where = place(points[axes[wound[0]]].mean(axis=0))
        raise MeshError(
            f"The mesh is folded: its cells wind {np.degrees(around[wound[0]]):.0f} degrees around "
            f"{where}, so they overlap. Mend the cells there, or remesh."
        )


def check_not_pinched(topology: Topology, points: Array, *, inside: bool) -> None:
    """The triangles at a vertex form one fan. `inside` looks beyond the boundary too."""
    if inside:
        slots = topology.facet_slots[topology.cells_per_facet == 2]
        ahead = slots - slots % 3 + (slots + 1) % 3
        # Neighbours run along their edge in opposite directions: one's start is the other's end.
        links = np.column_stack([slots.ravel(), ahead[:, ::-1].ravel()])
        fans = np.unique(components(links, topology.cells.size), return_index=True)[1]
        count = np.bincount(topology.cells.ravel()[fans])
    else:
        count = np.bincount(topology.edges.simplices[topology.boundary_facets].ravel()) // 2
    pinched = np.flatnonzero(count > 1)
    if len(pinched):
        raise MeshError(
            f"The mesh or its boundary is pinched at {len(pinched)} non-manifold vertex(es): parts "
            f"touch only at {place(points[pinched[0]])}. Give each part its own point there."
        )
