"""What the tests of equations share."""

import numpy as np

import decflow as df
from decflow import meshes


def steady(equation, **options):
    return df.Simulation(equation, **options).run_to_steady_state(1e-10)


def rate(errors):
    """The order between the last two of some errors, on meshes that halve the spacing."""
    return np.log2(errors[-2] / errors[-1])


def random_dual(mesh, off_middle=True):
    rng = np.random.default_rng(0)

    def inside(k):
        corners = mesh.geometry.simplex_corners(k)
        weights = rng.uniform(1, 2, corners.shape[:2])
        return np.einsum("sk,skd->sd", weights / weights.sum(axis=1, keepdims=True), corners)

    return df.CustomDual(mesh, inside(mesh.dimension), inside(1) if off_middle else None)


DUALS = {
    "barycentric": df.BarycentricDual,
    "circumcentric": df.CircumcentricDual,
    "incentric": df.IncentricDual,
    "custom": random_dual,
}
HODGES = {
    "analytic": lambda mesh: df.AnalyticHodge(df.BarycentricDual(mesh)),
    "incentric": lambda mesh: df.AnalyticHodge(df.IncentricDual(mesh)),
    "optimized": lambda mesh: df.AnalyticHodge(df.OptimizedDual(mesh)),
    "diagonal": lambda mesh: df.DiagonalHodge(df.CircumcentricDual(mesh)),
    "galerkin": lambda mesh: df.GalerkinHodge(df.BarycentricDual(mesh)),
    "geometric": lambda mesh: df.GeometricHodge(df.BarycentricDual(mesh)),
    "whitney": lambda mesh: df.WhitneyHodge(df.IncentricDual(mesh)),
    "symmetric": lambda mesh: df.SymmetricHodge(df.IncentricDual(mesh)),
    "linear exact": lambda mesh: df.LinearExactHodge(df.BarycentricDual(mesh)),
}
PLACEMENTS = {
    "primal": {},
    "mixed": {"placement": "dual"},
    "elementwise": {"placement": "dual", "inverse": "elementwise"},
}
TILT = np.linalg.qr([[1, 2, 0.5], [-1, 0.3, 2], [0.7, -1, 1]])[0]


def tilted(mesh):
    """A planar mesh as a surface in space. `TILT[:, :2]` carries its vectors along."""
    edges = mesh.simplices(1)
    names = {name: edges[part] for name, part in mesh.boundaries.items()}
    return df.SurfaceComplex(mesh.points @ TILT[:, :2].T, mesh.simplices(2), boundaries=names)


def two_squares(n):
    """Unit squares at x = 0 and x = 2, whose sides are named `left 0` to `top 1`."""
    one = meshes.right(n)
    count, cells, edges = len(one.points), one.simplices(2), one.simplices(1)
    return df.PlanarComplex(
        np.r_[one.points, one.points + (2, 0)],
        np.r_[cells, cells + count],
        boundaries={
            f"{name} {k}": edges[part] + k * count
            for name, part in one.boundaries.items()
            for k in (0, 1)
        },
    )


def with_middle_line(n):
    """The unit square with the interior curve `middle` at x = 1/2."""
    mesh = meshes.right(n)
    edges = mesh.simplices(1)
    names = {name: edges[part] for name, part in mesh.boundaries.items()}
    names["middle"] = edges[np.isclose(mesh.points[edges, 0], 0.5).all(axis=1)]
    return df.PlanarComplex(mesh.points, mesh.simplices(2), boundaries=names)


def without(mesh, is_hole):
    """The mesh less the cells whose centers satisfy `is_hole`. It has no names."""
    cells = mesh.simplices(2)
    cells = cells[~is_hole(mesh.points[cells].mean(axis=1).T)]
    used, cells = np.unique(cells, return_inverse=True)
    return df.PlanarComplex(mesh.points[used], cells.reshape(-1, 3))


def sides(mesh):
    """Names the four sides of the bounding box, and the rest `body`."""
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    return mesh.with_boundaries(
        {
            "left": lambda x: np.isclose(x[0], low[0]),
            "right": lambda x: np.isclose(x[0], high[0]),
            "bottom": lambda x: np.isclose(x[1], low[1]),
            "top": lambda x: np.isclose(x[1], high[1]),
            "body": lambda x: ((low + 1e-6 < x.T) & (high - 1e-6 > x.T)).all(axis=1),
        }
    )


def obstacle(n):
    """The unit square less the square [1/4, 1/2]²."""
    return sides(without(meshes.right(n), lambda x: (np.abs(x - 0.375) < 0.125).all(axis=0)))


def parabola(x):
    return 4 * x[1] * (1 - x[1]), 0


def cavity(hodge, viscosity=0.02, **options):
    boundary = {"top": df.Wall((1, 0)), "*": df.Wall()}
    return df.StreamFunctionNS(hodge, viscosity=viscosity, boundary=boundary, **options)


def heated(hodge, **options):
    """The side-heated cavity at Ra = 1000."""
    defaults = {
        "viscosity": 0.71,
        "diffusivity": 1,
        "expansion": 710,
        "gravity": (0, -1),
        "boundary": df.Wall(),
        "thermal_boundary": {"left": df.Dirichlet(1), "right": df.Dirichlet(0), "*": df.Neumann()},
    }
    return df.Boussinesq(hodge, **{**defaults, **options})
