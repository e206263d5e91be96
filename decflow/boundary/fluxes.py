"""The diffusive flux through a named boundary, from the residuals of a scalar's equation."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from decflow.boundary.assignment import named_facets
from decflow.boundary.scalar import ScalarBoundary
from decflow.complexes import Complex
from decflow.complexes.revolution import axis_facets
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
    project: Callable[[Array], Array] | None = None  # `integrals` to vertex values, if not lumped

    @property
    def total(self) -> float:
        return float(self.integrals.sum())

    @property
    def density(self) -> Array:
        """The flux per unit length or area at the corners of each facet."""
        count = len(self.mesh.points)
        corners = self.mesh.simplices(self.mesh.dimension - 1)[self.facets]
        if self.project is not None and len(corners):
            return self.project(self.integrals)[corners]
        sums = scatter(self.vertices, self.integrals, count)
        return sums[corners] / scatter(self.vertices, self.weights, count)[corners]


def _is_wanted(space: Space, boundary: ScalarBoundary, name: str) -> Array:
    """Which facets of the boundary's rule belong to a named part."""
    wanted = named_facets(space.mesh, name, space.embedding)
    is_wanted = np.isin(boundary.rule.facets, wanted)
    on_axis = np.isin(wanted, axis_facets(space.mesh))
    if is_wanted.sum() + on_axis.sum() < max(len(wanted), 1):
        raise BoundaryError(
            f"{name!r} lies inside the domain and has no condition, so no heat enters there."
        )
    return is_wanted & ~boundary.is_far_side


def _held_sizes(boundary: ScalarBoundary, is_wanted: Array) -> tuple[Array, Array]:
    """Each vertex's share of the facets with a given value: those of the part, and the others."""
    rule = boundary.rule
    held = rule.shares * boundary.is_held[:, None]
    own = scatter(rule.vertices, held * is_wanted[:, None], rule.count)
    return own, scatter(rule.vertices, held * ~is_wanted[:, None], rule.count)


def reaction_shares(space: Space, boundary: ScalarBoundary, name: str) -> tuple[Array, bool]:
    """The derivative of a part's total flux by the reactions, and whether it has no other term."""
    is_wanted = _is_wanted(space, boundary, name)
    own, other = _held_sizes(boundary, is_wanted)
    sizes = own + other
    is_all_reaction = boundary.is_held[is_wanted].all() and not (own * other).any()
    return own / np.where(sizes != 0, sizes, 1), bool(is_all_reaction)


def flux_through(
    space: Space,
    boundary: ScalarBoundary,
    name: str,
    values: Array,
    reaction: Array,
    diffusivity: Array,
    time: float,
) -> BoundaryFlux:
    """What enters through a named part. `reaction` is the residual at the Dirichlet vertices."""
    rule = boundary.rule
    is_wanted = _is_wanted(space, boundary, name)
    is_held = boundary.is_held[:, None]
    weights = np.einsum("fq,fqm->fm", rule.weights, rule.test)
    integrals = np.einsum("fq,fqm->fm", rule.weights * boundary.density(values, time), rule.test)

    # Two parts with given values share the vertex where they meet. The gradient in each cell
    # tells them apart, and what it leaves of the reaction is split by size.
    held = rule.shares * is_held
    own, other = _held_sizes(boundary, is_wanted)
    if (own * other).any():
        on_boundary = space.mesh.topology.cells_per_facet[rule.facets, None] == 1
        slopes = space.normal_flux(rule, values, diffusivity) * (is_held & on_boundary)
        estimate = np.einsum("fq,fqm->fm", rule.weights * slopes, rule.test)
        reaction = reaction - scatter(rule.vertices, estimate, space.count)
        integrals += estimate
    sizes = (own + other)[rule.vertices]
    integrals += held * reaction[rule.vertices] / np.where(sizes != 0, sizes, 1)
    facets = rule.facets[is_wanted]
    vertices = rule.vertices[is_wanted]
    project = None if rule.is_lumped else partial(rule.projected, rows=is_wanted)
    return BoundaryFlux(
        space.mesh, facets, vertices, integrals[is_wanted], weights[is_wanted], project
    )
