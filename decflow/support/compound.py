"""Data that are more than one scalar or vector at each point: tensors, and point sources."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import attrs
import numpy as np

from decflow.errors import DecflowError
from decflow.support.typing import Array, Data


@attrs.frozen(eq=False)
class Tensor:
    """An anisotropic coefficient: the flux is `−K ∇u`, with a matrix `K`.

    It goes wherever a diffusivity, a conductivity or the coefficient of a star does, and
    `diffusivity_at` may return one. In a dict by region it mixes with scalars.

    Parameters
    ----------
    data : array_like, callable or dict
        The matrix, of shape `(dim, dim)`; or `(dim, dim, n)`, with one for each cell or vertex.
        Each entry may be any scalar data. It may also be `f(x)` or `f(x, t)` that returns such a
        matrix, or a dict of those by region. Its symmetric part must be positive definite.

    Examples
    --------
    >>> from decflow import Dirichlet, Poisson, Simulation, Tensor, heat_flow, meshes
    >>> layered = Tensor([[20, 0], [0, 0.3]])
    >>> board = Poisson(meshes.right(4), diffusivity=layered, boundary=Dirichlet(lambda x: x[1]))
    >>> print(f"{heat_flow(Simulation(board).run_to_steady_state(), 'top'):.3f}")
    0.300
    """

    data: Data

    __array_ufunc__ = None  # an array times this is a Tensor

    def __mul__(self, factor: Any) -> Tensor:
        try:
            entries = [[entry * factor for entry in row] for row in self.data]
        except TypeError as error:
            raise DecflowError(
                "Only a Tensor of numbers or arrays can be multiplied. In a hook, "
                "self.evaluate(tensor, time) gives one."
            ) from error
        return Tensor(entries)

    __rmul__ = __mul__


class Point(NamedTuple):
    """One point source."""

    place: Array
    strength: float | Callable[[float], float]


class PointSource:
    """A source that is concentrated at a point, anywhere in the mesh.

    It adds with `+` to others of its kind and to any other data, as in
    `PointSource((0.2, 0.5), 1) - PointSource((0.8, 0.5), 1) + {"heater": 3, "*": 0}`.

    Parameters
    ----------
    point : array_like, shape (dim,)
        Where it lies. On a revolved mesh a point off the axis stands for a ring.
    strength : float or callable
        Its integral, such as a power, or `f(t)`. In the plane that is per unit depth.

    Examples
    --------
    >>> from decflow import Dirichlet, PointSource, Poisson, Simulation, heat_flow, meshes
    >>> well = Poisson(meshes.right(9), PointSource((0.5, 0.5), 8), boundary=Dirichlet(0))
    >>> print(f"{heat_flow(Simulation(well).run_to_steady_state(), 'left'):.3f}")
    -2.000
    """

    __array_ufunc__ = None  # an array plus this is a PointSource

    def __init__(self, point: Any, strength: float | Callable[[float], float]) -> None:
        try:
            place = np.array(point, dtype=float)
        except (TypeError, ValueError):
            place = np.zeros(0)
        if place.shape not in ((2,), (3,)) or not np.isfinite(place).all():
            raise DecflowError(f"A PointSource takes a point first, as (0.2, 0.5); not {point!r}.")
        if not (callable(strength) or (isinstance(strength, Real) and np.isfinite(strength))):
            raise DecflowError(f"A PointSource's strength is a number or f(t), not {strength!r}.")
        self._points = [Point(place, strength)]
        self._densities: list[Data] = []

    def _with(self, points: list[Point], densities: list[Data]) -> PointSource:
        total = object.__new__(PointSource)
        total._points = points
        total._densities = densities
        return total

    def __add__(self, other: Data) -> PointSource:
        points, densities = source_terms(other)
        return self._with(self._points + points, self._densities + densities)

    __radd__ = __add__

    def __neg__(self) -> PointSource:
        if self._densities or any(callable(each.strength) for each in self._points):
            raise DecflowError("Only constant point sources can be negated. Negate their data.")
        points: list[Any] = list(self._points)
        return self._with([Point(place, -np.float64(value)) for place, value in points], [])

    def __sub__(self, other: Any) -> PointSource:
        return self + -other

    def __rsub__(self, other: Data) -> PointSource:
        return -self + other

    def __repr__(self) -> str:
        points = (f"PointSource({tuple(p.place.tolist())}, {p.strength!r})" for p in self._points)
        return " + ".join([*points, *map(repr, self._densities)])


def source_terms(source: Data) -> tuple[list[Point], list[Data]]:
    """Any source, as a sum of points and of densities."""
    return (
        (source._points, source._densities) if isinstance(source, PointSource) else ([], [source])
    )


def is_tensor(data: Data) -> bool:
    """Whether `data` is a `Tensor`, in some region at least."""
    if isinstance(data, Mapping):
        return any(map(is_tensor, data.values()))
    return isinstance(data, Tensor)
