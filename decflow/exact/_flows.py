"""Solutions of the Navier-Stokes equations, at unit density."""

import attrs
import numpy as np

from decflow.errors import DecflowError
from decflow.support.checks import check_count, finite, non_negative, positive
from decflow.support.typing import Array


@attrs.frozen(kw_only=True)
class Poiseuille:
    """Flow along x between walls at `y = 0` and `y = 1`, with `speed` on the axis."""

    viscosity: float = attrs.field(default=1.0, validator=non_negative)
    speed: float = attrs.field(default=1.0, validator=finite)
    box = (0, 1, 0, 1)
    steady = True

    def stream_function(self, x: Array, t: float = 0) -> Array:
        return self.speed * x[1] ** 2 * (2 - 4 * x[1] / 3)

    def velocity(self, x: Array, t: float = 0) -> Array:
        return np.array([4 * self.speed * x[1] * (1 - x[1]), 0 * x[1]])

    def vorticity(self, x: Array, t: float = 0) -> Array:
        return self.speed * (8 * x[1] - 4)

    def pressure(self, x: Array, t: float = 0) -> Array:
        return -8 * self.viscosity * self.speed * x[0]


@attrs.frozen(kw_only=True)
class TaylorGreen:
    """The vortices `ψ = cos x cos y`: held `steady` by the body force `2νu`, or else decaying."""

    viscosity: float = attrs.field(default=1.0, validator=non_negative)
    steady: bool = True
    box = (-np.pi, np.pi, -np.pi, np.pi)

    def _amplitude(self, t: float) -> float:
        return 1.0 if self.steady else np.exp(-2 * self.viscosity * t)

    def stream_function(self, x: Array, t: float = 0) -> Array:
        return self._amplitude(t) * np.cos(x[0]) * np.cos(x[1])

    def velocity(self, x: Array, t: float = 0) -> Array:
        shape = [-np.cos(x[0]) * np.sin(x[1]), np.sin(x[0]) * np.cos(x[1])]
        return self._amplitude(t) * np.array(shape)

    def vorticity(self, x: Array, t: float = 0) -> Array:
        return 2 * self.stream_function(x, t)

    def pressure(self, x: Array, t: float = 0) -> Array:
        return -(self._amplitude(t) ** 2) * (np.cos(2 * x[0]) + np.cos(2 * x[1])) / 4

    def forcing(self, x: Array) -> Array:
        return 2 * self.viscosity * self.steady * self.velocity(x)


@attrs.frozen(kw_only=True)
class Kovasznay:
    """The steady wake behind a grid (Kovasznay, 1948)."""

    reynolds: float = attrs.field(default=40.0, validator=positive)
    box = (-0.5, 1, -0.5, 1.5)
    steady = True

    @property
    def viscosity(self) -> float:
        return 1 / self.reynolds

    @property
    def _decay(self) -> float:
        return self.reynolds / 2 - np.hypot(self.reynolds / 2, 2 * np.pi)

    def _wake(self, x: Array) -> Array:
        return np.exp(self._decay * x[0] + 2j * np.pi * x[1])

    def stream_function(self, x: Array, t: float = 0) -> Array:
        return x[1] - self._wake(x).imag / (2 * np.pi)

    def velocity(self, x: Array, t: float = 0) -> Array:
        return np.array([1 - self._wake(x).real, self._decay * self._wake(x).imag / (2 * np.pi)])

    def vorticity(self, x: Array, t: float = 0) -> Array:
        return self._wake(x).imag * (self._decay**2 / (2 * np.pi) - 2 * np.pi)

    def pressure(self, x: Array, t: float = 0) -> Array:
        return (1 - np.exp(2 * self._decay * x[0])) / 2


@attrs.frozen(kw_only=True)
class TaylorCouette:
    """Between circles about the origin that turn at given angular speeds: `u = a r + b / r`."""

    inner: float = attrs.field(default=1.0, validator=positive)
    outer: float = attrs.field(default=2.0, validator=positive)
    inner_rotation: float = attrs.field(default=1.0, validator=finite)
    outer_rotation: float = attrs.field(default=0.0, validator=finite)
    viscosity: float = attrs.field(default=1.0, validator=non_negative)
    steady = True

    def __attrs_post_init__(self) -> None:
        if self.inner >= self.outer:
            raise DecflowError(f"inner={self.inner} must be smaller than outer={self.outer}.")

    @property
    def _b(self) -> float:
        return (self.inner_rotation - self.outer_rotation) / (self.inner**-2 - self.outer**-2)

    @property
    def _a(self) -> float:
        return self.outer_rotation - self._b / self.outer**2

    def stream_function(self, x: Array, t: float = 0) -> Array:
        r = np.hypot(x[0], x[1])
        return -self._a * r**2 / 2 - self._b * np.log(r)

    def velocity(self, x: Array, t: float = 0) -> Array:
        return (self._a + self._b / (x[0] ** 2 + x[1] ** 2)) * np.array([-x[1], x[0]])

    def vorticity(self, x: Array, t: float = 0) -> Array:
        return np.full(np.shape(x[0]), 2 * self._a)

    def pressure(self, x: Array, t: float = 0) -> Array:
        a, b, r = self._a, self._b, np.hypot(x[0], x[1])
        return (a * r) ** 2 / 2 + 2 * a * b * np.log(r) - (b / r) ** 2 / 2


@attrs.frozen(kw_only=True)
class RossbyHaurwitz:
    """An inviscid wave on the unit sphere, riding a rigid `rotation` about the z axis."""

    rotation: float = attrs.field(default=1.0, validator=finite)
    amplitude: float = attrs.field(default=1.0, validator=finite)
    wavenumber: int = 4
    viscosity = 0.0
    steady = False

    def __attrs_post_init__(self) -> None:
        check_count("wavenumber", self.wavenumber)

    @property
    def speed(self) -> float:
        """The angular speed of the pattern."""
        r = self.wavenumber
        return self.rotation * r * (r + 3) / ((r + 1) * (r + 2))

    def _wave(self, x: Array, t: float) -> tuple[Array, Array, Array]:
        """The unit position, the wave's part of ψ over z, and its derivative in x + iy."""
        unit, r = x / np.linalg.norm(x, axis=0), self.wavenumber
        level = unit[0] + 1j * unit[1]
        lower = -self.amplitude * level ** (r - 1) * np.exp(-1j * r * self.speed * t)
        return unit, (lower * level).real, r * lower

    def stream_function(self, x: Array, t: float = 0) -> Array:
        unit, wave, _ = self._wave(x, t)
        return unit[2] * (self.rotation + wave)

    def velocity(self, x: Array, t: float = 0) -> Array:
        unit, wave, slope = self._wave(x, t)
        gradient = [unit[2] * slope.real, -unit[2] * slope.imag, self.rotation + wave]
        return np.cross(gradient, unit, axis=0)

    def vorticity(self, x: Array, t: float = 0) -> Array:
        unit, wave, _ = self._wave(x, t)
        return unit[2] * (2 * self.rotation + (self.wavenumber + 1) * (self.wavenumber + 2) * wave)
