"""Steady problems with known answers on tetrahedra and on surfaces."""

import numpy as np

from decflow import Boussinesq, Dirichlet, Neumann, Robin, Wall, meshes
from tests.analysis.problems import (
    DRAINED,
    ODD,
    TORSION,
    Problem,
    at,
    integral,
    l_mesh,
    poisson,
    spot,
    through,
)


def cube_torsion(mesh):
    m, n = np.pi * ODD[:300, None], np.pi * ODD[:300]
    k = np.hypot(m, n)
    truth = (64 / (m * n * k) ** 2 * (1 - 2 * np.tanh(k / 2) / k)).sum()
    return Problem(TORSION, mesh, integral, truth, 1e-8)


def harmonic(mesh, point):
    """The potential of a charge outside the unit ball and the unit cube."""

    def solution(x):
        return 1 / np.sqrt((x[0] - 1.4) ** 2 + (x[1] - 0.5) ** 2 + (x[2] - 0.3) ** 2)

    return Problem(poisson(boundary=Dirichlet(solution)), mesh, at(*point), solution(point))


def waves(counts, mesh, point):
    def shape(x):
        return np.prod(
            [np.sin(k * np.pi * each) for k, each in zip(counts, x, strict=True)], axis=0
        )

    equation = poisson(lambda x: np.pi**2 * (counts @ counts) * shape(x), boundary=Dirichlet(1))
    return Problem(equation, mesh, at(*point), 1 + shape(point))


def cooled_ball():
    """`u = (1 − r²)/6 + 1/(3 Bi)`."""
    equation = poisson(1, boundary=Robin(4, 0))
    return Problem(equation, meshes.ball(0), integral, 4 * np.pi / 45 + np.pi / 9)


def on_a_sphere():
    """`u = exp(2z)`, less its mean."""

    def source(x):
        return 4 * np.exp(2 * x[2]) * (x[2] - 1 + x[2] ** 2)

    truth = np.exp(1.6) - np.sinh(2) / 2
    return Problem(poisson(source), meshes.sphere(0), at(0.6, 0, 0.8), truth)


def thick_l():
    boundary = {"back": Neumann(), "front": Neumann(), "*": Dirichlet(0)}
    return Problem(
        poisson(1, boundary=boundary), l_mesh(1).extruded(1), integral, 0.2140758036, 1e-8
    )


def hot_spot():
    equation = poisson(spot((0.4, 0.55, 0.6), 0.04), boundary=DRAINED)
    return Problem(equation, meshes.cube(2), through("left"), -1)


def lowest_mode(mesh, truth):
    return Problem(poisson(boundary=Dirichlet(0)), mesh, lambda s: -s.modes(1).rates[0].real, truth)


def heated_cube(rayleigh, nusselt, digits):
    def flow(star):
        return Boussinesq(
            star,
            viscosity=0.71,
            diffusivity=1,
            expansion=0.71 * rayleigh,
            gravity=(0, -1, 0),
            boundary=Wall(),
            thermal_boundary={"left": Dirichlet(0.5), "right": Dirichlet(-0.5), "*": Neumann()},
        )

    return Problem(flow, meshes.cube(3, stretch=1.2), through("left"), nusselt, digits)


IN_SPACE = {
    "cube torsion": lambda: cube_torsion(meshes.cube(2)),
    "distorted cube torsion": lambda: cube_torsion(meshes.distorted(meshes.cube(2), 0.2)),
    "charge beside a cube": lambda: harmonic(meshes.cube(2), (0.7, 0.4, 0.45)),
    "charge beside a ball": lambda: harmonic(meshes.ball(0), (0.5, 0.3, 0.1)),
    "cooled ball": cooled_ball,
    "sphere": on_a_sphere,
    "thick L": thick_l,
    "hot spot in a cube": hot_spot,
    "mode of a ball": lambda: lowest_mode(meshes.ball(0), np.pi**2),
}
