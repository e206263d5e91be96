"""Solutions of the Navier-Stokes equations, at unit density."""

import attrs
import numpy as np

from decflow.errors import DecflowError
from decflow.support.checks import check_count, finite, non_negative, positive
from decflow.support.typing import Array


@attrs.frozen(kw_only=True)
class Poiseuille:
    """Plane Poiseuille flow along x, between walls at `y = 0` and `y = 1`.

    Parameters
    ----------
    viscosity : float, default 1
        The kinematic viscosity ν.
    speed : float, default 1
        The velocity U on the axis.

    Examples
    --------
    >>> from decflow import Simulation, StreamFunctionNS, exact, meshes
    >>> flow = StreamFunctionNS.from_exact(meshes.right(16), exact.Poiseuille())
    >>> errors = Simulation(flow).run_to_steady_state().errors()
    >>> print(f"{errors['stream_function']:.0e}")
    1e-03
    """

    viscosity: float = attrs.field(default=1.0, validator=non_negative)
    speed: float = attrs.field(default=1.0, validator=finite)
    box = (0, 1, 0, 1)
    steady = True

    def stream_function(self, x: Array, t: float = 0) -> Array:
        """`ψ = U (2y² − 4y³/3)`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return self.speed * x[1] ** 2 * (2 - 4 * x[1] / 3)

    def velocity(self, x: Array, t: float = 0) -> Array:
        """`(4U y (1 − y), 0)`, of shape (2, n).

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return np.array([4 * self.speed * x[1] * (1 - x[1]), 0 * x[1]])

    def vorticity(self, x: Array, t: float = 0) -> Array:
        """`U (8y − 4)`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return self.speed * (8 * x[1] - 4)

    def pressure(self, x: Array, t: float = 0) -> Array:
        """`−8νU x`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return -8 * self.viscosity * self.speed * x[0]


@attrs.frozen(kw_only=True)
class TaylorGreen:
    """The Taylor–Green vortices `ψ = A cos x cos y` on `[−π, π]²`.

    Parameters
    ----------
    viscosity : float, default 1
        The kinematic viscosity ν.
    steady : bool, default True
        If so, the body force `2νu` keeps `A = 1`. Otherwise `A = exp(−2νt)`.
    """

    viscosity: float = attrs.field(default=1.0, validator=non_negative)
    steady: bool = True
    box = (-np.pi, np.pi, -np.pi, np.pi)

    def _amplitude(self, t: float) -> float:
        return 1.0 if self.steady else np.exp(-2 * self.viscosity * t)

    def stream_function(self, x: Array, t: float = 0) -> Array:
        """`ψ = A cos x cos y`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return self._amplitude(t) * np.cos(x[0]) * np.cos(x[1])

    def velocity(self, x: Array, t: float = 0) -> Array:
        """`A (−cos x sin y, sin x cos y)`, of shape (2, n).

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        shape = [-np.cos(x[0]) * np.sin(x[1]), np.sin(x[0]) * np.cos(x[1])]
        return self._amplitude(t) * np.array(shape)

    def vorticity(self, x: Array, t: float = 0) -> Array:
        """`2ψ`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return 2 * self.stream_function(x, t)

    def pressure(self, x: Array, t: float = 0) -> Array:
        """`−A² (cos 2x + cos 2y) / 4`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return -(self._amplitude(t) ** 2) * (np.cos(2 * x[0]) + np.cos(2 * x[1])) / 4

    def forcing(self, x: Array) -> Array:
        """The body force, of shape (2, n): `2νu` if the flow is steady, and else zero.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        """
        return 2 * self.viscosity * self.steady * self.velocity(x)


