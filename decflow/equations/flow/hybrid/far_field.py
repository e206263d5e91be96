"""The pressure that a body force `f` gives a free stream: `∇p = ρ f` along the far field.

That is solved by least squares on the surface. The level is that of `ρ f·x`, so under a uniform
force the pressure vanishes at the origin.
"""

import numpy as np

from decflow.boundary.faces import FaceBoundary
from decflow.complexes.measure import map_jacobians
from decflow.elements.maps import inverses
from decflow.equations.flow.forces import BodyForce
from decflow.equations.flow.state import FlowState
from decflow.linear import factorize
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.spaces.operators import CellMatrix, Gather
from decflow.support.arrays import components, first_of_each, means_by
from decflow.support.typing import Array


class FarFieldPressure:
    """`p/ρ` at the points of the boundary's rule; zero but on the far field."""

    def __init__(
        self, velocities: HybridVelocities, boundary: FaceBoundary, forces: list[BodyForce]
    ) -> None:
        self._forces = forces
        self._rule = rule = boundary.rule
        self._rows = rows = np.flatnonzero(boundary.is_far_field)
        faces = velocities.faces
        own = boundary.faces[rows]
        self._cells = faces.cells[own]
        beside = (self._cells, faces.sides[own])

        # From the cell's quadrature points to those of its face, through its polynomials.
        weights = 6 * velocities.space.quadrature.reference_weights
        self._fit = velocities.polynomials_at_points.T * weights
        traces = (
            velocities.to_reference.rotations[beside].mT @ velocities.reference.traces[beside[1]]
        )
        self._to_faces = boundary.polynomials @ traces

        vertices, nodes = np.unique(faces.nodes[own], return_inverse=True)
        self._gather = gather = Gather(nodes.reshape(len(own), -1), len(vertices))
        reference = faces.reference.gradients(boundary.barycentric)
        gradients = reference @ inverses(map_jacobians(faces.coordinates[own], reference))
        self._tests = rule.weights[rows, :, None, None] * gradients
        blocks = np.einsum("fqid,fqjd->fij", self._tests, gradients, optimize=True)

        links = np.stack(np.broadcast_arrays(gather.nodes[:, :1], gather.nodes), axis=-1)
        patch = components(links.reshape(-1, 2), len(vertices))
        self._patches = np.repeat(patch[gather.nodes[:, 0]], rule.weights.shape[1])
        self._free = np.delete(np.arange(len(vertices)), first_of_each(patch))
        stiffness = CellMatrix(blocks, gather, gather).tocsr()
        self._solve = factorize(stiffness[self._free][:, self._free])

    def __call__(self, now: FlowState) -> Array:
        rule = self._rule
        rows = self._rows
        in_cells = np.sum([each.values(now)[self._cells] for each in self._forces], axis=0)
        force = self._to_faces @ (self._fit @ in_cells)
        load = self._gather.scatter(np.einsum("fqid,fqd->fi", self._tests, force))
        nodal = np.zeros(len(load))
        nodal[self._free] = self._solve(load[self._free])

        pressure = np.zeros(rule.weights.shape)
        pressure[rows] = self._gather(nodal) @ rule.trial[0].T
        lacking = (force * rule.points[rows]).sum(axis=-1) - pressure[rows]
        levels = means_by(self._patches, lacking.ravel(), rule.weights[rows].ravel())
        pressure[rows] += levels[self._patches].reshape(lacking.shape)
        return pressure
