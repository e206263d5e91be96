"""The lid-driven cavity at Re 1000 with NGSolve.

Stream function and vorticity on quadrilaterals: two scalar fields, no pressure, and no extra solve
for psi. The error falls exponentially with the order on a few strongly graded cells, so the ladder
raises the order and nothing is extrapolated. Continuation in Re runs at order 3; the final order
then needs about one factorization.
"""

from typing import Any

import ngsolve as ng
from ngsolve import grad

from benchmarks.ladders import Ladders
from benchmarks.peers.newton import Stages, continuation
from benchmarks.peers.ngsolve_steady import (
    WALLS,
    NGSolveFlow,
    advection,
    scalar_fields,
    square_mesh,
)
from benchmarks.peers.square import minimum


def _rung(cells: int, order: int, tolerance: float) -> dict[str, Any]:
    stages = ((3, (400, 1000)), (order, (1000,)))
    return {"cells": cells, "grading": 1.0, "stages": stages, "tolerance": tolerance}


LADDERS: Ladders = {
    1e-4: tuple(_rung(5, order, 1e-4) for order in (6, 7, 8)),
    1e-5: tuple(_rung(5, order, 1e-5) for order in (8, 9, 10)),
}


class Cavity(NGSolveFlow):
    """The vorticity equation is tested with psi's space, whose walls are fixed."""

    def __init__(self, mesh: ng.Mesh, order: int) -> None:
        super().__init__(scalar_fields(mesh, order, WALLS, ""), ng.QUAD, 2 * order)
        (psi, w), (phi, z) = self.space.TnT()
        psi0, w0 = self.fields.components
        stokes = grad(w) * grad(phi) + grad(psi) * grad(z) - w * z
        inertia = advection(grad(psi), grad(w))
        linearized = advection(grad(psi0), grad(w)) + advection(grad(psi), grad(w0))
        self.residual += (stokes + self.number * inertia * phi).Compile() * self.dx
        self.residual += -z * ng.ds("top")
        self.jacobian += (stokes + self.number * linearized * phi).Compile() * self.dx


def min_psi(cells: int, grading: float, stages: Stages, tolerance: float) -> float:
    """The minimum of the stream function at the last Reynolds number of `stages`."""
    with ng.TaskManager():
        mesh = square_mesh(cells, grading)
        psi = continuation(lambda order: Cavity(mesh, order), stages, tolerance).fields.components[
            0
        ]
        return minimum(lambda x, y: psi(mesh(x, y)).ravel())
