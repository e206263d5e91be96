"""Isoparametric elements: the large triangles behind a subdivided mesh."""

from functools import cached_property

import numpy as np

from decflow.complexes.complex import Complex
from decflow.complexes.reference import ReferenceRule, dubiner_basis, reference_triangle
from decflow.errors import DecflowError
from decflow.support.arrays import first_of_each, place, read_only
from decflow.support.typing import Array

_NEWTON_STEPS = 20  # of the inverse map; it needs about four
_NEWTON_TOLERANCE = 1e-9  # on a step; convergence is quadratic, so the error left is round-off
_NEWTON_MARGIN = 0.1  # how far iterates may leave the triangle; farther out the map can fold
_ROUNDING = 1e-6  # in edge lengths: how far outside a straight element a point may be given


def determinants(matrices: Array) -> Array:
    """Return the determinants of 2 × 2 matrices, faster than LAPACK does.

    Parameters
    ----------
    matrices : ndarray, shape (..., 2, 2)
        The matrices.
    """
    return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]


def inverses(matrices: Array) -> Array:
    """Return the inverses of 2 × 2 matrices, faster than LAPACK does.

    Parameters
    ----------
    matrices : ndarray, shape (..., 2, 2)
        The matrices.
    """
    adjugates = matrices[..., ::-1, ::-1].mT * np.array([[1, -1], [-1, 1]])
    return adjugates / determinants(matrices)[..., None, None]


def _affine_jacobians(coordinates: Array) -> Array:
    return (coordinates[:, 1:3] - coordinates[:, :1]).mT


def _jacobians(coordinates: Array, gradients: Array) -> Array:
    """(elements, q, 2, 2), from `(elements, n, 2)` nodes and `(q, n, 2)` basis gradients."""
    offsets = coordinates - coordinates[:, :1]  # keeps the digits of a mesh far from the origin
    return np.tensordot(offsets, gradients, axes=(1, 1)).swapaxes(1, 2)


def _clipped(barycentric: Array, margin: float) -> Array:
    clipped = np.maximum(barycentric, -margin)
    return clipped / clipped.sum(axis=-1, keepdims=True)


class Quadrature:
    """A rule of `q` points on every element. Arrays of mesh size are computed when first read.

    Parameters
    ----------
    rule : ReferenceRule
        The rule on the reference triangle.
    coordinates : ndarray, shape (elements, n, 2)
        The nodes of the elements.
    is_curved : ndarray of bool, shape (elements,)
        Where the map from the reference triangle is not affine.

    Attributes
    ----------
    barycentric : ndarray, shape (q, 3)
    reference_weights : ndarray, shape (q,)
        They sum to 1/2.
    basis : ndarray, shape (q, n)
    gradients : ndarray, shape (q, n, 2)
        With respect to (λ₁, λ₂). In the plane they are `gradients @ inverse_jacobians`.
    """

    def __init__(self, rule: ReferenceRule, coordinates: Array, is_curved: Array) -> None:
        self.barycentric = rule.barycentric
        self.reference_weights = rule.weights
        self.basis = rule.basis
        self.gradients = rule.gradients
        self._coordinates = coordinates
        self._is_curved = is_curved

    @cached_property
    def points(self) -> Array:
        """The points in the plane, shape `(elements, q, 2)`."""
        return read_only(self.basis @ self._coordinates)

    @cached_property
    def weights(self) -> Array:
        """The weights times the Jacobian determinant, shape `(elements, q)`."""
        return read_only(self.reference_weights * determinants(self.jacobians))

    @cached_property
    def jacobians(self) -> Array:
        """`∂xᵢ/∂λⱼ` at `[..., i, j]`, shape `(elements, q, 2, 2)`."""
        return self._everywhere(_affine_jacobians(self._coordinates), self.curved_jacobians)

    @cached_property
    def inverse_jacobians(self) -> Array:
        """`∂λᵢ/∂xⱼ` at `[..., i, j]`, shape `(elements, q, 2, 2)`."""
        affine = inverses(_affine_jacobians(self._coordinates))
        return self._everywhere(affine, inverses(self.curved_jacobians))

    @cached_property
    def curved_jacobians(self) -> Array:
        """`jacobians[is_curved]`."""
        return _jacobians(self._coordinates[self._is_curved], self.gradients)

    def _everywhere(self, affine: Array, curved: Array) -> Array:
        matrices = np.broadcast_to(affine[:, None], (len(affine), len(self.basis), 2, 2))
        if len(curved):
            matrices = matrices.copy()
            matrices[self._is_curved] = curved
        return read_only(matrices)


