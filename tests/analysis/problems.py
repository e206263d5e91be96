"""Steady problems with known answers, each on a plain and coarse mesh."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import Delaunay

from decflow import (
    Dirichlet,
    Equation,
    Inflow,
    Neumann,
    Outflow,
    PlanarComplex,
    Poisson,
    StreamFunctionNS,
    Wall,
    force,
    heat_flow,
    meshes,
)
from tests.complexes.outlines import arc, fan, l_shape, polygon
from tests.integrators.problems import cavity, heated_cavity
from tests.meshes_for_tests import rebuilt

ODD = np.arange(1, 40001, 2.0)
CENTERED = (-1, 1, -1, 1)


class Problem(NamedTuple):
    make_equation: Any
    mesh: Any
    quantity: Any
    truth: float
    digits: float = 1e-12  # the relative error of `truth`


def poisson(*source, **options):
    return lambda hodge: Poisson(hodge, *source, **options)


def at(*point, field="u"):
    return lambda sim: sim.field(field).at(point)


def integral(sim):
    return sim.field("u").integral()


def through(name):
    return lambda sim: heat_flow(sim, name)


def manufactured(solution, source, mesh, point):
    equation = poisson(source, boundary=Dirichlet(solution))
    return Problem(equation, mesh, at(*point), solution(np.array(point)))


def angle(x):
    return np.arctan2(x[1], x[0]) % (2 * np.pi)


def corner_solution(x):
    return np.hypot(*x) ** (2 / 3) * np.sin(2 / 3 * angle(x))


TORSION = poisson(1, boundary=Dirichlet(0))
SIDES_HELD = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()}
DRAINED = {"left": Dirichlet(0), "*": Neumann()}


def rectangle_torsion(width, mesh):
    series = (np.tanh(ODD * np.pi * width / 2) / ODD**5).sum()
    return Problem(TORSION, mesh, integral, width / 12 - 16 / np.pi**5 * series)


def sector_torsion(degrees, edges):
    z = np.append(np.exp(1j * np.radians(np.linspace(0, degrees, edges + 1))), 0)
    cells = [(k, k + 1, edges + 1) for k in range(edges)]
    opening = np.radians(degrees)
    exponents = ODD * np.pi / opening
    truth = (2 * opening / (ODD * np.pi * (exponents + 2)) ** 2).sum()
    return Problem(TORSION, PlanarComplex(np.c_[z.real, z.imag], cells), integral, truth)


def peak(sharpness, mesh, point):
    def squared(x):
        return (x[0] - 0.43) ** 2 + (x[1] - 0.58) ** 2

    def solution(x):
        return 1 + np.exp(-sharpness * squared(x))

    def source(x):
        return 4 * sharpness * (1 - sharpness * squared(x)) * (solution(x) - 1)

    return manufactured(solution, source, mesh, point)


def front(sharpness, mesh, point):
    def across(x):
        return sharpness * (0.8 * x[0] + 0.6 * x[1] - 0.65)

    def source(x):
        return 2 * sharpness**2 * across(x) / (1 + across(x) ** 2) ** 2

    return manufactured(lambda x: 2 + np.arctan(across(x)), source, mesh, point)


def layer(width, mesh):
    equation = poisson(lambda x: np.exp(-x[0] / width) / width, boundary=SIDES_HELD)
    return Problem(equation, mesh, through("right"), -1 - width + (1 + width) * np.exp(-1 / width))


def waves(count, mesh, point):
    def solution(x):
        return np.sin(count * np.pi * x[0]) * np.cos(2 * np.pi * x[1])

    return manufactured(solution, lambda x: (count**2 + 4) * np.pi**2 * solution(x), mesh, point)


def cusp(exponent, center, mesh):
    def radius(x):
        return np.hypot(x[0] - center[0], x[1] - center[1])

    def source(x):
        return -(exponent**2) * radius(x) ** (exponent - 2)

    return manufactured(lambda x: radius(x) ** exponent, source, mesh, (0.8, 0.3))


def ring(scale=1.0, offset=(0, 0), eccentricity=0.0):
    """Between circles of radii 1 and 2, with no word of its shape."""
    mesh = meshes.annulus(1)
    shift = eccentricity * (np.linalg.norm(mesh.points, axis=1, keepdims=True) < 1.5) * [1, 0]
    return rebuilt(mesh, (mesh.points + shift) * scale + offset)


def capacitor(eccentricity, **placing):
    equation = poisson(boundary={"inner": Dirichlet(1), "outer": Dirichlet(0)})
    truth = 2 * np.pi / np.arccosh((5 - eccentricity**2) / 4)
    mesh = ring(eccentricity=eccentricity, **placing)
    return Problem(equation, mesh, through("inner"), truth, 1e-9)


def lagged_pipe():
    mesh = rebuilt(meshes.annulus(2)).with_regions({"steel": lambda x: np.hypot(*x) < 1.5})
    boundary = {"inner": Dirichlet(1), "outer": Dirichlet(0)}
    equation = poisson(boundary=boundary, diffusivity={"steel": 50, "*": 1})
    return Problem(equation, mesh, through("inner"), 2 * np.pi / (np.log(1.5) / 50 + np.log(4 / 3)))


def ellipse_torsion():
    z = arc(0, 1, 0, 360, 10)
    mesh = fan(2 * z.real + 1j * z.imag).with_curves(
        {"wall": lambda x: x / np.hypot(x[0] / 2, x[1])}
    )
    return Problem(TORSION, mesh, integral, 2 * np.pi / 5)


def checkerboard(contrast, mesh):
    """Keller's duality gives its conductance."""
    mesh = mesh.with_regions({"black": lambda x: (x[0] < 0.5) == (x[1] < 0.5)})
    equation = poisson(boundary=SIDES_HELD, diffusivity={"black": contrast, "*": 1})
    return Problem(equation, mesh, through("left"), contrast**0.5)


