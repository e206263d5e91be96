"""The flux across an interior face: the reaction of the equation on one side of it alone."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from decflow.boundary.assignment import named_facets
from decflow.boundary.fluxes import BoundaryFlux
from decflow.boundary.scalar import ScalarBoundary
from decflow.boundary.scalar_conditions import Contact, Dirichlet
from decflow.spaces import Space, space_of
from decflow.support.typing import Array
from decflow.terms.diffusion import Diffusion


class Side:
    """The cells of `space`, a part of the mesh of a `whole` term. The rest holds their values.

    Functions and loads are those of the whole mesh.
    """

    def __init__(self, whole: Diffusion, space: Space) -> None:
        assert space.embedding is not None
        self.space = space
        self._whole = whole.space
        self._vertices = space.embedding.vertices
        self.cells = space.embedding.support  # which of the whole mesh's are on this side
        self.is_inside = self.cells[whole.space.coefficient_points[1]]
        given = whole.boundary.given
        if isinstance(given, Mapping):
            given = {n: Dirichlet(0) if isinstance(c, Contact) else c for n, c in given.items()}
        self._diffusion = Diffusion(space, ScalarBoundary(space, given, "boundary", Dirichlet(0)))

    @classmethod
    def beside(cls, whole: Diffusion, name: str) -> Side | None:
        """The regions that are named first, at a face between regions that has no condition."""
        mesh = whole.space.mesh
        if whole.space.embedding is not None:
            return None
        facets = named_facets(mesh, name)
        if np.isin(facets, whole.boundary.rule.facets).any():
            return None
        ranks = np.full(len(mesh.topology.cells), len(mesh.regions))
        for rank, cells in reversed(list(enumerate(mesh.regions.values()))):
            ranks[cells] = rank
        near, far = np.sort(ranks[mesh.topology.facet_cells[facets]], axis=1).T
        if np.isin(near, far).any():
            return None
        return cls(whole, space_of(whole.space.hodge, np.flatnonzero(np.isin(ranks, near))))

    def _own(self, coefficient: Array) -> Array:
        return coefficient if coefficient.size == 1 else coefficient[self.is_inside]

    def stored(self, capacity: Array, rate: Array) -> Array:
        """`∫ φ capacity · rate` on this side. The capacity may be at the points of a density."""
        rule = self.space.load_rule
        own = self._own(capacity)
        mass = rule.mass(own) if own.shape == rule.weights.shape else self.space.mass(own)
        return self.space.to_whole @ (mass @ rate[self._vertices])

    def share(self, load: Array) -> Array:
        """This side's part of the load of a continuous function."""
        return self.stored(np.ones(1), self._whole.solve_mass(load)) if load.any() else load

    def through(
        self, name: str, values: Array, gain: Array, time: float, diffusivity: Array
    ) -> BoundaryFlux:
        """What enters this side. `gain` is its load of all terms but diffusion, less storage."""
        term = self._diffusion
        values = values[self._vertices]
        diffusivity = self._own(diffusivity)
        reaction = term.outflow(diffusivity, is_given=True)(values) - gain[self._vertices]
        reaction -= term.boundary.flux(values, time)
        return term.through(name, values, reaction, time, diffusivity)
