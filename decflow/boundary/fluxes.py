"""The diffusive flux through a named boundary, from the residuals of a scalar's equation."""

from typing import NamedTuple

import numpy as np

from decflow.boundary.assignment import named_facets
from decflow.boundary.scalar import ScalarBoundary
from decflow.complexes import Complex
from decflow.errors import BoundaryError
from decflow.spaces import Space
from decflow.support.arrays import scatter
from decflow.support.typing import Array


class BoundaryFlux(NamedTuple):
    """`κ ∂u/∂n` on some `facets`, by its integrals against the test functions of `vertices`."""

    mesh: Complex
    facets: Array  # (f,)
    vertices: Array  # (f, m)
    integrals: Array  # (f, m)
    weights: Array  # (f, m): the integrals of the test functions themselves

    @property
    def total(self) -> float:
        return float(self.integrals.sum())

    @property
    def density(self) -> Array:
        """The flux per unit length or area at the corners of each facet."""
        count = len(self.mesh.points)
        corners = self.mesh.simplices(self.mesh.dimension - 1)[self.facets]
        sums = scatter(self.vertices, self.integrals, count)
        return sums[corners] / scatter(self.vertices, self.weights, count)[corners]


def flux_through(
    space: Space,
    boundary: ScalarBoundary,
    name: str,
    values: Array,
    reaction: Array,
    diffusivity: Array,
    time: float,
) -> BoundaryFlux:
    """What enters through a named part. `reaction` is what holding the given values takes."""
    rule = boundary.rule
    wanted = named_facets(space.mesh, name, space.embedding)
    is_wanted = np.isin(rule.facets, wanted)
    if is_wanted.sum() < max(len(wanted), 1):
        raise BoundaryError(
            f"{name!r} lies inside the domain and has no condition, so no heat enters there."
        )
    is_held = boundary.is_held[:, None]
    weights = np.einsum("fq,fqm->fm", rule.weights, rule.test)
    integrals = np.einsum("fq,fqm->fm", rule.weights * boundary.density(values, time), rule.test)

    # Two parts with given values share the vertex where they meet. The gradient in each cell
    # tells them apart, and what it leaves of the reaction is split by size.
    held = weights * is_held
    own = scatter(rule.vertices, held * is_wanted[:, None], space.count)
    other = scatter(rule.vertices, held * ~is_wanted[:, None], space.count)
    if (own * other).any():
        on_boundary = space.mesh.topology.cells_per_facet[rule.facets, None] == 1
        slopes = space.normal_flux(rule, values, diffusivity) * (is_held & on_boundary)
        estimate = np.einsum("fq,fqm->fm", rule.weights * slopes, rule.test)
        reaction = reaction - scatter(rule.vertices, estimate, space.count)
        integrals += estimate
    sizes = (own + other)[rule.vertices]
    integrals += held * reaction[rule.vertices] / np.where(sizes != 0, sizes, 1)
    parts = (rule.facets, rule.vertices, integrals, weights)
    return BoundaryFlux(space.mesh, *(part[is_wanted] for part in parts))
