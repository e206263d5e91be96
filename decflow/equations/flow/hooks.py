"""The `fields` that a subclass's pointwise methods see, and the Jacobians of those methods."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decflow.boundary.flow import FlowBoundary
from decflow.equations.flow.state import FlowState
from decflow.errors import LawError
from decflow.spaces import Space, VelocitySpace
from decflow.spaces.operators import Operator
from decflow.spaces.points import CellRule
from decflow.support import pointwise
from decflow.support.arrays import block_diagonal, diagonal, place, scale_rows
from decflow.support.typing import Array, Matrix
from decflow.terms import laws

Derivatives = Iterator[tuple[str, Matrix]]
"""Pairs of a name and a matrix, which acts on `"stream"`, on `"vorticity"`, or on a scalar."""

OF_VELOCITY = ("velocity", "vorticity", "strain_rate")
"""The fields that every flow has."""


class Points(NamedTuple):
    """The points at which a method is evaluated."""

    points: Array  # (n, dim)
    sample: Callable[..., Array]  # data at the points, with the arguments of `Space.nodal`


class Sites(NamedTuple):
    """Such `Points` on triangles, and the interpolation to them."""

    points: Array
    sample: Callable[..., Array]
    from_fluid: Matrix  # from the fluid's vertices
    from_whole: Matrix  # from all vertices
    velocity: Matrix | None = None  # from the stream vector; by default, through the vertices


class Fields(Mapping[str, Array]):
    """Maps the name of each field of a flow to its values at `x`. They are computed when read."""

    def __init__(
        self, sites: Points | Sites, names: tuple[str, ...], read: Callable[[str], Array]
    ) -> None:
        self.sites = sites
        self.read: dict[str, Array] = {}
        self._names = names
        self._compute = read

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise laws.UnknownFieldError(name, self._names)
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


class Sampler(ABC):
    """The fields of a state at some sites, and the derivatives of pointwise methods of them."""

    has_swirl = False
    """Whether vectors have a third component, about the axis of a revolved mesh."""

    @property
    @abstractmethod
    def force_sites(self) -> Points | Sites:
        """The points at which a body force is integrated."""

    def cell_sites(self, rule: CellRule) -> Points | Sites:
        """The points of the fluid's rule for a coefficient or a density: by default, those."""
        return self.force_sites

    @abstractmethod
    def fields(self, sites: Any, now: FlowState) -> Fields:
        """What a hook is given."""

    @abstractmethod
    def _operators(
        self, name: str, component: int, sites: Any, now: FlowState
    ) -> Iterator[tuple[str, Operator]]:
        """The derivatives of one component of a field, each with the name of its unknown."""

    def linearized(
        self, method: Callable[[Fields], Array], sites: Any, now: FlowState
    ) -> Iterator[tuple[str, Array, Any]]:
        """The chain rule for a pointwise `method` with `(k, n)` values.

        Each term is the name of an unknown, the method's `(k, n)` slopes by some field, and the
        operator that takes a change of the unknown to that of the field.
        """
        for name, component, by_field in slopes(method, self.fields(sites, now)):
            for target, operator in self._operators(name, component, sites, now):
                yield target, by_field, operator

    def derivatives(
        self, method: Callable[[Fields], Array], sites: Any, now: FlowState
    ) -> Derivatives:
        """The same as sparse matrices, whose rows run over the points, and then over `k`."""
        for target, by_field, operator in self.linearized(method, sites, now):
            yield target, block_diagonal(by_field.T[..., None]) @ operator.tocsr()

    @abstractmethod
    def force_jacobians(
        self, method: Callable[[Fields], Array], now: FlowState
    ) -> Iterator[tuple[str, Operator]]:
        """The derivatives of `∫ f·v`, for a `method` that gives `f` at the `force_sites`."""


