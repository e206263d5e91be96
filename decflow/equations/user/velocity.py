"""The fluxes of a user's velocity. If it is divergence-free, they must balance in each dual cell.

Otherwise a constant field would not stay constant, and no limiter could keep a field bounded.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from decflow.equations.user.form_data import is_same_mesh
from decflow.fields import Field
from decflow.fields.field import flux_of
from decflow.linear import Solve, factorize
from decflow.spaces import Space
from decflow.spaces.carriers import Carriers, Sample
from decflow.support.arrays import diagonal, first_of_each, scatter
from decflow.support.typing import Array, Data

WHAT = "The velocity"
_PROJECTIONS = 3  # on curved elements the stiffness has another rule, so one leaves a remainder


def _is_same(first: Field, second: Field) -> bool:
    fluxes = flux_of(first), flux_of(second)
    if fluxes[0] is None or fluxes[1] is None or first.mesh is not second.mesh:
        return first is second
    return all(map(np.array_equal, fluxes[0], fluxes[1]))


class Velocities:
    """Evaluates vector data for advection. What a `Field` gave is kept for the next call."""

    def __init__(self, space: Space, carriers: Carriers) -> None:
        self._space = space
        self._carriers = carriers
        self._rule = carriers.boundary_rule(bounded=False)
        self._latest: dict[Callable[..., Any], tuple[Field, Any]] = {}

    def fluxes(self, velocity: Data, time: float) -> tuple[Array, Array]:
        """The space's carrier, and the vectors at the points of its boundary rule."""
        return self._kept(Velocities._fluxes, velocity, time)

    def vectors(self, velocity: Data, time: float) -> tuple[Array, Array]:
        """The vectors at the points of the advection rule, and of the boundary rule."""
        return self._kept(Velocities._vectors, velocity, time)

    def _kept(self, compute: Callable[..., Any], velocity: Data, time: float) -> Any:
        if not isinstance(velocity, Field):
            return compute(self, velocity, time)
        if compute not in self._latest or not _is_same(self._latest[compute][0], velocity):
            self._latest[compute] = (velocity, compute(self, velocity, time))
        return self._latest[compute][1]

    def _sampler(self, velocity: Data, time: float) -> Sample:
        """A flow's velocity on this very mesh is that of its flux, and not the recovered one."""
        space = self._space
        if isinstance(velocity, Field) and is_same_mesh(velocity.mesh, space.mesh):
            flux = flux_of(velocity)
            if flux is not None:
                exact = self._carriers.of_flux(flux.through_facets)
                uniform = flux.uniform[: space.mesh.points.shape[1]]  # a swirl carries nothing
                return lambda points, cells: exact(points, cells) + uniform
            if velocity.centers is not None and space.is_vector_table(velocity.values.shape):
                velocity = velocity.values
        return lambda points, cells: space.sample(velocity, points, cells, WHAT, time, True)

    def _vectors(self, velocity: Data, time: float) -> tuple[Array, Array]:
        sample = self._sampler(velocity, time)
        inside = self._carriers.advection_rule
        rule = self._rule
        outside = sample(rule.points, rule.cells) if len(rule.cells) else rule.points
        return sample(inside.points, inside.cells), outside

    def _fluxes(self, velocity: Data, time: float) -> tuple[Array, Array]:
        parts = velocity if isinstance(velocity, tuple | list) else [velocity]
        sample = self._sampler(velocity, time)
        carrier, vectors = self._carriers.carrier(sample, is_smooth=any(map(callable, parts)))
        if isinstance(velocity, Field) and flux_of(velocity) is not None:
            return self._projected(carrier, vectors)
        return carrier, vectors

    @cached_property
    def _solve_poisson(self) -> Solve:
        """For a load that sums to zero on each piece of the mesh."""
        is_tied = np.zeros(self._space.count)
        is_tied[first_of_each(self._space.mesh.topology.component)] = 1
        laplacian = self._space.stiffness().tocsr()
        return factorize(laplacian + diagonal(is_tied * laplacian.diagonal()))

    def _projected(self, carrier: Array, vectors: Array) -> tuple[Array, Array]:
        """A flow's velocity, less the gradient that holds the divergence left by sampling."""
        space = self._space
        rule = self._rule
        speed = (vectors * rule.normals).sum(axis=-1)

        # What leaves each piece of the mesh must first equal what enters it.
        pieces = space.mesh.topology.component[rule.vertices[:, 0]]
        net = scatter(pieces, (rule.weights * speed).sum(axis=1), space.count)
        gross = scatter(pieces, (rule.weights * np.abs(speed)).sum(axis=1), space.count)
        excess = np.abs(speed) * (net / np.where(gross > 0, gross, 1))[pieces, None]
        leaving = rule.tested(speed - excess)
        for _ in range(_PROJECTIONS):
            inflow = self._carriers.advection.gain(carrier, np.ones(space.count)) - leaving
            carrier = carrier - self._carriers.gradient_carrier(self._solve_poisson(inflow))
        return carrier, vectors - excess[..., None] * rule.normals
