"""Modes that only slide a pattern along a symmetry of the domain.

Rolls in a periodic layer or a ring are steady wherever they stand, so that mode is neutral. A mesh
breaks the symmetry, and gives it a small rate of either sign, which is no physical instability.
"""

import numpy as np

from decflow.complexes import Complex
from decflow.support.typing import Array
from decflow.systems.system import System

_TANGENT = 1e-3  # the mean square normal part of a motion that keeps the boundary in place
_UNIFORM = 1e-4  # of its gradient: a field that varies less along a symmetry has no pattern
_UNEXPLAINED = 0.4  # the part of a sliding mode that differences on a coarse mesh may miss

_STEP = 1e-3  # of the state, for the finite difference of a field along a mode


def _rigid_motions(mesh: Complex, points: Array) -> Array:
    """(points, motions, 2): the unit translations, and a rotation unless the mesh is periodic."""
    motions = [np.broadcast_to(axis, points.shape) for axis in np.eye(2)]
    if not mesh.gluing:
        arms = (points - mesh.points.mean(axis=0)) / mesh.geometry.extent
        motions.append(arms[:, ::-1] * (-1, 1))
    return np.stack(motions, axis=1)


def _symmetries(mesh: Complex, points: Array) -> Array:
    """(points, motions, 2): the rigid motions of a planar mesh that run along its boundary."""
    is_boundary = abs(mesh.d(1)).sum(axis=0) == 1
    normals = mesh.geometry.edge_vectors[is_boundary, ::-1] * (1, -1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    motions = _rigid_motions(mesh, mesh.geometry.edge_middles[is_boundary])
    crossing = np.einsum("emd,ed->em", motions, normals)
    squares, combinations = np.linalg.eigh(crossing.T @ crossing / max(len(crossing), 1))
    return np.einsum(
        "pmd,mk->pkd", _rigid_motions(mesh, points), combinations[:, squares < _TANGENT]
    )


def is_sliding(system: System, state: Array, time: float, mode: Array) -> bool:
    """Whether a real `mode` is the derivative of `state` along a symmetry of a planar mesh."""
    mesh = system.hodge.mesh
    name = list(system.transported_fields(state))[-1]
    field = system.field(name, state, time)
    if mesh.points.shape[1] != 2 or field.values.shape != (len(mesh.points),):
        return False
    cells = mesh.simplices(2)
    step = _STEP * np.abs(state).max() / np.abs(mode).max()
    change = (system.field(name, state + step * mode, time).values - field.values)[cells].mean(
        axis=1
    )
    gradients = np.einsum("ck,ckd->cd", field.values[cells], mesh.geometry.gradients)
    motions = _symmetries(mesh, mesh.geometry.corners.mean(axis=1))
    weights = np.sqrt(mesh.volumes(2))
    slides = weights[:, None] * np.einsum("cmd,cd->cm", motions, gradients)
    if not np.linalg.norm(slides) > _UNIFORM * np.linalg.norm(weights[:, None] * gradients):
        return False
    target = weights * change
    fitted = slides @ np.linalg.lstsq(slides, target)[0]
    return bool(np.linalg.norm(target - fitted) < _UNEXPLAINED * np.linalg.norm(target))
