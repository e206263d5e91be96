"""The lid-driven cavity at Re 1000 with scikit-fem.

Stream function and vorticity on graded quadrilaterals: two scalar fields, no pressure, and no extra
solve for psi. The assembler loops in Python over pairs of shape functions, so order 4 on more
cells beats higher orders. Continuation in Re runs at order 2 on the same mesh; order 4 then needs
about one factorization.
"""

from typing import Any

import numpy as np
import skfem
from skfem.models import unit_load

from benchmarks.peers.newton import Stages, Vector, continuation
from benchmarks.peers.skfem_steady import SkfemFlow, square_mesh
from benchmarks.peers.square import minimum

LADDER: tuple[dict[str, Any], ...] = tuple(
    {"cells": cells, "grading": 0.88, "stages": ((2, (400, 1000)), (4, (1000,)))}
    for cells in (8, 10, 12, 14, 16)
)


class Cavity(SkfemFlow):
    """The lid's velocity is the natural boundary datum of the equation that defines vorticity."""

    def __init__(self, mesh: skfem.MeshQuad, order: int) -> None:
        super().__init__(mesh, order, fields=2)
        lid = mesh.facets_satisfying(lambda x: x[1] > 1 - 1e-9)
        self.lid = unit_load.assemble(self.basis.boundary(lid, intorder=order))

    def residual(self) -> list[Vector]:
        """Vorticity transport, then the definition of vorticity."""
        psi, w = self.fields
        return [
            self.stiffness @ w + self.parameter * self.advected(*self.gradients()),
            self.stiffness @ psi - self.mass @ w - self.lid,
        ]

    def jacobian(self) -> list[list[Any]]:
        """Advection is antisymmetric in its two fields, so one form gives both blocks."""
        by_psi, by_w = (self.advection(self.parameter * field) for field in self.gradients())
        return [[-by_w, self.stiffness + by_psi], [self.stiffness, -self.mass]]


def min_psi(cells: int, grading: float, stages: Stages) -> float:
    """The minimum of the stream function at the last Reynolds number of `stages`."""
    mesh = square_mesh(cells, grading)
    flow = continuation(lambda order: Cavity(mesh, order), stages)
    return minimum(lambda x, y: flow.basis.probes(np.array([x, y])) @ flow.fields[0])
