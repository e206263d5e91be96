"""Solutions of `−Δu = source`."""

import attrs
import numpy as np
from scipy.special import lpmv

from decflow.support.checks import check_count
from decflow.support.typing import Array


@attrs.frozen
class Quadratic:
    """`u = |x|²`, in the plane or in a solid: the paper's first Poisson test.

    Examples
    --------
    >>> from decflow import Poisson, Simulation, exact, meshes
    >>> equation = Poisson.from_exact(meshes.delaunay(16), exact.Quadratic())
    >>> Simulation(equation).run_to_steady_state().errors()["u"] < 1e-3
    True
    """

    box = (0, 1, 0, 1)
    steady = True

    def u(self, x: Array, t: float = 0) -> Array:
        """`|x|²`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return np.square(x).sum(axis=0)

    def source(self, x: Array, t: float = 0) -> Array:
        """`−Δu = −2 dim`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return np.full(np.shape(x[0]), -2.0 * len(x))


@attrs.frozen
class SinSinh:
    """The harmonic `u = sin πx sinh πy`: the paper's second Poisson test."""

    box = (0, 1, 0, 1)
    steady = True

    def u(self, x: Array, t: float = 0) -> Array:
        """`sin πx sinh πy`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return np.sin(np.pi * x[0]) * np.sinh(np.pi * x[1])

    def source(self, x: Array, t: float = 0) -> Array:
        """`−Δu = 0`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return np.zeros(np.shape(x[0]))


@attrs.frozen
class SphericalHarmonic:
    """A real spherical harmonic on the unit sphere, not normalized.

    Parameters
    ----------
    degree : int, default 3
        The degree l.
    order : int, default 2
        The order m, from 0 to l.
    """

    degree: int = 3
    order: int = 2
    steady = True

    def __attrs_post_init__(self) -> None:
        check_count("order", self.order, least=0)
        check_count(f"With order {self.order}, degree", self.degree, least=self.order)

    def u(self, x: Array, t: float = 0) -> Array:
        """`P(z) cos(m · longitude)`, with the associated Legendre function P of l and m.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        height = x[2] / np.linalg.norm(x, axis=0)
        return lpmv(self.order, self.degree, height) * np.cos(self.order * np.arctan2(x[1], x[0]))

    def source(self, x: Array, t: float = 0) -> Array:
        """`−Δu = l (l + 1) u`.

        Parameters
        ----------
        x : ndarray of shape (dim, n)
            The points.
        t : float, default 0
            The time.
        """
        return self.degree * (self.degree + 1) * self.u(x)
