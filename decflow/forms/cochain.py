"""Discrete differential forms."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.duals import DualMesh
from decflow.errors import DecflowError
from decflow.forms.integration import on_dual
from decflow.hodge import HodgeOperator
from decflow.support.arrays import read_only
from decflow.support.checks import check_finite, check_kind, real_array
from decflow.support.typing import Array, Data


def mesh_of(space: Complex | DualMesh) -> Complex:
    if not isinstance(space, Complex | DualMesh):
        raise DecflowError(
            f"A cochain lives on a mesh or on a dual mesh, not on a {type(space).__name__}."
        )
    return space.mesh if isinstance(space, DualMesh) else space


def _frozen_copy(values: Any) -> Array:
    return read_only(real_array("The values of a cochain", values))


@attrs.frozen(eq=False, repr=False)
class Cochain:
    """The integrals of a form of some `degree` over the cells of a mesh, or of a dual mesh.

    Dual values of degree `k` are in the order of `mesh.simplices(dimension - k)`.
    """

    space: Complex | DualMesh
    degree: int
    values: Array = attrs.field(converter=_frozen_copy)

    __array_ufunc__ = None  # a NumPy number times a cochain is a cochain

    def __attrs_post_init__(self) -> None:
        self.mesh.checked_degree(self.degree, self.mesh.dimension)
        shape = (len(self.mesh.simplices(self._primal_degree)),)
        if self.values.shape != shape or not np.isfinite(self.values).all():
            raise DecflowError(
                f"A {self._kind} on this mesh needs values of shape {shape}, free of NaN; "
                f"got shape {self.values.shape}."
            )

    @property
    def mesh(self) -> Complex:
        return mesh_of(self.space)

    @property
    def is_dual(self) -> bool:
        return isinstance(self.space, DualMesh)

    @property
    def _primal_degree(self) -> int:
        return self.mesh.dimension - self.degree if self.is_dual else self.degree

    @property
    def _kind(self) -> str:
        return f"{'dual' if self.is_dual else 'primal'} {self.degree}-cochain"

    def d(self, boundary: Data = None) -> Cochain:
        """The exterior derivative.

        Dual cells are open at the mesh's boundary. Give the continuous form as `boundary` to close
        them with it; otherwise it counts as zero there.
        """
        if self.degree == self.mesh.dimension:
            raise DecflowError(f"A {self._kind} has the top degree, so it has no derivative.")
        if not isinstance(self.space, DualMesh):
            return Cochain(self.space, self.degree + 1, self.mesh.d(self.degree) @ self.values)
        p = self._primal_degree
        values = (-1) ** p * (self.mesh.d(p - 1).T @ self.values)
        if boundary is not None and len(self.mesh.boundary_facets):
            values += on_dual(self.space, self.degree + 1, boundary, closing=True)
        return Cochain(self.space, self.degree + 1, values)

    def star(self, hodge: HodgeOperator, inverse: str = "exact") -> Cochain:
        """The Hodge star. From the dual side it is `(−1)^(k(n − k))` times `hodge.inverse`."""
        check_kind("hodge", hodge, HodgeOperator, "AnalyticHodge(BarycentricDual(mesh))")
        if self.space is not (hodge.dual if self.is_dual else hodge.mesh):
            raise DecflowError("This cochain lives on another mesh or dual than the Hodge star.")
        k, other = self.degree, self.mesh.dimension - self.degree
        if not self.is_dual:
            return Cochain(hodge.dual, other, hodge.matrix(k) @ self.values)
        values = (-1) ** (k * other) * (hodge.inverse(other, inverse) @ self.values)
        return Cochain(self.mesh, other, values)

    def __add__(self, other: Cochain) -> Cochain:
        if not isinstance(other, Cochain):
            raise DecflowError(f"Only a cochain adds to a cochain, not a {type(other).__name__}.")
        if other._kind != self._kind:
            raise DecflowError(f"Cannot add a {other._kind} to a {self._kind}: they must match.")
        if other.space is not self.space:
            raise DecflowError("Cannot add cochains that live on different meshes or duals.")
        return Cochain(self.space, self.degree, self.values + other.values)

    def __mul__(self, factor: float) -> Cochain:
        if isinstance(factor, Cochain):
            raise DecflowError("Multiply two cochains with wedge(a, b).")
        check_finite("The factor of a cochain", factor)
        return Cochain(self.space, self.degree, factor * self.values)

    __rmul__ = __mul__

    def __neg__(self) -> Cochain:
        return self * -1

    def __sub__(self, other: Cochain) -> Cochain:
        return self + (-other if isinstance(other, Cochain) else other)

    def __truediv__(self, divisor: float) -> Cochain:
        check_finite("The divisor of a cochain", divisor)
        if divisor == 0:
            raise DecflowError("Cannot divide a cochain by zero.")
        return Cochain(self.space, self.degree, self.values / divisor)

    def __repr__(self) -> str:
        return f"Cochain({self._kind}, {len(self.values)} values)"
