"""The maximum of values at the vertices, from cubic fits around their local maxima."""

import itertools
from functools import cache

import numpy as np

from decflow.complexes import Complex
from decflow.fields.fitting import fit_around, monomials
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array

_MOST_CANDIDATES = 6
_LATTICE_CUTS = 6  # of each edge of a simplex, where a cubic is sampled
_NEWTON_STEPS = 5  # from the best sample
_COMPLEX_STEP = 1e-30  # so small that Im f(x + ih) / h is f′(x) to round-off
_LEVEL = 1e-9  # of the largest difference in a patch; values that differ by less are equal


def fitted_maximum(mesh: Complex, values: Array) -> float:
    """The maximum of a smooth function, between the vertices, from its values at them."""
    start, end = mesh.simplices(1).T
    differences = values[end] - values[start]
    is_local_maximum = np.ones(len(values), dtype=bool)
    is_local_maximum[start[differences > 0]] = False
    is_local_maximum[end[differences < 0]] = False
    # A fit cannot rise above a vertex by more than the sum of the drops to its neighbours.
    drops = np.abs(differences)
    bound = values + np.bincount(start, drops, len(values)) + np.bincount(end, drops, len(values))
    candidates = np.flatnonzero(is_local_maximum & (bound >= values.max()))
    candidates = candidates[np.argsort(-values[candidates], kind="stable")[:_MOST_CANDIDATES]]
    excess = np.array([_excess(mesh, int(vertex), differences) for vertex in candidates])
    excess[excess <= ROUND_OFF * np.ptp(values)] = 0
    return float((values[candidates] + excess).max())


def _excess(mesh: Complex, vertex: int, differences: Array) -> float:
    """How far the fit around `vertex` rises above its value; zero if the fit is not accepted."""
    (fits,) = fit_around(mesh, np.array([vertex]))
    relative_values = fits.paths @ differences
    is_level = np.abs(relative_values) <= _LEVEL * np.abs(relative_values).max()
    if is_level.mean() > 0.5:  # a plateau
        return 0.0
    coefficients = fits.solution[0] @ relative_values

    cells = mesh.simplices(mesh.dimension)
    in_one_ring = np.zeros(len(mesh.points), dtype=bool)
    in_one_ring[cells[np.flatnonzero(cells == vertex) // cells.shape[1]]] = True
    two_ring = np.unique(np.flatnonzero(in_one_ring[cells]) // cells.shape[1])
    corners = _offsets(mesh, vertex, two_ring) @ fits.charts[0].T
    excess = _maxima_of_cubic(coefficients, corners) - coefficients[0]

    # At a kink or a jump a fit overshoots, but by less than its residual. Accept the maximum on
    # the two-ring if it exceeds twice the whole fit's residual. At a strict local maximum, accept
    # that on the one-ring if it exceeds the residual there.
    residuals = np.abs(fits.design[0] @ coefficients - relative_values)
    if excess.max() > 2 * residuals.max():
        return excess.max()
    ring = abs(fits.paths).sum(axis=1)
    is_strict = not is_level[ring == 1].any()
    on_one_ring = excess[(cells[two_ring] == vertex).any(axis=1)].max()
    return on_one_ring if is_strict and on_one_ring > residuals[ring <= 1].max() else 0.0


def _offsets(mesh: Complex, vertex: int, cells: Array) -> Array:
    """The corners of cells near a vertex, relative to it and on its side of a periodic seam."""
    corners = mesh.geometry.corners[cells] - mesh.points[vertex]
    centers = corners.mean(axis=1, keepdims=True)
    return corners + (mesh.nearest_image(centers) - centers)


def _maxima_of_cubic(coefficients: Array, corners: Array) -> Array:
    """The maximum on each simplex. It may lie on an edge or a face, so each has its own search."""
    count, corner_count, dimension = corners.shape
    maxima = []
    for size in range(2, corner_count + 1):
        faces = corners[:, list(itertools.combinations(range(corner_count), size))]
        found = _interior_maxima(coefficients, faces.reshape(-1, size, dimension))
        maxima.append(found.reshape(count, -1))
    return np.hstack(maxima).max(axis=1)


def _interior_maxima(coefficients: Array, corners: Array) -> Array:
    """The largest value that Newton's method meets in each simplex, from its best sample."""
    lattice, to_coefficients, differentiate = _search_matrices(corners.shape[1])
    samples = monomials(lattice @ corners) @ coefficients
    local = samples @ to_coefficients.T
    first = np.einsum("imn,fn->fim", differentiate, local)
    second = np.einsum("imn,fjn->fijm", differentiate, first)
    # A small shift keeps the Hessian regular along a level ridge.
    shift = ROUND_OFF * np.abs(local).max() + np.finfo(float).tiny
    best = samples.max(axis=1)
    points = lattice[samples.argmax(axis=1)]
    powers = monomials(points[:, 1:])
    for _ in range(_NEWTON_STEPS):
        hessian = np.einsum("fijm,fm->fij", second, powers) - shift * np.eye(len(differentiate))
        step = -np.linalg.solve(hessian, first @ powers[..., None])[..., 0]
        points = np.maximum(points + np.column_stack([-step.sum(axis=1), step]), 0)
        points /= points.sum(axis=1, keepdims=True)
        powers = monomials(points[:, 1:])
        best = np.maximum(best, (local * powers).sum(axis=1))
    return best


@cache
def _search_matrices(corner_count: int) -> tuple[Array, Array, Array]:
    """Barycentric sample points, and linear maps of a cubic in barycentric coordinates.

    The maps give its coefficients from its samples, and those of its derivatives from its own.
    """
    ticks = itertools.product(range(_LATTICE_CUTS + 1), repeat=corner_count)
    lattice = np.array([tick for tick in ticks if sum(tick) == _LATTICE_CUTS]) / _LATTICE_CUTS
    to_coefficients = np.linalg.pinv(monomials(lattice[:, 1:]))
    steps = 1j * _COMPLEX_STEP * np.eye(corner_count - 1)[:, None]
    slopes = monomials(lattice[:, 1:] + steps).imag / _COMPLEX_STEP
    return lattice, to_coefficients, to_coefficients @ slopes
