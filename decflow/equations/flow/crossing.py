"""The flux of a flow through a named boundary, point by point."""

from typing import NamedTuple

import numpy as np

from decflow.boundary.assignment import named_facets
from decflow.boundary.flow_parts import FlowParts
from decflow.equations.flow.system import FlowSystem
from decflow.errors import BoundaryError
from decflow.fields.field import Field, may_jump
from decflow.support.typing import Array


class Crossing(NamedTuple):
    """The volume that enters in unit time, at each quadrature point of some `rows` of facets."""

    boundary: FlowParts
    rows: Array
    fluxes: Array

    def values(self, field: Field) -> Array:
        """A field at those points; if it is continuous, as the flow carries its own scalars."""
        space = self.boundary.space
        rule = self.boundary.rule
        whole = space.mesh if space.embedding is None else space.embedding.whole
        if field.mesh is not whole or may_jump(field):
            return field.at(rule.points[self.rows].reshape(len(self.fluxes), -1))
        values = field.values if space.embedding is None else field.values[space.embedding.vertices]
        return rule.values(values)[self.rows].reshape(len(self.fluxes), *values.shape[1:])


def entering(system: FlowSystem, state: Array, name: str) -> Crossing:
    """What enters the fluid through a named boundary. Nothing enters through a solid's."""
    boundary = system.formulation.boundary
    space = boundary.space
    facets = named_facets(space.mesh, name, space.embedding)
    if (space.mesh.topology.cells_per_facet[facets] == 2).any():
        raise BoundaryError(
            f"{name!r} lies inside the fluid, so nothing enters there. For the flow across a "
            'section, take the difference of the "stream_function" between its ends, or on '
            "tetrahedra (velocity.slice(point, normal) @ normal).integral()."
        )
    rows = np.flatnonzero(np.isin(boundary.facets, facets))
    fluxes = -(boundary.rule.weights * boundary.speed(system._stream(state)))[rows]
    return Crossing(boundary, rows, (fluxes * ~boundary.is_closed[rows, None]).ravel() + 0.0)
