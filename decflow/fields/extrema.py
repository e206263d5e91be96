"""Maxima between the vertices."""

import itertools

import numpy as np

from decflow._typing import Array
from decflow.complexes import Complex
from decflow.fields.fitting import fit_around, monomials

_MOST_SUMMITS = 6


def peak(mesh: Complex, values: Array) -> float:
    """The maximum of a field on the vertices, found on fits around its highest local maxima."""
    differences = mesh.d(0) @ values
    start, end = mesh.simplices(1).T
    is_summit = np.ones(len(values), dtype=bool)
    is_summit[start[differences > 0]] = is_summit[end[differences < 0]] = False
    summits = np.flatnonzero(is_summit)
    highest = summits[np.argsort(-values[summits], kind="stable")[:_MOST_SUMMITS]]
    gains = np.array([_gain(mesh, vertex, differences) for vertex in highest])
    gains[gains <= 1e-13 * np.ptp(values)] = 0
    return float((values[highest] + gains).max())


def _gain(mesh: Complex, vertex: int, differences: Array) -> float:
    """How far a fit rises above `vertex` in the cells around it; zero if it cannot be trusted."""
    (fits,) = fit_around(mesh, np.array([vertex]))
    rises = fits.paths @ differences
    coefficients = fits.solution[0] @ rises

    cells, slots = np.nonzero(mesh.simplices(mesh.dimension) == vertex)
    corners = mesh._geometry.corners
    offsets = corners[cells] - corners[cells, slots, None]
    gain = _highest(coefficients, offsets @ fits.charts[0].T) - coefficients[0]

    # At a kink or a jump the fit overshoots, by no more than it misses the values nearby.
    is_near = abs(fits.paths).sum(axis=1) <= 1
    misfit = np.abs(fits.design[0] @ coefficients - rises)[is_near].max()
    return gain if gain > misfit else 0.0


def _highest(coefficients: Array, corners: Array) -> float:
    """The maximum of a cubic over simplices, found by shrinking each toward its best point."""
    ticks = itertools.product(range(7), repeat=corners.shape[1])
    lattice = np.array([tick for tick in ticks if sum(tick) == 6]) / 6
    for _ in range(24):
        trials = lattice @ corners
        heights = monomials(trials) @ coefficients
        best = trials[np.arange(len(trials)), heights.argmax(axis=1), None]
        corners = best + 0.6 * (corners - best)
    return float(heights.max())
