"""LU factorization of sparse matrices and of element matrices."""

import hashlib
from contextlib import suppress
from functools import partial

import attrs
import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from decflow.linear.accuracy import ACCURATE, most_accurate, unknown_sizes
from decflow.linear.dissection import nested_dissection
from decflow.linear.element_lu import element_lu
from decflow.linear.elements import ElementMatrix
from decflow.linear.scaling import Equilibrated
from decflow.linear.solver import (
    LinearSolver,
    SingularMatrixError,
    Solve,
    permuted,
    reporting_memory,
)
from decflow.linear.superlu import sparse_lu
from decflow.linear.threads import one_blas_thread
from decflow.support.typing import Array, Matrix

# Where each ordering is the fastest, by timing.
_BANDED_BELOW = 2500  # unknowns
_BANDED_WORK = 2e7  # unknowns times bandwidth squared
_DISSECT_ABOVE = 25_000  # unknowns
_ORDERS_KEPT = 4


@one_blas_thread
def _banded(matrix: Matrix) -> Solve | None:
    """Banded LU, which beats sparse LU on a small matrix; None if the band is too wide."""
    size = matrix.shape[0]
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    columns = matrix.indices
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    place = np.argsort(order)
    width = np.abs(rows - columns).max()
    reordered_width = np.abs(place[rows] - place[columns]).max()
    if reordered_width < width:
        rows = place[rows]
        columns = place[columns]
        width = reordered_width
    else:
        order = np.arange(size)
    if size * int(width) ** 2 > _BANDED_WORK:
        return None
    band = np.zeros((3 * width + 1, size), matrix.dtype, order="F")
    band[2 * width + rows - columns, columns] = matrix.data
    gbtrf, gbtrs = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    factors, pivots, _ = gbtrf(band, width, width, overwrite_ab=True)
    return permuted(lambda load: gbtrs(factors, width, width, load, pivots)[0], order)


def _superlu(matrix: Matrix, ordering: str, pivoting: bool = False) -> Solve | None:
    """SuperLU's factors; None if it meets a zero pivot. Pivoting spoils a symmetric ordering."""
    on_diagonal = {
        "diag_pivot_thresh": 0,
        "relax": 1,
        "panel_size": 8,
        "options": {"SymmetricMode": True},
    }
    with suppress(SingularMatrixError):
        # SuperLU takes columns, and the transpose is stored by columns already.
        lu = sparse_lu(matrix.T, ordering, **({} if pivoting else on_diagonal))
        return lambda load: lu.solve(load, "T")
    return None


@attrs.frozen(eq=False)
class DirectSolver(LinearSolver):
    """The default solver: LU of the equilibrated matrix, in an order that keeps the fill low.

    The order is a band for a small matrix, minimum degree for a medium one, and nested dissection
    for a large one. The element blocks of a high-order star are factorized by static condensation
    and a dense multifrontal method. All factors are checked on a residual. If they fail, iterative
    refinement, a new scaling and then partial pivoting take over. It alone takes complex matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import sparse
    >>> from decflow import DirectSolver
    >>> solve = DirectSolver().factorize(sparse.csr_array([[0.0, 2.0], [4.0, 1.0]]))
    >>> solve(np.array([2.0, 9.0]))
    array([2., 1.])
    """

    _orders: dict[bytes, Array] = attrs.field(factory=dict, init=False, repr=False)

    def factorize(self, matrix: Matrix | ElementMatrix) -> Solve:
        if matrix.shape == (0, 0):
            return np.copy
        with reporting_memory(matrix.shape[0]):
            if isinstance(matrix, ElementMatrix):
                if solve := element_lu(matrix):
                    return solve
                matrix = matrix.tocsr()
            solve = self._sparse(matrix)
        if solve is None:
            raise SingularMatrixError
        return solve

    def _sparse(self, matrix: Matrix) -> Solve | None:
        """Try the fastest factorization; if that fails, scale anew and try the most stable too."""
        equilibrated = Equilibrated.of(matrix)
        solve = self._ordered(equilibrated.matrix)
        if checked := most_accurate(equilibrated.matrix, [solve], usable=ACCURATE):
            return equilibrated.unscaled(checked)
        if solve is not None:
            sizes = equilibrated.columns * unknown_sizes(solve, np.ones(matrix.shape[0]))
            if np.isfinite(sizes).all() and sizes.all():
                equilibrated = Equilibrated.of(matrix, sizes)
        del solve
        methods = (self._ordered, partial(_superlu, ordering="COLAMD", pivoting=True))
        candidates = (method(equilibrated.matrix) for method in methods)
        checked = most_accurate(equilibrated.matrix, candidates)
        return checked and equilibrated.unscaled(checked)

    def _ordered(self, matrix: Matrix) -> Solve | None:
        """LU in the symmetric order that suits the size."""
        size = matrix.shape[0]
        if size < _BANDED_BELOW and (solve := _banded(matrix)):
            return solve
        if size <= _DISSECT_ABOVE:
            return _superlu(matrix, "MMD_AT_PLUS_A")
        order = self._dissection(matrix)
        solve = _superlu(matrix[order][:, order], "NATURAL")
        return solve and permuted(solve, order)

    def _dissection(self, matrix: Matrix) -> Array:
        """The nested dissection of the matrix's pattern, reused while that stays the same."""
        key = hashlib.blake2b(matrix.indptr.tobytes() + matrix.indices.tobytes()).digest()
        if key not in self._orders:
            if len(self._orders) >= _ORDERS_KEPT:
                del self._orders[next(iter(self._orders))]
            pattern = sparse.csr_array(
                (np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape
            )
            self._orders[key] = nested_dissection(pattern + pattern.T)
        return self._orders[key]
