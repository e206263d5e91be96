"""An error indicator for high order: the highest modal coefficients in each element."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from decflow.complexes import Complex
from decflow.elements import orthonormal_basis, reference_simplex
from decflow.fields.field import Field, may_jump, polynomials_of
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array

_CONSTANT = 1e-9  # a field that varies by less than this part of its size is constant
_FASTEST_DECAY = 0.1  # per degree; a faster decay is likely to be accidental
_JUMP_RADIUS = 0.25  # of the domain's size: within it the indicator is weighted toward a jump


class Indicator(NamedTuple):
    """Per element: the squared size of the modes of the two highest degrees, and of the two below.

    Both are relative to the whole field. Degrees are taken two at a time, since symmetry can cancel
    all odd or all even ones.
    """

    highest: Array
    lower: Array

    @property
    def total(self) -> float:
        """The estimated relative error of the field."""
        return float(np.sqrt(self.highest.sum() + ROUND_OFF**2))

    def predicted(self, step: int) -> Array:
        """The squared error of each element, once the order is higher by `step`."""
        decay = (self.highest / np.maximum(self.lower, ROUND_OFF**2)) ** (1 / 4)
        return self.highest * np.clip(decay, _FASTEST_DECAY, 1) ** (2 * step)


@cache
def _modal_analysis(n: int, order: int) -> tuple[Array, Array]:
    """Matrices from nodal values to orthonormal coefficients, and from those to their degrees."""
    to_modes = np.linalg.inv(orthonormal_basis(order, reference_simplex(n, order).nodes))
    counts = [math.comb(degree + n - 1, n - 1) for degree in range(order + 1)]
    return to_modes, np.repeat(np.eye(order + 1), counts, axis=0)


def _spectrum(field: Field) -> Array:
    """(elements, degrees): the sum of the field's squared coefficients of each degree."""
    polynomials = polynomials_of(field)
    to_modes, to_degrees = _modal_analysis(field.mesh.dimension, polynomials.elements.order)
    spectrum = np.zeros((len(polynomials.nodal), to_degrees.shape[1]))
    coefficients = to_modes @ polynomials.nodal[polynomials.active]
    spectrum[polynomials.active] = np.square(coefficients).sum(axis=-1) @ to_degrees
    return spectrum


def jump_weights(mesh: Complex, jumps: Array) -> Array:
    """Per cell: a weight, at most 1, that is proportional to the distance from the points `jumps`.

    At a jump in the boundary data the energy is infinite, and only a weighted norm converges.
    """
    centers = mesh.geometry.corners.mean(axis=1)
    if len(jumps) == 0:
        return np.ones(len(centers))
    distances = KDTree(jumps).query(centers)[0]
    size = mesh.volumes(mesh.dimension).sum() ** (1 / mesh.dimension)
    return np.minimum(distances / (_JUMP_RADIUS * size), 1)


def indicator(field: Field, is_derivative: bool, weights: Array) -> Indicator:
    """Estimate the error of a field in each element, with the elements' `weights`.

    The squared H¹ seminorm of a mode scales as `hⁿ⁻²`, so the coefficients measure the error in
    energy. A field that `is_derivative` of another, or that jumps between elements, is measured in
    L². The latter has one degree less.
    """
    n = field.mesh.dimension
    volumes = field.mesh.elements.base.volumes(n)[:, None]
    spectrum = _spectrum(field) * np.square(weights)[:, None]
    if may_jump(field):
        spectrum = spectrum[:, :-1]
    if is_derivative or may_jump(field):
        spectrum *= volumes
        size = spectrum.sum()
    else:
        spectrum *= volumes ** (1 - 2 / n)
        size = spectrum[:, 1:].sum()
    if size <= _CONSTANT**2 * spectrum.sum():
        return Indicator(np.zeros(len(weights)), np.zeros(len(weights)))
    return Indicator(
        spectrum[:, -2:].sum(axis=1) / size, spectrum[:, 1:-2][:, -2:].sum(axis=1) / size
    )
