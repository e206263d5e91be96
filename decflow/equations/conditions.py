"""Boundary conditions, and how names assign them to facets. The normal `n` points outward."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.errors import BoundaryError
from decflow.support.arrays import place
from decflow.support.typing import Array, Data

REST = (0, 0)
"""The default velocity of a wall. It serves on surfaces too, where vectors have three entries."""


class ScalarCondition:
    """A condition on a scalar, such as a temperature."""


class FlowCondition:
    """A condition on a velocity."""


@attrs.frozen
class Dirichlet(ScalarCondition):
    """`u = value`, on the boundary or on an interior curve.

    At a corner it wins over any other kind, and two fixed values meet in their mean.
    """

    value: Data


@attrs.frozen
class Neumann(ScalarCondition):
    """`κ ∂u/∂n = flux`: a positive flux enters. The default insulates."""

    flux: Data = 0


@attrs.frozen
class Robin(ScalarCondition):
    """`κ ∂u/∂n = coefficient · (ambient − u)`."""

    coefficient: Data
    ambient: Data


@attrs.frozen
class Wall(FlowCondition):
    """No slip and no flow through. The wall may slide or turn along itself with `velocity`."""

    velocity: Data = REST


@attrs.frozen
class Inflow(FlowCondition):
    """Any given velocity, into the domain or out of it."""

    velocity: Data


@attrs.frozen
class Outflow(FlowCondition):
    """An open end at a static `pressure`, which the fluid crosses at right angles.

    Fluid that enters here has `pressure` as its total pressure, which keeps backflow stable.
    """

    pressure: Data = 0


@attrs.frozen
class Slip(FlowCondition):
    """No flow through, and no shear stress."""


class Part(NamedTuple):
    """A condition on some facets, and the cell beside each."""

    name: str
    condition: Any
    facets: Array
    cells: Array

    def what(self, quantity: str) -> str:
        return f"The {quantity} on " + ("the boundary" if self.name == "*" else repr(self.name))


def named_facets(mesh: Complex, name: str) -> Array:
    facets = mesh.boundaries[name]
    if len(facets) == 0:
        raise BoundaryError(
            f"The boundary {name!r} is empty: it selects no facet. Mend the group in the mesh "
            "file, or define it with mesh.with_boundaries."
        )
    return facets


def _where(mesh: Complex, facets: Array) -> str:
    names = [name for name, part in mesh.boundaries.items() if np.isin(part, facets).any()]
    first = place(mesh.geometry.simplex_corners(mesh.dimension - 1)[facets[0]].mean(axis=0))
    return f"{len(facets)} facet(s) {f'of {names}' if names else 'with no name'}, first at {first}"


def assign(mesh: Complex, boundary: Any, kind: type, keyword: str) -> list[Part]:
    """Give every boundary facet exactly one condition of the right `kind`."""
    if not isinstance(boundary, Mapping):
        boundary = {} if boundary is None else {"*": boundary}
    taken = np.zeros(len(mesh.simplices(mesh.dimension - 1)), dtype=bool)
    parts = []
    for name in sorted(boundary, key=lambda name: name == "*"):
        condition = boundary[name]
        if not isinstance(condition, kind):
            kinds: list[type] = kind.__subclasses__()
            options = ", ".join(f"{option.__name__}(...)" for option in kinds)
            raise BoundaryError(f"{keyword} takes {options}; for {name!r} it got {condition!r}.")
        rest = mesh.boundary_facets[~taken[mesh.boundary_facets]]
        facets = rest if name == "*" else named_facets(mesh, name)
        if taken[facets].any():
            raise BoundaryError(
                f"{keyword}: {name!r} overlaps another part, which puts two conditions on "
                f"{_where(mesh, facets[taken[facets]])}. Give each facet one."
            )
        taken[facets] = True
        if len(facets):
            parts.append(Part(str(name), condition, facets, mesh.topology.facet_cells[facets, 0]))
    missing = mesh.boundary_facets[~taken[mesh.boundary_facets]]
    if len(missing):
        raise BoundaryError(
            f"{keyword} gives no condition to {_where(mesh, missing)}. Name that part, or add "
            '"*" for the rest.'
        )
    return parts


def data_of(parts: list[Part], *kinds: type) -> list[Data]:
    """All the data that the conditions of these kinds hold."""
    conditions: list[Any] = [part.condition for part in parts if isinstance(part.condition, kinds)]
    return [value for one in conditions for value in attrs.astuple(one, recurse=False)]
