"""The maximum of polynomials on simplices, by Newton's method on each of their faces."""

from functools import cache

import numpy as np

from decflow.elements import ReferenceSimplex, lobatto_points, reference_simplex
from decflow.elements.simplex import compositions, local_faces
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array

_MOST_CANDIDATES = 64  # simplices in which Newton's method is tried
_NEWTON_STEPS = 12
_LONGEST_STEP = 0.2  # in barycentric coordinates
_SMALLEST_CURVATURE = 1e-10  # of the largest; it keeps Newton's step finite where the Hessian is 0


def _heights(values: Array, sign: int) -> Array:
    """`sign` times a scalar, or times the length of a vector; the last axis has the components."""
    return sign * (values[..., 0] if values.shape[-1] == 1 else np.linalg.norm(values, axis=-1))


def polynomial_maximum(reference: ReferenceSimplex, nodal: Array, sign: int) -> float:
    """The largest of the `_heights` of `(simplices, nodes, components)` polynomials.

    The simplices are sampled. In the highest ones Newton's method starts from the best sample on
    each edge, on each face, and inside.
    """
    lattice, basis = _search_lattice(reference.dimension, reference.order)
    heights = _heights(basis @ nodal, sign)
    best = heights.max(axis=1)
    # Between samples twice as dense as its nodes, a polynomial rises by less than half of its
    # range on them.
    candidates = np.flatnonzero(best + np.ptp(heights, axis=1) / 2 >= best.max())
    candidates = candidates[np.argsort(-best[candidates])[:_MOST_CANDIDATES]]

    has_corner = _faces(reference.dimension)[0]
    is_on_face = ((lattice == 0) | has_corner[:, None]).all(axis=-1)
    starts = np.where(is_on_face, heights[candidates, None], -np.inf).argmax(axis=-1)
    highest = _heights(_ascend(reference, nodal[candidates], lattice[starts], sign), sign).max()
    highest_node = _heights(nodal[candidates], sign).max()
    # A value that a node has exactly, as on a wall, is not spoiled by round-off.
    is_higher = highest - highest_node > ROUND_OFF * np.abs(nodal[candidates]).max()
    return float(highest if is_higher else highest_node)


@cache
def _search_lattice(n: int, order: int) -> tuple[Array, Array]:
    """The nodes of twice the order, which cluster where polynomials vary fastest; and the basis."""
    lobatto = lobatto_points(2 * order)[compositions(n + 1, 2 * order)]
    lattice = lobatto / lobatto.sum(axis=1, keepdims=True)
    return lattice, reference_simplex(n, order).basis(lattice)


@cache
def _faces(n: int) -> tuple[Array, Array]:
    """Per face of dimension 1 to `n`: its corners, and the projector onto it in (λ₁, …, λₙ)."""
    corners = np.eye(n + 1)
    faces = [corners[face] for k in range(1, n + 1) for face in local_faces(n, k)]
    spans = [(face[1:] - face[0])[:, 1:] for face in faces]
    projectors = [np.linalg.pinv(span) @ span for span in spans]
    return np.array([face.any(axis=0) for face in faces]), np.array(projectors)


def _ascend(reference: ReferenceSimplex, nodal: Array, starts: Array, sign: int) -> Array:
    """The values at all iterates of Newton's method for a maximum of `sign · f` in each simplex.

    `f` is the scalar, or half the squared length of the vector, with the `(simplices, nodes,
    components)` values. The `(simplices, faces, n + 1)` points `starts` move in their `_faces`.
    """
    n = reference.dimension
    has_corner, directions = _faces(n)
    differentiate = np.moveaxis(reference.nodal_gradients, -1, 0)
    count, nodes, components = nodal.shape
    first = differentiate @ nodal[:, None]  # (simplices, n, nodes, components)
    second = (differentiate[:, None] @ first[:, None]).reshape(count, n * n, nodes, components)
    derivatives = np.concatenate([nodal[:, None], first, second], axis=1)
    # The error of a maximum is the square of that of its place, except at a zero of a vector.
    tolerance = 1e-7 if components == 1 else ROUND_OFF
    points = starts
    visited = []
    for _ in range(_NEWTON_STEPS):
        at_points = (reference.basis(points)[:, None] @ derivatives).swapaxes(1, 2)
        values = at_points[:, :, 0]
        slopes = at_points[:, :, 1 : n + 1]
        curvatures = at_points[:, :, n + 1 :].reshape(count, -1, n, n, components)
        visited.append(values)
        if components == 1:
            gradient = slopes[..., 0]
            hessian = curvatures[..., 0]
        else:
            gradient = np.einsum("esic,esc->esi", slopes, values)
            hessian = slopes @ slopes.mT + np.einsum("esijc,esc->esij", curvatures, values)

        # With the absolute values of the eigenvalues, a step goes uphill near a saddle too.
        gradient = sign * directions @ gradient[..., None]
        eigenvalues, axes = np.linalg.eigh(directions @ hessian @ directions)
        slope = (axes.mT @ gradient)[..., 0]
        largest = np.abs(hessian).max(axis=(-2, -1))[..., None]
        floor = _SMALLEST_CURVATURE * largest + np.finfo(float).tiny
        divisors = np.maximum(np.abs(eigenvalues) + floor, np.abs(slope) / _LONGEST_STEP)
        step = (directions @ axes @ (slope / divisors)[..., None])[..., 0]
        moved = np.maximum(points + np.dstack([-step.sum(axis=-1), step]), 0) * has_corner
        moved /= moved.sum(axis=-1, keepdims=True)
        # A point that stays on the border of its face stops: that has a search of its own.
        is_inside = [((each > 0) == has_corner).all(axis=-1) for each in (points, moved)]
        is_moving = np.abs(moved - points).max(axis=-1) > tolerance
        if not (is_moving & (is_inside[0] | is_inside[1])).any():
            break
        points = moved
    return np.array(visited)
