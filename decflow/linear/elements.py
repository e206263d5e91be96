"""Matrices kept unassembled, as one dense block for each element."""

import numbers
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from decflow.errors import DecflowError
from decflow.linear.assembly_tree import AssemblyTree
from decflow.linear.heap import reuse_freed_memory
from decflow.linear.multipliers import Multipliers, find_multipliers
from decflow.support.typing import Array, Matrix

_CACHED_ENTRIES = 2**16  # of a temporary array that stays in the processor's cache


class ElementLayout:
    """Which unknowns each element couples. Its matrices share one symbolic factorization.

    Parameters
    ----------
    unknowns : ndarray of int, shape (elements, N)
        The unknown of each row and column of each block: an index below `size`, or -1 where the
        value is fixed. An index may repeat within an element.
    size : int
        The number of unknowns.
    centers : ndarray, shape (elements, 2) or (elements, 3)
        A point in each element. They guide the order of elimination.
    barycentric : ndarray, shape (N, corners), optional
        If the unknowns are the nodal values of one field, the nodes' coordinates in an element.
        They give multigrid its coarse level.

    Examples
    --------
    >>> layout = ElementLayout([[-1, 0], [0, 1]], 2, [[0.5, 0], [1.5, 0]])
    >>> layout.matrix([[[1, -1], [-1, 1]]] * 2).tocsr().toarray()
    array([[ 2., -1.],
           [-1.,  1.]])
    """

    def __init__(
        self, unknowns: Array, size: int, centers: Array, barycentric: Array | None = None
    ) -> None:
        self.barycentric = barycentric
        self.unknowns = np.asarray(unknowns, dtype=np.intp)
        self.size = int(size)
        self.centers = np.asarray(centers, dtype=float)
        if self.unknowns.ndim != 2 or len(self.unknowns) != len(self.centers):
            raise DecflowError("Give one row of unknowns and one center for each element.")
        if self.unknowns.min(initial=0) < -1 or self.unknowns.max(initial=-1) >= size:
            raise DecflowError(f"An unknown must be an index below {size}, or -1 if it is fixed.")
        # All fixed values share the index `size`, one past the end.
        self._indices = np.where(self.unknowns < 0, self.size, self.unknowns)
        self._trees: dict[Multipliers | None, AssemblyTree] = {}
        reuse_freed_memory()

    def matrix(self, blocks: Array, extra: Matrix | None = None) -> "ElementMatrix | Matrix":
        """The sum of the elements' blocks and of `extra`.

        The blocks are not copied, and their rows and columns of fixed values are ignored. The
        result is a CSR array only if the sparse `extra` couples two unknowns that share no element.
        """
        matrix = ElementMatrix(self, blocks)
        return matrix if extra is None else matrix + extra

    def gather(self, vector: Array) -> Array:
        """Each element's entries of a vector, shape (elements, N); zero where fixed."""
        return np.concatenate((vector, [0]))[self._indices]

    def scatter(self, values: Array) -> Array:
        """For each unknown, the sum of its elements' values: the transpose of `gather`."""
        total = np.zeros(self.size + 1, dtype=values.dtype)
        np.add.at(total, self._indices.ravel(), values.ravel())
        return total[:-1]

    @cached_property
    def is_shared(self) -> Array:
        """Whether each column of the blocks has an unknown that appears more than once."""
        uses = np.bincount(self._indices.ravel(), minlength=self.size + 1)
        uses[self.size] = 0
        return uses[self._indices].max(axis=0, initial=0) > 1

    def _tree(self, multipliers: Multipliers | None) -> AssemblyTree:
        if multipliers not in self._trees:
            self._trees[multipliers] = AssemblyTree(
                self._indices, self.size, self.centers, self.is_shared, multipliers
            )
        return self._trees[multipliers]

    @cached_property
    def _dense_places(self) -> Array:
        """Where the blocks' entries lie in a dense matrix, stored by columns, one size larger."""
        return (self._indices[:, :, None] + (self.size + 1) * self._indices[:, None, :]).ravel()

    @cached_property
    def _incidence(self) -> tuple[Array, Array, Array]:
        """Sorted keys `unknown · elements + element`, their rows, and each unknown's first key."""
        count, width = self._indices.shape
        keys = (self._indices * count + np.arange(count)[:, None]).ravel()
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        return keys, order % width, np.searchsorted(keys, np.arange(self.size + 1) * count)

    def _places(self, rows: Array, columns: Array) -> Array | None:
        """Where in the flattened blocks each entry can go; None if one fits no element."""
        keys, local, first = self._incidence
        count, width = self._indices.shape
        degree = np.diff(first)
        # Try each element of the entry's row or of its column, whichever has fewer.
        by_row = degree[rows] <= degree[columns]
        own = np.where(by_row, rows, columns)
        other = np.where(by_row, columns, rows).astype(np.intp)
        trials = degree[own]
        entry = np.repeat(np.arange(len(own)), trials)
        at_own = np.arange(len(entry)) + (first[own] - np.cumsum(trials) + trials)[entry]
        element = keys[at_own] % count
        wanted = other[entry] * count + element
        at_other = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        row = local[np.where(by_row[entry], at_own, at_other)]
        column = local[np.where(by_row[entry], at_other, at_own)]
        found = keys[at_other] == wanted
        places = np.full(len(own), -1)
        places[entry[found]] = ((element * width + row) * width + column)[found]
        return None if (places < 0).any() else places


