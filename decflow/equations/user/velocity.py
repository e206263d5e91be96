"""The fluxes of a user's velocity. If it is divergence-free, they must balance in each dual cell.

Otherwise a constant field would not stay constant, and no limiter could keep a field bounded.
"""

from functools import cached_property

import numpy as np

from decflow.fields import Field
from decflow.linear import DirectSolver, Solve
from decflow.spaces import Space
from decflow.spaces.rules import FacetRule
from decflow.support import quadrature
from decflow.support.arrays import diagonal, first_of_each, scatter
from decflow.support.typing import Array, Data

_WHAT = "The velocity"
_GAUSS_POINTS = 3
_NEARLY_SOLENOIDAL = 0.25  # `∫ |∇·v|` over `∫ |∇v|`; a compression along one axis has 1


class VelocityFluxes:
    """Takes vector data to the space's `carrier`, and to the vectors at a boundary `rule`."""

    def __init__(self, space: Space, rule: FacetRule) -> None:
        self._space = space
        self._rule = rule
        self._latest: tuple[Field, Array, Array] | None = None

    def __call__(self, velocity: Data, time: float) -> tuple[Array, Array]:
        mesh = self._space.mesh
        if mesh.elements is not None:
            return self._sampled(velocity, time)
        if isinstance(velocity, Field) and velocity.centers is not None and velocity.mesh is mesh:
            return self._sampled(velocity.values, time)
        if isinstance(velocity, Field) and velocity.name == "velocity":
            if self._latest is None or self._latest[0] is not velocity:
                self._latest = (velocity, *self._projected(velocity, time))
            return self._latest[1:]
        parts = velocity if isinstance(velocity, tuple | list) else [velocity]
        if mesh.dimension == 2 and any(map(callable, parts)):
            return self._integrated(velocity, time)
        return self._sampled(velocity, time)

    def _sampled(self, velocity: Data, time: float) -> tuple[Array, Array]:
        rule = self._rule
        vectors = np.zeros(rule.points.shape)
        if len(vectors):
            vectors = self._space.sample(velocity, rule.points, rule.cells, _WHAT, time, True)
        return self._space.carrier(velocity, _WHAT, time), vectors

    def _means(self, velocity: Data, ends: Array, cells: Array, time: float) -> Array:
        """Over the segments between `ends`, shape `(cells, k, 2, dim)`."""
        nodes, weights = quadrature.rule(1, _GAUSS_POINTS)
        return weights @ self._space.sample(velocity, nodes @ ends, cells, _WHAT, time, True)

    @cached_property
    def _half_edges(self) -> tuple[Array, Array]:
        """The ends of each half of a dual edge, and its normal times its length."""
        dual = self._space.hodge.dual
        return dual.half_edges, dual.mesh.topology.edges.signs[..., None] * dual.cell_vectors(1)[1]

    def _integrated(self, velocity: Data, time: float) -> tuple[Array, Array]:
        """By Gauss quadrature, for a function on triangles."""
        mesh = self._space.mesh
        rule = self._rule
        edges = mesh.topology.edges
        ends, normals = self._half_edges
        means = self._means(velocity, ends, np.arange(len(ends)), time)
        carrier = scatter(edges.of_cell, (means * normals).sum(axis=-1), len(edges.keys))
        if len(rule.facets) == 0:
            return carrier, np.zeros(rule.points.shape)
        corners = mesh.geometry.simplex_corners(1, rule.facets)
        halves = np.stack([corners, 2 * rule.points - corners], axis=2)
        return carrier, self._means(velocity, halves, rule.cells, time)

    @cached_property
    def _solve_poisson(self) -> Solve:
        """For a load that sums to zero on each piece of the mesh."""
        is_tied = np.zeros(self._space.count)
        is_tied[first_of_each(self._space.mesh.topology.component)] = 1
        laplacian = self._space.hodge.shared_laplacian
        return DirectSolver().factorize(laplacian + diagonal(is_tied * laplacian.diagonal()))

    def _projected(self, velocity: Field, time: float) -> tuple[Array, Array]:
        """A flow's recovered velocity, less the gradient that holds its error in the divergence."""
        space = self._space
        topology = space.mesh.topology
        rule = self._rule
        carrier, vectors = self._sampled(velocity, time)
        speed = (vectors * rule.normals).sum(axis=-1)
        inflow = topology.vertex_edges @ carrier
        nodal = space.nodal(velocity, _WHAT, time, vector=True)
        slopes = np.linalg.norm(
            space.mesh.geometry.gradients.mT @ nodal[topology.cells], axis=(1, 2)
        )
        variation = slopes @ space.mesh.geometry.cell_volumes
        if np.abs(inflow - rule.tested(speed)).sum() >= _NEARLY_SOLENOIDAL * variation:
            return carrier, vectors

        # What leaves each piece of the mesh must first equal what enters it.
        pieces = topology.component[rule.vertices]
        net = scatter(pieces, rule.weights * speed, space.count)
        gross = scatter(pieces, rule.weights * np.abs(speed), space.count)
        excess = np.abs(speed) * (net / np.where(gross > 0, gross, 1))[pieces]
        potential = self._solve_poisson(inflow - rule.tested(speed - excess))
        carrier = carrier - space.hodge.shared_matrix(1) @ (topology.d(0) @ potential)
        return carrier, vectors - excess[..., None] * rule.normals
