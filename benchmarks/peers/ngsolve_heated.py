"""The heated cavity at Ra 1e6 with NGSolve.

Stream function, vorticity and temperature on a few graded quadrilaterals. The error falls
exponentially with the order, so the ladder raises the order and nothing is extrapolated.
Continuation in Ra runs at order 2. Nu is the mean heat flux through the volume, which equals the
residual on the hot wall and converges much faster than the wall gradient.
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
from benchmarks.peers.square import PRANDTL


def _rung(cells: int, grading: float, order: int, tolerance: float) -> dict[str, Any]:
    stages = ((2, (1e4, 2e5, 1e6)), (order, (1e6,)))
    return {"cells": cells, "grading": grading, "stages": stages, "tolerance": tolerance}


LADDERS: Ladders = {
    1e-4: tuple(_rung(4, 0.9, order, 1e-4) for order in (4, 5, 6)),
    1e-5: tuple(_rung(5, 0.8, order, 1e-5) for order in (5, 6, 7)),
}


class HeatedCavity(NGSolveFlow):
    """The third field is the temperature less the conduction profile `1 - x`."""

    def __init__(self, mesh: ng.Mesh, order: int) -> None:
        super().__init__(scalar_fields(mesh, order, WALLS, "", "left|right"), ng.QUAD, 2 * order)
        (psi, w, t), (phi, z, s) = self.space.TnT()
        psi0, w0, t0 = self.fields.components
        linear = grad(w) * grad(phi) + grad(psi) * grad(z) - w * z + grad(t) * grad(s)
        linear += -self.number * grad(t)[0] * phi - grad(psi)[1] * s

        def transport(psi: ng.CF, w: ng.CF, t: ng.CF) -> ng.CF:
            return advection(grad(psi), grad(w)) / PRANDTL * phi + advection(grad(psi), grad(t)) * s

        self.residual += (linear + transport(psi, w, t) + self.number * phi).Compile() * self.dx
        self.jacobian += (
            linear + transport(psi0, w, t) + transport(psi, w0, t0)
        ).Compile() * self.dx


def nusselt(cells: int, grading: float, stages: Stages, tolerance: float) -> float:
    """The Nusselt number at the last Rayleigh number of `stages`."""
    with ng.TaskManager():
        mesh = square_mesh(cells, grading)
        psi, _, t = continuation(
            lambda order: HeatedCavity(mesh, order), stages, tolerance
        ).fields.components
        return 1 + float(ng.Integrate(grad(psi)[1] * t, mesh, order=2 * stages[-1][0]))
