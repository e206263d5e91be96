"""How names assign conditions to facets."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.revolution import axis_facets
from decflow.errors import BoundaryError
from decflow.spaces.space import Embedding
from decflow.support.arrays import place
from decflow.support.typing import Array


def given(condition: Any, field: Any, value: Any) -> None:
    """An attrs validator for the data of a condition."""
    if value is None:
        raise BoundaryError(
            f"The {field.name} of {type(condition).__name__} is None. Give a number or a function."
        )


class Part(NamedTuple):
    """What a condition imposes on some facets, and the cell beside each."""

    name: str
    imposed: Any  # the condition's `imposed()`
    facets: Array
    cells: Array

    def what(self, quantity: str) -> str:
        """A quantity of this part, as messages name it."""
        return f"The {quantity} on " + ("the boundary" if self.name == "*" else repr(self.name))


class _Unnamed(str):
    """No user's name is this object, even if it has the same text."""

    __slots__ = ()


UNNAMED = _Unnamed("(no name)")
"""For `named_facets`, it stands for the `unnamed_facets`."""


def unnamed_facets(mesh: Complex) -> Array:
    """The facets of the boundary that have no name, but for those on an axis."""
    named = np.concatenate([axis_facets(mesh), *mesh.boundaries.values()])
    return np.setdiff1d(mesh.boundary_facets, named)


def named_facets(mesh: Complex, name: str, embedding: Embedding | None = None) -> Array:
    """The facets of a named boundary. Those of an embedded mesh may be none."""
    if name is UNNAMED:
        return unnamed_facets(mesh)
    if len((mesh if embedding is None else embedding.whole).boundaries[name]) == 0:
        raise BoundaryError(
            f"The boundary {name!r} is empty: it selects no facet. Mend the group in the mesh "
            "file, or define it with mesh.with_boundaries."
        )
    return mesh.boundaries[name]


def _where(mesh: Complex, facets: Array) -> str:
    names = [name for name, part in mesh.boundaries.items() if np.isin(part, facets).any()]
    first = place(mesh.geometry.simplex_corners(mesh.dimension - 1)[facets[0]].mean(axis=0))
    return f"{len(facets)} facet(s) {f'of {names}' if names else 'with no name'}, first at {first}"


def assign(
    mesh: Complex,
    boundary: Any,
    kind: Any,
    keyword: str,
    embedding: Embedding | None = None,
    on_interface: Any = None,
) -> list[Part]:
    """Give every boundary facet exactly one condition of the right `kind`.

    `keyword` is the argument that `boundary` came from. Where an embedded mesh meets the rest of
    the whole, a facet has the condition `on_interface` unless its name has another.

    The axis of a revolved mesh is no boundary of the body, so its edges are in no part.
    """
    if not isinstance(boundary, Mapping):
        boundary = {} if boundary is None else {"*": boundary}
    for name, condition in boundary.items():
        if not isinstance(condition, kind):
            raise BoundaryError(
                f"{keyword} takes {kind.CHOICES}; for {name!r} it got {condition!r}."
            )
    is_taken = np.zeros(len(mesh.topology.cells_per_facet), dtype=bool)
    axis = axis_facets(mesh)
    is_taken[axis] = True
    parts = []

    def give(name: str, condition: Any, facets: Array) -> None:
        is_taken[facets] = True
        if len(facets):
            cells = mesh.topology.facet_cells[facets, 0]
            parts.append(Part(str(name), condition.imposed(), facets, cells))

    for name in (name for name in boundary if name != "*"):
        named = named_facets(mesh, name, embedding)
        facets = named[~np.isin(named, axis)]
        if len(named) and not len(facets) and not boundary[name].imposed().is_symmetry:
            raise BoundaryError(
                f"{keyword}: {name!r} lies on the axis of revolution, which has no area, and where "
                f"symmetry contradicts {boundary[name]!r}. Give it no condition. For a thin wire "
                "or rod, leave its radius out of the mesh."
            )
        if is_taken[facets].any():
            raise BoundaryError(
                f"{keyword}: {name!r} overlaps another part, which puts two conditions on "
                f"{_where(mesh, facets[is_taken[facets]])}. Give each facet one."
            )
        give(name, boundary[name], facets)
    if embedding is not None:
        give("the solids", on_interface, embedding.interface[~is_taken[embedding.interface]])
    rest = mesh.boundary_facets[~is_taken[mesh.boundary_facets]]
    if "*" in boundary:
        give("*", boundary["*"], rest)
    elif len(rest):
        raise BoundaryError(
            f"{keyword} gives no condition to {_where(mesh, rest)}. Name that part, or add "
            '"*" for the rest.'
        )
    return parts
