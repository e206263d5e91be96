"""Static condensation for a solver of sparse matrices, which then sees only shared unknowns.

With `1` for the unknowns within one element, and `2` for the others,

    (A₂₂ − A₂₁ A₁₁⁻¹ A₁₂) x₂ = b₂ − A₂₁ A₁₁⁻¹ b₁,    x₁ = A₁₁⁻¹ (b₁ − A₁₂ x₂)
"""

from collections.abc import Callable

import numpy as np

from decflow.linear.elements import ElementLayout, ElementMatrix
from decflow.linear.solver import Solve, check_load
from decflow.support.typing import Array, Matrix

_INVERTIBLE = 1e-9  # the largest entry of `A₁₁ A₁₁⁻¹ − I`, with rows scaled alike


def _inverses(blocks: Array) -> Array | None:
    """None unless every block has an accurate inverse."""
    with np.errstate(all="ignore"):
        scales = 1 / np.abs(blocks).max(axis=2, keepdims=True)
        scaled = scales * blocks
        try:
            inverses = np.linalg.inv(scaled)
        except np.linalg.LinAlgError:
            return None
        error = np.abs(scaled @ inverses - np.eye(blocks.shape[1])).max()
    return inverses * scales.transpose(0, 2, 1) if error < _INVERTIBLE else None


def condensed(matrix: ElementMatrix, factorize: Callable[[Matrix], Solve]) -> Solve:
    """The solve with `matrix`, by `factorize` of its Schur complement on the shared unknowns."""
    layout = matrix.layout
    is_private = ~layout.is_shared
    if matrix.multipliers is not None:
        is_private[matrix.multipliers.column] = False
    inner = np.flatnonzero(is_private)
    outer = np.flatnonzero(~is_private)
    if len(inner) == 0 or len(outer) == 0:
        return factorize(matrix.tocsr())

    def part(rows: Array, columns: Array) -> Array:
        return matrix.blocks[:, rows[:, None], columns]

    private = layout.unknowns[:, inner]
    is_free = private >= 0
    pivots = np.where(
        is_free[:, :, None] & is_free[:, None, :], part(inner, inner), np.eye(len(inner))
    )
    inverses = _inverses(pivots)
    if inverses is None:
        return factorize(matrix.tocsr())
    lower = part(outer, inner) * is_free[:, None, :]
    upper = inverses @ (part(inner, outer) * is_free[:, :, None])

    kept = np.setdiff1d(np.arange(layout.size), private)
    numbers = np.full(layout.size + 1, -1)
    numbers[kept] = np.arange(len(kept))
    shared = ElementLayout(numbers[layout.unknowns[:, outer]], len(kept), layout.centers)
    solve_shared = factorize(ElementMatrix(shared, part(outer, outer) - lower @ upper).tocsr())

    def solve(load: Array) -> Array:
        check_load(load, layout.size)
        own = inverses @ np.append(load, 0)[private][:, :, None]
        values = solve_shared(load[kept] - shared.scatter(lower @ own))
        solution = np.empty(layout.size + 1, values.dtype)
        solution[kept] = values
        solution[private] = (own - upper @ shared.gather(values)[:, :, None])[:, :, 0]
        return solution[:-1]

    return solve
