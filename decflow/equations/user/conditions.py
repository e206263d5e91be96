"""The boundary conditions of a user's unknowns, of any degree."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from decflow.boundary.assignment import Part, assign
from decflow.boundary.scalar import ScalarBoundary
from decflow.boundary.scalar_conditions import ScalarCondition
from decflow.complexes import Complex
from decflow.complexes.measure import check_not_revolved
from decflow.equations.user.form_data import integrals, is_zero
from decflow.errors import BoundaryError
from decflow.spaces import Space
from decflow.support.timed import Timed
from decflow.support.typing import Array
from decflow.systems.system import Constraints


def _simplices_on(mesh: Complex, degree: int, facets: Array) -> Array:
    """The simplices of a degree above 0 that lie on some facets."""
    if degree == mesh.dimension:
        return np.zeros(0, dtype=int)
    return facets if degree == mesh.dimension - 1 else np.unique(mesh.d(1)[facets].indices)


def _form_constraints(space: Space, name: str, degree: int, parts: list[Part]) -> Constraints:
    """`Dirichlet` fixes a form's integrals. Where two parts meet, an edge takes their mean."""
    mesh = space.mesh
    fixing = [
        (part, _simplices_on(mesh, degree, part.facets))
        for part in parts
        if part.imposed.value is not None and degree < mesh.dimension
    ]
    counts = np.zeros(len(mesh.simplices(degree)))
    for _, simplices in fixing:
        counts[simplices] += 1

    def values(time: float) -> Array:
        total = np.zeros(len(counts))
        for part, simplices in fixing:
            what = part.what(f"value of {name!r}")
            total[simplices] += integrals(space, degree, part.imposed.value, what, time, simplices)
        return total / np.maximum(counts, 1)

    data = [part.imposed.value for part, _ in fixing]
    return Constraints.fixing(counts > 0, Timed(values, *data))


def _has_flux(part: Part) -> bool:
    imposed = part.imposed
    return not all(
        term is None or is_zero(term)
        for term in (imposed.flux, imposed.coefficient, imposed.law, imposed.conductance)
    )


class Conditions:
    """What `boundary` imposes on each unknown. It applies to all, or is a tuple with one for each.

    `scalars` has the boundary of each unknown of degree 0. Those that share their conditions
    share that object.
    """

    def __init__(self, space: Space, owner: str, degrees: Mapping[str, int], boundary: Any) -> None:
        self._space = space
        self._owner = owner
        self._degrees = degrees
        if any(degrees.values()):
            check_not_revolved(space.mesh, f"An unknown of degree {max(degrees.values())}")
        self.are_separate = isinstance(boundary, tuple | list)
        if self.are_separate and len(boundary) != len(degrees):
            raise BoundaryError(
                f"A tuple as boundary needs one entry for each of {tuple(degrees)}."
            )
        self.scalars: dict[str, ScalarBoundary] = {}
        self._parts: dict[str, list[Part]] = {}
        groups = [[name] for name in degrees] if self.are_separate else [list(degrees)]
        for names, given in zip(groups, boundary if self.are_separate else [boundary], strict=True):
            self._assign(names, given)

    def _assign(self, names: list[str], given: Any) -> None:
        mesh = self._space.mesh
        lowest = min(self._degrees[name] for name in names)
        if lowest == 0:
            scalar = ScalarBoundary(self._space, given, "boundary")
            self.scalars.update({name: scalar for name in names if self._degrees[name] == 0})
            parts = scalar.parts
        elif given is None and (self.are_separate or lowest == mesh.dimension):
            parts = []
        else:
            parts = assign(mesh, given, ScalarCondition, "boundary")
        self._parts.update(dict.fromkeys(names, parts))

        for part in parts if lowest > 0 else []:
            value = part.imposed.value
            is_lost = lowest == mesh.dimension and value is not None and not is_zero(value)
            if is_lost or _has_flux(part) or part.imposed.entering is not None:
                raise BoundaryError(
                    f"{part.what('condition')} cannot act on {names[0]!r}, of degree "
                    f"{self._degrees[names[0]]}. Dirichlet fixes a form on the boundary's "
                    "simplices, and Neumann() leaves it free. Natural boundary values go into "
                    f"{self._owner}.rate: close the dual cells with cochain.d(boundary=values)."
                )

    def share(self, name: str, other: str) -> None:
        """Give a further unknown of degree 0 the conditions of the one called `name`."""
        self.scalars[other] = self.scalars[name]

    def constraints(self, name: str) -> Constraints:
        """The fixed entries of an unknown, and their values."""
        if name in self.scalars:
            return Constraints.fixing(self.scalars[name].fixed, self.scalars[name].values)
        return _form_constraints(self._space, name, self._degrees[name], self._parts[name])

    def ignored(self, diffused: set[str], advected: set[str]) -> str | None:
        """What to tell the user if a condition has no effect, as `rate` lacks its term."""
        for name, scalar in self.scalars.items():
            sharing = {other for other in self.scalars if self.scalars[other] is scalar}
            for part in scalar.parts:
                if _has_flux(part) and not sharing & diffused:
                    quantity, method = "flux", "diffusion"
                elif part.imposed.entering is not None and not sharing & advected:
                    quantity, method = "InletOutlet", "advection"
                else:
                    continue
                return (
                    f"{part.what(quantity)} has no effect on {name!r}: it enters through "
                    f"self.{method}(..., unknown={name!r}), which {self._owner}.rate does not "
                    "call. Write the term that way, or give Neumann() there."
                )
        return None