class Elements:
    """The triangles of a base mesh, each with a polynomial map from the reference triangle.

    A subdivided mesh has them as `mesh.elements`. Its cells `e·p²` to `(e + 1)·p² − 1` are the
    small triangles of element `e`, in the order of `reference.triangles`.

    Parameters
    ----------
    base : Complex
        The mesh whose triangles are the elements.
    order : int
        The polynomial degree `p`.
    nodes : ndarray of int, shape (elements, n)
        The vertices of the subdivided mesh, in the order of `reference.nodes`.
    coordinates : ndarray, shape (elements, n, 2)
        Their positions, with periodic sides apart. The map is `reference.basis(λ) @ coordinates`.
    is_curved : ndarray of bool, shape (elements,)
        Where that map is not affine.
    """

    def __init__(
        self, base: Complex, order: int, nodes: Array, coordinates: Array, is_curved: Array
    ) -> None:
        self.base = base
        self.order = order
        self.reference = reference_triangle(order)
        self.nodes = read_only(nodes)
        self.coordinates = read_only(coordinates)
        self.is_curved = read_only(is_curved)
        self._quadratures: dict[int, Quadrature] = {}

    def __reduce__(self) -> tuple[type, tuple[Complex, int, Array, Array, Array]]:
        return Elements, (self.base, self.order, self.nodes, self.coordinates, self.is_curved)

    @cached_property
    def affine_jacobians(self) -> Array:
        """`∂xᵢ/∂λⱼ` of the straight triangles, shape `(elements, 2, 2)`."""
        return read_only(_affine_jacobians(self.coordinates))

    def quadrature(self, degree: int) -> Quadrature:
        """Return a quadrature rule on all elements. It is cached.

        Parameters
        ----------
        degree : int
            On a straight element the rule is exact on polynomials up to this degree.
        """
        if degree not in self._quadratures:
            rule = self.reference.rule(degree)
            self._quadratures[degree] = Quadrature(rule, self.coordinates, self.is_curved)
        return self._quadratures[degree]

    def points(self, elements: Array, barycentric: Array) -> Array:
        """Map points of the reference triangle into the plane; shape `(m, 2)`.

        Parameters
        ----------
        elements : ndarray of int, shape (m,)
            The element of each point.
        barycentric : ndarray, shape (m, 3)
            Its coordinates there.
        """
        return (self.reference.basis(barycentric)[:, None] @ self.coordinates[elements])[:, 0]

    def jacobians(self, elements: Array, barycentric: Array) -> Array:
        """Differentiate `points`: `∂xᵢ/∂λⱼ`, shape `(m, 2, 2)`.

        Parameters
        ----------
        elements : ndarray of int, shape (m,)
            The element of each point.
        barycentric : ndarray, shape (m, 3)
            Its coordinates there.
        """
        jacobians = self.affine_jacobians[elements]
        curved = np.flatnonzero(self.is_curved[elements])
        if len(curved):
            nodes = self.coordinates[elements[curved]]
            jacobians[curved] = (nodes - nodes[:, :1]).mT @ self.reference.gradients(
                barycentric[curved]
            )
        return jacobians

    def jacobians_at(self, gradients: Array, among: Array | slice = slice(None)) -> Array:
        """Return `∂xᵢ/∂λⱼ` at the same `q` points of many elements, shape `(elements, q, 2, 2)`.

        If none of the elements is curved, the second axis has length 1.

        Parameters
        ----------
        gradients : ndarray, shape (q, n, 2)
            `reference.gradients` at the points.
        among : ndarray of int, optional
            The elements; by default all.
        """
        is_curved = self.is_curved[among]
        jacobians = self.affine_jacobians[among, None]
        if is_curved.any():
            jacobians = np.repeat(jacobians, len(gradients), axis=1)
            jacobians[is_curved] = _jacobians(self.coordinates[among][is_curved], gradients)
        return jacobians

    def barycentric(self, elements: Array, points: Array) -> Array:
        """Invert the map of `points`; shape `(m, 3)`. A point outside has a negative coordinate.

        Parameters
        ----------
        elements : ndarray of int, shape (m,)
            The element of each point.
        points : ndarray, shape (m, 2)
            Points in or near those elements.
        """
        offsets = points - self.coordinates[elements, 0]
        local = np.einsum("mij,mj->mi", inverses(self.affine_jacobians[elements]), offsets)
        barycentric = np.column_stack([1 - local.sum(axis=1), local])
        curved = np.flatnonzero(self.is_curved[elements])
        if len(curved):
            barycentric[curved] = self._newton(elements[curved], points[curved])
        return barycentric

    def _newton(self, elements: Array, points: Array) -> Array:
        """Solve `x(λ) = point` by Newton's method, from the nearest node."""
        reference = self.reference
        offsets = self.coordinates[elements] - points[:, None]
        nodal_jacobians = _jacobians(offsets, reference.nodal_gradients)
        barycentric = reference.nodes[np.square(offsets).sum(axis=-1).argmin(axis=1)]
        active = np.arange(len(points))
        for _ in range(_NEWTON_STEPS):
            basis = reference.basis(barycentric[active])
            residual = np.einsum("mn,mnd->md", basis, offsets[active])
            jacobians = np.einsum("mn,mnij->mij", basis, nodal_jacobians[active])
            step = np.einsum("mij,mj->mi", inverses(jacobians), residual)
            moved = barycentric[active] + np.column_stack([step.sum(axis=1), -step])
            was_outside = barycentric[active].min(axis=1) < -_NEWTON_MARGIN / 2
            stays_outside = was_outside & (moved.min(axis=1) < -_NEWTON_MARGIN)
            barycentric[active] = _clipped(moved, _NEWTON_MARGIN)
            active = active[(np.abs(step).max(axis=1) > _NEWTON_TOLERANCE) & ~stays_outside]
            if len(active) == 0:
                break
        return barycentric

    @cached_property
    def cell_centers(self) -> Array:
        """The barycenters of the small triangles' corners, as `(elements, p², 3)` coordinates λ."""
        triangles = self.reference.triangles
        centers = np.tile(self.reference.nodes[triangles].mean(axis=1), (len(self.nodes), 1, 1))
        curved = np.flatnonzero(self.is_curved)
        points = self.coordinates[curved][:, triangles].mean(axis=2).reshape(-1, 2)
        found = self.barycentric(np.repeat(curved, len(triangles)), points)
        centers[curved] = found.reshape(len(curved), len(triangles), 3)
        return read_only(centers)

    def fit_to_cells(self, values: Array) -> Array:
        """Fit a polynomial of degree `p − 1` in each element to values at `cell_centers`.

        Parameters
        ----------
        values : ndarray, shape (elements · p², ...)
            One value or vector for each small triangle.

        Returns
        -------
        ndarray, shape (elements, n, ...)
            The least-squares polynomials at the nodes. They jump between elements.
        """
        reference = self.reference
        at_nodes = dubiner_basis(self.order - 1, reference.nodes)

        def fit(centers: Array) -> Array:
            return at_nodes @ np.linalg.pinv(dubiner_basis(self.order - 1, centers))

        samples = values.reshape(len(self.nodes), self.order**2, -1)
        nodal = fit(reference.nodes[reference.triangles].mean(axis=1)) @ samples
        nodal[self.is_curved] = fit(self.cell_centers[self.is_curved]) @ samples[self.is_curved]
        return nodal.reshape(*self.nodes.shape, *values.shape[1:])

    @cached_property
    def _allowed_gaps(self) -> Array:
        """How far outside an element a point of the true domain can lie."""
        corners = self.coordinates[:, :3]
        bulges = np.linalg.norm(self.coordinates - self.reference.nodes @ corners, axis=-1)
        sizes = np.sqrt(self.base.geometry.squared_sides.max(axis=0))
        bends = np.abs(self.base.geometry.bends)[self.base.topology.cells].max(axis=1)
        sagittas = np.maximum(bulges.max(axis=1), sizes * bends / 4)
        return _ROUNDING * sizes + sagittas / self.order**3

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Find the element of each point, and its barycentric coordinates there.

        Parameters
        ----------
        points : ndarray, shape (m, 2)
            Points of the domain. Any other raises a `DecflowError`.
        """
        point, element = self.base.locator.candidates(points).T

        # First try the straight triangle in which the point's least barycentric coordinate is
        # largest. That is nearly always its element.
        offsets = points[point] - self.coordinates[element, 0]
        first, second = np.einsum("mij,mj->im", inverses(self.affine_jacobians)[element], offsets)
        depths = np.minimum(np.minimum(first, second), 1 - first - second)
        deepest = np.full(len(points), -np.inf)
        np.maximum.at(deepest, point, depths)
        tried = np.flatnonzero(depths == deepest[point])
        found = self.barycentric(element[tried], points[point[tried]])
        is_inside = found.min(axis=1) > -_NEWTON_TOLERANCE
        elements = np.full(len(points), -1)
        barycentric = np.empty((len(points), 3))
        settled, once = np.unique(point[tried[is_inside]], return_index=True)
        elements[settled] = element[tried[is_inside][once]]
        barycentric[settled] = _clipped(found[is_inside][once], 0)

        rest = np.flatnonzero(elements < 0)
        if len(rest):
            elements[rest], barycentric[rest] = self._nearest(points[rest])
        return elements, barycentric

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        """As `locate`, by inverting the map of every element that is near enough."""
        point, element = self.base.locator.candidates(points).T
        inside = _clipped(self.barycentric(element, points[point]), 0)
        nearest = np.einsum("mk,mkd->md", inside, self.coordinates[element, :3])
        curved = np.flatnonzero(self.is_curved[element])
        if len(curved):
            nearest[curved] = self.points(element[curved], inside[curved])
        gap = np.linalg.norm(nearest - points[point], axis=1)

        order = np.argsort(gap)
        order = order[gap[order] <= self._allowed_gaps[element[order]]]
        best = order[first_of_each(point[order])]
        if len(best) < len(points):
            lost = np.setdiff1d(np.arange(len(points)), point[best])
            raise DecflowError(
                f"{len(lost)} point(s) lie outside the mesh, first {place(points[lost[0]])}. "
                "Ask only for points in the domain, not in a hole or beyond the boundary."
            )
        return element[best], inside[best]
