"""From the derivatives that a traced call of `rate` returns, to the Jacobian on the free unknowns.

A term gives `M⁻¹ load`, and the system multiplies a rate by `M`. Where the two cancel, the term's
own Jacobian enters as it is, in element blocks at high order. Any other inverse becomes a border.
"""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from decflow.derivatives import Solved, Traced, Variable
from decflow.equations.user.matrix_free import Border, MatrixFree
from decflow.spaces.operators import Operator, scale_columns
from decflow.support.arrays import diagonal
from decflow.support.typing import Array, Matrix
from decflow.systems.assembly import Assembler, FreeMatrix, Term, View

Parts = Iterator[tuple[Variable, Operator]]
"""A derivative, as the sum of `operator @ d(variable)`."""

_SAME = 1e-13  # relative; matrices that differ by less differ by round-off


def _diagonal_of(matrix: Any) -> Array | None:
    """The diagonal of a sparse matrix that has no other entry; else None."""
    size = matrix.shape[0]
    if not sparse.issparse(matrix) or matrix.shape[1] != size or matrix.nnz > size:
        return None
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    return matrix.diagonal() if np.array_equal(rows, matrix.indices) else None


def _product(operator: Operator | None, matrix: Matrix) -> Operator:
    if operator is None:
        return matrix
    factors = _diagonal_of(matrix)
    if factors is None:
        return operator.tocsr() @ matrix
    return operator if (factors == 1).all() else scale_columns(operator, factors)


def _load(node: Solved) -> Parts:
    """The derivative of the right-hand side that defines a node."""
    for operator, slopes in node.parts:
        for variable, matrix in slopes.items():
            yield from _substituted(variable, _product(operator, matrix))


def _substituted(variable: Variable, operator: Operator) -> Parts:
    """`operator @ d(variable)`, with a diagonal inverse carried out."""
    pivots = None
    if isinstance(variable, Solved) and variable.matrix is not None:
        pivots = _diagonal_of(variable.matrix)
    if isinstance(variable, Solved) and pivots is not None:
        divided = operator.tocsr() @ diagonal(1 / pivots)
        yield from ((inner, divided @ part.tocsr()) for inner, part in _load(variable))
    else:
        yield variable, operator


def _cancelling_factor(star: Operator | None, matrix: Matrix, node: Solved) -> float | None:
    """The number `star @ matrix @ node.matrix⁻¹`; None if that is no multiple of the identity."""
    factors = _diagonal_of(matrix)
    if node.matrix is None or matrix.shape[0] != matrix.shape[1]:
        return None
    if star is node.matrix and factors is not None:
        return factors[0] if np.ptp(factors) <= _SAME * abs(factors[0]) else None
    product = _product(star, matrix).tocsr()
    own = node.matrix.tocsr()
    factor = product.diagonal().sum() / own.diagonal().sum()
    return factor if abs(product - factor * own).max() <= _SAME * abs(product).max() else None


def row_parts(rate: Traced, star: Operator | None) -> Parts:
    """The derivative of `star @ rate`, or with no `star` of `rate` itself."""
    for variable, matrix in rate.slopes.items():
        is_node = isinstance(variable, Solved)
        factor = _cancelling_factor(star, matrix, variable) if is_node else None  # type: ignore[arg-type]
        if factor is None:
            yield from _substituted(variable, _product(star, matrix))
        else:
            for inner, part in _load(variable):  # type: ignore[arg-type]
                yield inner, part if factor == 1 else factor * part


def has_own_inverse(rate: Traced, star: Operator | None) -> bool:
    """Whether `rate` has a dense inverse on its own simplices, which `star` does not cancel."""
    return any(
        isinstance(node, Solved)
        and node.matrix is not None
        and _diagonal_of(node.matrix) is None
        and _diagonal_of(matrix) is not None
        and _cancelling_factor(star, matrix, node) is None
        for node, matrix in rate.slopes.items()
    )


def assembled(
    rows: Mapping[View, Parts], views: Mapping[Variable, View], assemble: Assembler
) -> FreeMatrix | MatrixFree:
    """The Jacobian, from the derivative of each equation. `views` are those of the unknowns."""
    terms = []
    columns: dict[Any, list[Matrix]] = {}
    for view, parts in rows.items():
        for variable, operator in parts:
            if variable in views:
                terms.append(Term(view, views[variable], operator))
            else:
                columns.setdefault(variable, []).append(view.collect @ operator.tocsr())
    local = assemble(terms)
    if not columns:
        return local
    return MatrixFree(local.tocsr(), _border(columns, views, local.shape[0]))


def _border(
    columns: dict[Solved, list[Matrix]], views: Mapping[Variable, View], size: int
) -> Border:
    """With `z` the nodes, `corner @ z = rows @ unknowns`. The corner is block triangular."""
    nodes = list(columns)
    loads: dict[Solved, list[tuple[Any, Operator]]] = {}
    for node in nodes:  # it grows, by the nodes that these depend on
        loads[node] = list(_load(node))
        nodes += list({v: None for v, _ in loads[node] if isinstance(v, Solved) and v not in nodes})

    def total(matrices: list[Matrix], shape: tuple[int, int]) -> Matrix:
        return reduce(add, matrices, sparse.csr_array(shape))

    def own(node: Solved) -> Matrix:
        return diagonal(np.ones(node.size)) if node.matrix is None else node.matrix.tocsr()

    def by_unknowns(node: Solved) -> Matrix:
        parts = [op.tocsr() @ views[v].spread.tocsr() for v, op in loads[node] if v in views]
        return total(parts, (node.size, size))

    def by_node(node: Solved, other: Solved) -> Matrix:
        parts = [op.tocsr() for v, op in loads[node] if v is other]
        return total(parts, (node.size, other.size))

    right = sparse.hstack([total(columns.get(n, []), (size, n.size)) for n in nodes], format="csr")
    below = sparse.vstack([by_unknowns(node) for node in nodes], format="csr")
    coupling = sparse.block_array([[by_node(a, b) for b in nodes] for a in nodes], format="csr")
    matrices = sparse.block_diag([own(node) for node in nodes], format="csr")

    # The approximation takes each matrix's diagonal for it, and leaves out the sums.
    is_kept = np.concatenate([np.full(node.size, node.matrix is not None) for node in nodes])
    lumped = diagonal(is_kept / matrices.diagonal())
    lumped.eliminate_zeros()
    inner = lumped @ below
    for _ in nodes[1:]:
        inner = lumped @ (below + coupling @ inner)
    return Border(right, sparse.csr_array(matrices - coupling), below, right @ inner)
