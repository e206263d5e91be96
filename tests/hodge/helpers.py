import numpy as np

from decflow import Circle, CustomDual, PlanarComplex, discretize


def random_dual(mesh, seed, *, edges=True):
    """Centers inside and outside their cells, and points anywhere on the edges."""
    rng = np.random.default_rng(seed)
    corners = mesh.points[mesh.simplices(mesh.dimension)]
    weights = rng.normal(scale=0.4, size=corners.shape[:2])
    weights += (1 - weights.sum(axis=1, keepdims=True)) / weights.shape[1]
    start, end = mesh.points[mesh.simplices(1).T]
    on_edges = start + rng.uniform(0.05, 0.95, (len(start), 1)) * (end - start)
    return CustomDual(mesh, np.einsum("ck,ckd->cd", weights, corners), on_edges if edges else None)


def star_error(hodge, form, degree=1):
    """The largest error of the star of a vector-valued form, over the largest exact value."""

    def starred(x):
        value = form(x)
        return (-value[1], value[0]) if len(x) == 2 else value

    exact = discretize(hodge.dual, hodge.mesh.dimension - degree, starred).values
    ours = discretize(hodge.mesh, degree, form).star(hodge).values
    return np.abs(ours - exact).max() / np.abs(exact).max()


def constant(x):
    return (0.7, -1.3, 0.4)[: len(x)]


def linear(x):
    return 1 + x[0] + 2 * x[1], 3 * x[0] - 5 * x[1]


def disk(center=(0, 0), radius=1):
    """Six triangles of unequal angles, whose boundary is declared to be a circle."""
    angles = np.radians([0, 55, 120, 170, 235, 300])
    points = np.vstack([[0.1, -0.05], np.column_stack([np.cos(angles), np.sin(angles)])])
    wall = [[1 + k, 1 + (k + 1) % 6] for k in range(6)]
    mesh = PlanarComplex(
        center + radius * points, [[0, *edge] for edge in wall], boundaries={"wall": wall}
    )
    return mesh.with_curves({"wall": Circle(center, radius)})
