"""From sets of vertices to the facets that they stand for."""

from itertools import combinations

import numpy as np

from decflow.io.raw import numbered
from decflow.io.unique import among, distinct
from decflow.support.typing import Array

_CORNER = np.cos(np.radians(30))  # a boundary that turns by more has a corner


def spanned(cells: Array, vertices: Array) -> tuple[Array, Array]:
    """The facets that have all their corners in `vertices`, and which are on the boundary."""
    size = cells.shape[1] - 1
    near = cells[np.isin(cells, vertices).sum(axis=1) >= size]
    facets = near[:, list(combinations(range(size + 1), size))].reshape(-1, size)
    facets = np.sort(facets[np.isin(facets, vertices).all(axis=1)], axis=1)
    first, index = distinct(facets)
    return facets[first], np.bincount(index) == 1


def is_on_boundary(cells: Array, facets: Array) -> Array:
    """For each of `facets`, whether it is the side of exactly one of the simplices `cells`."""
    sides, is_outer = spanned(cells, facets)
    return among(facets, sides[is_outer])


def of_node_set(cells: Array, vertices: Array) -> Array:
    """The boundary facets that a node set spans or, if there are none, its interior curve."""
    facets, outer = spanned(cells, vertices)
    # A set that holds a whole cell is a patch of the domain, and no curve.
    if outer.any() or np.isin(cells, vertices).all(axis=1).any():
        return facets[outer]
    return facets


def of_markers(points: Array, cells: Array, markers: Array) -> dict[str, Array]:
    """Facets by the marker of their vertices, of which 0 is none."""
    # If all corners of a cell but one share a marker, that is the second in sorted order.
    shared = np.sort(markers[cells], axis=1)[:, 1]
    found = {}
    for name, rows in numbered(shared, none=0).items():
        near = cells[rows]
        found[name] = of_node_set(near, near[markers[near] == int(name)])
    if cells.shape[1] == 4 or not found:
        return found
    # A corner can carry the marker of only one of its sides, so each side is extended to it.
    edges, outer = spanned(cells, np.arange(len(points)))
    edges = edges[outer]
    is_corner = _corners(points, edges)
    is_inside_side = np.zeros(len(points), bool)
    is_inside_side[edges[markers[edges[:, 0]] == markers[edges[:, 1]]]] = True
    is_inside_side &= ~is_corner
    edges = np.concatenate([edges, edges[:, ::-1]])
    last = edges[is_inside_side[edges[:, 0]] & is_corner[edges[:, 1]]]
    for name, rows in numbered(markers[last[:, 0]], none=0).items():
        found[name] = np.concatenate([found[name], last[rows]])
    return found


def _corners(points: Array, edges: Array) -> Array:
    """For each vertex, whether the boundary made of `edges` turns there by more than 30 degrees."""
    starts, ends = edges.T
    directions = points[ends] - points[starts]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    bend = np.zeros_like(points)
    np.add.at(bend, starts, directions)
    np.add.at(bend, ends, -directions)
    return np.square(bend).sum(axis=1) > 2 * (1 - _CORNER)
