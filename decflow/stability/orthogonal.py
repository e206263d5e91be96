"""An orthogonal basis of each eigenspace, and a real one where the eigenvalue is real.

Arnoldi's method gives an arbitrary basis of a multiple eigenvalue's space. Subtracting `c xⱼ` from
the mode `xₖ` adds `c (λₖ − λⱼ) xⱼ` to its residual, so Gram-Schmidt is applied wherever that is
below the accuracy of the eigenvalues. In a symmetric or a skew problem that is everywhere.
"""

from typing import Any

import numpy as np

from decflow.support.typing import Array

_PARALLEL = 1e-6  # a unit vector that leaves less is a repeated mode of a defective eigenvalue


def orthogonalized(rates: Array, modes: Array, mass: Any, accuracy: float) -> tuple[Array, Array]:
    """The rates, and the modes in rows, orthogonal in the inner product of `mass` if possible."""
    rates = np.where(np.abs(rates.imag) <= accuracy, rates.real, rates).astype(complex)
    basis = np.zeros(modes.shape, complex)

    def weighted(vector: Array) -> Array:
        return mass @ vector.real.copy() + 1j * (mass @ vector.imag.copy())

    def length(vector: Array) -> float:
        return float(np.sqrt(abs(vector.conj() @ weighted(vector))))

    def remainder(vector: Array, k: int) -> tuple[float, Array]:
        """What is left beside the first `k` modes, and its length; 0 if it is no mode."""
        added = 0.0
        for _ in range(2):
            parts = basis[:k].conj() @ weighted(vector)
            residuals = np.abs(parts * (rates[:k] - rates[k]))
            is_free = residuals <= accuracy
            added += residuals[is_free].sum()
            vector = vector - (parts * is_free) @ basis[:k]
        left = length(vector)
        return left * (left > _PARALLEL and added <= accuracy * left), vector

    for k, mode in enumerate(modes):
        mode = mode / (length(mode) or 1.0)
        choices = [mode] if rates[k].imag else [mode.real, mode.imag]
        left, vector = max((remainder(each, k) for each in choices), key=lambda pair: pair[0])
        if not left:
            vector = max(choices, key=length)
        basis[k] = vector / (length(vector) or 1.0)
    return rates, basis if rates.imag.any() else basis.real
