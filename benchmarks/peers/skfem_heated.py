"""The heated cavity at Ra 1e6 with scikit-fem.

Stream function, vorticity and temperature on graded quadrilaterals. The assembler loops in Python
over pairs of shape functions, so order 3 on more cells beats higher orders. Continuation in Ra runs
at order 2 on the same mesh. Nu is the residual of the heat equation on the hot wall, which
converges much faster than the wall gradient.
"""

from typing import Any

import numpy as np
import skfem

from benchmarks.peers.newton import Stages, Vector, continuation
from benchmarks.peers.skfem_steady import SkfemFlow, square_mesh
from benchmarks.peers.square import PRANDTL

LADDER: tuple[dict[str, Any], ...] = tuple(
    {"cells": cells, "grading": 0.7, "stages": ((2, (1e4, 2e5, 1e6)), (3, (1e6,)))}
    for cells in (6, 7, 8, 10, 14)
)


class HeatedCavity(SkfemFlow):
    """The third field is the temperature, which starts from the conduction profile."""

    def __init__(self, mesh: skfem.MeshQuad, order: int) -> None:
        super().__init__(mesh, order, fields=3)
        self.buoyancy = self.advection(np.array([0.0, 1.0]))  # the x derivative
        self.free[2, self.basis.get_dofs(lambda x: np.abs(x[0] - 0.5) > 0.5 - 1e-9).all()] = False
        self.fields[2, self.basis.nodal_dofs[0]] = 1 - mesh.p[0]

    def residual(self) -> list[Vector]:
        """Vorticity transport, the definition of vorticity, and heat transport."""
        psi, w, theta = self.fields
        grad_psi, grad_w, grad_theta = self.gradients()
        inertia = self.advected(grad_psi, grad_w) / PRANDTL
        return [
            self.stiffness @ w + inertia - self.parameter * (self.buoyancy @ theta),
            self.stiffness @ psi - self.mass @ w,
            self.stiffness @ theta + self.advected(grad_psi, grad_theta),
        ]

    def jacobian(self) -> list[list[Any]]:
        """Advection is antisymmetric in psi and the carried field, so one form gives all blocks."""
        by_psi, by_w, by_theta = map(self.advection, self.gradients())
        return [
            [-by_w / PRANDTL, self.stiffness + by_psi / PRANDTL, -self.parameter * self.buoyancy],
            [self.stiffness, -self.mass, None],
            [-by_theta, None, self.stiffness + by_psi],
        ]


def nusselt(cells: int, grading: float, stages: Stages) -> float:
    """The Nusselt number at the last Rayleigh number of `stages`."""
    mesh = square_mesh(cells, grading)
    flow = continuation(lambda order: HeatedCavity(mesh, order), stages)
    hot = flow.basis.nodal_dofs[0, mesh.p[0] < 1e-9]
    return float(flow.residual()[2][hot].sum())
