"""A flow's boundary conditions, imposed on a velocity that has a value at each vertex."""

import numpy as np

from decflow.boundary.flow import FlowBoundary
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.support.arrays import block_diagonal
from decflow.support.typing import Array


def at_ends(boundary: FlowBoundary, vectors: Array) -> Array:
    """`(edges, 2, dim)`: vectors at the points of the boundary's rule, at the edges' ends."""
    rule = boundary.rule
    at_nodes = np.linalg.pinv(rule.trial) @ vectors
    own = (rule.vertices[:, None] == boundary.vertices[..., None]).argmax(axis=-1)
    return np.take_along_axis(at_nodes, own[..., None], axis=1)


class VertexConditions:
    """The velocity `free @ u + given(time)`, flattened, satisfies the conditions for any `u`.

    A wall or an inlet gives all components, a slip wall the normal one, and an open boundary the
    tangential one. The two sides of a corner give one each.
    """

    def __init__(self, boundary: FlowBoundary) -> None:
        self._boundary = boundary
        rule = boundary.rule
        count = rule.count
        dim = rule.points.shape[-1]
        directions = np.where(boundary.is_open[:, None, None], rule.tangents, rule.normals)
        directions = at_ends(boundary, directions)
        directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
        self._products = directions[..., None] * directions[..., None, :]
        normal_matrix = np.zeros((count, dim, dim))
        np.add.at(normal_matrix, boundary.vertices, self._products)
        # Two directions at the angle α have eigenvalues in the ratio tan²(α/2).
        self._inverse = np.linalg.pinv(normal_matrix, np.tan(CORNER_ANGLE / 2) ** 2, hermitian=True)
        free = np.eye(dim) - self._inverse @ normal_matrix
        free[boundary.vertices[boundary.is_known]] = 0
        self.free = block_diagonal(free)

    def given(self, time: float) -> Array:
        """`(vertices, dim)`."""
        boundary = self._boundary
        velocity = np.zeros(self._inverse.shape[:2])
        if (boundary.is_far_field & boundary.is_open).any():
            stream = boundary.velocity(boundary.ends, time)
            np.add.at(velocity, boundary.vertices, (self._products @ stream[..., None])[..., 0])
            velocity = (self._inverse @ velocity[..., None])[..., 0]
        vertices, known = boundary.known_velocities(time)
        velocity[vertices] = known
        return velocity
