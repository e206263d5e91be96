"""The package's only call of SuperLU.

SuperLU goes on after a column in which every candidate for the pivot is exactly zero, with its row
permutation left incomplete, and may then write out of bounds. Such a column has two causes:

- The matrix is structurally singular. That is tested beforehand.
- Entries cancel exactly, as in `dᵀ d` with its large kernel. A relative perturbation of each entry,
  of the size of LU's own round-off, turns those zeros into tiny pivots.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow
from scipy.sparse.linalg import SuperLU, splu

from decflow.linear.accuracy import chirp
from decflow.linear.solver import SingularMatrixError, reporting_memory
from decflow.support.typing import Matrix

_PERTURBATIONS = 1 + 4 * np.finfo(float).eps * chirp(10_007)  # repeated, with a prime period


def _is_structurally_singular(matrix: Matrix) -> bool:
    """Whether no order of the rows puts a nonzero entry on every place of the diagonal.

    The largest matching of rows and columns is found as a flow, by Dinic's method. SciPy's
    `structural_rank` ran for minutes on a saddle-point matrix of a few thousand rows.
    """
    if matrix.diagonal().all():
        return False
    size = matrix.shape[0]
    rows, columns = matrix.nonzero()
    source, sink = 2 * size, 2 * size + 1
    tails = np.concatenate([np.full(size, source), rows, size + np.arange(size)])
    heads = np.concatenate([np.arange(size), size + columns, np.full(size, sink)])
    links = (tails.astype(np.int32), heads.astype(np.int32))
    network = sparse.csr_array((np.ones(len(tails), np.int32), links), (sink + 1, sink + 1))
    return bool(maximum_flow(network, source, sink, method="dinic").flow_value < size)


def sparse_lu(matrix: Matrix, ordering: str = "COLAMD", **settings: Any) -> SuperLU:
    """`scipy.sparse.linalg.splu`, for any square matrix. The caller must test the factors.

    `ordering` is its `permc_spec`. A matrix that is structurally singular, not finite, or has a
    pivot of exactly zero raises `SingularMatrixError`.
    """
    matrix = sparse.csc_array(matrix)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all() or _is_structurally_singular(matrix):
        raise SingularMatrixError
    entries = matrix.data * np.resize(_PERTURBATIONS, matrix.nnz)
    perturbed = sparse.csc_array((entries, matrix.indices, matrix.indptr), matrix.shape)
    try:
        with reporting_memory(matrix.shape[0]):
            return splu(perturbed, ordering, **settings)
    except RuntimeError as error:
        raise SingularMatrixError from error
