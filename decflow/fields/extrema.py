"""Maxima between the vertices."""

import itertools

import numpy as np

from decflow.complexes import Complex
from decflow.fields.fitting import fit_around, monomials
from decflow.support.arrays import scatter
from decflow.support.typing import Array

_MOST_SUMMITS = 6


def peak(mesh: Complex, values: Array) -> float:
    """The maximum of a field on the vertices, found on fits around its highest local maxima."""
    differences = mesh.d(0) @ values
    start, end = mesh.simplices(1).T
    is_summit = np.ones(len(values), dtype=bool)
    is_summit[start[differences > 0]] = is_summit[end[differences < 0]] = False
    # A summit cannot rise by more than it falls to its neighbours.
    fall = scatter(mesh.simplices(1), np.abs(differences)[:, None], len(values))
    summits = np.flatnonzero(is_summit & (values + fall >= values.max()))
    highest = summits[np.argsort(-values[summits], kind="stable")[:_MOST_SUMMITS]]
    gains = np.array([_gain(mesh, vertex, differences) for vertex in highest])
    gains[gains <= 1e-13 * np.ptp(values)] = 0
    return float((values[highest] + gains).max())


def _gain(mesh: Complex, vertex: int, differences: Array) -> float:
    """How far a fit rises above `vertex` in the cells near it; zero if it cannot be trusted."""
    (fits,) = fit_around(mesh, np.array([vertex]))
    rises = fits.paths @ differences
    is_level = np.abs(rises) <= 1e-9 * np.abs(rises).max()
    if is_level.mean() > 0.5:  # a plateau
        return 0.0
    coefficients = fits.solution[0] @ rises

    cells, is_near = mesh.simplices(mesh.dimension), np.zeros(len(mesh.points), dtype=bool)
    is_near[cells[np.flatnonzero(cells == vertex) // cells.shape[1]]] = True
    beyond = np.unique(np.flatnonzero(is_near[cells]) // cells.shape[1])
    corners = _offsets(mesh, vertex, beyond) @ fits.charts[0].T
    gains = _highest(coefficients, corners) - coefficients[0]
    gain_around, gain_beyond = gains[(cells[beyond] == vertex).any(axis=1)].max(), gains.max()

    # At a kink or a jump a fit overshoots, but by less than it misses the values. A lone summit
    # answers only to its neighbours; one that may be part of a plateau, to the whole fit.
    misfits = np.abs(fits.design[0] @ coefficients - rises)
    steps = abs(fits.paths).sum(axis=1)
    is_lone = not is_level[steps == 1].any()
    if gain_beyond > 2 * misfits.max():
        return gain_beyond
    return gain_around if is_lone and gain_around > misfits[steps <= 1].max() else 0.0


def _offsets(mesh: Complex, vertex: int, cells: Array) -> Array:
    """The corners of cells as seen from a vertex near them."""
    corners = mesh.geometry.corners[cells] - mesh.points[vertex]
    centers = corners.mean(axis=1, keepdims=True)
    return corners + (mesh.nearest_image(centers) - centers)


def _highest(coefficients: Array, corners: Array) -> Array:
    """The maximum of a cubic on each simplex, found by shrinking it toward its best point."""
    ticks = itertools.product(range(7), repeat=corners.shape[1])
    lattice = np.array([tick for tick in ticks if sum(tick) == 6]) / 6
    for _ in range(24):
        trials = lattice @ corners
        heights = monomials(trials) @ coefficients
        best = trials[np.arange(len(trials)), heights.argmax(axis=1), None]
        corners = best + 0.6 * (corners - best)
    return heights.max(axis=1)