class FieldSampler(Sampler):
    """That of a stream function."""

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
        """At the vertices: the derivative of `D:D` by `∇u`, and the strain rate `√(2 D:D)`."""
        gradient = (self._velocities.velocity_gradient @ stream).reshape(-1, self._dim, self._dim)
        twice = gradient + gradient.mT
        squares = np.square(twice).sum(axis=(1, 2))
        if self._velocities.mesh.shapes.axis is not None:  # the hoop strain makes the trace zero
            trace = np.trace(twice, axis1=1, axis2=2)
            squares += trace**2
            twice += trace[:, None, None] * np.eye(2)
        return twice, np.sqrt(squares / 2)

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
            if name == "vorticity":
                return sites.from_fluid @ self._velocities.at_vertices(now.vorticity)
            return self._interpolation(sites, now.scalars[name]) @ now.scalars[name]

        return Fields(sites, (*OF_VELOCITY, *now.scalars), read)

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
        if name == "vorticity":
            return name, sites.from_fluid @ diagonal(
                self._velocities.at_vertices(np.ones(self._count))
            )
        return name, self._interpolation(sites, now.scalars[name])

    def _operators(self, name: str, component: int, sites: Sites, now: FlowState) -> Derivatives:
        yield self._derivative(name, component, sites, now)

    @cached_property
    def force_sites(self) -> Sites:
        return force_sites(self._velocities)

    def cell_sites(self, rule: CellRule) -> Sites:
        points = quadrature_points(self._velocities.space, rule.points, rule.cells)
        from_whole = rule.values_matrix @ vertex_sites(self._velocities).from_whole
        return Sites(*points, rule.values_matrix, from_whole)

    def force_jacobians(self, method: Callable[[Fields], Array], now: FlowState) -> Derivatives:
        for name, matrix in self.derivatives(method, self.force_sites, now):
            yield name, self._velocities.force_matrix @ matrix


def slopes(method: Callable[[Fields], Array], fields: Fields) -> Iterator[tuple[str, int, Array]]:
    """The derivatives of a pointwise method by each component of each field that it reads.

    Each costs one call.
    """
    base = method(fields)
    for name, values in list(fields.read.items()):
        for component, own in enumerate(np.atleast_2d(values)):
            moved = _with_component(method, fields, name, component)
            found = pointwise.derivative(moved, own, base)
            if found.any():
                yield name, component, found


def _with_component(
    method: Callable[[Fields], Array], fields: Fields, name: str, component: int
) -> Callable[[Array], Array]:
    """`method` as a function of one component of one field."""

    def moved(values: Array) -> Array:
        whole = fields[name]
        np.atleast_2d(whole)[component] = values
        return method(fields.changed(name, whole))

    return moved


def call(method: Any, fields: Fields, time: float) -> tuple[Any, Array, str]:
    """Call a bound hook. Returns its result, the points `x`, and its name for messages."""
    x = fields.sites.points.T
    return laws.call(method, x, fields, time, fields.sites.sample), x, laws.name_of(method)


def viscosity(method: Any, fields: Fields, time: float) -> Array:
    """What a bound `viscosity_at` gives, shape `(1, n)`."""
    result, x, name = call(method, fields, time)
    values = pointwise.checked(result, x, name)
    if (values < 0).any():
        raise LawError(
            f"{name} is negative at {place(x[:, values.argmin()])}: {values.min():g}. "
            "Keep it positive for any values of the fields, as with np.maximum."
        )
    return values[None]


def quadrature_points(space: Space, points: Array, cells: Array) -> Points:
    """From `(m, q, dim)` points, whose rows lie in some `cells` of a space."""
    return Points(points.reshape(-1, points.shape[-1]), laws.sampler(space, points, cells))


def vertex_sites(velocities: VelocitySpace) -> Sites:
    """The fluid's vertices."""
    space = velocities.space
    identity = diagonal(np.ones(space.count))
    from_whole = identity if space.embedding is None else sparse.csr_array(space.to_whole.T)
    return Sites(space.mesh.points, space.nodal, identity, from_whole)


def force_sites(velocities: VelocitySpace) -> Sites:
    """The points at which a body force is integrated."""
    from_fluid = velocities.scalar_at_points
    return Sites(
        *quadrature_points(velocities.space, *velocities.force_points),
        from_fluid,
        from_fluid @ vertex_sites(velocities).from_whole,
        velocities.velocity_at_points,
    )
