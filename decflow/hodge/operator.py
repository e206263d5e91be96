"""The base class of Hodge stars."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from decflow.complexes import Complex
from decflow.duals import DualMesh
from decflow.errors import DecflowError
from decflow.hodge import assembly
from decflow.support.arrays import diagonal, place, read_only, scale_rows, scatter
from decflow.support.checks import check_choice, real_array
from decflow.support.typing import Array, Matrix

SINGULAR = 1e-10
"""A star that is smaller than this, in units of the simplices that it acts on, has no inverse."""


def _is_dual(hodge: Any, _: Any, dual: Any) -> None:
    if not isinstance(dual, DualMesh):
        name = type(hodge).__name__
        raise DecflowError(
            f"{name} takes a dual mesh, not a {type(dual).__name__}: "
            f"write {name}(BarycentricDual(mesh))."
        )


@attrs.frozen(eq=False, slots=False)
class HodgeOperator(ABC):
    """Takes primal k-cochains to dual (n − k)-cochains.

    On vertices and cells it is a ratio of volumes. For the degrees between, a subclass gives
    `blocks`, which are summed over the cells.
    """

    dual: DualMesh = attrs.field(validator=_is_dual)

    @abstractmethod
    def blocks(self, k: int) -> Array:
        """The star in each cell, shape `(cells, m, m)`, on its `m` k-simplices.

        This is the hook for subclasses, called for `0 < k < dimension`; users call `matrix`.

        Side `j` of a triangle runs from its corner `j` to its corner `j + 1`. A tetrahedron has
        the edges 01, 02, 03, 12, 13, 23, and face `j` is opposite corner `j` and points outward.
        """

    @property
    def mesh(self) -> Complex:
        return self.dual.mesh

    def matrix(self, k: int, coefficient: Array | None = None) -> Matrix:
        """The sparse star of degree `k`; with a material `coefficient` per cell, their product."""
        k = self.mesh.checked_degree(k, self.mesh.dimension)
        if coefficient is not None:
            return self._assemble(k, self._per_cell(coefficient))
        if k not in self._matrices:
            self._matrices[k] = self._assemble(k, None)
        return self._matrices[k].copy()

    def laplacian(self, coefficient: Array | None = None) -> Matrix:
        """`K = d0ᵀ H d0`: the flux of `−κ∇u` out of each dual cell, through its dual edges."""
        if coefficient is None:
            return self.shared_laplacian.copy()
        return self._stiffness(self._per_cell(coefficient))

    def inverse(self, k: int, method: str = "exact") -> LinearOperator | Matrix:
        """An operator that inverts `matrix(k)`; apply it with `@`.

        `"exact"` solves with a sparse factorization. `"elementwise"` is the paper's sparse
        approximation, which is exact on constant forms and on a circumcentric dual.
        """
        check_choice("method", method, "exact", "elementwise")
        mesh = self.mesh
        if mesh.checked_degree(k, mesh.dimension) in (0, mesh.dimension):
            return diagonal(
                1 / (self.nonzero_dual_volumes if k == 0 else self.matrix(k).diagonal())
            )
        if method == "elementwise":
            return self._elementwise_inverse(k)
        matrix, unit = self.matrix(k), mesh.volumes(k) ** (mesh.dimension / k - 2)
        try:
            lu = splu(sparse.csc_array(matrix))
            growth = np.abs(lu.solve(unit * np.cos(np.arange(len(unit))))).max()
        except RuntimeError:
            growth = np.inf
        if not growth < 1 / SINGULAR:
            raise DecflowError(
                f"{type(self).__name__} of degree {k} is singular on this "
                f"{type(self.dual).__name__}, as when a dual edge has zero length. "
                "SymmetricHodge(BarycentricDual(mesh)) always has an inverse."
            )
        return LinearOperator(
            matrix.shape, lu.solve, lambda x: lu.solve(x, "T"), lu.solve, dtype=float
        )

    def _per_cell(self, coefficient: Array) -> Array:
        shape = self.mesh.volumes(self.mesh.dimension).shape
        values = real_array("coefficient", coefficient)
        if values.shape != shape or not np.isfinite(values).all():
            raise DecflowError(f"coefficient must have one finite value per cell, shape {shape}.")
        return values

    def on_mesh(self, mesh: Complex) -> HodgeOperator:
        """The same construction on another mesh."""
        return attrs.evolve(self, dual=self.dual.on_mesh(mesh))

    @cached_property
    def _matrices(self) -> dict[int, Matrix]:
        return {}

    @cached_property
    def shared_laplacian(self) -> Matrix:
        return self._stiffness(None)

    def _stiffness(self, coefficient: Array | None) -> Matrix:
        kind = type(self)
        if kind.matrix is HodgeOperator.matrix and kind._assemble is HodgeOperator._assemble:
            return assembly.stiffness(self.mesh, self.blocks(1), coefficient)
        # A star that is more than its blocks.
        star = self.matrix(1) if coefficient is None else self.matrix(1, coefficient)
        return self.mesh.topology.vertex_edges @ (star @ self.mesh.topology.d(0))

    @cached_property
    def dual_volumes(self) -> Array:
        return read_only(self.matrix(0).diagonal())

    @cached_property
    def nonzero_dual_volumes(self) -> Array:
        """`dual_volumes`, checked so that one can divide by them."""
        volumes = self.dual_volumes
        empty = np.abs(volumes) < SINGULAR * self.mesh.geometry.vertex_volumes
        if empty.any():
            raise DecflowError(
                f"The star of degree 0 is singular: the dual cell at "
                f"{place(self.mesh.points[empty][0])} has no volume. Use BarycentricDual."
            )
        return volumes

    def _assemble(self, k: int, coefficient: Array | None) -> Matrix:
        mesh, n = self.mesh, self.mesh.dimension
        if k == 0:
            shares = self.dual.corner_volumes
            if coefficient is not None:
                shares = shares * coefficient[:, None]
            return diagonal(scatter(mesh.simplices(n), shares, len(mesh.points)))
        if k == n:
            return diagonal((1 if coefficient is None else coefficient) / mesh.volumes(n))
        return assembly.star(mesh, k, self.blocks(k), coefficient)

    def _whole_blocks(self, k: int) -> Array:
        """`blocks`, built from whole dual simplices in place of their pieces in the cell."""
        raise DecflowError(
            f"{type(self).__name__} has no element-wise inverse. Use the exact one, or "
            "AnalyticHodge."
        )

    def _elementwise_inverse(self, k: int) -> Matrix:
        blocks = self._whole_blocks(k)
        spread = np.linalg.svd(blocks, compute_uv=False)
        singular = np.flatnonzero(spread[:, -1] <= 1e-12 * spread[:, 0])
        if len(singular):
            where = place(self.mesh.geometry.corners[singular[0]].mean(axis=0))
            raise DecflowError(
                f"The star is singular in {len(singular)} cell(s), first cell {singular[0]} near "
                f"{where}, so it has no element-wise inverse. Use the exact one, or another dual."
            )
        gather = assembly.gather(self.mesh, k)
        mean = scale_rows(1 / np.diff(gather.indptr), gather)
        return mean @ assembly.spread(self.mesh, k, np.linalg.inv(blocks))
