"""Body forces per unit mass: a given one, buoyancy, and that of a subclass's `body_force`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from decflow.boundary.flow import OFF_AXIS
from decflow.complexes.revolution import axis_vertices
from decflow.equations.flow import hooks
from decflow.equations.flow.state import FlowState
from decflow.errors import DecflowError
from decflow.spaces import Space, Velocities
from decflow.spaces.operators import Operator
from decflow.support import pointwise
from decflow.support.arrays import block_diagonal
from decflow.support.timed import Timed, any_varies
from decflow.support.typing import Array, Data

_BALANCED = 1e-4  # a net force this small beside the gross one is an error of quadrature


def _net(parts: Array) -> Array:
    """The sum of a given force over `(..., dim)` parts of the domain."""
    parts = parts.reshape(-1, parts.shape[-1])
    net = parts.sum(axis=0)
    return np.where(np.abs(net) > _BALANCED * np.linalg.norm(parts, axis=1).sum(), net, 0.0)


def _check_along_axis(space: Space, data: Data, what: str) -> None:
    """On a revolved mesh that reaches its axis, a force there must be along it."""
    axis = space.mesh.shapes.axis
    on_axis = axis_vertices(space.mesh)
    if axis is None or len(on_axis) == 0:
        return
    force = np.abs(space.nodal(data, what, 0.0, vector=True))
    if force[on_axis, 1 - axis].max() > OFF_AXIS * force.max():
        raise DecflowError(
            f"{what} has a radial component on the axis of revolution, which symmetry forbids. "
            f"Give one that is along {'xy'[axis]} there, revolve the mesh about its other axis, or "
            "use tetrahedra."
        )


class BodyForce(ABC):
    """A force `f` at the `force_points` of a velocity space."""

    varies: bool | None
    """Whether it depends on time; None if that is not known."""
    is_stiff = False
    """Whether a time step must take it implicitly."""

    def __init__(self, velocities: Velocities) -> None:
        self._velocities = velocities

    @abstractmethod
    def values(self, now: FlowState) -> Array:
        """`f`, shape `(m, q, dim)`."""

    @abstractmethod
    def derivatives(self, now: FlowState) -> hooks.Derivatives:
        """Of `values(now).ravel()`."""

    @abstractmethod
    def size(self, scalars: dict[str, Array]) -> float:
        """The largest `|f|`, at the time that was last asked for."""

    def load(self, now: FlowState) -> Array:
        """`∫ f·v` for each test velocity `v`."""
        return self._velocities.force_load(self.values(now))

    @abstractmethod
    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Operator]]:
        """The derivatives of `load`."""

    def net(self, now: FlowState) -> Array:
        """`∫ f`."""
        return np.einsum("mq,mqd->d", self._velocities.force_weights, self.values(now))


class Forcing(BodyForce):
    """A force that is given as data."""

    def __init__(self, velocities: Velocities, data: Data) -> None:
        super().__init__(velocities)
        self._data = data
        space = velocities.space
        _check_along_axis(space, data, "The forcing")
        points, cells = velocities.force_points
        values = Timed(lambda t: space.sample(data, points, cells, "The forcing", t, True), data)
        self._values = values
        self._load = Timed(lambda t: velocities.force_load(values(t)), values)
        self._size = Timed(lambda t: float(np.abs(values(t)).max()), values)
        self.varies = values.varies

    def values(self, now: FlowState) -> Array:
        return self._values(now.time)

    def derivatives(self, now: FlowState) -> hooks.Derivatives:
        return iter(())

    jacobians = derivatives

    def size(self, scalars: dict[str, Array]) -> float:
        return self._size.latest

    def load(self, now: FlowState) -> Array:
        self._size(now.time)
        return self._load(now.time)

    @cached_property
    def _net(self) -> Timed[Array]:
        space = self._velocities.space
        data = self._data
        return Timed(lambda t: _net(space.integrals(data, "The forcing", t)), data)

    def net(self, now: FlowState) -> Array:
        return self._net(now.time)


class Buoyancy(BodyForce):
    """`−expansion · (s − reference) · gravity` for the scalar `s` of some `name`."""

    def __init__(
        self, velocities: Velocities, name: str, expansion: Data, reference: Data, gravity: Data
    ) -> None:
        super().__init__(velocities)
        self.name = name
        space = velocities.space
        _check_along_axis(space, gravity, "gravity")
        points, cells = velocities.force_points

        def per_unit(time: float) -> Array:
            down = space.sample(gravity, points, cells, "gravity", time, vector=True)
            return -space.sample(expansion, points, cells, "expansion", time)[..., None] * down

        self.per_unit = force = Timed(per_unit, expansion, gravity)
        self.strength = Timed(lambda t: float(np.abs(force(t)).max()), force)
        self._operator = Timed(lambda t: velocities.buoyancy(force(t)), force)
        self.reference = Timed(
            lambda t: space.nodal(reference, f"The reference {name}", t), reference
        )
        self.varies = any_varies(force, self.reference)

    def _excess(self, now: FlowState) -> Array:
        return now.in_fluid[self.name] - self.reference(now.time)

    def values(self, now: FlowState) -> Array:
        per_unit = self.per_unit(now.time)
        excess = self._velocities.scalar_at_points @ self._excess(now)
        return per_unit * excess.reshape(*per_unit.shape[:-1], 1)

    def derivatives(self, now: FlowState) -> hooks.Derivatives:
        per_unit = self.per_unit(now.time)
        spread = block_diagonal(per_unit.reshape(-1, per_unit.shape[-1], 1))
        yield self.name, spread @ self._velocities.scalar_at_points.tocsr()

    def size(self, scalars: dict[str, Array]) -> float:
        """It counts the reference too, whose round-off is in the force."""
        return self.strength.latest * np.abs(scalars[self.name]).max()

    def load(self, now: FlowState) -> Array:
        self.strength(now.time)
        return self._operator(now.time) @ self._excess(now)

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Operator]]:
        yield self.name, self._operator(now.time)


class AddedForce(BodyForce):
    """What a subclass's `body_force` adds to the `inherited` one, whose terms are exact."""

    varies = None
    is_stiff = True

    def __init__(
        self,
        velocities: Velocities,
        sampler: hooks.Sampler,
        method: Any,
        inherited: Callable[..., Array] | None,
    ) -> None:
        super().__init__(velocities)
        self._sampler = sampler
        self._method = method
        self._inherited = inherited
        self._sites = sampler.force_sites
        self._shape = velocities.force_points[0].shape
        self._size = 0.0

    def _whole(self, fields: hooks.Fields, time: float) -> Array:
        result, x, name = hooks.call(self._method, fields, time)
        in_space = np.pad(x, ((0, int(self._sampler.has_swirl)), (0, 0)))
        force = pointwise.checked(result, in_space, name, vector=True)
        return force if self._inherited is None else force - self._inherited(x, fields, time)

    def _added(self, fields: hooks.Fields, time: float) -> Array:
        return self._whole(fields, time)[: self._shape[-1]]

    def azimuthal(self, now: FlowState) -> Array:
        """The third component, in a flow with swirl."""
        return self._whole(self._sampler.fields(self._sites, now), now.time)[2]

    def azimuthal_derivatives(self, now: FlowState) -> hooks.Derivatives:
        return self._sampler.derivatives(lambda f: self._whole(f, now.time)[2:], self._sites, now)

    def values(self, now: FlowState) -> Array:
        force = self._added(self._sampler.fields(self._sites, now), now.time)
        self._size = float(np.abs(force).max())
        return force.T.reshape(self._shape)

    def derivatives(self, now: FlowState) -> hooks.Derivatives:
        return self._sampler.derivatives(lambda f: self._added(f, now.time), self._sites, now)

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Operator]]:
        return self._sampler.force_jacobians(lambda fields: self._added(fields, now.time), now)

    def size(self, scalars: dict[str, Array]) -> float:
        return self._size

    def net(self, now: FlowState) -> Array:
        fields = self._sampler.fields(self._sites, now)
        parts = self._velocities.force_weights.reshape(-1, 1) * self._added(fields, now.time).T
        return parts.sum(axis=0) if "velocity" in fields.read else _net(parts)
