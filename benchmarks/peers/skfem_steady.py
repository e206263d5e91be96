"""Steady flow in the unit square with scikit-fem, in stream function and vorticity."""

import logging
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass

from benchmarks.peers.newton import Vector
from benchmarks.peers.square import graded

# Order 2 is wanted in its hierarchical form, against the element's advice to use the nodal one.
logging.getLogger(skfem.ElementQuadP.__module__).setLevel(logging.ERROR)


def square_mesh(cells: int, grading: float) -> skfem.MeshQuad:
    """Quadrilaterals graded toward the walls."""
    lines = graded(cells, grading)
    return skfem.MeshQuad.init_tensor(lines, lines)


class SkfemFlow(ABC):
    """Fields on one hierarchical basis, stacked in one vector: psi, vorticity, any others."""

    parameter = 0.0

    def __init__(self, mesh: skfem.MeshQuad, order: int, fields: int) -> None:
        self.basis = skfem.Basis(mesh, skfem.ElementQuadP(order), intorder=2 * order)
        self.stiffness = laplace.assemble(self.basis)
        self.mass = mass.assemble(self.basis)
        self.fields = np.zeros((fields, self.basis.N))
        self.state: Vector = self.fields.reshape(-1)
        self.psi = slice(self.basis.N)
        self.free = np.ones_like(self.fields, dtype=bool)
        self.free[0, self.basis.get_dofs().all()] = False

    @abstractmethod
    def residual(self) -> list[Vector]:
        """The residual, tested with each field's space in turn."""

    @abstractmethod
    def jacobian(self) -> list[list[Any]]:
        """The blocks of the residual's derivative."""

    def gradients(self) -> list[Vector]:
        """The gradient of each field at the quadrature points."""
        return [self.basis.interpolate(field).grad for field in self.fields]

    def advection(self, psi: Vector) -> sparse.csr_matrix:
        """The matrix of advection by the stream function whose gradient is `psi`."""
        ux, uy = psi[1], -psi[0]
        form = skfem.BilinearForm(lambda u, v, _: (ux * u.grad[0] + uy * u.grad[1]) * np.asarray(v))
        return form.assemble(self.basis)

    def advected(self, psi: Vector, carried: Vector) -> Vector:
        """That matrix times the field whose gradient is `carried`, without assembling it."""
        density = psi[1] * carried[0] - psi[0] * carried[1]
        return skfem.LinearForm(lambda v, _: density * np.asarray(v)).assemble(self.basis)

    def factorize(self) -> None:
        """Assemble and factorize the Jacobian at the current state."""
        free = self.free.ravel()
        matrix = sparse.bmat(self.jacobian(), format="csr")[free][:, free].tocsc()
        self._factors = splu(
            matrix, "COLAMD", diag_pivot_thresh=0.1, options={"SymmetricMode": True}
        )

    def correction(self) -> Vector:
        """Apply the last factorization to the current residual."""
        step = np.zeros_like(self.fields)
        step[self.free] = self._factors.solve(np.array(self.residual())[self.free])
        return step.ravel()

    def start_from(self, coarse: "SkfemFlow") -> None:
        """Take the state of a lower order on the same mesh, whose basis is a part of this one."""
        fine, kept = self.basis, len(coarse.basis.facet_dofs)
        modes = len(fine.facet_dofs)
        interior = fine.interior_dofs.reshape(modes, modes, -1)[:kept, :kept]
        for target, source in (
            (fine.nodal_dofs, coarse.basis.nodal_dofs),
            (fine.facet_dofs[:kept], coarse.basis.facet_dofs),
            (interior, coarse.basis.interior_dofs),
        ):
            self.fields[:, target.ravel()] = coarse.fields[:, source.ravel()]
