"""Isoparametric elements: the large simplices behind a subdivided mesh."""

from functools import cached_property, reduce

import numpy as np

from decflow.complexes.complex import Complex
from decflow.complexes.measure import Measure, map_jacobians
from decflow.elements import orthonormal_basis, reference_simplex
from decflow.elements.maps import inverses as inverses
from decflow.errors import DecflowError
from decflow.support.arrays import first_of_each, place, read_only
from decflow.support.typing import Array

_NEWTON_STEPS = 20  # of the inverse map; it needs about four
_POINTS_AT_ONCE = 2**13  # to locate; in a solid, the candidates of each take some 10 kB
_NEWTON_TOLERANCE = 1e-9  # on a step; convergence is quadratic, so the error left is round-off
_NEWTON_MARGIN = 0.1  # how far iterates may leave the simplex; farther out the map can fold
_NEWTON_BATCH = 4096  # points at a time, each of which holds the Jacobians at all nodes
_ROUNDING = 1e-6  # in edge lengths: how far outside a straight element a point may be given
_FACE_BULGE = 2  # a face of a sphere bulges, and errs, up to so many times as far as its edges
_OFF_SURFACE = 0.2  # in edge lengths: how far from a surface; a flat facet of it may be so far


def _clipped(barycentric: Array, margin: float) -> Array:
    clipped = np.maximum(barycentric, -margin)
    return clipped / clipped.sum(axis=-1, keepdims=True)


