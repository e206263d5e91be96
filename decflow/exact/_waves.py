"""The paper's two traveling waves, which solve the Boussinesq equations."""

from abc import ABC, abstractmethod

import attrs
import numpy as np

from decflow.errors import DecflowError
from decflow.support.checks import check_finite, positive
from decflow.support.typing import Array


@attrs.frozen(kw_only=True)
class _Wave(ABC):
    """Everything depends on `ξ = a x + b y + c t`, and `a u + b v = w`. Names are the paper's.

    The paper's buoyancy makes warm fluid sink, so `expansion` is `−beta`.
    """

    diffusivity: float = attrs.field(default=0.1, validator=positive)
    a: float = 1.0
    b: float = 1.0
    c: float = -1.0
    w: float = 0.0
    beta: float = 1.0
    g: float = 10.0
    theta1: float = float(np.exp(-5))
    steady = False

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self).items():
            check_finite(name, value)
        if self.b == 0 or self.c + self.w == 0:
            raise DecflowError("The wave's formulas divide by b and by c + w. Make both nonzero.")

    @abstractmethod
    def _profile(self, xi: Array) -> tuple[Array, Array, Array]:
        """The horizontal velocity's integral, value and derivative in ξ."""

    @property
    def expansion(self) -> float:
        return -self.beta

    @property
    def gravity(self) -> tuple[float, float]:
        return 0.0, -self.g

    @property
    def final_time(self) -> float:
        """When the paper stops: the temperature has changed by a factor of e."""
        if self.c == 0:
            raise DecflowError("With c = 0 the wave stands still. Choose a final time yourself.")
        return self.diffusivity / abs(self._rate * self.c)

    @property
    def _rate(self) -> float:
        return (self.c + self.w) / (self.a**2 + self.b**2)

    @property
    def _drive(self) -> float:
        return self.beta * self.a * self.b * self.g * self.theta1 / (self.c + self.w)

    def _xi(self, x: Array, t: float) -> Array:
        return self.a * x[0] + self.b * x[1] + self.c * t

    def stream_function(self, x: Array, t: float = 0) -> Array:
        return (self._profile(self._xi(x, t))[0] - self.w * x[0]) / self.b

    def velocity(self, x: Array, t: float = 0) -> Array:
        u = self._profile(self._xi(x, t))[1]
        return np.array([u, (self.w - self.a * u) / self.b])

    def vorticity(self, x: Array, t: float = 0) -> Array:
        return -(self.a**2 + self.b**2) / self.b * self._profile(self._xi(x, t))[2]

    def temperature(self, x: Array, t: float = 0) -> Array:
        return self.theta1 * np.exp(self._rate * self._xi(x, t) / self.diffusivity)

    def pressure(self, x: Array, t: float = 0) -> Array:
        factor = self.beta * self.b * self.g * self.diffusivity / (self.c + self.w)
        return -factor * self.temperature(x, t)


@attrs.frozen(kw_only=True)
class TravelingWave(_Wave):
    """The paper's first wave, whose viscosity differs from its diffusivity."""

    viscosity: float = attrs.field(default=0.2, validator=positive)
    w: float = 2.0
    u1: float = float(2 * np.exp(-5))
    box = (-0.5, 0.5, -0.5, 0.5)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.viscosity == self.diffusivity:
            raise DecflowError("With viscosity equal to diffusivity, use SecondTravelingWave.")

    def _profile(self, xi: Array) -> tuple[Array, Array, Array]:
        nu, kappa = self.viscosity, self.diffusivity
        p, q = self._rate / nu, self._rate / kappa
        free = self.u1 * np.exp(p * xi)
        driven = kappa**2 * self._drive / ((self.c + self.w) * (kappa - nu)) * np.exp(q * xi)
        return free / p + driven / q, free + driven, p * free + q * driven


@attrs.frozen(kw_only=True)
class SecondTravelingWave(_Wave):
    """The paper's second wave, whose viscosity equals its diffusivity."""

    x0: float = 0.5
    box = (0, 1, -0.5, 0.5)

    @property
    def viscosity(self) -> float:
        return self.diffusivity

    def _profile(self, xi: Array) -> tuple[Array, Array, Array]:
        q, ahead = self._rate / self.diffusivity, self.x0 - xi
        wave = self._drive / (self.a**2 + self.b**2) * np.exp(q * xi)
        return wave * (ahead + 1 / q) / q, wave * ahead, wave * (q * ahead - 1)