@attrs.frozen(kw_only=True)
class Kovasznay:
    """The steady wake behind a grid (Kovasznay, 1948).

    It decays as `exp(λx)`, with `λ = Re/2 − √(Re²/4 + 4π²)`.

    Parameters
    ----------
    reynolds : float, default 40
        The Reynolds number Re, on the grid's spacing and the mean velocity.
    """

    reynolds: float = attrs.field(default=40.0, validator=positive)
    box = (-0.5, 1, -0.5, 1.5)
    steady = True

    @property
    def viscosity(self) -> float:
        """`1 / reynolds`."""
        return 1 / self.reynolds

    @property
    def _decay(self) -> float:
        return self.reynolds / 2 - np.hypot(self.reynolds / 2, 2 * np.pi)

    def _wake(self, x: Array) -> Array:
        return np.exp(self._decay * x[0] + 2j * np.pi * x[1])

    def stream_function(self, x: Array, t: float = 0) -> Array:
        """`ψ = y − exp(λx) sin(2πy) / 2π`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return x[1] - self._wake(x).imag / (2 * np.pi)

    def velocity(self, x: Array, t: float = 0) -> Array:
        """`(1 − exp(λx) cos 2πy, λ exp(λx) sin(2πy) / 2π)`, of shape (2, n).

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return np.array([1 - self._wake(x).real, self._decay * self._wake(x).imag / (2 * np.pi)])

    def vorticity(self, x: Array, t: float = 0) -> Array:
        """`(λ² − 4π²) exp(λx) sin(2πy) / 2π`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return self._wake(x).imag * (self._decay**2 / (2 * np.pi) - 2 * np.pi)

    def pressure(self, x: Array, t: float = 0) -> Array:
        """`(1 − exp(2λx)) / 2`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return (1 - np.exp(2 * self._decay * x[0])) / 2


@attrs.frozen(kw_only=True)
class TaylorCouette:
    """Circular Couette flow between two circles about the origin.

    The azimuthal velocity is `a r + b / r`, with `a` and `b` set by no slip on both circles.

    Parameters
    ----------
    inner, outer : float, default 1 and 2
        The radii.
    inner_rotation, outer_rotation : float, default 1 and 0
        The circles' angular velocities, counter-clockwise.
    viscosity : float, default 1
        The kinematic viscosity. The solution does not depend on it.
    """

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
        """`ψ = −a r²/2 − b ln r`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        r = np.hypot(x[0], x[1])
        return -self._a * r**2 / 2 - self._b * np.log(r)

    def velocity(self, x: Array, t: float = 0) -> Array:
        """`(a + b/r²) (−y, x)`, of shape (2, n).

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return (self._a + self._b / (x[0] ** 2 + x[1] ** 2)) * np.array([-x[1], x[0]])

    def vorticity(self, x: Array, t: float = 0) -> Array:
        """`2a`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return np.full(np.shape(x[0]), 2 * self._a)

    def pressure(self, x: Array, t: float = 0) -> Array:
        """`a² r²/2 + 2ab ln r − b² / 2r²`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        a = self._a
        b = self._b
        r = np.hypot(x[0], x[1])
        return (a * r) ** 2 / 2 + 2 * a * b * np.log(r) - (b / r) ** 2 / 2


