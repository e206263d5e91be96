"""A Hodge star of any order, on a subdivided mesh."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator

from decflow.complexes import Complex
from decflow.complexes.elements import Elements
from decflow.complexes.measure import Measure
from decflow.complexes.small_simplices import element_simplices
from decflow.complexes.subdivision import restrict, subdivide
from decflow.complexes.validation import checked_region
from decflow.duals import BarycentricDual, DualMesh
from decflow.duals.rebuilding import rebuilt
from decflow.elements import reference_element
from decflow.elements.maps import determinants
from decflow.errors import DecflowError, DecflowWarning
from decflow.hodge.assembly import assembled
from decflow.hodge.element_products import (
    mass_products,
    projected_indicators,
    stiffness_products,
)
from decflow.hodge.operator import HodgeOperator
from decflow.linear import ElementLayout, factorize
from decflow.support.arrays import block_diagonal, read_only, scatter
from decflow.support.checks import check_count, checked_degree, real_array
from decflow.support.typing import Array, Matrix

HIGHEST_ORDER = 10
HIGHEST_ORDER_IN_SOLIDS = 6

# The weight of what the fit discards, by dimension and degree. Any positive values give the same
# polynomial solutions. Their ratios set the frequencies of the discarded cochains in a wave
# equation, and these put them above all that the elements resolve.
_STABILIZATION = {(2, 1): 0.1, (2, 2): 1.0, (3, 1): 0.005, (3, 2): 0.2, (3, 3): 2.0}

# `d1ᵀ H d1` grows as 1 / h² beside the star of degree 1, and so does its round-off. With h² this
# small beside the domain's, Maxwell's eigenvalues on the L-shape have kept only five digits.
_SMALLEST_AREA = 1e-13


def highest_order(mesh: Complex) -> int:
    """The highest order that `HighOrderHodge` takes on a mesh."""
    return HIGHEST_ORDER_IN_SOLIDS if mesh.dimension == 3 else HIGHEST_ORDER


def _mesh(mesh: Any) -> Complex:
    if not isinstance(mesh, Complex):
        raise DecflowError(
            f"HighOrderHodge takes a mesh, not a {type(mesh).__name__}: "
            "write HighOrderHodge(mesh, order=4)."
        )
    return mesh


def _order(order: Any) -> int:
    check_count("order", order)
    return int(order)


def _means(measure: Measure, values: Array | None) -> Array | float:
    """The mean in each element of a coefficient, or of a tensor's eigenvalues, times any `2π r`."""
    if values is not None and values.ndim > 2:
        values = np.trace(values, axis1=-2, axis2=-1) / values.shape[-1]
    if measure.sweep is not None:
        values = measure.sweep if values is None else values * measure.sweep
    if values is None:
        return 1.0
    weights = measure.reference_weights
    return values[:, 0] if values.shape[1] == 1 else values @ weights / weights.sum()


