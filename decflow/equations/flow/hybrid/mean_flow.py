"""Uniform flow along a period that no wall resists.

Advection and viscosity conserve its momentum. But the quadrature of a force whose mean is zero
leaves a small net force, under which the flow would drift and have no steady state.
"""

import numpy as np
from scipy import linalg

from decflow.boundary.faces import FaceBoundary
from decflow.equations.flow.forces import BodyForce
from decflow.equations.flow.state import FlowState
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.support.typing import Array

_PARALLEL = 1e-9  # radians


def free_directions(velocities: HybridVelocities, boundary: FaceBoundary) -> Array:
    """`(count, 3)`: an orthonormal basis of the periods along which all walls slip."""
    gluing = velocities.mesh.gluing
    if not (gluing and boundary.is_free.all()):
        return np.zeros((0, 3))
    units = gluing.periods / np.linalg.norm(gluing.periods, axis=1, keepdims=True)
    is_along = (np.abs(units @ boundary.rule.normals.reshape(-1, 3).T) < _PARALLEL).all(axis=1)
    return linalg.orth(units[is_along].T).T if is_along.any() else np.zeros((0, 3))


class NetForce:
    """A uniform force along some `directions` that gives each of the `forces` its exact sum."""

    def __init__(
        self, velocities: HybridVelocities, forces: list[BodyForce], directions: Array
    ) -> None:
        self._forces = forces
        self._directions = directions
        self._weights = velocities.force_weights
        shape = velocities.force_points[0].shape
        loads = [velocities.force_load(np.broadcast_to(each, shape)) for each in directions]
        self._loads = np.array(loads) / self._weights.sum()

    def load(self, now: FlowState) -> Array:
        """`∫ f·v` for each test velocity."""
        lacking = sum(
            force.net(now) - np.tensordot(self._weights, force.values(now), axes=2)
            for force in self._forces
        )
        return (self._directions @ lacking) @ self._loads