class ElementMatrix:
    """A square matrix that is the sum of dense element blocks. Make it with `ElementLayout.matrix`.

    It has `+` and `-` with its kind and with sparse arrays, `*` and `/` with numbers, and `@`.
    Products with sparse diagonal matrices are element matrices again; with others they are CSR.
    """

    __array_ufunc__ = None  # so that NumPy's scalars and arrays defer to the operators below

    def __init__(self, layout: ElementLayout, blocks: Array) -> None:
        self.layout = layout
        self.blocks = np.asarray(blocks, dtype=complex if np.iscomplexobj(blocks) else float)
        self.shape = (layout.size, layout.size)
        count, width = layout.unknowns.shape
        if self.blocks.shape != (count, width, width):
            raise DecflowError(
                f"The blocks must have shape {(count, width, width)}, not {self.blocks.shape}."
            )

    @property
    def T(self) -> "ElementMatrix":
        """The transpose."""
        return ElementMatrix(self.layout, self.blocks.transpose(0, 2, 1))

    @cached_property
    def multipliers(self) -> Multipliers | None:
        """The Lagrange multipliers of single elements, if there are any."""
        layout = self.layout
        return find_multipliers(self.blocks, layout._indices, layout.size, layout.is_shared)

    @property
    def tree(self) -> AssemblyTree:
        """The symbolic factorization, which the layout keeps."""
        return self.layout._tree(self.multipliers)

    @property
    def magnitudes(self) -> "_Magnitudes":
        """`abs(self)` for products with vectors, without a copy of the blocks."""
        return _Magnitudes(self)

    def diagonal(self) -> Array:
        """The diagonal of the assembled matrix."""
        unknowns = self.layout.unknowns
        on_diagonal = unknowns[:, :, None] == unknowns[:, None, :]
        return self.layout.scatter(self.blocks.sum(axis=2, where=on_diagonal))

    def tocsr(self) -> Matrix:
        """The assembled matrix."""
        unknowns = self.layout.unknowns.astype(np.int32)
        rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
        kept = (rows >= 0) & (columns >= 0) & (self.blocks != 0)
        return sparse.csr_array((self.blocks[kept], (rows[kept], columns[kept])), self.shape)

    def toarray(self) -> Array:
        """The assembled matrix as a dense array, for a small one."""
        size = self.layout.size
        total = np.zeros((size + 1) ** 2, dtype=self.blocks.dtype)
        np.add.at(total, self.layout._dense_places, self.blocks.ravel())
        return total.reshape(size + 1, size + 1).T[:size, :size]

    def _is_scaling(self, other: Any) -> bool:
        """Whether `other` is a sparse diagonal matrix of this shape."""
        if not sparse.issparse(other) or other.shape != self.shape:
            return False
        return bool(other.count_nonzero() == np.count_nonzero(other.diagonal()))

    def __matmul__(self, other: Any) -> Any:
        layout = self.layout
        if isinstance(other, np.ndarray) and other.shape == (layout.size,):
            return layout.scatter(self.blocks @ layout.gather(other)[:, :, None])
        if self._is_scaling(other):
            return ElementMatrix(layout, self.blocks * layout.gather(other.diagonal())[:, None, :])
        return self.tocsr() @ (other.tocsr() if isinstance(other, ElementMatrix) else other)

    def __rmatmul__(self, other: Any) -> Any:
        layout = self.layout
        if self._is_scaling(other):
            return ElementMatrix(layout, layout.gather(other.diagonal())[:, :, None] * self.blocks)
        return other @ self.tocsr()

    def __add__(self, other: Any) -> "ElementMatrix | Matrix":
        if isinstance(other, ElementMatrix):
            if other.layout is self.layout:
                return ElementMatrix(self.layout, self.blocks + other.blocks)
            other = other.tocsr()
        if not sparse.issparse(other):
            return NotImplemented
        if other.shape != self.shape:
            raise DecflowError(f"Cannot add matrices of shapes {self.shape} and {other.shape}.")
        other = other.tocsr()
        nonzero = np.flatnonzero(other.data)
        if len(nonzero) == 0:
            return self
        rows = np.repeat(np.arange(self.layout.size), np.diff(other.indptr))
        places = self.layout._places(rows[nonzero], other.indices[nonzero])
        if places is None:
            return sparse.csr_array(self.tocsr() + other)
        blocks = self.blocks.astype(np.result_type(self.blocks, other.dtype), order="C")
        np.add.at(blocks.reshape(-1), places, other.data[nonzero])
        return ElementMatrix(self.layout, blocks)

    __radd__ = __add__

    def __sub__(self, other: Any) -> "ElementMatrix | Matrix":
        if isinstance(other, ElementMatrix) and other.layout is self.layout:
            return ElementMatrix(self.layout, self.blocks - other.blocks)
        return self + -other

    def __rsub__(self, other: Any) -> "ElementMatrix | Matrix":
        return -self + other

    def __mul__(self, factor: Any) -> "ElementMatrix":
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        return ElementMatrix(self.layout, self.blocks * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "ElementMatrix":
        return self * (1 / divisor)

    def __neg__(self) -> "ElementMatrix":
        return self * -1.0

    def __abs__(self) -> "ElementMatrix":
        """The sum of the blocks' magnitudes, which bounds those of the assembled entries."""
        return ElementMatrix(self.layout, np.abs(self.blocks))


class _Magnitudes:
    """The sum of the magnitudes of an element matrix's blocks, formed a few blocks at a time."""

    def __init__(self, matrix: ElementMatrix) -> None:
        self._matrix = matrix
        self.shape = matrix.shape

    @property
    def T(self) -> "_Magnitudes":
        return _Magnitudes(self._matrix.T)

    def __matmul__(self, vector: Array) -> Array:
        layout = self._matrix.layout
        blocks = self._matrix.blocks
        values = layout.gather(vector)[:, :, None]
        step = max(1, _CACHED_ENTRIES // blocks[0].size)
        for first in range(0, len(blocks), step):
            some = slice(first, first + step)
            values[some] = np.abs(blocks[some]) @ values[some]
        return layout.scatter(values)
