"""The base class of Hodge stars."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator

from decflow.complexes import Complex
from decflow.complexes.measure import check_not_revolved, swept
from decflow.duals import DualMesh
from decflow.duals.rebuilding import rebuilt
from decflow.errors import DecflowError
from decflow.hodge import assembly
from decflow.linear import SingularMatrixError, sparse_lu
from decflow.support.arrays import diagonal, place, read_only, scale_rows, scatter
from decflow.support.checks import check_choice, checked_degree, real_array
from decflow.support.typing import Array, Matrix

SINGULAR = 1e-10
"""A star that is smaller than this, in units of the simplices that it acts on, has no inverse."""

_SINGULAR_BLOCK = 1e-12  # the reciprocal condition number at which a block counts as singular
_KEPT_WITH_COEFFICIENT = 8  # matrices and inverses: more than the materials of one equation


def _is_dual(hodge: Any, _: Any, dual: Any) -> None:
    if not isinstance(dual, DualMesh):
        name = type(hodge).__name__
        raise DecflowError(
            f"{name} takes a dual mesh, not a {type(dual).__name__}: "
            f"write {name}(BarycentricDual(mesh))."
        )


def _magnitudes(coefficient: Array) -> Array:
    """The absolute value of a coefficient in each cell, or the least singular value of a tensor."""
    if coefficient.ndim > 2:
        return np.linalg.svd(coefficient, compute_uv=False)[..., -1]
    return np.abs(coefficient)


class _Cache:
    """Matrices and inverses. Of those with a coefficient, only the last few used are kept."""

    def __init__(self) -> None:
        self._plain: dict[Any, Any] = {}
        self._weighted: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Cache, ()  # factorizations cannot be pickled

    def get(self, key: Any, coefficient: Array | None, make: Callable[[], Any]) -> Any:
        if coefficient is None:
            if key not in self._plain:
                self._plain[key] = make()
            return self._plain[key]
        key = (key, coefficient.shape, coefficient.tobytes())
        self._weighted[key] = self._weighted.pop(key) if key in self._weighted else make()
        if len(self._weighted) > _KEPT_WITH_COEFFICIENT:
            del self._weighted[next(iter(self._weighted))]
        return self._weighted[key]


@attrs.frozen(eq=False, slots=False)
class HodgeOperator(ABC):
    """A discrete Hodge star: it takes primal k-cochains to dual (n − k)-cochains.

    On vertices and cells it is a ratio of volumes. For the degrees between, a subclass gives
    `blocks`, which are summed over the cells. On a revolved mesh it is that of the whole body.

    Parameters
    ----------
    dual : DualMesh
        The dual mesh, which knows the primal one.

    Examples
    --------
    >>> from decflow import AnalyticHodge, BarycentricDual, meshes
    >>> hodge = AnalyticHodge(BarycentricDual(meshes.right(4)))
    >>> x = hodge.mesh.points[:, 0]
    >>> print(f"{x @ hodge.laplacian() @ x:.6f}")  # the integral of |∇x|² over the unit square
    1.000000
    """

    dual: DualMesh = attrs.field(validator=_is_dual)

    @abstractmethod
    def blocks(self, k: int) -> Array:
        """Return the star in each cell, shape `(cells, m, m)`, on its `m` k-simplices.

        This is the hook for subclasses; users call `matrix`.

        Side `j` of a triangle runs from its corner `j` to its corner `j + 1`. A tetrahedron has
        the edges 01, 02, 03, 12, 13, 23, and face `j` is opposite corner `j` and points outward.

        Parameters
        ----------
        k : int
            The degree, with `0 < k < dimension`.
        """

    @property
    def mesh(self) -> Complex:
        """The mesh on which the primal cochains live."""
        return self.dual.mesh

    def matrix(self, k: int, coefficient: Array | None = None) -> Matrix:
        """Return the star on primal k-cochains as a new sparse matrix.

        Parameters
        ----------
        k : int
            The degree, 0 to the mesh's dimension.
        coefficient : ndarray, shape (cells,), optional
            A material coefficient `κ`. The matrix is then that of `κ⋆`. Where a form is a vector,
            `κ` may be a tensor, with two more axes of length `dim`.
        """
        k = checked_degree(k, self.mesh.dimension)
        if coefficient is not None:
            return self._assemble(k, self._checked(coefficient))
        return self._cache.get(("matrix", k), None, lambda: self._assemble(k, None)).copy()

    def shared_matrix(self, k: int, coefficient: Array | None = None) -> Matrix:
        """Internal. The cached `matrix(k, coefficient)`, without a copy. Do not change it."""
        k = checked_degree(k, self.mesh.dimension)
        values = None if coefficient is None else self._checked(coefficient)
        if type(self).matrix is HodgeOperator.matrix:
            return self._cache.get(("matrix", k), values, lambda: self._assemble(k, values))
        self._check_own_matrix()
        arguments = () if values is None else (values,)
        return self._cache.get(("overridden", k), values, lambda: self.matrix(k, *arguments))

    def laplacian(self, coefficient: Array | None = None) -> Matrix:
        """Return the stiffness matrix `d0ᵀ H d0`: the flux of `−κ∇u` out of each dual cell.

        Parameters
        ----------
        coefficient : ndarray, optional
            The diffusivity `κ`, as in `matrix`.
        """
        if coefficient is None:
            return self.shared_laplacian.copy()
        return self._stiffness(self._checked(coefficient))

    def inverse(
        self, k: int, method: str = "exact", coefficient: Array | None = None
    ) -> LinearOperator | Matrix:
        """Return an operator that inverts `matrix(k, coefficient)`; apply it with `@`.

        Parameters
        ----------
        k : int
            The degree, 0 to the mesh's dimension.
        method : {"exact", "elementwise"}, default "exact"
            `"exact"` solves with a sparse factorization, which is computed once. `"elementwise"`
            is the paper's sparse approximation, exact on constant forms and on an orthogonal dual.
        coefficient : ndarray, optional
            As in `matrix`.
        """
        inverse = self.shared_inverse(k, method, coefficient)
        return inverse if isinstance(inverse, LinearOperator) else inverse.copy()

    def shared_inverse(
        self, k: int, method: str = "exact", coefficient: Array | None = None
    ) -> LinearOperator | Matrix:
        """Internal. Return the cached `inverse(k, method, coefficient)`. Do not change it."""
        check_choice("method", method, "exact", "elementwise")
        k = checked_degree(k, self.mesh.dimension)
        values = None if coefficient is None else self._checked(coefficient)
        return self._cache.get((method, k), values, lambda: self._inverted(k, method, values))

    def on_mesh(self, mesh: Complex) -> HodgeOperator:
        """Internal. Build the same kind of star, on the same kind of dual, on another mesh."""
        return rebuilt(self, self.dual.on_mesh(mesh))

    def restricted(self, cells: Array) -> HodgeOperator:
        """Internal. Return the same star on `submesh(mesh, cells)`, with the same centers."""
        dual = self.dual.restricted(cells)
        if self._is_sum_of_blocks:
            return _RestrictedHodge(dual, self, np.unique(cells))
        return rebuilt(self, dual)

    @cached_property
    def shared_laplacian(self) -> Matrix:
        """Internal. `laplacian()` without a copy. Do not change it."""
        return self._stiffness(None)

    @cached_property
    def dual_volumes(self) -> Array:
        """Internal. The signed volume of each vertex's dual cell: the star of the constant 1."""
        return read_only(self.shared_matrix(0).diagonal())

    @cached_property
    def nonzero_dual_volumes(self) -> Array:
        """Internal. `dual_volumes`, checked so that one can divide by them."""
        volumes = self.dual_volumes
        geometry = self.mesh.geometry
        cells = self.mesh.topology.cells
        sizes = self._swept(geometry.cell_volumes)[:, None] / cells.shape[1]
        empty = np.abs(volumes) < SINGULAR * scatter(cells, sizes, len(volumes))
        if empty.any():
            raise DecflowError(
                f"The star of degree 0 is singular: the dual cell at "
                f"{place(self.mesh.points[empty][0])} has no volume. Use BarycentricDual."
            )
        return volumes

    @cached_property
    def _cache(self) -> _Cache:
        return _Cache()

    @property
    def _is_sum_of_blocks(self) -> bool:
        kind = type(self)
        return kind.matrix is HodgeOperator.matrix and kind._assemble is HodgeOperator._assemble

    def _check_own_matrix(self) -> None:
        """A subclass's own `matrix` cannot know the radius."""
        check_not_revolved(
            self.mesh, f"{type(self).__name__}, which overrides matrix and not blocks,"
        )

    def _is_tensor(self, values: Array) -> bool:
        return values.ndim > 2 and values.shape[-2:] == self.mesh.points.shape[1:] * 2

    def _check_degree(self, k: int, coefficient: Array | None) -> None:
        if k == self.mesh.dimension:
            check_not_revolved(self.mesh, f"The star of degree {k}")
        if k in (0, self.mesh.dimension) and coefficient is not None and coefficient.ndim > 2:
            raise DecflowError(f"A form of degree {k} is a scalar, so its star takes no tensor.")

    def _checked(self, coefficient: Array) -> Array:
        shape = (len(self.mesh.topology.cells),)
        values = real_array("coefficient", coefficient)
        given = values.shape[:-2] if self._is_tensor(values) else values.shape
        if given != shape or not np.isfinite(values).all():
            raise DecflowError(f"coefficient must have one finite value per cell, shape {shape}.")
        return values

    def _swept(self, per_cell: Array) -> Array:
        return swept(self.mesh, per_cell, lambda: self.mesh.geometry.corners.mean(axis=1))

    def _weighted_blocks(self, k: int, coefficient: Array | None) -> tuple[Array, Array | None]:
        """The blocks of `κ⋆`, apart from a factor for each cell, and those factors."""
        blocks = self._checked_blocks(k)
        if coefficient is not None and coefficient.ndim > 2:
            blocks = assembly.anisotropic(self.dual, k, blocks, coefficient)
            coefficient = None
        if self.mesh.shapes.axis is None:
            return blocks, coefficient
        return blocks, self._swept(np.ones(1) if coefficient is None else coefficient)

    def _assemble(self, k: int, coefficient: Array | None) -> Matrix:
        self._check_degree(k, coefficient)
        mesh = self.mesh
        n = mesh.dimension
        if k == 0:
            shares = assembly.corner_volumes(self.dual)
            if coefficient is not None:
                shares = shares * coefficient[:, None]
            return diagonal(scatter(mesh.simplices(n), shares, len(mesh.points)))
        if k == n:
            return diagonal((1 if coefficient is None else coefficient) / mesh.volumes(n))
        return assembly.star(mesh, k, *self._weighted_blocks(k, coefficient))

    def _checked_blocks(self, k: int) -> Array:
        blocks = np.asarray(self.blocks(k))
        cells, m = self.mesh.topology.incidence(k).of_cell.shape
        if blocks.shape != (cells, m, m) or not np.isfinite(blocks).all():
            raise DecflowError(
                f"{type(self).__name__}.blocks({k}) must return finite numbers of shape "
                f"{(cells, m, m)}, a matrix for each cell of self.mesh; got shape {blocks.shape}."
            )
        return blocks

    def _stiffness(self, coefficient: Array | None) -> Matrix:
        if self._is_sum_of_blocks:
            return assembly.stiffness(self.mesh, *self._weighted_blocks(1, coefficient))
        self._check_own_matrix()
        star = self.shared_matrix(1) if coefficient is None else self.matrix(1, coefficient)
        return self.mesh.topology.vertex_edges @ (star @ self.mesh.topology.d(0))

    def _inverted(self, k: int, method: str, coefficient: Array | None) -> LinearOperator | Matrix:
        if coefficient is not None and not _magnitudes(coefficient).all():
            raise DecflowError("A star has no inverse where its coefficient is zero.")
        if k == 0 and coefficient is None:
            return diagonal(1 / self.nonzero_dual_volumes)
        if k in (0, self.mesh.dimension):
            return diagonal(1 / self.shared_matrix(k, coefficient).diagonal())
        if method == "exact":
            return self._factorized(k, coefficient)
        check_not_revolved(self.mesh, "The element-wise inverse")
        if coefficient is not None:
            raise DecflowError('The element-wise inverse takes no coefficient. Use "exact".')
        return self._elementwise_inverse(k)

    def _factorized(self, k: int, coefficient: Array | None) -> LinearOperator:
        matrix = self.shared_matrix(k, coefficient)
        # The size of the star's entries: a dual volume over a primal one, times the coefficient.
        scale = self.mesh.volumes(k) ** (self.mesh.dimension / k - 2)
        scale = (
            scale
            * self._swept(np.ones(1) if coefficient is None else _magnitudes(coefficient)).min()
        )
        try:
            lu = sparse_lu(matrix)
            # The inverse applied to a fixed pseudo-random vector estimates its norm.
            growth = np.abs(lu.solve(scale * np.cos(np.arange(len(scale))))).max()
        except SingularMatrixError:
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

    def _whole_blocks(self, k: int) -> Array:
        """`blocks`, built from whole dual simplices in place of their pieces in the cell."""
        raise DecflowError(
            f"{type(self).__name__} has no element-wise inverse. Use the exact one, or "
            "AnalyticHodge."
        )

    def _elementwise_inverse(self, k: int) -> Matrix:
        blocks = self._whole_blocks(k)
        singular_values = np.linalg.svd(blocks, compute_uv=False)
        singular = np.flatnonzero(singular_values[:, -1] <= _SINGULAR_BLOCK * singular_values[:, 0])
        if len(singular):
            where = place(self.mesh.geometry.corners[singular[0]].mean(axis=0))
            raise DecflowError(
                f"The star is singular in {len(singular)} cell(s), first cell {singular[0]} near "
                f"{where}, so it has no element-wise inverse. Use the exact one, or another dual."
            )
        gather = assembly.gather(self.mesh, k)
        mean = scale_rows(1 / np.diff(gather.indptr), gather)
        return mean @ assembly.spread(self.mesh, k, np.linalg.inv(blocks))


@attrs.frozen(eq=False, slots=False)
class _RestrictedHodge(HodgeOperator):
    """The blocks of another star in some of its cells, whatever data those blocks came from."""

    whole: HodgeOperator
    cells: Array = attrs.field(repr=False)

    def blocks(self, k: int) -> Array:
        return self.whole.blocks(k)[self.cells]

    def on_mesh(self, mesh: Complex) -> HodgeOperator:
        return self.whole.on_mesh(mesh)
