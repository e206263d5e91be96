"""What sampling misses of a user's function: the error of its quadrature.

On each element or facet `K`, the rule `Q` in use is compared with a much finer one. An equation
smooths its data, so the errors `e_K = Q f − ∫ f` count by their moments against slowly varying
functions `ψ`, the cosines of the mesh's bounding box:

    δ(ψ) = Σ e_K ψ(x_K) / ∫ |f|.

A coefficient counts a second time as its reciprocal, since layers in series add their resistances.
Given boundary values count against their variation, since their level drives nothing.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import elements_of
from decflow.complexes.geometry import measure
from decflow.elements import reference_simplex, simplex_rule
from decflow.elements.maps import inverses
from decflow.errors import DecflowError
from decflow.forms.data import coefficient_of
from decflow.support.arrays import place
from decflow.support.calls import takes_time
from decflow.support.sampling import Record, Sampled, recording
from decflow.support.typing import Array

_FINE_POINTS = {1: 2**12, 2: 2**16, 3: 2**18}  # about so many in all, by the dimension
_THOROUGH = 8  # times as many points for an error bound as for a warning
_POINTS_AT_ONCE = 2**18
_COSINES = 4  # along each axis, the constant included
_ON_FACET = 1e-6  # in barycentric coordinates
_LEAST_VARIATION = 1e-6  # a variation below this part of the level is not the scale of the data
_NUDGE = 1e-10  # off a facet, in parts of the way to the element's centroid
_PROBES = 10.0 ** -np.arange(1, 9)  # from a corner, in parts of the way to the centroid

_SCATTERED = 0.2  # a smaller remainder is that of any interface that crosses the cells
_FAR_OFF = 0.05  # an error from which a solve warns, unless the data are smooth:
_SMOOTH = 0.005  # they are if two more degrees of exactness bring every element's error below this

Rule = tuple[Array, Array]  # barycentric points, and weights that sum to 1


class DataError(NamedTuple):
    """The relative error of the quadrature of one function, or of its reciprocal."""

    what: str
    moments: Array  # δ(ψ), for each cosine and each component
    remainder: float  # the errors that cannot cancel: see `_Quadrature.error`
    by_element: Array  # |e_K|, on the same scale; that of a facet counts to its element
    worst: Array  # the center of the element or facet with the largest error


@cache
def _gauss(k: int, degree: int, halvings: int = 0) -> Rule:
    """A Gauss rule on each part of a k-simplex whose edges were halved so many times."""
    points, weights = simplex_rule(k, degree)
    halves = reference_simplex(k, 2)
    for _ in range(halvings):
        points = (points @ halves.nodes[halves.cells]).reshape(-1, k + 1)
    weights = np.tile(weights, len(points) // len(weights))
    return points, weights / weights.sum()


def _interpolatory(k: int, order: int) -> Rule:
    """The rule that integrates the interpolant at the nodes."""
    reference = reference_simplex(k, order)
    rule = reference.rule(order)
    return reference.nodes, math.factorial(k) * rule.weights @ rule.basis


def _mean(weights: Array, values: Array) -> Array:
    """Of `(rows, q, components)` values over their `q` points."""
    return np.tensordot(values, weights, axes=(1, 0))


class _Quadrature:
    """Integrals of sampled data over the elements, or the facets, on which they were sampled."""

    def __init__(self, mesh: Complex, sampled: Sampled, time: float) -> None:
        self._mesh = mesh
        self._sampled = sampled
        self._time = time
        elements = elements_of(mesh)
        self._order = elements.order
        self._base = elements.base
        self._cells_each = elements.cells_each
        self._is_nodal = sampled.points is None and not sampled.is_integrated
        self.elements, self._faces = self._simplices()
        self._k = self._faces.shape[1] - 1
        self._corners = self._base.geometry.corners.take(self.elements, axis=0)
        if self._k == mesh.dimension:
            self.volumes = self._base.geometry.cell_volumes[self.elements]
        else:
            self._corners = self._faces @ self._corners
            self.volumes = measure(self._corners)
        self._centers = sum(self._corners.swapaxes(0, 1)) / (self._k + 1)

    def _sides(self, points: Array, cells: Array) -> Array | None:
        """The corner of its element that each row of samples lies opposite; None if inside."""
        mesh = self._mesh
        elements = mesh.elements
        if elements is not None:  # the first row tells, since a curved map is dear to invert
            owners = np.repeat(cells[0] // self._cells_each, points.shape[1])
            if np.abs(elements.barycentric(owners, points[0])).max(axis=0).min() > _ON_FACET:
                return None
        for rows in (slice(1), slice(None)):
            corners = mesh.geometry.corners[cells[rows]]
            offsets = mesh.nearest_image(points[rows] - corners[:, :1])
            local = offsets @ inverses((corners[:, 1:] - corners[:, :1]).mT).mT
            heights = np.abs(np.dstack([1 - local.sum(axis=-1), local])).max(axis=1)
            if elements is None and heights.min(axis=1).max() > _ON_FACET:
                return None
        reference = reference_simplex(mesh.dimension, self._order)
        lattice = reference.lattice[reference.cells[cells % self._cells_each]]
        on_facet = lattice.sum(axis=1) - lattice[np.arange(len(cells)), heights.argmin(axis=1)]
        return on_facet.argmin(axis=1)

    def _simplices(self) -> tuple[Array, Array]:
        """The element of each simplex that has samples, and its barycentric corners there."""
        n = self._mesh.dimension
        points = self._sampled.points
        cells = self._sampled.cells
        if cells is None:
            cells = np.arange(0, len(self._mesh.topology.cells), self._cells_each)
        elements = cells // self._cells_each
        opposite = None
        if points is not None:
            points = points.reshape(len(cells), -1, points.shape[-1])
            corners = self._mesh.geometry.corners[cells[0]]
            gaps = np.linalg.norm(points[0, :, None] - corners, axis=-1)
            self._is_nodal = gaps.min(axis=1).max() < _ON_FACET * gaps.max()
            opposite = self._sides(points, cells)
        if opposite is None:
            elements = elements if self._order == 1 else np.unique(elements)
            return elements, np.broadcast_to(np.eye(n + 1), (len(elements), n + 1, n + 1))
        slots = (n + 1) * elements + opposite
        elements, opposite = np.divmod(slots if self._order == 1 else np.unique(slots), n + 1)
        facets = np.array([np.delete(np.eye(n + 1), j, axis=0) for j in range(n + 1)])
        return elements, facets[opposite]

    def _points(self, barycentric: Array, rows: Array) -> Array:
        # One matrix product, in the layout in which a user's function gets the points
        corners = np.moveaxis(self._corners[rows], -1, 0)
        x = corners.reshape(-1, self._k + 1) @ barycentric.T
        points = np.moveaxis(x.reshape(len(corners), len(rows), -1), 0, -1)
        elements = self._mesh.elements
        if elements is not None and elements.is_curved[self.elements[rows]].any():
            curved = np.flatnonzero(elements.is_curved[self.elements[rows]])
            faces, kinds = np.unique(self._faces[rows[curved]], axis=0, return_inverse=True)
            for kind, face in enumerate(faces):
                alike = curved[kinds.ravel() == kind]
                coordinates = elements.coordinates[self.elements[rows[alike]]]
                basis = elements.reference.basis(barycentric @ face)
                points[alike] = np.tensordot(coordinates, basis, axes=(1, 1)).mT
        return points

    def _evaluate(self, points: Array, cells: Array) -> Array:
        sampled = self._sampled
        data = coefficient_of(self._mesh, sampled.data, sampled.what, sampled.is_vector)
        values = data.at(points, cells, self._time)
        return values.reshape(*points.shape[:2], -1)

    def _values(self, barycentric: Array, rows: Array) -> Iterator[tuple[Array, Array]]:
        """Some of the `rows` at a time, with `(rows, q, components)` values."""
        for part in np.array_split(rows, len(rows) * len(barycentric) // _POINTS_AT_ONCE + 1):
            if len(part):
                cells = self.elements[part] * self._cells_each
                values = self._evaluate(self._points(barycentric, part), cells)
                yield part, self._with_reciprocal(values)

    @cached_property
    def has_reciprocal(self) -> bool:
        """A coefficient that vanishes at a vertex, as a radius does, has no finite resistance."""
        if not self._sampled.is_coefficient or self._sampled.is_vector:
            return False
        values = self._evaluate(self._corners, self.elements * self._cells_each)
        return bool((values.min(axis=1) > np.finfo(float).eps ** 0.75 * values.max(axis=1)).all())

    def _with_reciprocal(self, values: Array) -> Array:
        if not self.has_reciprocal:
            return values
        least = np.finfo(float).eps ** 2 * values.max() + np.finfo(float).tiny ** 0.5
        return np.concatenate([values, 1 / np.maximum(values, least)], axis=-1)

    def _means(self, rule: Rule) -> Array:
        rows = np.arange(len(self.elements))
        return np.vstack([_mean(rule[1], values) for _, values in self._values(rule[0], rows)])

    @cached_property
    def _in_use(self) -> tuple[Array, int]:
        """The means by the rule in use, and the degree to which it is exact."""
        points = self._sampled.points
        if self._is_nodal and self._sampled.cells is None:  # each vertex once
            mesh = self._mesh
            values = self._with_reciprocal(self._evaluate(mesh.points[None], self.elements[:1]))[0]
            nodes = elements_of(mesh).nodes
            return _mean(_interpolatory(self._k, self._order)[1], values[nodes]), self._order
        if self._is_nodal:
            return self._means(_interpolatory(self._k, self._order)), self._order
        if self._mesh.elements is not None or self._sampled.is_integrated:
            return self._means(_gauss(self._k, 2 * self._order + 2)), 2 * self._order + 2
        assert points is not None
        points = points.reshape(len(points), -1, points.shape[-1])
        if self._k == 1 and points.shape[1] > 2:  # Gauss points on both halves of an edge
            degree = points.shape[1] - 1
            return self._means(_gauss(1, degree, halvings=1)), degree
        if points.shape[1] > self._k + 1:
            return self._means(_gauss(self._k, 3)), 3
        return self._with_reciprocal(self._evaluate(points, self.elements)).mean(axis=1), 1

    def _finer(self, count: int, least_halvings: int) -> tuple[Array, Array]:
        """The means by a rule of about `count` points in all, and `∫ |f|` for each component."""
        degree = self._in_use[1] + 2
        wanted = count * self.volumes / self.volumes.sum() / len(_gauss(self._k, degree)[1])
        halvings = np.maximum(np.round(np.log2(wanted) / self._k).astype(int), least_halvings)
        means = np.empty(self._in_use[0].shape)
        is_boundary_value = self._is_nodal and self._k < self._mesh.dimension
        level = np.median(self._in_use[0], axis=0) if is_boundary_value else np.zeros(len(means[0]))
        sizes = _LEAST_VARIATION * np.abs(level) * self.volumes.sum()
        for each in np.unique(halvings):
            points, weights = _gauss(self._k, degree, int(each))
            for rows, values in self._values(points, np.flatnonzero(halvings == each)):
                means[rows] = _mean(weights, values)
                sizes += self.volumes[rows] @ _mean(weights, np.abs(values - level))
        sizes = np.maximum(sizes, self.volumes @ np.abs(self._in_use[0] - level))
        if self._sampled.is_vector:
            sizes[:] = np.linalg.norm(sizes)
        return means, np.where(sizes > self._noise, sizes, np.inf)

    @cached_property
    def _noise(self) -> Array | float:
        """The integral of data that vanish on their facets but for round-off, as `sin πx` at 1."""
        if self._k == self._mesh.dimension:
            return 0.0
        points = self._points(_gauss(self._k, 3)[0], np.arange(len(self.elements)))
        centers = self._base.geometry.corners[self.elements].mean(axis=1, keepdims=True)
        cells = self.elements * self._cells_each
        inside = self._evaluate(points + _NUDGE * (centers - points), cells)
        changes = np.abs(inside - self._evaluate(points, cells)).min(axis=1)
        return float(self.volumes @ changes.max(axis=1))

    def _slivers(self, sizes: Array) -> Array:
        """Per simplex: a bound on the effect of a jump that cuts off only a sliver.

        Toward a corner, the changes of a continuous function between `_PROBES` shrink.
        """
        corners = np.eye(self._k + 1)[:, None]
        points = corners + _PROBES[:, None] * (1 / (self._k + 1) - corners)
        largest = np.abs(self._in_use[0]).max(axis=0) + sizes / self.volumes.sum()
        bounds = np.empty(len(self.elements))
        for rows, values in self._values(points.reshape(-1, self._k + 1), np.arange(len(bounds))):
            changes = np.abs(np.diff(values.reshape(len(rows), *points.shape[:2], -1), axis=2))
            is_jump = changes[:, :, 1:] > 10 * changes[:, :, :-1]
            jumps = np.minimum(changes[:, :, 1:] * is_jump, largest) / sizes
            bounds[rows] = (jumps.max(axis=-1) @ _PROBES[1:-1]).max(axis=1)
        return self.volumes * bounds

    def _moments(self, errors: Array) -> Array:
        box = self._base.unglued.points
        sides = np.ptp(box, axis=0)
        places = (self._centers - box.min(axis=0)) / np.where(sides > 0, sides, 1)
        first, *others = np.polynomial.chebyshev.chebvander(np.cos(np.pi * places.T), _COSINES - 1)
        for cosines in others:
            errors = (errors[:, :, None] * cosines[:, None]).reshape(len(errors), -1)
        return (first.T @ errors).ravel()

    def error(self, *, thorough: bool) -> DataError:
        """The error of the rule in use.

        A solution is not linear in a coefficient: an insulating layer leaks through the elements
        that miss it, whatever the others add. So the remainder has the terms of second order,
        `|e_K|` times the relative error in `K`. If `thorough`, it also has the `_slivers`.
        """
        count = _FINE_POINTS[self._k] * (_THOROUGH if thorough else 1)
        means, sizes = self._finer(count, least_halvings=int(thorough))
        errors = self.volumes[:, None] * (self._in_use[0] - means) / sizes
        remainder = self._slivers(sizes) if thorough else np.zeros(len(errors))
        local = np.abs(errors).max(axis=1) + remainder
        if self.has_reciprocal:
            shares = np.abs(self._in_use[0] - means) / np.maximum(self._in_use[0], means)
            remainder += (np.abs(errors) * shares).max(axis=1)
        return DataError(
            self._sampled.what,
            self._moments(errors),
            float(remainder.sum()),
            np.bincount(self.elements, local, len(self._base.topology.cells)),
            self._centers[local.argmax()],
        )

    def is_smooth(self) -> bool:
        """Whether the error is the usual one of a coarse mesh, which falls at the full rate."""
        means, sizes = self._finer(_FINE_POINTS[self._k], least_halvings=1)
        better = self._means(_gauss(self._k, self._in_use[1] + 2))
        return bool((self.volumes @ np.abs(better - means) / sizes).max() < _SMOOTH)


def _checks(mesh: Complex, sampled: Sampled, thorough: bool) -> list[tuple[_Quadrature, DataError]]:
    """The errors at the noted times; none of a function that has values only at its samples."""
    times = sorted(set(sampled.times.values())) if takes_time(sampled.data) else [0.0]
    quadratures = [_Quadrature(mesh, sampled, time) for time in times]
    try:
        return [(each, each.error(thorough=thorough)) for each in quadratures]
    except DecflowError:
        return []


def data_errors(record: Record) -> dict[tuple[object, ...], DataError]:
    """The errors of all sampled data, under keys that are the same on another mesh."""
    errors: dict[tuple[object, ...], DataError] = {}
    with recording(None):
        for sampled in record.entries.values():
            name = (sampled.what, sampled.functions)
            for _, error in _checks(record.mesh, sampled, thorough=True):
                errors[(*name, sum(key[:2] == name for key in errors))] = error
    return errors


def data_warning(record: Record) -> str | None:
    """What to tell the user if the mesh does not resolve some data.

    Data that depend on time are checked again whenever their range has doubled.
    """
    with recording(None):
        for sampled in record.entries.values():
            if record.needs_check and sampled.widest_range > 2 * sampled.checked_range:
                sampled.checked_range = sampled.widest_range
                record.warning = _warning(record.mesh, sampled)
                record.needs_check = record.warning is None
    return record.warning


def _warning(mesh: Complex, sampled: Sampled) -> str | None:
    for quadrature, error in _checks(mesh, sampled, thorough=False):
        size = max(np.abs(error.moments).max(), error.remainder * (error.remainder > _SCATTERED))
        if size > _FAR_OFF and not quadrature.is_smooth():
            return (
                f"The mesh is too coarse for the data. {error.what} varies between the points "
                f"where it is sampled, most near {place(error.worst)}, so that its integral is "
                f"off by about {min(size, 1):.0%}. Refine there, or let the mesh's edges follow a "
                "jump and give the data by name."
            )
    return None
