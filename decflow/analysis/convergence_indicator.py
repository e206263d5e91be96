"""An error indicator for high order: the highest modal coefficients in each element."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from decflow.complexes import Complex
from decflow.complexes.elements import Elements
from decflow.complexes.reference import dubiner_basis, reference_triangle
from decflow.fields import Field
from decflow.support.typing import Array

_NOISE = 1e-13  # coefficients below this part of a field's size are round-off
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
        return float(np.sqrt(self.highest.sum() + _NOISE**2))

    def predicted(self, step: int) -> Array:
        """The squared error of each element, once the order is higher by `step`."""
        decay = (self.highest / np.maximum(self.lower, _NOISE**2)) ** (1 / 4)
        return self.highest * np.clip(decay, _FASTEST_DECAY, 1) ** (2 * step)


@cache
def _modal_analysis(order: int) -> tuple[Array, Array]:
    """Matrices from nodal values to orthonormal coefficients, and from those to their degrees."""
    to_modes = np.linalg.inv(dubiner_basis(order, reference_triangle(order).nodes))
    degrees = np.repeat(np.arange(order + 1), np.arange(1, order + 2))
    return to_modes, np.eye(order + 1)[degrees]


def _spectrum(field: Field, elements: Elements) -> Array:
    """(elements, degrees): the sum of the field's squared coefficients of each degree."""
    to_modes, to_degrees = _modal_analysis(elements.order)
    is_continuous = field.centers is None
    nodal = field.values[elements.nodes] if is_continuous else elements.fit_to_cells(field.values)
    coefficients = to_modes @ np.nan_to_num(nodal).reshape(*elements.nodes.shape, -1)
    spectrum = np.square(coefficients).sum(axis=-1) @ to_degrees
    if field.support is not None:
        spectrum *= field.support.reshape(len(spectrum), -1).all(axis=1, keepdims=True)
    return spectrum if is_continuous else spectrum[:, :-1]


def jump_weights(mesh: Complex, jumps: Array) -> Array:
    """Per cell: a weight, at most 1, that is proportional to the distance from the points `jumps`.

    At a jump in the boundary data the energy is infinite, and only a weighted norm converges.
    """
    centers = mesh.geometry.corners.mean(axis=1)
    if len(jumps) == 0:
        return np.ones(len(centers))
    distances = KDTree(jumps).query(centers)[0]
    return np.minimum(distances / (_JUMP_RADIUS * np.sqrt(mesh.volumes(2).sum())), 1)


def indicator(field: Field, is_derivative: bool, weights: Array) -> Indicator:
    """Estimate the error of a field in each element, with the elements' `weights`.

    In the plane, the H¹ seminorm of a mode does not depend on the element's size, so the
    coefficients measure the error in energy. A field that `is_derivative` of another, and a form
    of degree 1 or 2, are measured in L².
    """
    elements = field.mesh.elements
    spectrum = _spectrum(field, elements) * np.square(weights)[:, None]
    if is_derivative or field.centers is not None:
        spectrum *= elements.base.volumes(2)[:, None]
        size = spectrum.sum()
    else:
        size = spectrum[:, 1:].sum()
    if size <= _CONSTANT**2 * spectrum.sum():
        return Indicator(np.zeros(len(weights)), np.zeros(len(weights)))
    return Indicator(
        spectrum[:, -2:].sum(axis=1) / size, spectrum[:, 1:-2][:, -2:].sum(axis=1) / size
    )
