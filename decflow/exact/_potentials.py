"""Solutions of `−Δu = source`."""

import attrs
import numpy as np
from scipy.special import lpmv

from decflow.support.checks import check_count
from decflow.support.typing import Array


@attrs.frozen
class Quadratic:
    """`u = |x|²`, in the plane or in a solid: the paper's first Poisson test."""

    box = (0, 1, 0, 1)
    steady = True

    def u(self, x: Array, t: float = 0) -> Array:
        return np.square(x).sum(axis=0)

    def source(self, x: Array, t: float = 0) -> Array:
        return np.full(np.shape(x[0]), -2.0 * len(x))


@attrs.frozen
class SinSinh:
    """The harmonic `u = sin πx sinh πy`: the paper's second Poisson test."""

    box = (0, 1, 0, 1)
    steady = True

    def u(self, x: Array, t: float = 0) -> Array:
        return np.sin(np.pi * x[0]) * np.sinh(np.pi * x[1])

    def source(self, x: Array, t: float = 0) -> Array:
        return np.zeros(np.shape(x[0]))


@attrs.frozen
class SphericalHarmonic:
    """`u = P(degree, order; z) cos(order · longitude)` on the unit sphere."""

    degree: int = 3
    order: int = 2
    steady = True

    def __attrs_post_init__(self) -> None:
        check_count("order", self.order, least=0)
        check_count(f"With order {self.order}, degree", self.degree, least=self.order)

    def u(self, x: Array, t: float = 0) -> Array:
        height = x[2] / np.linalg.norm(x, axis=0)
        return lpmv(self.order, self.degree, height) * np.cos(self.order * np.arctan2(x[1], x[0]))

    def source(self, x: Array, t: float = 0) -> Array:
        return self.degree * (self.degree + 1) * self.u(x)
