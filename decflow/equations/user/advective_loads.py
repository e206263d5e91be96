"""The loads of `Equation.advection`, in its two forms, with their derivatives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from decflow.derivatives import Traced, value_of
from decflow.equations.user.advection import GivenAdvection
from decflow.equations.user.data import GivenData, refuse_derivative
from decflow.equations.user.velocity import Velocities
from decflow.spaces import Space
from decflow.spaces.carriers import Carriers
from decflow.spaces.operators import Operator
from decflow.support.typing import Array, Data
from decflow.terms import Convection, Flux
from decflow.terms.laws import Law
from decflow.terms.mixing import Limited

Parts = list[tuple[Operator, Traced]]
"""The derivative of a load, as the sum of `operator @ d(argument)`."""

_Noted = tuple[
    Array, float, float, Limited | None, Callable[[], Array]
]  # `Advected`, from `speed` on


class Stored(NamedTuple):
    """In place of a capacity: the law of what is stored per volume, such as an enthalpy."""

    law: Any


class AdvectiveLoads:
    """`given` is the advected array, which may be `Traced`, as may a velocity that is an array."""

    def __init__(self, space: Space, carriers: Carriers, data: GivenData) -> None:
        self._space = space
        self._carriers = carriers
        self._data = data
        self._velocities = Velocities(space, carriers)

    def conservative(
        self, term: GivenAdvection, given: Any, velocity: Data, time: float
    ) -> tuple[Array, Parts, _Noted]:
        """`−∇·(v u)`."""
        values = value_of(given)
        table = self._data.vector_table(velocity)
        traced = table if isinstance(table, Traced) else None
        if table is None:
            refuse_derivative(velocity, "The velocity")
            carrier, vectors = self._velocities.fluxes(velocity, time)
        else:
            carrier, vectors = self._carriers.carrier_of(value_of(table))
        speed = term.speed(vectors)
        flux = Flux(carrier, speed)
        added = term.stabilization(flux, values)
        parts: Parts = []
        if isinstance(given, Traced) or traced is not None:
            by_values, by_streams, by_vectors = term.jacobians(flux, values, time, added)
            parts = [(operator, given) for operator in by_values if isinstance(given, Traced)]
            if traced is not None:
                stream, on_boundary = self._carriers.stream_of(traced)
                parts += [*((each, stream) for each in by_streams), (by_vectors, on_boundary)]
        limited = Limited(added.gain, carrier) if added is not None and added.is_limiter else None
        unstable = term.unstable_inflow(vectors, is_stabilized=True)
        noted = (
            speed,
            np.abs(vectors).max(initial=0),
            unstable,
            limited,
            lambda: speed * term.rule.values(values),
        )
        return term.gain(flux, values, time, added), parts, noted

    def convective(
        self,
        term: GivenAdvection,
        name: str,
        given: Any,
        velocity: Data,
        capacity: Data,
        time: float,
    ) -> tuple[Array, Parts, _Noted]:
        """`−c v·∇u`, or `−v·∇H` for what is `Stored`, a law of the unknown `name`."""
        refuse_derivative(velocity, "The velocity")
        space = self._space
        rule = self._carriers.advection_rule
        values = value_of(given)
        vectors, on_boundary = self._velocities.vectors(velocity, time)
        local = rule.gather(values)
        slopes: Any = 1.0
        if isinstance(capacity, Stored):
            law = Law(capacity.law, space, *space.nodes[1:])
            if isinstance(given, Traced):
                slopes = law.slopes({name: local}, time).get(name, 0.0)
            local = law({name: local}, time)
            outer = self._capacity_outside(term, capacity.law, name, values, time)
        else:
            refuse_derivative(capacity, "The capacity")
            vectors = vectors * self._data.at_rule(capacity, rule, "The capacity", time)[..., None]
            outer = np.zeros(term.rule.weights.shape)
            if outer.size:
                outer = space.sample(capacity, term.rule.points, term.rule.cells, "capacity", time)
        normal = term.speed(on_boundary)
        on_boundary = outer[..., None] * on_boundary
        speed = outer * normal

        def leaving() -> Array:
            inside = term.rule.values(values)
            if not isinstance(capacity, Stored):
                return speed * inside
            law = Law(capacity.law, space, term.rule.points, term.rule.cells)
            return normal * law({name: inside}, time)

        convection = Convection(rule, vectors)
        load = convection.gain(local)
        operators = [convection.by_field(slopes)] if isinstance(given, Traced) else []
        if term.crossing.has_inlets:
            load += term.crossing.penalty(speed, values, time)
            operators += [term.crossing.penalty_jacobian(speed)] if operators else []
        unstable = term.unstable_inflow(on_boundary, is_stabilized=False)
        noted = (speed, np.abs(on_boundary).max(initial=0), unstable, None, leaving)
        return load, [(operator, given) for operator in operators], noted

    def _capacity_outside(
        self, term: GivenAdvection, function: Any, name: str, values: Array, time: float
    ) -> Array:
        """The slope of a stored quantity on the boundary; at an `InletOutlet`, for its value."""
        rule = term.rule
        if not rule.weights.size:
            return np.zeros(rule.weights.shape)
        crossing = term.crossing
        outside = np.where(crossing.is_inlet, crossing.outside(time), rule.values(values))
        law = Law(function, self._space, rule.points, rule.cells)
        return law.slopes({name: outside}, time).get(name, np.zeros(outside.shape))