@attrs.frozen(kw_only=True)
class RossbyHaurwitz:
    """An inviscid Rossby–Haurwitz wave on the unit sphere.

    It is a rigid rotation about the z axis, plus a spherical harmonic of degree `m + 1` and order
    `m` that travels at the angular `speed` c.

    Parameters
    ----------
    rotation : float, default 1
        The angular velocity Ω of the rigid rotation.
    amplitude : float, default 1
        The amplitude A of the harmonic.
    wavenumber : int, default 4
        The number m of waves around the equator.
    """

    rotation: float = attrs.field(default=1.0, validator=finite)
    amplitude: float = attrs.field(default=1.0, validator=finite)
    wavenumber: int = 4
    viscosity = 0.0
    steady = False

    def __attrs_post_init__(self) -> None:
        check_count("wavenumber", self.wavenumber)

    @property
    def speed(self) -> float:
        """The angular speed of the pattern, `c = Ω m (m + 3) / ((m + 1)(m + 2))`."""
        m = self.wavenumber
        return self.rotation * m * (m + 3) / ((m + 1) * (m + 2))

    def _wave(self, x: Array, t: float) -> tuple[Array, Array, Array]:
        """The unit position, the wave's part of ψ over z, and its derivative in x + iy."""
        m = self.wavenumber
        unit = x / np.linalg.norm(x, axis=0)
        zeta = unit[0] + 1j * unit[1]
        coefficient = -self.amplitude * np.exp(-1j * m * self.speed * t)
        return unit, (coefficient * zeta**m).real, m * coefficient * zeta ** (m - 1)

    def stream_function(self, x: Array, t: float = 0) -> Array:
        """`ψ = z (Ω − A Re[(x + iy)^m exp(−imct)])`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        unit, wave, _ = self._wave(x, t)
        return unit[2] * (self.rotation + wave)

    def velocity(self, x: Array, t: float = 0) -> Array:
        """`∇ψ × n`, of shape (3, n), with the outward normal.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        unit, wave, slope = self._wave(x, t)
        gradient = [unit[2] * slope.real, -unit[2] * slope.imag, self.rotation + wave]
        return np.cross(gradient, unit, axis=0)

    def vorticity(self, x: Array, t: float = 0) -> Array:
        """`−Δψ`, with the Laplace–Beltrami operator.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        unit, wave, _ = self._wave(x, t)
        return unit[2] * (2 * self.rotation + (self.wavenumber + 1) * (self.wavenumber + 2) * wave)


@attrs.frozen(kw_only=True)
class EthierSteinman:
    """The decaying flow of Ethier and Steinman (1994) in `[−1, 1]³`, for `NavierStokes`.

    It is a Beltrami flow: its vorticity is `d` times its velocity.

    Parameters
    ----------
    viscosity : float, default 1
        The kinematic viscosity ν.
    a, d : float, default π/4 and π/2
        The wavenumbers.

    Examples
    --------
    >>> from decflow import HighOrderHodge, NavierStokes, Simulation, exact, meshes
    >>> solution = exact.EthierSteinman()
    >>> hodge = HighOrderHodge(meshes.cube(2, solution.box), order=4)
    >>> sim = Simulation(NavierStokes.from_exact(hodge, solution)).run(until=0.01)
    >>> print(sim.field("velocity").at((0.1, 0.2, 0.3)).round(1))
    [-1.4 -1.  -1.2]
    """

    viscosity: float = attrs.field(default=1.0, validator=non_negative)
    a: float = attrs.field(default=np.pi / 4, validator=finite)
    d: float = attrs.field(default=np.pi / 2, validator=finite)
    box = (-1, 1, -1, 1, -1, 1)
    steady = False

    def velocity(self, x: Array, t: float = 0) -> Array:
        """`u = −a (eᵃˣ sin(ay + dz) + eᵃᶻ cos(ax + dy)) exp(−ν d² t)`, and cyclically.

        Parameters
        ----------
        x : ndarray of shape (3, n)
            The points.
        t : float, default 0
            The time.
        """
        x = np.asarray(x)
        y = np.roll(x, -1, axis=0)
        z = np.roll(x, -2, axis=0)
        shape = np.exp(self.a * x) * np.sin(self.a * y + self.d * z)
        shape += np.exp(self.a * z) * np.cos(self.a * x + self.d * y)
        return -self.a * np.exp(-self.viscosity * self.d**2 * t) * shape

    def vorticity(self, x: Array, t: float = 0) -> Array:
        """`d u`, of shape (3, n).

        Parameters
        ----------
        x : ndarray of shape (3, n)
            The points.
        t : float, default 0
            The time.
        """
        return self.d * self.velocity(x, t)

    def pressure(self, x: Array, t: float = 0) -> Array:
        """`−|u|²/2`.

        Parameters
        ----------
        x : ndarray of shape (3, n)
            The points.
        t : float, default 0
            The time.
        """
        return -np.square(self.velocity(x, t)).sum(axis=0) / 2
