"""Meshes and flows for the tests on tetrahedra."""

import numpy as np

import decflow as df
from decflow import meshes

SIDES = ("left", "right", "bottom", "top", "back", "front")


def irregular(n, box=(0, 1, 0, 1, 0, 1), seed=0):
    """A box whose inner vertices are displaced, and whose vertices are numbered at random."""
    mesh = meshes.cube(n, box)
    rng = np.random.default_rng(seed)
    low, high = np.reshape(box, (3, 2)).T
    is_inner = ~(np.isclose(mesh.points, low) | np.isclose(mesh.points, high))
    points = mesh.points + 0.18 * is_inner * (high - low) / n * rng.uniform(
        -1, 1, mesh.points.shape
    )
    order = rng.permutation(len(points))
    shuffled = df.TetComplex(points[order], np.argsort(order)[mesh.simplices(3)])
    return shuffled.with_boundaries(
        {name: lambda x, k=k: np.isclose(x[k // 2], box[k]) for k, name in enumerate(SIDES)}
    )


def star(mesh, order):
    return df.HighOrderHodge(mesh, order=order)


def gap(n=(3, 1, 3)):
    """Between the planes `y = 0` and `y = 1`; periodic along x and z."""
    return meshes.cube(n).periodic("left", "right").periodic("back", "front")


def steady(equation, **options):
    return df.Simulation(equation, **options).run_to_steady_state()


def heated(hodge, rayleigh=1e3, kind=df.Boussinesq, **options):
    walls = {"left": df.Dirichlet(1), "right": df.Dirichlet(0), "*": df.Neumann()}
    given = {"viscosity": 0.71, "diffusivity": 1, "expansion": 0.71 * rayleigh}
    given |= {"gravity": (0, -1, 0), "boundary": df.Wall(), "thermal_boundary": walls}
    return kind(hodge, **{**given, **options})


def lid(hodge, viscosity, **options):
    walls = {"top": df.Wall((1, 0, 0)), "*": df.Wall()}
    return df.NavierStokes(hodge, viscosity=viscosity, boundary=walls, **options)


def along_x(profile):
    return lambda x: (profile(x), 0 * x[0], 0 * x[0])


class Manufactured:
    """A steady flow whose advection is no gradient."""

    viscosity = 0.2
    steady = True

    def velocity(self, x, t=0):
        return np.array(
            [np.sin(2 * x[1]) * x[2], np.cos(x[0] + x[2]), x[0] ** 2 * np.exp(x[1] / 2)]
        )

    def pressure(self, x, t=0):
        return np.sin(x[0] + 2 * x[1]) * np.cos(x[2])

    def _derivatives(self, function, x):
        """By the complex step, with the direction on the first axis."""
        return np.array([function(x + 1e-30j * unit[:, None]).imag / 1e-30 for unit in np.eye(3)])

    def vorticity(self, x, t=0):
        gradient = self._derivatives(self.velocity, x)
        return gradient[[1, 2, 0], [2, 0, 1]] - gradient[[2, 0, 1], [1, 2, 0]]

    def forcing(self, x, t=0):
        u = self.velocity(x)
        laplacian = np.array([-4 * u[0], -2 * u[1], 2 * np.exp(x[1] / 2) + u[2] / 4])
        advection = np.einsum("jn,jin->in", u, self._derivatives(self.velocity, x))
        return advection + self._derivatives(self.pressure, x) - self.viscosity * laplacian
