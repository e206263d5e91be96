"""Fields of high order: a polynomial on each element."""

from functools import cache

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.reference import ReferenceTriangle, lobatto_points, reference_triangle
from decflow.fields.interpolants import Samples, Tessellation
from decflow.fields.support import cell_pieces, support_mesh
from decflow.support.arrays import first_of_each, magnitude, means_by
from decflow.support.typing import Array

_DRAWN_TRIANGLES = 40_000  # about as many as a figure resolves
_MOST_CUTS = 24  # of an element's side, for drawing
_MOST_CANDIDATES = 64  # elements in which an extremum is sought by Newton's method
_NEWTON_STEPS = 12
_LONGEST_STEP = 0.2  # in barycentric coordinates
_ROUND_OFF = 1e-13  # relative to the values
_SMALLEST_CURVATURE = 1e-10  # of the largest; it keeps Newton's step finite where the Hessian is 0

# Orthogonal projectors, in (λ₁, λ₂), onto the directions of sides 0, 1 and 2, and the identity.
_DIRECTIONS = np.array(
    [[[1, 0], [0, 0]], [[0.5, -0.5], [-0.5, 0.5]], [[0, 0], [0, 1]], [[1, 0], [0, 1]]]
)


class PiecewisePolynomial:
    """A polynomial on each of `mesh.elements`, from `(elements, nodes, ...)` values."""

    def __init__(self, mesh: Complex, nodal: Array, support: Array | None) -> None:
        self._mesh = mesh
        self._support = support
        self._elements = mesh.elements
        self._cells_each = self._elements.order**2
        self._active = np.arange(len(self._elements.nodes))
        if support is not None:
            self._active = self._active[support[:: self._cells_each]]
        self._shape = nodal.shape[2:]
        self.nodal = nodal.reshape(*nodal.shape[:2], -1)  # (elements, nodes, components)

    def at(self, points: Array) -> Array:
        """The values at `(n, 2)` points."""
        elements, barycentric = self._elements.locate(points)
        if self._support is not None:
            # A point on the support's boundary may have been found on the other side of it.
            beyond = np.flatnonzero(~self._support[elements * self._cells_each])
            cells = support_mesh(self._mesh, self._support).locator.find(points[beyond])[0]
            elements[beyond] = np.where(cells < 0, -1, self._active[cells // self._cells_each])
            near = beyond[cells >= 0]
            barycentric[near] = self._elements.barycentric(elements[near], points[near])
        basis = self._elements.reference.basis(barycentric)
        values = np.einsum("pn,pnc->pc", basis, self.nodal[elements])
        values[elements < 0] = 0
        return values.reshape(len(points), *self._shape)

    def samples(self) -> Samples:
        """A Gauss rule that integrates the square of the leading error term exactly.

        On a curved element it is still exact for the function times the Jacobian determinant.
        """
        order = self._elements.order
        rule = self._elements.quadrature(max(2 * order + 2, 3 * order - 2))
        pieces = cell_pieces(support_mesh(self._mesh, self._support))[:: self._cells_each]
        return Samples(
            rule.points[self._active].reshape(-1, 2),
            rule.weights[self._active].ravel(),
            (rule.basis @ self.nodal[self._active]).reshape(-1, *self._shape),
            np.repeat(pieces, len(rule.basis)),
        )

    def maximum(self, sign: int) -> float:
        """The maximum of `sign` times the function, or times the length of a vector.

        The elements are sampled, and in the highest ones Newton's method starts from the best
        sample on each side and from the best of all.
        """
        reference = self._elements.reference
        lattice, basis = _search_lattice(reference.order)
        nodal = self.nodal[self._active]
        heights = sign * magnitude((basis @ nodal).reshape(-1, *self._shape))
        heights = heights.reshape(len(nodal), -1)
        best = heights.max(axis=1)
        # Between samples twice as dense as its nodes, a polynomial rises by less than half of
        # its range on them.
        candidates = np.flatnonzero(best + np.ptp(heights, axis=1) / 2 >= best.max())
        candidates = candidates[np.argsort(-best[candidates])[:_MOST_CANDIDATES]]

        is_allowed = np.vstack([lattice.T[[2, 0, 1]] == 0, np.ones(len(lattice), dtype=bool)])
        starts = np.where(is_allowed, heights[candidates, None], -np.inf).argmax(axis=-1)
        found = _ascend(reference, nodal[candidates], lattice[starts], sign)
        at_nodes = nodal[candidates].reshape(-1, *self._shape)
        highest = (sign * magnitude(found.reshape(-1, *self._shape))).max()
        highest_node = (sign * magnitude(at_nodes)).max()
        # A value that a node has exactly, as on a wall, is not spoiled by round-off.
        is_higher = highest - highest_node > _ROUND_OFF * np.abs(at_nodes).max()
        return float(highest if is_higher else highest_node)

    def tessellation(self) -> Tessellation:
        """Each element of the support, cut into small triangles that follow its curved sides."""
        order = self._elements.order
        cuts = int(np.sqrt(_DRAWN_TRIANGLES / len(self._active)))
        cuts = 1 if order == 1 else max(min(cuts, _MOST_CUTS), order)
        weights, triangles = _lattice(cuts)
        basis = self._elements.reference.basis(weights / cuts)
        points = (basis @ self._elements.coordinates[self._active]).reshape(-1, 2)
        values = (basis @ self.nodal[self._active]).reshape(-1, *self._shape)

        # Elements share the points that have the same weights for the same corners.
        corners = self._mesh.unglued.elements.nodes[self._active, None, :3]
        keys = np.sort(np.where(weights > 0, corners * (cuts + 1) + weights, 0)).reshape(-1, 3)
        labels = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        cells = labels.reshape(len(corners), -1)[:, triangles].reshape(-1, 3)
        merged = means_by(labels, values, np.ones(len(labels)))
        return Tessellation(points[first_of_each(labels)], cells, merged)

    def vertex_values(self) -> Array:
        """The values at the vertices of the mesh; where the function jumps, the mean."""
        nodes = self._elements.nodes[self._active].ravel()
        nodal = self.nodal[self._active].reshape(-1, *self._shape)
        values = np.zeros((len(self._mesh.points), *self._shape))
        values[: nodes.max() + 1] = means_by(nodes, nodal, np.ones(len(nodes)))
        return values


def _lattice(cuts: int) -> tuple[Array, Array]:
    """The integer barycentric coordinates that sum to `cuts`, and the triangles between them."""
    j, k = np.nonzero(np.add.outer(np.arange(cuts + 1), np.arange(cuts + 1)) <= cuts)
    index = np.full((cuts + 2, cuts + 2), -1)
    index[j, k] = np.arange(len(j))
    upright = np.column_stack([index[j, k], index[j + 1, k], index[j, k + 1]])
    inverted = np.column_stack([index[j + 1, k + 1], index[j, k + 1], index[j + 1, k]])
    triangles = np.vstack([upright, inverted])
    return np.column_stack([cuts - j - k, j, k]), triangles[triangles.min(axis=1) >= 0]


@cache
def _search_lattice(order: int) -> tuple[Array, Array]:
    """The nodes of twice the order, which cluster where polynomials vary fastest; and the basis."""
    lobatto = lobatto_points(2 * order)[_lattice(2 * order)[0]]
    lattice = lobatto / lobatto.sum(axis=1, keepdims=True)
    return lattice, reference_triangle(order).basis(lattice)


def _ascend(reference: ReferenceTriangle, nodal: Array, starts: Array, sign: int) -> Array:
    """The values at all iterates of Newton's method for a maximum of `sign · f` in each element.

    `f` is the scalar, or half the squared length of the vector, with the `(elements, nodes,
    components)` values. The `(elements, 4, 3)` points `starts` move in `_DIRECTIONS`.
    """
    differentiate = np.moveaxis(reference.nodal_gradients, -1, 0)
    count, nodes, components = nodal.shape
    first = differentiate @ nodal[:, None]  # (elements, 2, nodes, components)
    second = (differentiate[:, None] @ first[:, None]).reshape(count, 4, nodes, components)
    derivatives = np.concatenate([nodal[:, None], first, second], axis=1)
    # The error of a maximum is the square of that of its place, except at a zero of a vector.
    tolerance = 1e-7 if components == 1 else _ROUND_OFF
    points = starts
    visited = []
    for _ in range(_NEWTON_STEPS):
        at_points = (reference.basis(points)[:, None] @ derivatives).swapaxes(1, 2)
        values = at_points[:, :, 0]
        slopes = at_points[:, :, 1:3]
        curvatures = at_points[:, :, 3:].reshape(count, -1, 2, 2, components)
        visited.append(values)
        if components == 1:
            gradient = slopes[..., 0]
            hessian = curvatures[..., 0]
        else:
            gradient = np.einsum("esic,esc->esi", slopes, values)
            hessian = slopes @ slopes.mT + np.einsum("esijc,esc->esij", curvatures, values)

        # With the absolute values of the eigenvalues, a step goes uphill near a saddle too.
        gradient = sign * _DIRECTIONS @ gradient[..., None]
        eigenvalues, axes = np.linalg.eigh(_DIRECTIONS @ hessian @ _DIRECTIONS)
        slope = (axes.mT @ gradient)[..., 0]
        largest = np.abs(hessian).max(axis=(-2, -1))[..., None]
        floor = _SMALLEST_CURVATURE * largest + np.finfo(float).tiny
        divisors = np.maximum(np.abs(eigenvalues) + floor, np.abs(slope) / _LONGEST_STEP)
        step = (_DIRECTIONS @ axes @ (slope / divisors)[..., None])[..., 0]
        moved = np.maximum(points + np.dstack([-step.sum(axis=-1), step]), 0)
        moved /= moved.sum(axis=-1, keepdims=True)
        # A point that has reached a side stops there: that side has a search of its own.
        is_moving = np.abs(moved - points).max(axis=-1) > tolerance
        is_moving[:, -1] &= (moved[:, -1].min(axis=-1) > 0) | (points[:, -1].min(axis=-1) > 0)
        if not is_moving.any():
            break
        points = moved
    return np.array(visited)
