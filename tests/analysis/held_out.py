"""Steady problems with known answers that played no part in the design of `converge`'s bound.

They measure how often it is exceeded. Tune nothing on them.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ellipk, i0

from decflow import (
    Dirichlet,
    Equation,
    Inflow,
    Neumann,
    PlanarComplex,
    Robin,
    StreamFunctionNS,
    meshes,
)
from tests.analysis.problems import (
    CENTERED,
    ODD,
    SIDES_HELD,
    TORSION,
    Problem,
    angle,
    at,
    buoyant,
    integral,
    manufactured,
    poisson,
    through,
)
from tests.complexes.outlines import arc, fan, l_shape, line
from tests.integrators.problems import cavity
from tests.meshes_for_tests import rebuilt


def disk(edges=12):
    return fan(arc(0, 1, 0, 360, edges), center=0.1 + 0.05j)


def mixed_conditions(point):
    """`r^½ sin(θ/2)`: a straight side changes from Dirichlet to Neumann."""

    def solution(x):
        return np.hypot(*x) ** 0.5 * np.sin(np.arctan2(abs(x[1]), x[0]) / 2)

    mesh = meshes.right((4, 2), (-1, 1, 0, 1), "rising")
    mesh = mesh.with_boundaries({"insulated": lambda x: (x[1] == 0) & (x[0] < 0)})
    equation = poisson(boundary={"insulated": Neumann(), "*": Dirichlet(solution)})
    return Problem(equation, mesh, at(*point), solution(np.array(point)))


def square_coax():
    """A square in one of twice its side, by conformal mapping onto a rectangle."""

    def modulus(k):
        return ellipk(1 - k**2) / ellipk(k**2)

    u, v = (brentq(lambda k, m=m: modulus(k) - m, 1e-9, 1 - 1e-9, xtol=1e-15) for m in (1 / 3, 3))
    square = meshes.right(4, CENTERED)
    is_kept = np.abs(square.corners().mean(axis=1)).max(axis=1) > 0.5
    used, cells = np.unique(square.simplices(2)[is_kept], return_inverse=True)
    mesh = PlanarComplex(square.points[used], cells.reshape(-1, 3))
    mesh = mesh.with_boundaries({"core": lambda x: np.abs(x).max(axis=0) < 0.6})
    equation = poisson(boundary={"core": Dirichlet(1), "*": Dirichlet(0)})
    return Problem(equation, mesh, through("core"), 8 / modulus(((u - v) / (u + v)) ** 2))


def insulated_corner():
    def solution(x):
        return 1 + np.hypot(*x) ** (2 / 3) * np.cos(2 / 3 * angle(x))

    mesh = l_shape(meshes.right(4, CENTERED, "rising"))
    mesh = mesh.with_boundaries({"notch": lambda x: np.abs(x).max(axis=0) < 1})
    equation = poisson(boundary={"notch": Neumann(), "*": Dirichlet(solution)})
    return Problem(equation, mesh, at(0.3, 0.15), solution(np.array([0.3, 0.15])))


def split_disk(x, y):
    equation = poisson(boundary=Dirichlet(lambda x: np.sign(x[1])))
    return Problem(equation, disk(), at(x, y), 2 / np.pi * np.arctan(2 * y / (1 - x**2 - y**2)))


def half_disk_torsion():
    mesh = fan(arc(0, 1, 0, 180, 7), line(-1, 1, 3), center=0.4j)
    return Problem(TORSION, mesh, integral, np.pi / 8 - 1 / np.pi)


def coated_hole(contrast):
    """`u = (a r + b / r) cos θ` in each of two rings."""
    mesh = rebuilt(meshes.annulus(2), seed=1).with_regions({"coat": lambda x: np.hypot(*x) < 1.5})
    conditions = [
        [1, -1, 0, 0],
        [1.5, 1 / 1.5, -1.5, -1 / 1.5],
        [contrast, -contrast / 1.5**2, -1, 1 / 1.5**2],
        [0, 0, 2, 0.5],
    ]
    a, b = np.linalg.solve(conditions, [0, 0, 0, 2])[2:]
    boundary = {"inner": Neumann(), "outer": Dirichlet(lambda x: x[0])}
    equation = poisson(boundary=boundary, diffusivity={"coat": contrast, "*": 1})
    return Problem(equation, mesh, at(1.5, 0.6), 1.5 * (a + b / (1.5**2 + 0.6**2)))


def varying_conductivity():
    equation = poisson(boundary=SIDES_HELD, diffusivity=lambda x: 0.02 + x[0])
    return Problem(equation, meshes.delaunay(3, seed=5), through("right"), -1 / np.log(51))


def interface_across_cells():
    equation = poisson(boundary=SIDES_HELD, diffusivity=lambda x: 1 + 4.0 * (x[0] > 0.37))
    return Problem(equation, meshes.delaunay(3, seed=4), through("left"), 1 / (0.37 + 0.63 / 5))


def cooled_fin(biot):
    roots = np.array(
        [
            brentq(lambda m: m * np.sin(m) - biot * np.cos(m), k * np.pi, (k + 0.5) * np.pi)
            for k in range(20_000)
        ]
    )
    terms = 4 * np.sin(roots) ** 2 * np.tanh(2 * roots) / (2 * roots + np.sin(2 * roots))
    truth = terms.sum() + biot**2 / (np.pi**3 * len(roots) ** 2)
    boundary = {"left": Dirichlet(1), "top": Robin(biot, 0), "*": Neumann()}
    mesh = meshes.right((4, 2), (0, 2, 0, 1))
    return Problem(poisson(boundary=boundary), mesh, through("left"), truth, 1e-10)


def highest_point():
    n = ODD[:100] * np.pi
    truth = 1 / 8 - (4 * np.sin(n / 2) / n**3 / np.cosh(n / 2)).sum()
    return Problem(TORSION, meshes.delaunay(3, seed=7), lambda s: s.field("u").maximum(), truth)


def near_a_charge(gap):
    def solution(x):
        return np.log(np.hypot(x[0] - 1 - gap, x[1] - 0.3))

    return manufactured(solution, 0, meshes.delaunay(3, seed=2), (0.85, 0.45))


class Decay(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time) - 400 * u


def reaction_layer():
    return Problem(lambda h: Decay(h, boundary=Dirichlet(1)), disk(), at(0.9, 0), i0(18) / i0(20))


class Drift(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time) + self.advection(u, time, (-40, 0))


def advection_layer():
    truth = 1 / 40 - 1 / np.expm1(40)
    return Problem(lambda h: Drift(h, boundary=SIDES_HELD), meshes.delaunay(3), integral, truth)


def prescribed(velocity, viscosity):
    return lambda hodge: StreamFunctionNS(hodge, viscosity=viscosity, boundary=Inflow(velocity))


def suction_layer():
    flow = prescribed(lambda x: (1 - np.exp(-25 * x[1]), -0.25), 0.01)
    mesh = meshes.delaunay(3, seed=3)
    return Problem(flow, mesh, at(0.6, 0.05, field="vorticity"), -25 * np.exp(-1.25))


def scraper():
    """Taylor's creeping flow in a corner whose floor slides."""

    def velocity(x):
        t = np.arctan2(x[1], x[0])
        sine = np.sin(t)
        cosine = np.cos(t)
        f = -(np.pi**2) / 4 * sine + np.pi / 2 * t * sine + t * cosine
        slope = (1 - np.pi**2 / 4) * cosine + np.pi / 2 * (sine + t * cosine) - t * sine
        return slope * cosine + f * sine, slope * sine - f * cosine

    truth = velocity(np.array([0.3, 0.4]))[1]
    return Problem(
        prescribed(velocity, 1e10),
        meshes.right(3),
        lambda sim: sim.field("velocity").at((0.3, 0.4))[1],
        truth,
        1e-9,
    )