@attrs.frozen(eq=False, slots=False, repr=False)
class HighOrderHodge(HodgeOperator):
    """The star of order `p`: the mass matrix of the polynomial forms that cochains stand for.

    Each cell of the given mesh, an *element*, is cut into `p²` small triangles or `p³` small
    tetrahedra, and bent onto the mesh's true shape. Cochains live on that finer complex,
    `self.mesh`, whose `d` is the usual incidence matrix. A smooth 0-form has an error of order
    `p + 1`.

    Parameters
    ----------
    mesh : Complex
        A planar mesh, a surface or a solid, periodic or not. It is kept as `base_mesh`. The
        `mesh` of another `HighOrderHodge` stands for that star's `base_mesh`.
    order : int, default 4
        The polynomial degree `p`: 1 to 10 on triangles, and 1 to 6 on tetrahedra.

    Examples
    --------
    >>> from decflow import HighOrderHodge, meshes
    >>> hodge = HighOrderHodge(meshes.right(2), order=3)
    >>> x = hodge.mesh.points[:, 0]
    >>> print(f"{x**3 @ hodge.matrix(0) @ x**3:.12f}")  # the integral of x⁶ is 1/7
    0.142857142857
    """

    _given: Complex = attrs.field(alias="mesh", converter=_mesh)
    order: int = attrs.field(default=4, converter=_order)
    dual: DualMesh = attrs.field(init=False, repr=False)

    @dual.default
    def _subdivided_dual(self) -> DualMesh:
        highest = highest_order(self._given)
        if self.order > highest:
            raise DecflowError(
                f"order must be 1 to {highest} on this mesh, not {self.order}. For more accuracy "
                "refine the mesh."
            )
        elements = self._given.elements
        if elements is not None and elements.order == self.order:
            return BarycentricDual(self._given)
        base = self._given if elements is None else elements.base
        return BarycentricDual(subdivide(base, self.order))

    @property
    def base_mesh(self) -> Complex:
        """The mesh whose cells are the elements.

        It is the given one, unless curving its tetrahedra took some more: see `with_true_curves`.
        """
        base = self.mesh.elements.base
        is_given = self._given.elements is None
        return self._given if is_given and len(base.points) == len(self._given.points) else base

    @property
    def elements(self) -> Elements:
        """Internal. The elements, `mesh.elements`."""
        return self.mesh.elements

    @property
    def quadrature(self) -> Measure:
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

    def stiffness_blocks(self, coefficient: Array | None = None) -> Array:
        """Internal. Return `∫ κ ∇φᵢ · ∇φⱼ` on each element, shape `(elements, n, n)`."""
        degree, values = self._under_quadrature(coefficient)
        products = stiffness_products(self.mesh.dimension, self.order, degree)
        return products(self.elements.quadrature(degree), values)

    def blocks(self, k: int, coefficient: Array | None = None) -> Array:
        """Return the star in each element, shape `(elements, m, m)`, on its small k-simplices.

        Parameters
        ----------
        k : int
            The degree, 0 to the mesh's dimension. The simplices are those of
            `elements.reference.simplices(k)`.
        coefficient : ndarray, optional
            `κ` on each element, on each small cell, or at `quadrature.points`.
        """
        n = self.mesh.dimension
        k = checked_degree(k, n)
        degree, values = self._under_quadrature(coefficient)
        self._check_degree(k, values)
        measure = self.elements.quadrature(degree)
        blocks = mass_products(n, k, self.order, degree)(measure, values)
        if k > 0:
            weights = _STABILIZATION[n, k] * self._scales(k) * _means(measure, values)
            blocks += weights[:, None, None] * reference_element(n, k, self.order).discarded_energy
        return blocks

    def _scales(self, k: int) -> Array:
        """Per element: how the star of degree `k` grows with the small cells' size, `hⁿ⁻²ᵏ`."""
        n = self.mesh.dimension
        volumes = determinants(self.elements.affine_jacobians)
        if k == n:
            return 1 / volumes  # the energy is already divided by the small cells' shares of it
        return (volumes ** (1 / n) / self.order) ** (n - 2 * k)

    def on_mesh(self, mesh: Complex) -> HighOrderHodge:
        """Internal. Build the star of the same order on another base mesh."""
        return rebuilt(self, mesh)

    def restricted(self, cells: Array) -> HighOrderHodge:
        """Internal. Return the same star on some elements, whose shapes stay as they are.

        The small `cells` must make up whole elements, as those of a region do.
        """
        cells = np.unique(checked_region("cells", cells, len(self.mesh.topology.cells)))
        chosen = np.unique(cells // self.elements.cells_each)
        if len(cells) != len(chosen) * self.elements.cells_each:
            raise DecflowError(
                "HighOrderHodge can be restricted only to whole cells of its base mesh. Name "
                "a region on the base mesh, and pass hodge.mesh.regions[name]."
            )
        return rebuilt(self, restrict(self.mesh, chosen))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.base_mesh!r}, order={self.order})"

    def _checked(self, coefficient: Array) -> Array:
        values = real_array("coefficient", coefficient)
        count = len(self.elements.nodes)
        shapes = [(count,), (len(self.mesh.topology.cells),), (count, len(self.quadrature.basis))]
        shape = values.shape[:-2] if self._is_tensor(values) else values.shape
        if shape not in shapes or not np.isfinite(values).all():
            raise DecflowError(
                f"coefficient must have one finite value per cell of base_mesh, shape {shapes[0]}, "
                f"per cell of mesh, {shapes[1]}, or per quadrature point, {shapes[2]}."
            )
        return values

    def _under_quadrature(self, coefficient: Array | None) -> tuple[int, Array | None]:
        """The degree of a rule, and the coefficient in each element, at one point or at its `q`."""
        if coefficient is None:
            return self._rule_degree, None
        values = self._checked(coefficient)
        entry = values.shape[-2:] if values.ndim > 2 else ()
        by_element = values.reshape(len(self.elements.nodes), -1, *entry)
        if (by_element == by_element[:, :1]).all():
            return self._rule_degree, by_element[:, :1]
        if by_element.shape == values.shape:
            return self._rule_degree, values
        indicators = projected_indicators(self.mesh.dimension, self.order)
        return 4 * self.order, np.einsum("ec...,cq->eq...", by_element, indicators, optimize=True)

    def _oriented_blocks(self, k: int, coefficient: Array | None) -> tuple[Array, Array]:
        """`blocks`, on the simplices as the mesh orients them, and the indices of those."""
        indices, signs = element_simplices(self.mesh, k)
        blocks = self.blocks(k, coefficient)
        if 0 < k < self.mesh.dimension:
            blocks *= signs[:, :, None] * signs[:, None]
        return blocks, indices

    def _assemble(self, k: int, coefficient: Array | None) -> Matrix:
        if k == 2:
            self._warn_of_tiny_cells()
        return assembled(*self._oriented_blocks(k, coefficient), len(self.mesh.simplices(k)))

    def _warn_of_tiny_cells(self) -> None:
        n = self.mesh.dimension
        volumes = self.mesh.volumes(n)
        share = volumes.min() / volumes.sum()
        if share ** (2 / n) < _SMALLEST_AREA:
            warnings.warn(
                f"The smallest cell has {share:.0e} of the domain's size, so "
                "round-off spoils the curl of the curl of a 1-form. Grade with fewer layers, and "
                "raise the order instead.",
                DecflowWarning,
                stacklevel=4,
            )

    def _inverted(self, k: int, method: str, coefficient: Array | None) -> LinearOperator | Matrix:
        n = self.mesh.dimension
        if method == "elementwise" and k < n:
            raise DecflowError('HighOrderHodge has no element-wise inverse. Use the "exact" one.')
        if coefficient is not None:
            values = np.linalg.eigvalsh(coefficient) if coefficient.ndim > 2 else coefficient
            if not (values.min() > 0 or values.max() < 0):
                raise DecflowError("To invert HighOrderHodge, its coefficient must have one sign.")
        blocks, indices = self._oriented_blocks(k, coefficient)
        if k == n:
            return block_diagonal(np.linalg.inv(blocks))
        centers = self.elements.corners.mean(axis=1)
        matrix = ElementLayout(indices, len(self.mesh.simplices(k)), centers).matrix(blocks)
        solve = factorize(matrix)

        def apply(values: Array) -> Array:
            return solve(values.ravel())

        return LinearOperator(matrix.shape, apply, apply, dtype=float)

    def _stiffness(self, coefficient: Array | None) -> Matrix:
        blocks = self.stiffness_blocks(coefficient)
        return assembled(blocks, self.elements.nodes, len(self.mesh.points))