class Elements:
    """The cells of a base mesh, each with a polynomial map from the reference simplex.

    A subdivided mesh has them as `mesh.elements`. Its cells from `e · cells_each` on are the small
    simplices of element `e`, in the order of `reference.cells`.

    Parameters
    ----------
    base : Complex
        The mesh whose cells are the elements.
    order : int
        The polynomial degree `p`.
    nodes : ndarray of int, shape (elements, nodes)
        The vertices of the subdivided mesh, in the order of `reference.nodes`.
    coordinates : ndarray, shape (elements, nodes, dim)
        Their positions, with periodic sides apart. The map is `reference.basis(λ) @ coordinates`.
    is_curved : ndarray of bool, shape (elements,)
        Where that map is not affine.
    """

    def __init__(
        self, base: Complex, order: int, nodes: Array, coordinates: Array, is_curved: Array
    ) -> None:
        self.base = base
        self.order = order
        self.dimension = base.dimension
        self.reference = reference_simplex(base.dimension, order)
        self.cells_each = len(self.reference.cells)
        self.nodes = read_only(nodes)
        self.coordinates = read_only(coordinates)
        self.corners = self.coordinates[:, : base.dimension + 1]
        self.is_curved = read_only(is_curved)
        self._quadratures: dict[int, Measure] = {}

    def __reduce__(self) -> tuple[type, tuple[Complex, int, Array, Array, Array]]:
        return Elements, (self.base, self.order, self.nodes, self.coordinates, self.is_curved)

    @cached_property
    def affine_jacobians(self) -> Array:
        """`∂xᵢ/∂λⱼ` of the straight simplices, shape `(elements, dim, n)`."""
        return read_only((self.corners[:, 1:] - self.corners[:, :1]).mT)

    @cached_property
    def _affine_inverses(self) -> Array:
        return inverses(self.affine_jacobians)

    def quadrature(self, degree: int) -> Measure:
        """The Gauss rule that on a straight element is exact up to `degree`. It is cached."""
        if degree not in self._quadratures:
            self._quadratures[degree] = Measure(self, self.reference.rule(degree))
        return self._quadratures[degree]

    def shared_barycentric(self, points: Array) -> Array | None:
        """The reference points, if `points` is `coordinates` or the points of a `quadrature`."""
        if points is self.coordinates:
            return self.reference.nodes
        rules = self._quadratures.values()
        return next(
            (rule.barycentric for rule in rules if vars(rule).get("points") is points), None
        )

    def points(self, elements: Array, barycentric: Array) -> Array:
        """Map `(m, n + 1)` points, each in one of `(m,)` elements, into space."""
        return (self.reference.basis(barycentric)[:, None] @ self.coordinates[elements])[:, 0]

    def jacobians(self, elements: Array, barycentric: Array) -> Array:
        """Differentiate `points`: `∂xᵢ/∂λⱼ`, shape `(m, dim, n)`."""
        jacobians = self.affine_jacobians[elements]
        curved = np.flatnonzero(self.is_curved[elements])
        if len(curved):
            nodes = self.coordinates[elements[curved]]
            gradients = self.reference.gradients(barycentric[curved])
            jacobians[curved] = (nodes - nodes[:, :1]).mT @ gradients
        return jacobians

    def affine_barycentric(self, elements: Array, points: Array) -> Array:
        """The coordinates of `(m, dim)` points in the straight simplices of `(m,)` elements."""
        offsets = points - self.corners[:, 0].take(elements, axis=0)
        local = np.einsum("mij,mj->im", self._affine_inverses.take(elements, axis=0), offsets)
        return np.vstack([1 - local.sum(axis=0), local]).T

    def barycentric(self, elements: Array, points: Array) -> Array:
        """Invert the map of `points`, in or near the elements; shape `(m, n + 1)`.

        A point outside has a negative coordinate. One off a surface stands for the nearest on it.
        """
        barycentric = self.affine_barycentric(elements, points)
        curved = np.flatnonzero(self.is_curved[elements])
        for start in range(0, len(curved), _NEWTON_BATCH):
            batch = curved[start : start + _NEWTON_BATCH]
            barycentric[batch] = self._newton(elements[batch], points[batch])
        return barycentric

    def _newton(self, elements: Array, points: Array) -> Array:
        """Solve `x(λ) = point` by the Gauss–Newton method, from the nearest node."""
        reference = self.reference
        offsets = self.coordinates[elements] - points[:, None]
        nodal_jacobians = map_jacobians(offsets, reference.nodal_gradients)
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
        """The barycenters of the small cells' corners, as `(elements, cells_each, n + 1)` of λ."""
        centers = np.tile(self.reference.cell_centers, (len(self.nodes), 1, 1))
        curved = np.flatnonzero(self.is_curved)
        points = self.coordinates[curved][:, self.reference.cells].mean(axis=2)
        owners = np.repeat(curved, self.cells_each)
        found = self.barycentric(owners, points.reshape(-1, points.shape[-1]))
        centers[curved] = found.reshape(len(curved), *centers.shape[1:])
        return read_only(centers)

    def fit_to_cells(self, values: Array) -> Array:
        """Fit a polynomial of degree `p − 1` in each element to values at `cell_centers`.

        `values` has a row for each small cell. The result holds the least-squares polynomials at
        the nodes, shape `(elements, nodes, ...)`. They jump between elements.
        """
        reference = self.reference
        at_nodes = orthonormal_basis(self.order - 1, reference.nodes)

        def fit(centers: Array) -> Array:
            return at_nodes @ np.linalg.pinv(orthonormal_basis(self.order - 1, centers))

        samples = values.reshape(len(self.nodes), self.cells_each, -1)
        nodal = fit(reference.cell_centers) @ samples
        nodal[self.is_curved] = fit(self.cell_centers[self.is_curved]) @ samples[self.is_curved]
        return nodal.reshape(*self.nodes.shape, *values.shape[1:])

    @cached_property
    def _sizes(self) -> Array:
        return np.sqrt(self.base.geometry.squared_sides.max(axis=0))

    @property
    def _is_surface(self) -> bool:
        return self.coordinates.shape[-1] > self.dimension

    @cached_property
    def _allowed_gaps(self) -> Array:
        """How far outside an element a point of the true domain can lie."""
        if self._is_surface:
            return _OFF_SURFACE * self._sizes
        bulges = self.coordinates - self.reference.nodes @ self.corners
        sagittas = np.linalg.norm(bulges, axis=-1).max(axis=1)
        if self.dimension == 2:
            bends = np.abs(self.base.geometry.bends)[self.base.topology.cells].max(axis=1)
            sagittas = np.maximum(sagittas, self._sizes * bends / 4)
        else:
            sagittas *= _FACE_BULGE
        return _ROUNDING * self._sizes + sagittas / self.order**3

    def locate(self, points: Array) -> tuple[Array, Array]:
        """As `find`, but a point outside the domain raises a `DecflowError`."""
        elements, barycentric = self.find(points)
        lost = np.flatnonzero(elements < 0)
        if len(lost):
            raise DecflowError(
                f"{len(lost)} point(s) lie outside the mesh, first {place(points[lost[0]])}. "
                "Ask only for points in the domain, not in a hole or beyond the boundary."
            )
        return elements, barycentric

    def find(self, points: Array) -> tuple[Array, Array]:
        """The element of each of `(m, dim)` points, or −1, and its barycentric coordinates."""
        if len(points) > _POINTS_AT_ONCE:
            starts = range(0, len(points), _POINTS_AT_ONCE)
            found_in_parts = [self.find(points[k : k + _POINTS_AT_ONCE]) for k in starts]
            owners, places = zip(*found_in_parts, strict=True)
            return np.concatenate(owners), np.concatenate(places)
        point, element = self.base.locator.candidates(points).T

        # First try the straight simplex in which the point's least barycentric coordinate is
        # largest. That is nearly always its element.
        affine = self.affine_barycentric(element, points[point])
        depths = reduce(np.minimum, affine.T)
        if self._is_surface:
            feet = np.einsum("mk,mkd->md", affine, self.corners[element])
            depths -= np.linalg.norm(feet - points[point], axis=1) / self._sizes[element]
        deepest = np.full(len(points), -np.inf)
        np.maximum.at(deepest, point, depths)
        tried = np.flatnonzero(depths == deepest[point])
        found = self.barycentric(element[tried], points[point[tried]])
        is_inside = found.min(axis=1) > -_NEWTON_TOLERANCE
        if self._is_surface:
            gaps = self._gaps(element[tried], found, points[point[tried]])
            is_inside &= gaps <= self._allowed_gaps[element[tried]] / self.order**3
        elements = np.full(len(points), -1)
        barycentric = np.empty((len(points), self.dimension + 1))
        settled, once = np.unique(point[tried[is_inside]], return_index=True)
        elements[settled] = element[tried[is_inside][once]]
        barycentric[settled] = _clipped(found[is_inside][once], 0)

        rest = np.flatnonzero(elements < 0)
        if len(rest):
            elements[rest], barycentric[rest] = self._nearest(points[rest])
        return elements, barycentric

    def _gaps(self, elements: Array, barycentric: Array, points: Array) -> Array:
        """The distances from `points` to the images of `barycentric`."""
        images = np.einsum("mk,mkd->md", barycentric, self.corners[elements])
        curved = np.flatnonzero(self.is_curved[elements])
        if len(curved):
            images[curved] = self.points(elements[curved], barycentric[curved])
        return np.linalg.norm(images - points, axis=1)

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        """As `find`, by inverting the map of every element that is near enough."""
        point, element = self.base.locator.candidates(points).T
        inside = _clipped(self.barycentric(element, points[point]), 0)
        gap = self._gaps(element, inside, points[point])

        order = np.argsort(gap)
        order = order[gap[order] <= self._allowed_gaps[element[order]]]
        best = order[first_of_each(point[order])]
        elements = np.full(len(points), -1)
        barycentric = np.zeros((len(points), self.dimension + 1))
        elements[point[best]] = element[best]
        barycentric[point[best]] = inside[best]
        return elements, barycentric


def elements_of(mesh: Complex) -> Elements:
    """The elements that a mesh subdivides; or else its own cells, as elements of order 1."""
    if mesh.elements is not None:
        return mesh.elements
    cells = mesh.topology.cells
    return Elements(mesh, 1, cells, mesh.geometry.corners.view(), np.zeros(len(cells), dtype=bool))
