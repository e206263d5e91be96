"""From the terms of an equation to one matrix on its free unknowns.

A term is an operator between two `View`s of the state. Sparse terms are summed into a sparse
matrix. Terms in element blocks stay in blocks, which the direct solver condenses.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
from scipy import sparse

from decflow.linear import ElementLayout, ElementMatrix
from decflow.linear.diagonal_blocks import DiagonalBlocks
from decflow.spaces.operators import CellMatrix, Gather, Operator
from decflow.support.triplets import Triplets
from decflow.support.typing import Array, Matrix

FreeMatrix: TypeAlias = Matrix | ElementMatrix


@attrs.frozen(eq=False, slots=False)
class View:
    """A vector that depends linearly on the free unknowns: `spread @ z`, plus given values.

    At high order it is read through `gather`. A view of part of the mesh names the view of the
    `whole`, and which of its `elements` it has.
    """

    spread: Triplets | Matrix
    gather: Gather | None = None
    whole: View | None = None
    elements: Array | slice = slice(None)

    @cached_property
    def collect(self) -> Triplets | Matrix:
        spread = self.spread
        return spread.T if isinstance(spread, Triplets) else spread.T.tocsr()


class Term(NamedTuple):
    """`operator` takes the view `columns` to a part of the equations of the view `rows`."""

    rows: View
    columns: View
    operator: Operator


class _LocalUnknowns(NamedTuple):
    """A view's values in an element are its `unknowns[:n]`, plus `loops @ unknowns[n:]`."""

    unknowns: Array  # (elements, n + free loops); −1 where a value is given
    loops: Array | None  # (elements, n, free loops)


def _local_unknowns(view: View) -> _LocalUnknowns:
    gather = view.gather
    spread = view.spread
    assert gather is not None and isinstance(spread, Triplets)
    circulating = np.unique(spread.columns[spread.rows >= gather.count])
    is_plain = ~np.isin(spread.columns, circulating) if len(circulating) else slice(None)
    of_vertex = np.full(gather.size, -1)
    of_vertex[spread.rows[is_plain]] = spread.columns[is_plain]
    unknowns = of_vertex[gather.nodes]
    if len(circulating) == 0:
        return _LocalUnknowns(unknowns, None)
    loops = (gather.matrix @ spread.T[circulating].T).toarray().reshape(*unknowns.shape, -1)
    is_crossed = np.ptp(loops, axis=1) > 0
    return _LocalUnknowns(np.hstack([unknowns, np.where(is_crossed, circulating, -1)]), loops)


class Assembler:
    """Sums terms. `views` are those of the unknowns, and `centers` has a point in each element."""

    def __init__(self, views: Sequence[View], centers: Array | None) -> None:
        self._views = views
        self._centers = centers

    @cached_property
    def _local(self) -> dict[View, tuple[slice, Array | None]]:
        """For each view: its place among an element's unknowns, and its loops."""
        places = {}
        start = 0
        for view, (unknowns, loops) in zip(self._views, self._unknowns, strict=True):
            places[view] = (slice(start, start + unknowns.shape[1]), loops)
            start += unknowns.shape[1]
        return places

    @cached_property
    def _unknowns(self) -> list[_LocalUnknowns]:
        return [_local_unknowns(view) for view in self._views]

    @cached_property
    def _layout(self) -> tuple[ElementLayout, tuple[int, int, int]]:
        assert self._centers is not None
        width = sum(local.unknowns.shape[1] for local in self._unknowns)
        unknowns = np.full((len(self._centers), width), -1)
        for view, local in zip(self._views, self._unknowns, strict=True):
            unknowns[view.elements, self._local[view][0]] = local.unknowns
        first = self._views[0]
        assert first.gather is not None
        barycentric = first.gather.barycentric if width == first.gather.nodes.shape[1] else None
        layout = ElementLayout(unknowns, first.spread.shape[1], self._centers, barycentric)
        return layout, (len(unknowns), width, width)

    def __call__(self, terms: Iterable[Term]) -> FreeMatrix:
        in_blocks = []
        by_views: dict[tuple[View, View], list[Matrix]] = {}
        for term in terms:
            if isinstance(term.operator, CellMatrix):
                in_blocks.append((term.rows, term.columns, term.operator.blocks))
            else:
                by_views.setdefault((term.rows, term.columns), []).append(term.operator)
        parts = [
            rows.collect @ reduce(add, operators) @ columns.spread.tocsr()
            for (rows, columns), operators in by_views.items()
        ]
        total = reduce(add, parts) if parts else None
        if in_blocks:
            return self._layout[0].matrix(self._summed(in_blocks), total)
        size = self._views[0].spread.shape[1]
        return sparse.csr_array((size, size)) if total is None else total

    def block_diagonal(self, terms: list[Term]) -> FreeMatrix:
        """The same for terms that each take a view to itself, with no zeros stored if possible."""
        parts = []
        for view, _, operator in terms:
            if not isinstance(operator, CellMatrix) or self._local[view][1] is not None:
                return self(terms)
            parts.append((view.elements, self._local[view][0], operator.blocks))
        return DiagonalBlocks(self._layout[0], parts)

    def _summed(self, terms: list[tuple[View, View, Array]]) -> Array:
        total = np.zeros(self._layout[1])
        for rows, columns, blocks in terms:
            row_places, row_loops = self._local[rows.whole or rows]
            column_places, column_loops = self._local[columns.whole or columns]
            if row_loops is not None:
                blocks = np.concatenate([blocks, row_loops.mT @ blocks], axis=1)
            if column_loops is not None:
                blocks = np.concatenate([blocks, blocks @ column_loops], axis=2)
            total[rows.elements, row_places, column_places] += blocks
        return total


class BlockOperator:
    """A square matrix on the whole state, as operators between slices of it."""

    def __init__(self, size: int, blocks: Iterable[tuple[slice, slice, Operator]]) -> None:
        self.shape = (size, size)
        self._blocks = list(blocks)

    def __matmul__(self, vector: Array) -> Array:
        result = np.zeros(self.shape[0])
        for rows, columns, operator in self._blocks:
            result[rows] += operator @ vector[columns]
        return result
