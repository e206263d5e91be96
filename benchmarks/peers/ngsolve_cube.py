"""The heated cube at Ra 1e5 with NGSolve.

A few graded cells of high order: hexahedra, or the tetrahedra that they split into. Continuation
in Ra runs at order 2, and the last order reuses its factorization. Nu is the residual of the heat
equation, tested with the conduction profile.
"""

import ngsolve as ng
import numpy as np
from ngsolve import grad
from ngsolve.meshes import MakeStructured3DMesh

from benchmarks.ladders import Ladders, ladder
from benchmarks.peers.newton import continuation
from benchmarks.peers.ngsolve_solid import METHODS, SolidFlow, own_threads
from benchmarks.peers.square import PRANDTL

_SETTINGS = ("method", "hexahedra", "cells", "stretch", "orders", "tolerance")
LADDERS: Ladders = {
    1e-3: ladder(
        _SETTINGS,
        ("Taylor-Hood", True, (6, 5, 3), 1.2, (3,), 1e-2),
        ("Taylor-Hood", False, (5, 4, 3), 1.4, (3, 4), 1e-2),
        ("Taylor-Hood", True, (4, 4, 3), 1.2, (3, 4), 1e-2),
    ),
    2e-4: ladder(
        _SETTINGS,
        ("Taylor-Hood", True, (5, 5, 3), 1.3, (3, 4), 1e-2),
        ("Taylor-Hood", True, (5, 5, 4), 1.2, (3, 4), 1e-2),
    ),
}
HDIV_LADDERS: Ladders = {1e-3: ladder(_SETTINGS, ("H(div)", False, (4, 4, 2), 1.4, (3, 4), 1e-2))}


class HeatedCube(SolidFlow):
    """The last field is the temperature less the conduction profile `1 - x`."""

    def __init__(self, mesh: ng.Mesh, method: str, order: int) -> None:
        temperature = ng.H1(mesh, order=order, dirichlet="back|front")  # at x = 0 and x = 1
        super().__init__(METHODS[method](mesh, order, ".*"), order, PRANDTL, temperature)
        (u, *_, t), (v, *_, s) = self.space.TnT()
        u0, *_, t0 = self.fields.components
        buoyancy = PRANDTL * self.number * v[1]
        linear = grad(t) * grad(s) - u[0] * s - buoyancy * t
        self.finish(
            linear + u * grad(t) * s - buoyancy * (0.5 - ng.x),
            linear + (u0 * grad(t) + u * grad(t0)) * s,
        )


def nusselt(
    method: str,
    hexahedra: bool,
    cells: tuple[int, int, int],
    stretch: float,
    orders: tuple[int, ...],
    tolerance: float,
) -> float:
    """The Nusselt number."""

    def graded(*point: float) -> tuple[float, ...]:
        return tuple(0.5 + 0.5 * np.tanh(stretch * (2 * np.array(point) - 1)) / np.tanh(stretch))

    with own_threads():
        mesh = MakeStructured3DMesh(hexahedra, *cells, mapping=graded)
        stages = [(2, (1e4, 1e5)), *((order, (1e5,)) for order in orders)]
        flow = continuation(lambda order: HeatedCube(mesh, method, order), stages, tolerance)
        u, *_, t = flow.fields.components
        carried = (u * grad(t) - u[0]) * (1 - ng.x)
        return 1 + float(ng.Integrate(carried, mesh, order=2 * orders[-1] + 1))
