"""Measures of a curved mesh that use nothing but the points of its cells' maps."""

import itertools

import numpy as np

from decflow.complexes.curving import true_points


def _collapsed_gauss_rule(n, count):
    x, w = np.polynomial.legendre.leggauss(count)
    grid = np.array(list(itertools.product((x + 1) / 2, repeat=n)))
    weights = np.prod(list(itertools.product(w / 2, repeat=n)), axis=1)
    rest = np.cumprod(np.column_stack([np.ones(len(grid)), 1 - grid]), axis=1)
    return np.column_stack([rest[:, -1], grid * rest[:, :-1]]), weights * rest[:, :-1].prod(axis=1)


def size(mesh, order):
    """The area or volume, with Jacobians from central differences. None may be negative."""
    mesh = mesh.with_true_curves().unglued
    n = mesh.dimension
    points, weights = _collapsed_gauss_rule(n, order + 2)
    steps = 1e-5 * (np.eye(n + 1)[1:] - np.eye(n + 1)[0])
    shifted = points[:, None, None] + np.stack([steps, -steps])
    x = true_points(mesh, order, mesh.simplices(n), shifted.reshape(-1, n + 1))[0]
    x = x.reshape(len(x), len(points), 2, n, -1)
    spans = (x[:, :, 0] - x[:, :, 1]) / 2e-5
    is_flat = spans.shape[-1] == n
    jacobians = np.linalg.det(spans) if is_flat else np.sqrt(np.linalg.det(spans @ spans.mT))
    assert jacobians.min() > 0
    return (jacobians @ weights).sum()


def distance(mesh, order, level_set, name=None):
    """The largest value of a function on the triangles of a surface, or of a solid's boundary."""
    mesh = mesh.unglued
    triangles = mesh.simplices(2)
    if mesh.dimension == 3:
        triangles = triangles[mesh.boundaries[name] if name else mesh.boundary_facets]
    points = np.random.default_rng(0).dirichlet(np.full(3, 0.5), 30)
    return np.abs(level_set(true_points(mesh, order, triangles, points)[0])).max()


def derivatives(mesh, order):
    """The largest Chebyshev coefficient of each degree from 1 on, along a line in the cells."""
    t = np.cos(np.pi * np.arange(order + 1) / order)
    line = np.outer(1 + t, [0.35, 0.1, 0.05, 0]) + np.outer(1 - t, [0, 0.15, 0.1, 0.25])
    x = true_points(mesh, order, mesh.simplices(3), line)[0]
    coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(t, order)) @ x
    return np.abs(coefficients).max(axis=(0, 2))[1:]
