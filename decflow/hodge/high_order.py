"""A Hodge star of any order, on a subdivided mesh."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from decflow.complexes import Complex, PlanarComplex
from decflow.complexes.elements import Elements, Quadrature, determinants
from decflow.complexes.subdivision import restrict, subdivide
from decflow.complexes.validation import checked_region
from decflow.duals import BarycentricDual, DualMesh
from decflow.duals.rebuilding import rebuilt
from decflow.errors import DecflowError, DecflowWarning
from decflow.hodge.element_products import (
    mass_products,
    projected_indicators,
    stiffness_products,
)
from decflow.hodge.operator import HodgeOperator
from decflow.hodge.polynomial_forms import element_simplices, polynomial_forms
from decflow.linear import DirectSolver
from decflow.support.arrays import block_diagonal, read_only, scatter
from decflow.support.checks import check_count, real_array
from decflow.support.typing import Array, Matrix

HIGHEST_ORDER = 10

# The weight of what the fit discards, by degree. Any positive values give the same polynomial
# solutions. Their ratio sets the frequencies of the discarded cochains in a wave equation, and
# this one puts them above all that the elements resolve.
_STABILIZATION = {1: 0.1, 2: 1.0}

# `d1ᵀ H d1` grows as 1 / area beside the star of degree 1, and so does its round-off. With cells
# of this share of the domain, Maxwell's eigenvalues on the L-shape have kept only five digits.
_SMALLEST_AREA = 1e-13


def _planar(mesh: Any) -> Complex:
    if not isinstance(mesh, Complex):
        raise DecflowError(
            f"HighOrderHodge takes a mesh, not a {type(mesh).__name__}: "
            "write HighOrderHodge(mesh, order=4)."
        )
    if not isinstance(mesh, PlanarComplex):
        kind = "tetrahedra" if mesh.dimension == 3 else "a surface"
        raise DecflowError(
            f"HighOrderHodge is for planar triangle meshes. On {kind} use "
            "SymmetricHodge(BarycentricDual(mesh)) or AnalyticHodge, and refine the mesh."
        )
    return mesh


def _order(order: Any) -> int:
    check_count("order", order)
    if order > HIGHEST_ORDER:
        raise DecflowError(
            f"order must be 1 to {HIGHEST_ORDER}, not {order}. For more accuracy refine the mesh."
        )
    return int(order)


def _assembled(blocks: Array, indices: Array, size: int) -> Matrix:
    """Sum `(elements, m, m)` blocks into the rows and columns `indices`, shape `(elements, m)`."""
    indices = indices.astype(np.int32)
    rows = np.repeat(indices.ravel(), indices.shape[1])
    columns = np.tile(indices, indices.shape[1]).ravel()
    return sparse.csr_array((blocks.ravel(), (rows, columns)), shape=(size, size))


@attrs.frozen(eq=False, slots=False, repr=False)
class HighOrderHodge(HodgeOperator):
    """The star of order `p`: the mass matrix of the polynomial forms that cochains stand for.

    Each triangle of the given mesh, an *element*, is cut into `p²` small ones and bent onto the
    mesh's curves. Cochains live on that finer complex, `self.mesh`, whose `d` is the usual
    incidence matrix. A smooth 0-form has an error of order `p + 1`.

    Parameters
    ----------
    mesh : PlanarComplex
        A planar mesh, periodic or not. It is kept as `base_mesh`. The `mesh` of another
        `HighOrderHodge` stands for that star's `base_mesh`.
    order : int, default 4
        The polynomial degree `p`, 1 to 10.

    Examples
    --------
    >>> from decflow import HighOrderHodge, meshes
    >>> hodge = HighOrderHodge(meshes.right(2), order=3)
    >>> x = hodge.mesh.points[:, 0]
    >>> print(f"{x**3 @ hodge.matrix(0) @ x**3:.12f}")  # the integral of x⁶ is 1/7
    0.142857142857
    """

    _given: Complex = attrs.field(alias="mesh", converter=_planar)
    order: int = attrs.field(default=4, converter=_order)
    dual: DualMesh = attrs.field(init=False, repr=False)

    @dual.default
    def _subdivided_dual(self) -> DualMesh:
        elements = self._given.elements
        if elements is not None and elements.order == self.order:
            return BarycentricDual(self._given)
        return BarycentricDual(subdivide(self.base_mesh, self.order))

    @property
    def base_mesh(self) -> Complex:
        """The mesh whose triangles are the elements."""
        return self._given if self._given.elements is None else self._given.elements.base

    @property
    def elements(self) -> Elements:
        """Internal. The elements, `mesh.elements`."""
        return self.mesh.elements

    @property
    def quadrature(self) -> Quadrature:
        """Internal. The star's quadrature rule, at whose `q` points a coefficient may be given."""
        return self.elements.quadrature(self._rule_degree)

    @property
    def _rule_degree(self) -> int:
        """Two more than a straight element needs, for curved ones and varying coefficients."""
        return 2 * self.order + 2

    @cached_property
    def dual_volumes(self) -> Array:
        """Internal. `∫ φᵢ` for each vertex's Lagrange polynomial. Some may be zero or negative."""
        integrals = self.quadrature.weights @ self.quadrature.basis
        return read_only(scatter(self.elements.nodes, integrals, len(self.mesh.points)))

    def mass_blocks(self, coefficient: Array | None = None) -> Array:
        """Internal. Return `∫ κ φᵢ φⱼ` on each element, shape `(elements, n, n)`.

        Parameters
        ----------
        coefficient : ndarray, optional
            `κ` on each element, on each small cell, or at `quadrature.points`.
        """
        return self.blocks(0, coefficient)

    def stiffness_blocks(self, coefficient: Array | None = None) -> Array:
        """Internal. Return `∫ κ ∇φᵢ · ∇φⱼ` on each element, shape `(elements, n, n)`.

        Parameters
        ----------
        coefficient : ndarray, optional
            `κ` on each element, on each small cell, or at `quadrature.points`.
        """
        degree, values = self._under_quadrature(coefficient)
        return stiffness_products(self.order, degree)(self.elements, values)

    def blocks(self, k: int, coefficient: Array | None = None) -> Array:
        """Return the star in each element, shape `(elements, m, m)`, on its small k-simplices.

        Parameters
        ----------
        k : int
            The degree, 0 to 2. The simplices are those of `elements.reference.topology`.
        coefficient : ndarray, optional
            `κ` on each element, on each small cell, or at `quadrature.points`.
        """
        k = self.mesh.checked_degree(k, 2)
        degree, values = self._under_quadrature(coefficient)
        blocks = mass_products(self.order, k, degree)(self.elements, values)
        if k == 0:
            return blocks
        weights = np.full(len(blocks), _STABILIZATION[k])
        if k == 2:
            weights /= determinants(self.elements.affine_jacobians)
        if values is not None and values.ndim == 2:
            values = 2 * values @ self.elements.reference.rule(degree).weights  # the mean
        if values is not None:
            weights *= values
        blocks += weights[:, None, None] * polynomial_forms(self.order, k).discarded_energy
        return blocks

    def on_mesh(self, mesh: Complex) -> HighOrderHodge:
        """Internal. Build the star of the same order on another base mesh.

        Parameters
        ----------
        mesh : PlanarComplex
            The other base mesh, such as a refinement of `base_mesh`.
        """
        return rebuilt(self, mesh)

    def restricted(self, cells: Array) -> HighOrderHodge:
        """Internal. Return the same star on some elements, whose shapes stay as they are.

        Parameters
        ----------
        cells : ndarray of int
            Small cells of `mesh` that make up whole elements, as those of a region do.
        """
        cells = np.unique(checked_region("cells", cells, len(self.mesh.simplices(2))))
        chosen = np.unique(cells // self.order**2)
        if len(cells) != len(chosen) * self.order**2:
            raise DecflowError(
                "HighOrderHodge can be restricted only to whole triangles of its base mesh. Name "
                "a region on the base mesh, and pass hodge.mesh.regions[name]."
            )
        return rebuilt(self, restrict(self.mesh, chosen))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.base_mesh!r}, order={self.order})"

    def _checked(self, coefficient: Array) -> Array:
        values = real_array("coefficient", coefficient)
        count = len(self.elements.nodes)
        shapes = [(count,), (count * self.order**2,), (count, len(self.quadrature.basis))]
        if values.shape not in shapes or not np.isfinite(values).all():
            raise DecflowError(
                f"coefficient must have one finite value per cell of base_mesh, shape {shapes[0]}, "
                f"per cell of mesh, {shapes[1]}, or per quadrature point, {shapes[2]}."
            )
        return values

    def _under_quadrature(self, coefficient: Array | None) -> tuple[int, Array | None]:
        """The degree of a rule, and the coefficient per element or at that rule's points."""
        if coefficient is None:
            return self._rule_degree, None
        values = self._checked(coefficient)
        by_element = values.reshape(len(self.elements.nodes), -1)
        if (by_element == by_element[:, :1]).all():
            return self._rule_degree, by_element[:, 0]
        if values.ndim == 2:
            return self._rule_degree, values
        return 4 * self.order, by_element @ projected_indicators(self.order)

    def _assemble(self, k: int, coefficient: Array | None) -> Matrix:
        if k == 2:
            self._warn_of_tiny_cells()
        indices, signs = element_simplices(self.mesh, k)
        blocks = self.blocks(k, coefficient)
        if k == 1:
            blocks *= signs[:, :, None] * signs[:, None]
        return _assembled(blocks, indices, len(self.mesh.simplices(k)))

    def _warn_of_tiny_cells(self) -> None:
        areas = self.mesh.volumes(2)
        if areas.min() < _SMALLEST_AREA * areas.sum():
            warnings.warn(
                f"The smallest cell has {areas.min() / areas.sum():.0e} of the domain's area, so "
                "round-off spoils the curl of the curl of a 1-form. Grade with fewer layers, and "
                "raise the order instead.",
                DecflowWarning,
                stacklevel=4,
            )

    def _inverted(self, k: int, method: str, coefficient: Array | None) -> LinearOperator | Matrix:
        if method == "elementwise" and k < 2:
            raise DecflowError('HighOrderHodge has no element-wise inverse. Use the "exact" one.')
        if coefficient is not None and not (coefficient.min() > 0 or coefficient.max() < 0):
            raise DecflowError("To invert HighOrderHodge, its coefficient must have one sign.")
        if k == 2:
            return block_diagonal(np.linalg.inv(self.blocks(2, coefficient)))
        matrix = self.shared_matrix(k, coefficient)
        solve = DirectSolver().factorize(matrix)

        def apply(values: Array) -> Array:
            return solve(values.ravel())

        return LinearOperator(matrix.shape, apply, apply, dtype=float)

    def _stiffness(self, coefficient: Array | None) -> Matrix:
        blocks = self.stiffness_blocks(coefficient)
        return _assembled(blocks, self.elements.nodes, len(self.mesh.points))