def half_electrodes():
    """A quarter turn swaps the electrodes with the insulated parts, so the conductance is 1."""
    mesh = meshes.right(2).with_boundaries(
        {
            "plus": lambda x: ((x[1] == 0) & (x[0] > 0.5)) | ((x[0] == 1) & (x[1] < 0.5)),
            "minus": lambda x: ((x[1] == 1) & (x[0] < 0.5)) | ((x[0] == 0) & (x[1] > 0.5)),
        }
    )
    equation = poisson(boundary={"plus": Dirichlet(1), "minus": Dirichlet(0), "*": Neumann()})
    return Problem(equation, mesh, through("plus"), 1.0)


def hot_side(mesh, x, y):
    n = ODD[:400] * np.pi
    series = 4 / n * np.sin(n * y) * (np.exp(-n * x) - np.exp(n * (x - 2))) / (1 - np.exp(-2 * n))
    equation = poisson(boundary={"left": Dirichlet(1), "*": Dirichlet(0)})
    return Problem(equation, mesh, at(x, y), series.sum())


def step_in_data(place, mesh):
    return manufactured(lambda x: np.arctan2(abs(x[1]), x[0] - place), 0, mesh, (0.7, 0.4))


def heated_strip(edge, mesh):
    equation = poisson(lambda x: 1.0 * (x[0] < edge), boundary=SIDES_HELD)
    return Problem(equation, mesh, at(0.75, 0.4), 0.25 + edge**2 / 8)


def layers_in_series(start, end, conductivity, mesh):
    def diffusivity(x):
        return np.where((start < x[0]) & (x[0] < end), conductivity, 1)

    truth = 1 / (1 + (min(end, 1) - start) * (1 / conductivity - 1))
    return Problem(
        poisson(boundary=SIDES_HELD, diffusivity=diffusivity), mesh, through("left"), truth
    )


def heated_patch(center, half_width, mesh):
    flux = Neumann(lambda x: 1.0 * (abs(x[0] - center) < half_width))
    return Problem(
        poisson(boundary=DRAINED | {"top": flux}), mesh, through("left"), -2 * half_width
    )


def spot(center, width):
    """A Gaussian with the integral 1."""

    def density(x):
        squares = sum((each - middle) ** 2 for each, middle in zip(x, center, strict=True))
        return np.exp(-squares / width**2) / (np.pi**0.5 * width) ** len(center)

    return density


def hot_spot(center, width, mesh):
    equation = poisson(lambda x: 1 + spot(center, width)(x), boundary=DRAINED)
    return Problem(equation, mesh, through("left"), -2)


def held_pulse(center, width, mesh):
    """The mean of `u` over `y` is linear in `x`."""
    held = Dirichlet(lambda x: 300 + spot([center], width)(x[1:]))
    equation = poisson(boundary={"left": Dirichlet(300), "right": held, "*": Neumann()})
    return Problem(equation, mesh, through("left"), -1, 1e-9)


