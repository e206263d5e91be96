"""An element matrix that is mostly zero, as the mass of a system with several unknowns is."""

import numbers
from functools import cached_property
from typing import Any

import numpy as np

from decflow.linear.elements import ElementLayout, ElementMatrix
from decflow.support.typing import Array


class DiagonalBlocks(ElementMatrix):
    """`factor` times some `parts`, which lie on the diagonal of the elements' blocks.

    Each part is the elements that have it, its rows in their blocks, and its own square blocks.
    Only these are stored, so `mass / dt − jacobian` takes no more memory than its result.
    """

    def __init__(
        self,
        layout: ElementLayout,
        parts: list[tuple[Array | slice, slice, Array]],
        factor: Any = 1.0,
    ) -> None:
        self.layout = layout
        self.shape = (layout.size, layout.size)
        self._parts = parts
        self._factor = factor

    def _added_to(self, blocks: Array) -> Array:
        for elements, rows, own in self._parts:
            blocks[elements, rows, rows] += self._factor * own
        return blocks

    @cached_property
    def blocks(self) -> Array:  # type: ignore[override]
        count, width = self.layout.unknowns.shape
        return self._added_to(np.zeros((count, width, width), np.result_type(self._factor, float)))

    def diagonal(self) -> Array:
        values = np.zeros(self.layout.unknowns.shape)
        for elements, rows, own in self._parts:
            unknowns = self.layout.unknowns[elements, rows]
            values[elements, rows] += own.sum(
                axis=2, where=unknowns[..., None] == unknowns[:, None]
            )
        return self._factor * self.layout.scatter(values)

    def __matmul__(self, other: Any) -> Any:
        if not (isinstance(other, np.ndarray) and other.shape == (self.layout.size,)):
            return super().__matmul__(other)
        local = self.layout.gather(other)
        values = np.zeros(local.shape, np.result_type(local, float))
        for elements, rows, own in self._parts:
            values[elements, rows] += (own @ local[elements, rows, None])[..., 0]
        return self._factor * self.layout.scatter(values)

    def __mul__(self, factor: Any) -> ElementMatrix:
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        return DiagonalBlocks(self.layout, self._parts, self._factor * factor)

    __rmul__ = __mul__

    def __sub__(self, other: Any) -> Any:
        if not (isinstance(other, ElementMatrix) and other.layout is self.layout):
            return super().__sub__(other)
        negated = np.negative(other.blocks, dtype=np.result_type(other.blocks, self._factor))
        return ElementMatrix(self.layout, self._added_to(negated))
