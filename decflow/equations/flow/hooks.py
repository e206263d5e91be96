"""The `fields` that a subclass's pointwise methods see, and the Jacobians of those methods."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decflow.boundary.flow import FlowBoundary
from decflow.equations.flow.state import FlowState
from decflow.errors import DecflowError
from decflow.spaces import VelocitySpace
from decflow.support import pointwise
from decflow.support.arrays import block_diagonal, diagonal, scale_rows
from decflow.support.typing import Array, Data, Matrix

Derivatives = Iterator[tuple[str, Matrix]]
"""Pairs of a name and a matrix, which acts on `"stream"`, on `"vorticity"`, or on a scalar."""


class Sites(NamedTuple):
    """The points at which a method is evaluated, and the interpolation to them."""

    points: Array  # (n, dim)
    sample: Callable[..., Array]  # data at the points, with the arguments of `Space.nodal`
    from_fluid: Matrix  # from the fluid's vertices
    from_whole: Matrix  # from all vertices
    velocity: Matrix | None = None  # from the stream vector; by default, through the vertices


class _UnknownFieldError(KeyError, DecflowError):
    def __str__(self) -> str:
        return str(self.args[0])


class Fields(Mapping[str, Array]):
    """Maps the name of each field of a flow to its values at `x`. They are computed when read."""

    def __init__(self, sites: Sites, names: tuple[str, ...], read: Callable[[str], Array]) -> None:
        self.sites = sites
        self.read: dict[str, Array] = {}
        self._names = names
        self._compute = read

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise _UnknownFieldError(f"fields has no {name!r}. It has: {', '.join(self._names)}.")
        if name not in self.read:
            self.read[name] = self._compute(name)
        return self.read[name].copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def changed(self, name: str, values: Array) -> Fields:
        """The same, with other values for one field."""
        return Fields(self.sites, self._names, lambda n: values if n == name else self[n])


class FieldSampler:
    """The fields of a state at some `Sites`, and their derivatives."""

    def __init__(self, velocities: VelocitySpace, boundary: FlowBoundary) -> None:
        self._velocities = velocities
        self._boundary = boundary
        self._count = velocities.space.count
        self._dim = velocities.mesh.points.shape[1]

    def velocity(self, stream: Array, time: float) -> Array:
        """`(vertices, dim)`: recovered from the stream function, or exact where it is given."""
        velocity = (self._velocities.velocity_at_vertices @ stream).reshape(-1, self._dim)
        vertices, given = self._boundary.known_velocities(time)
        velocity[vertices] = given
        return velocity

    @cached_property
    def velocity_components(self) -> list[Matrix]:
        """The derivatives of the components of `velocity`."""
        is_free = np.ones(self._count)
        is_free[self._boundary.vertices[self._boundary.is_known]] = 0
        matrix = self._velocities.velocity_at_vertices
        return [scale_rows(is_free, matrix[k :: self._dim]) for k in range(self._dim)]

    def _strain(self, stream: Array) -> tuple[Array, Array]:
        """`2 D = ∇u + ∇uᵀ` at the vertices, and the strain rate `√(2 D:D)`."""
        gradient = (self._velocities.velocity_gradient @ stream).reshape(-1, self._dim, self._dim)
        twice = gradient + gradient.mT
        return twice, np.sqrt(np.square(twice).sum(axis=(1, 2)) / 2)

    def _interpolation(self, sites: Sites, values: Array) -> Matrix:
        return sites.from_fluid if len(values) == self._count else sites.from_whole

    def fields(self, sites: Sites, now: FlowState) -> Fields:
        def read(name: str) -> Array:
            if name == "velocity" and sites.velocity is not None:
                return (sites.velocity @ now.stream).reshape(-1, self._dim).T
            if name == "velocity":
                return (sites.from_fluid @ self.velocity(now.stream, now.time)).T
            if name == "strain_rate":  # a polynomial through positive values can dip below zero
                return np.abs(sites.from_fluid @ self._strain(now.stream)[1])
            values = now.vorticity if name == "vorticity" else now.scalars[name]
            return self._interpolation(sites, values) @ values

        return Fields(sites, ("velocity", "vorticity", "strain_rate", *now.scalars), read)

    def _derivative(
        self, name: str, component: int, sites: Sites, now: FlowState
    ) -> tuple[str, Matrix]:
        if name == "velocity" and sites.velocity is not None:
            return "stream", sites.velocity[component :: self._dim]
        if name == "velocity":
            return "stream", sites.from_fluid @ self.velocity_components[component]
        if name == "strain_rate":
            twice, rate = self._strain(now.stream)
            slopes = twice.reshape(len(rate), 1, -1) / np.where(rate > 0, rate, 1)[:, None, None]
            at_vertices = block_diagonal(slopes) @ self._velocities.velocity_gradient
            signs = np.sign(sites.from_fluid @ rate)
            return "stream", scale_rows(signs, sites.from_fluid @ at_vertices)
        values = now.vorticity if name == "vorticity" else now.scalars[name]
        return name, self._interpolation(sites, values)

    def derivatives(
        self, method: Callable[[Fields], Array], sites: Sites, now: FlowState
    ) -> Derivatives:
        """Of a pointwise `method` with `(k, n)` values; rows run over the points, then over `k`.

        It costs one call for each component of each field that the method reads.
        """
        fields = self.fields(sites, now)
        base = method(fields)
        for name, values in list(fields.read.items()):
            for component, own in enumerate(np.atleast_2d(values)):
                moved = _with_component(method, fields, name, component)
                slopes = pointwise.derivative(moved, own, base)
                if slopes.any():
                    target, matrix = self._derivative(name, component, sites, now)
                    yield target, block_diagonal(slopes.T[..., None]) @ matrix


def _with_component(
    method: Callable[[Fields], Array], fields: Fields, name: str, component: int
) -> Callable[[Array], Array]:
    """`method` as a function of one component of one field."""

    def moved(values: Array) -> Array:
        whole = fields[name]
        np.atleast_2d(whole)[component] = values
        return method(fields.changed(name, whole))

    return moved


_CALLING: ContextVar[tuple[object, Sites] | None] = ContextVar("calling", default=None)


def present_sites(equation: object) -> Sites | None:
    """Where a hook of this equation is being evaluated; None outside its hooks."""
    calling = _CALLING.get()
    return calling[1] if calling and calling[0] is equation else None


def call(method: Any, fields: Fields, time: float) -> tuple[Any, Array, str]:
    """Call a bound hook. Returns its result, the points `x`, and its name for messages."""
    x = fields.sites.points.T
    name = f"{type(method.__self__).__name__}.{method.__name__}"
    token = _CALLING.set((method.__self__, fields.sites))
    try:
        with np.errstate(all="ignore"):
            return method(x.copy(), fields, time), x, name
    except DecflowError as error:
        error.args = (f"In {name}: {error}",)
        raise
    except TypeError as error:
        if error.__traceback__ is None or error.__traceback__.tb_next is not None:
            raise
        raise DecflowError(
            f"{name} cannot be called: {error}. Its arguments are (self, x, fields, time)."
        ) from error
    finally:
        _CALLING.reset(token)


def vertex_sites(velocities: VelocitySpace) -> Sites:
    """The fluid's vertices."""
    space = velocities.space
    identity = diagonal(np.ones(space.count))
    from_whole = identity if space.embedding is None else sparse.csr_array(space.to_whole.T)
    return Sites(space.mesh.points, space.nodal, identity, from_whole)


def force_sites(velocities: VelocitySpace) -> Sites:
    """The points at which a body force is integrated."""
    points, cells = velocities.force_points

    def sample(data: Data, what: str, time: float, vector: bool = False) -> Array:
        values = velocities.space.sample(data, points, cells, what, time, vector)
        return values.reshape(-1, *values.shape[2:])

    from_fluid = velocities.scalar_at_points
    return Sites(
        points.reshape(-1, points.shape[-1]),
        sample,
        from_fluid,
        from_fluid @ vertex_sites(velocities).from_whole,
        velocities.velocity_at_points,
    )
