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
        """`−beta`: the paper's buoyancy makes warm fluid sink."""
        return -self.beta

    @property
    def gravity(self) -> tuple[float, float]:
        """`(0, −g)`."""
        return 0.0, -self.g

    @property
    def final_time(self) -> float:
        """When the paper stops: the temperature has changed by a factor of e."""
        if self.c == 0:
            raise DecflowError("With c = 0 the wave stands still. Choose a final time yourself.")
        return self.diffusivity / abs(self._lambda * self.c)

    @property
    def _lambda(self) -> float:
        return (self.c + self.w) / (self.a**2 + self.b**2)

    @property
    def _buoyancy(self) -> float:
        return self.beta * self.a * self.b * self.g * self.theta1 / (self.c + self.w)

    def _xi(self, x: Array, t: float) -> Array:
        return self.a * x[0] + self.b * x[1] + self.c * t

    def stream_function(self, x: Array, t: float = 0) -> Array:
        """`ψ = (∫u dξ − w x) / b`, with no constant added to the exponentials.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return (self._profile(self._xi(x, t))[0] - self.w * x[0]) / self.b

    def velocity(self, x: Array, t: float = 0) -> Array:
        """`(u, (w − a u) / b)`, of shape (2, n).

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        u = self._profile(self._xi(x, t))[1]
        return np.array([u, (self.w - self.a * u) / self.b])

    def vorticity(self, x: Array, t: float = 0) -> Array:
        """`−(a² + b²) / b · du/dξ`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return -(self.a**2 + self.b**2) / self.b * self._profile(self._xi(x, t))[2]

    def temperature(self, x: Array, t: float = 0) -> Array:
        """`θ = θ₁ exp(λξ/κ)`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return self.theta1 * np.exp(self._lambda * self._xi(x, t) / self.diffusivity)

    def pressure(self, x: Array, t: float = 0) -> Array:
        """`−β b g κ θ / (c + w)`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        factor = self.beta * self.b * self.g * self.diffusivity / (self.c + self.w)
        return -factor * self.temperature(x, t)


@attrs.frozen(kw_only=True)
class TravelingWave(_Wave):
    """The paper's first traveling wave, whose viscosity differs from its diffusivity.

    With `λ = (c + w) / (a² + b²)`, the temperature is `θ = θ₁ exp(λξ/κ)`, and the horizontal
    velocity is `u = u₁ exp(λξ/ν) + κ² β a b g θ / ((c + w)² (κ − ν))`.

    Parameters
    ----------
    diffusivity : float, default 0.1
        The thermal diffusivity κ.
    a, b, c : float, default 1, 1 and −1
        The coefficients of `ξ = a x + b y + c t`.
    w : float, default 2
        The constant `a u + b v`.
    beta : float, default 1
        The paper's expansion coefficient β; `expansion` is `−beta`.
    g : float, default 10
        The acceleration of gravity.
    theta1 : float, default exp(−5)
        The temperature θ₁ at `ξ = 0`.
    viscosity : float, default 0.2
        The kinematic viscosity ν.
    u1 : float, default 2 exp(−5)
        The amplitude u₁ of the part of the velocity that buoyancy does not drive.
    """

    viscosity: float = attrs.field(default=0.2, validator=positive)
    w: float = 2.0
    u1: float = float(2 * np.exp(-5))
    box = (-0.5, 0.5, -0.5, 0.5)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.viscosity == self.diffusivity:
            raise DecflowError("With viscosity equal to diffusivity, use SecondTravelingWave.")

    def _profile(self, xi: Array) -> tuple[Array, Array, Array]:
        nu = self.viscosity
        kappa = self.diffusivity
        p = self._lambda / nu
        q = self._lambda / kappa
        free = self.u1 * np.exp(p * xi)
        driven = kappa**2 * self._buoyancy / ((self.c + self.w) * (kappa - nu)) * np.exp(q * xi)
        return free / p + driven / q, free + driven, p * free + q * driven


@attrs.frozen(kw_only=True)
class SecondTravelingWave(_Wave):
    """The paper's second traveling wave, whose viscosity equals its diffusivity.

    With `λ = (c + w) / (a² + b²)`, the temperature is `θ = θ₁ exp(λξ/κ)`, and the horizontal
    velocity is `u = β a b g (x₀ − ξ) θ / ((c + w)(a² + b²))`.

    Parameters
    ----------
    diffusivity : float, default 0.1
        The thermal diffusivity κ.
    a, b, c : float, default 1, 1 and −1
        The coefficients of `ξ = a x + b y + c t`.
    w : float, default 0
        The constant `a u + b v`.
    beta : float, default 1
        The paper's expansion coefficient β; `expansion` is `−beta`.
    g : float, default 10
        The acceleration of gravity.
    theta1 : float, default exp(−5)
        The temperature θ₁ at `ξ = 0`.
    x0 : float, default 0.5
        The value x₀ of ξ at which u changes sign.
    """

    x0: float = 0.5
    box = (0, 1, -0.5, 0.5)

    @property
    def viscosity(self) -> float:
        """The kinematic viscosity, equal to `diffusivity`."""
        return self.diffusivity

    def _profile(self, xi: Array) -> tuple[Array, Array, Array]:
        q = self._lambda / self.diffusivity
        ahead = self.x0 - xi
        wave = self._buoyancy / (self.a**2 + self.b**2) * np.exp(q * xi)
        return wave * (ahead + 1 / q) / q, wave * ahead, wave * (q * ahead - 1)