def eigenvalue(index, mesh):
    squares = np.sort(np.add.outer(np.arange(1, 9) ** 2, np.arange(1, 9) ** 2), axis=None)
    equation = poisson(boundary=Dirichlet(0))
    truth = -(np.pi**2) * squares[index]
    return Problem(equation, mesh, lambda sim: sim.modes(index + 1).rates[index].real, truth)


def periodic_layer():
    mesh = meshes.delaunay(3).periodic("left", "right")
    boundary = {"bottom": Dirichlet(lambda x: np.cos(2 * np.pi * x[0])), "top": Dirichlet(0)}
    truth = np.cos(0.2 * np.pi) * np.sinh(1.6 * np.pi) / np.sinh(2 * np.pi)
    return Problem(poisson(boundary=boundary), mesh, at(0.1, 0.2), truth)


class Bratu(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time) + 3 * np.exp(u)


def bratu():
    root = brentq(lambda t: t - 6**0.5 * np.cosh(t / 4), 0, 4.7, xtol=1e-15)
    boundary = {"left": Dirichlet(0), "right": Dirichlet(0), "*": Neumann()}
    truth = 2 * np.log(np.cosh(root / 4))
    return Problem(lambda h: Bratu(h, boundary=boundary), meshes.delaunay(2), at(0.5, 0.3), truth)


def kovasznay():
    decay = 20 - np.sqrt(400 + 4 * np.pi**2)

    def velocity(x):
        wave = np.exp(decay * x[0] + 2j * np.pi * x[1])
        return 1 - wave.real, decay / (2 * np.pi) * wave.imag

    def flow(hodge):
        return StreamFunctionNS(hodge, viscosity=1 / 40, boundary=Inflow(velocity))

    truth = (decay**2 / (2 * np.pi) - 2 * np.pi) * np.exp(0.1 * decay) * np.sin(0.6 * np.pi)
    mesh = meshes.delaunay(3, (-0.5, 1, -0.5, 1.5))
    return Problem(flow, mesh, at(0.1, 0.3, field="vorticity"), truth)


def couette():
    boundary = {"inner": Wall(lambda x: (-x[1], x[0])), "outer": Wall()}
    return Problem(
        lambda hodge: StreamFunctionNS(hodge, viscosity=0.05, boundary=boundary),
        ring(),
        lambda sim: sim.field("velocity").at((1.5, 0))[1],
        (4 / 1.5 - 1.5) / 3,
    )


def cylinder_channel():
    """Twelve edges on the cylinder, and Delaunay triangles that grow away from it."""
    center = 0.2 + 0.2j
    rings = [arc(center, 0.05, 0, 360, 12), arc(center, 0.1, 15, 375, 12)]
    columns = np.array([0, 0.2, 0.4, 0.6, 0.85, 1.2, 1.7, 2.2])
    grid = (columns[:, None] + 0.205j * np.arange(3)).ravel()
    z = np.hstack([*rings, grid[abs(grid - center) > 0.1]])
    points = np.c_[z.real, z.imag]
    cells = Delaunay(points).simplices
    return PlanarComplex(points, cells[(cells >= 12).any(axis=1)]).with_boundaries(
        {
            "inlet": lambda x: x[0] == 0,
            "outlet": lambda x: x[0] == 2.2,
            "cylinder": lambda x: np.hypot(*(x - 0.2)) < 0.06,
        }
    )


def cylinder_flow(hodge):
    inlet = Inflow(lambda x: (1.2 * x[1] * (0.41 - x[1]) / 0.41**2, 0))
    boundary = {"inlet": inlet, "outlet": Outflow(), "*": Wall()}
    return StreamFunctionNS(hodge, viscosity=1e-3, boundary=boundary)


def cylinder(quantity, truth, digits):
    return Problem(cylinder_flow, cylinder_channel(), quantity, truth, digits)


def pressure_difference(sim):
    return sim.field("pressure").at((0.15, 0.2)) - sim.field("pressure").at((0.25, 0.2))


def vortex(sim):
    return sim.field("stream_function").minimum()


def buoyant(rayleigh, nusselt, digits):
    mesh = meshes.right(6, stretch=1.2)
    return Problem(lambda h: heated_cavity(h, rayleigh), mesh, through("left"), nusselt, digits)


def l_mesh(n):
    return l_shape(meshes.right(2 * n, CENTERED))