def lid(reynolds, quantity, truth):
    """The values are Botella and Peyret's (1998)."""
    mesh = meshes.delaunay(5, seed=1)
    return Problem(lambda h: cavity(h, reynolds), mesh, quantity, truth, 1e-6)


def least_on_center_line(sim):
    return sim.field("velocity").profile((0.5, 0.4), (0.5, 0.5), 2001).values[:, 0].min()


HELD_OUT = {
    "Dirichlet to Neumann": lambda: mixed_conditions((0.35, 0.6)),
    "Dirichlet to Neumann, nearby": lambda: mixed_conditions((-0.03, 0.02)),
    "square coax": square_coax,
    "insulated corner": insulated_corner,
    "split disk": lambda: split_disk(0.2, 0.5),
    "split disk, near the jump": lambda: split_disk(0.9, 0.05),
    "half disk torsion": half_disk_torsion,
    "conducting coat": lambda: coated_hole(1000),
    "insulating coat": lambda: coated_hole(0.05),
    "varying conductivity": varying_conductivity,
    "interface across cells": interface_across_cells,
    "cooled fin": lambda: cooled_fin(5),
    "highest point": highest_point,
    "near a charge": lambda: near_a_charge(0.02),
    "reaction layer": reaction_layer,
    "advection layer": advection_layer,
    "suction layer": suction_layer,
    "scraper": scraper,
    "cavity 100, least velocity": lambda: lid(100, least_on_center_line, -0.2140424),
    "cavity 1000, vorticity": lambda: lid(1000, at(0.5308, 0.5652, field="vorticity"), -2.067753),
    "heated cavity 1e4": lambda: buoyant(1e4, 2.24475, 5e-5),
    "heated cavity 1e5": lambda: buoyant(1e5, 4.52164, 5e-6),
}
