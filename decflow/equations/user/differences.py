"""Sparse Jacobians by coloured finite differences, for a rate that cannot be traced."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from decflow.equations.user.matrix_free import MatrixFree, Remainder
from decflow.equations.user.quotients import Quotient
from decflow.equations.user.stencils import Stencil, Stencils
from decflow.support.typing import Array, Matrix

_MOST_RINGS = 4  # `gradient`, a cubic fit, reaches that far at corners
_MOST_COLOURS = 400  # beyond these, another ring would cost more than it saves
_EXACT = 1e-10  # a relative misfit that is round-off
_SLIGHT = 1e-3  # the misfit allowed where the function is not smooth


def _coloured(quotient: Quotient, stencil: Stencil) -> tuple[Matrix, Array]:
    """The Jacobian on a pattern, and the sum of the derivatives that it was read from.

    Columns of one colour share no row, so one quotient gives them all (Curtis, Powell and Reid).
    """
    pattern, colours = stencil
    rows, columns = pattern.tocoo().coords
    order = np.argsort(colours[columns], kind="stable")
    ends = np.cumsum(np.bincount(colours[columns]))
    entries = np.zeros(pattern.nnz)
    total = np.zeros(pattern.shape[0])
    for colour, chosen in enumerate(np.split(order, ends[:-1])):
        derivative = quotient(quotient.unit * (colours == colour))
        entries[chosen] = derivative[rows[chosen]]
        total += derivative
    entries /= quotient.unit[columns]
    jacobian = sparse.csr_array((entries, (rows, columns)), shape=pattern.shape)
    jacobian.eliminate_zeros()
    return jacobian, total


def _misfit(quotient: Quotient, difference: Array) -> float:
    return float((quotient.norms(difference) / quotient.references).max())


class Differences:
    """Differentiates a function of several unknowns, each of which lives on some simplices.

    How far the function reaches is found by checking the result along a random direction. Where
    it is not local, the Jacobian is `MatrixFree`, and the sparse one only preconditions it.

    `blocks` are the unknowns' places, and `units` the relative sizes of their simplices. `name`
    is that of the function, for messages.
    """

    def __init__(self, stencils: Stencils, blocks: list[slice], units: Array, name: str) -> None:
        self._name = name
        self._stencils = stencils
        self._blocks = [block for block in blocks if block.stop > block.start]
        self._units = units
        self._rings = dict.fromkeys((block.start for block in self._blocks), 1)
        self._is_nonlocal = dict.fromkeys(self._rings, False)

    def __call__(
        self, function: Callable[[Array], Array], values: Array, *, is_smooth: bool
    ) -> Matrix | MatrixFree:
        """The Jacobian at `values`. A function that is not smooth gets a looser check."""
        if not self._blocks:
            return sparse.csr_array((0, 0))
        base = function(values)

        def change(block: slice, move: Array) -> Array:
            moved = values.copy()
            moved[block] += move
            return function(moved) - base

        columns = []
        inexact = []
        for block in self._blocks:
            unit = self._units[block]
            size = np.abs(values[block] / unit).max()
            quotient = Quotient(partial(change, block), base, self._blocks, unit, size)
            jacobian, is_exact = self._by_one_unknown(quotient, block, is_smooth)
            columns.append(jacobian)
            if not is_exact:
                inexact.append((block, quotient, jacobian))
        approximation = sparse.hstack(columns, format="csr")
        if not inexact:
            return approximation
        zero = sparse.csr_array(approximation.shape)
        return MatrixFree(approximation, Remainder(partial(_remainder, inexact), zero, self._name))

    def _by_one_unknown(
        self, quotient: Quotient, block: slice, is_smooth: bool
    ) -> tuple[Matrix, bool]:
        """The columns of one unknown, and whether they are exact."""
        along_probe = quotient(quotient.probe)
        allowed = max(30 * quotient.error, _EXACT if is_smooth else _SLIGHT)
        tried = []
        for rings in range(self._rings[block.start], _MOST_RINGS + 1):
            stencil = self._stencils(block, rings)
            jacobian, total = _coloured(quotient, stencil)
            misfit = _misfit(quotient, jacobian @ quotient.probe - along_probe)
            is_exact = not misfit > allowed
            if not is_exact:
                # At a kink derivatives do not add up, whatever the pattern. It is then wide
                # enough if nothing changed outside it.
                roughness = _misfit(quotient, total - quotient(quotient.unit))
                outside = _misfit(quotient, total - jacobian @ quotient.unit)
                is_exact = misfit <= 10 * roughness and outside <= _SLIGHT * roughness
            if is_exact:
                self._rings[block.start] = rings
                return jacobian, True
            tried.append((misfit, rings, jacobian))
            if self._is_nonlocal[block.start] or stencil.colours.max() >= _MOST_COLOURS:
                break
        least = min(misfit for misfit, _, _ in tried)
        _, rings, jacobian = next(trial for trial in tried if trial[0] <= 2 * least)
        self._rings[block.start] = rings
        self._is_nonlocal[block.start] = True
        return jacobian, False


def _remainder(inexact: list[tuple[slice, Quotient, Matrix]], vector: Array) -> Array:
    """The Jacobian less its sparse approximation, times a vector."""
    total = np.zeros(len(vector))
    for block, quotient, approximation in inexact:
        length = np.abs(vector[block] / quotient.unit).max()
        if length > 0:
            total += length * quotient(vector[block] / length) - approximation @ vector[block]
    return total