PROBLEMS = {
    "square torsion": lambda: rectangle_torsion(1, meshes.right(2)),
    "strip torsion": lambda: rectangle_torsion(8, meshes.right(2, (0, 8, 0, 1))),
    "sliver torsion": lambda: rectangle_torsion(1, meshes.distorted(meshes.delaunay(4), 0.3)),
    "triangle torsion": lambda: Problem(TORSION, fan(polygon(3)), integral, 9 * 3**0.5 / 320),
    "ellipse torsion": ellipse_torsion,
    "waves": lambda: waves(5, meshes.delaunay(3), (0.31, 0.47)),
    "waves on one square": lambda: waves(3, meshes.right(1), (0.5, 0.5)),
    "peak": lambda: peak(100, meshes.right(3), (0.43, 0.58)),
    "beside a sharp peak": lambda: peak(1000, meshes.delaunay(4), (0.8, 0.2)),
    "front": lambda: front(20, meshes.delaunay(3), (0.4, 0.45)),
    "layer": lambda: layer(0.01, meshes.right(3)),
    "capacitor": lambda: capacitor(0),
    "eccentric capacitor": lambda: capacitor(0.5),
    "capacitor in UTM": lambda: capacitor(0.3, scale=30, offset=(512345, 5412345)),
    "lagged pipe": lagged_pipe,
    "periodic layer": periodic_layer,
    "Bratu": bratu,
    "L torsion": lambda: Problem(TORSION, l_mesh(1), integral, 0.2140758036, 1e-8),
    "L value": lambda: manufactured(corner_solution, 0, l_mesh(2), (-0.4, 0.3)),
    "L value at the corner": lambda: manufactured(corner_solution, 0, l_mesh(1), (-0.01, 0.02)),
    "sector of 120 degrees": lambda: sector_torsion(120, 4),
    "sector of 195 degrees": lambda: sector_torsion(195, 5),
    "sector of 300 degrees": lambda: sector_torsion(300, 8),
    "crack": lambda: sector_torsion(359, 9),
    "half electrodes": half_electrodes,
    "hot side": lambda: hot_side(meshes.right(2), 0.3, 0.6),
    "hot side at the corner": lambda: hot_side(meshes.delaunay(3), 0.05, 0.02),
    "step at a vertex": lambda: step_in_data(0.5, meshes.right(2)),
    "step inside an edge": lambda: step_in_data(0.4, meshes.right(3)),
    "checkerboard 4": lambda: checkerboard(4, meshes.right(2)),
    "checkerboard 25": lambda: checkerboard(25, meshes.right(4)),
    "cusp at a vertex": lambda: cusp(0.8, (0.5, 0.5), meshes.right(2)),
    "cusp inside a cell": lambda: cusp(2.5, (0.41, 0.37), meshes.right(2)),
    "strip along edges": lambda: heated_strip(0.5, meshes.right(2)),
    "strip across cells": lambda: heated_strip(0.4, meshes.delaunay(3)),
    "Kovasznay": kovasznay,
    "Couette": couette,
    "cavity": lambda: Problem(
        lambda hodge: cavity(hodge, 1000), meshes.right(6, stretch=1.2), vortex, -0.1189366, 5e-7
    ),
    "heated cavity 1e6": lambda: buoyant(1e6, 8.8252, 6e-6),
    "heated cavity 1e7": lambda: buoyant(1e7, 16.523, 3e-5),
    "drag": lambda: cylinder(lambda sim: 500 * force(sim, "cylinder")[0], 5.57953523384, 1e-9),
    "lift": lambda: cylinder(lambda sim: 500 * force(sim, "cylinder")[1], 0.010618948146, 1e-6),
    "pressure difference": lambda: cylinder(pressure_difference, 0.11752016697, 1e-7),
}

# Coarse meshes miss these data, or give the same wrong value three times; or the state is zero.
UNRESOLVED = {
    "jump beside an edge": lambda: layers_in_series(0.51, 2, 10, meshes.right(4)),
    "jump very near an edge": lambda: layers_in_series(0.5002, 2, 10, meshes.right(4)),
    "thin insulation": lambda: layers_in_series(0.402, 0.406, 0.01, meshes.right(4)),
    "heated patch": lambda: heated_patch(0.6, 0.11, meshes.right(4)),
    "hot spot": lambda: hot_spot((0.37, 0.58), 0.003, meshes.right(4)),
    "held pulse": lambda: held_pulse(0.41, 0.003, meshes.right(4)),
    "tenth eigenvalue": lambda: eigenvalue(9, meshes.delaunay(5)),
}
