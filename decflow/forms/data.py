"""A user's data on a mesh: constants, functions, values by region, arrays and fields."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import elements_of
from decflow.complexes.measure import Measure
from decflow.errors import DecflowError, NotFiniteError
from decflow.support.calls import sample
from decflow.support.compound import PointSource, Tensor
from decflow.support.quadrature import rule
from decflow.support.sampling import note
from decflow.support.typing import Array, Data


class _Points(NamedTuple):
    """Where data are sampled: `points[i]`, of shape `(..., dim)`, lie in `cells[i]`."""

    points: Array
    cells: Array
    barycentric: Array | None  # `(q, n + 1)`, if they are known and the same in every element

    def rows(self, chosen: Array) -> _Points:
        return _Points(self.points[chosen], self.cells[chosen], self.barycentric)


class Coefficient(ABC):
    """Scalar or `vector` data on a mesh, in any form; `what` names them in errors.

    `coefficient_of(mesh, data, what, vector)` makes the subclass that suits the data.
    """

    is_pointwise = False
    """Whether the data have one value at a point, whichever cell the point is counted to."""
    vertex_values: Array | None = None
    """The values of data that are given at the vertices of the mesh."""

    def __init__(self, mesh: Complex, data: Data, what: str, vector: bool) -> None:
        self.mesh = mesh
        self.data = data
        self.what = what
        self.vector = vector

    @abstractmethod
    def _sample(self, where: _Points, time: float) -> Array:
        """The values, of shape `points.shape[:-1]`, or for a vector `points.shape`."""

    def at(
        self,
        points: Array,
        cells: Array | None = None,
        time: float = 0.0,
        barycentric: Array | None = None,
    ) -> Array:
        """The values at `points`, where `points[i]` lie in `cells[i]`.

        Without `cells`, data that need them have each point located. `barycentric` has the
        reference coordinates of `(m, q, dim)` points, if those are the same in every element.
        """
        if cells is not None:
            return self._sample(_Points(points, cells, barycentric), time)
        if self.is_pointwise:
            return self._anywhere(points, time)
        flat = points.reshape(-1, points.shape[-1])
        values = self._sample(_Points(flat, self.mesh.locator(flat)[0], None), time)
        return values.reshape(points.shape[:-1] + values.shape[1:])

    def on(self, measure: Measure, time: float = 0.0) -> Array:
        """The values at the points of a measure."""
        shared = measure.barycentric if measure.basis.ndim == 2 else None
        return self.at(measure.points, measure.cells, time, shared)

    def _anywhere(self, points: Array, time: float) -> Array:
        return sample(as_function(self.data), points, self.what, time, self.vector)


class _Function(Coefficient):
    """A constant, `f(x)`, `f(x, t)`, or a `Field` that is read at points."""

    is_pointwise = True

    def _sample(self, where: _Points, time: float) -> Array:
        return self._anywhere(where.points, time)


class _Components(Coefficient):
    """A vector, with data of any form for each component."""

    def __init__(self, mesh: Complex, data: Data, what: str, vector: bool) -> None:
        super().__init__(mesh, data, what, vector)
        self._parts = [
            coefficient_of(mesh, part, f"{what}, component {k},") for k, part in enumerate(data)
        ]
        self.is_pointwise = all(part.is_pointwise for part in self._parts)

    def _sample(self, where: _Points, time: float) -> Array:
        return np.stack([part._sample(where, time) for part in self._parts], axis=-1)

    def _anywhere(self, points: Array, time: float) -> Array:
        return np.stack([part._anywhere(points, time) for part in self._parts], axis=-1)


class _ByRegion(Coefficient):
    """Data of any form for each region; `"*"` is the rest."""

    def _cells(self, name: str) -> Array:
        cells = self.mesh.regions[name]
        size = elements_of(self.mesh).cells_each
        if size > 1 and len(np.unique(cells // size)) * size != len(cells):
            raise DecflowError(
                f"The region {name!r} cuts through elements of a HighOrderHodge. Name it on the "
                "mesh that the star is built from."
            )
        return cells

    def _sample(self, where: _Points, time: float) -> Array:
        values = np.zeros(where.points.shape if self.vector else where.points.shape[:-1])
        given = np.zeros(len(where.cells), dtype=bool)
        for name in sorted(self.data, key=lambda name: name == "*"):
            inside = ~given if name == "*" else np.isin(where.cells, self._cells(name))
            if (given & inside).any():
                raise DecflowError(
                    f"{self.what}: region {name!r} overlaps another. Give each cell one value."
                )
            if inside.any():
                what = f"{self.what} in {name!r}"
                part = coefficient_of(self.mesh, self.data[name], what, self.vector)
                values[inside] = part._sample(where.rows(inside), time)
            given |= inside
        if not given.all():
            raise DecflowError(
                f"{self.what} has no value in some cells. Name more of the regions "
                f'{list(self.mesh.regions)}, or add "*" for the rest.'
            )
        return values


class _Table(Coefficient):
    """A row for each vertex or each cell: of the mesh, or of the base mesh of its elements."""

    def __init__(self, mesh: Complex, data: Data, what: str, vector: bool, values: Array) -> None:
        super().__init__(mesh, data, what, vector)
        row = mesh.points.shape[1:] if vector else ()
        levels = [mesh, elements_of(mesh).base]
        counts = [(len(each.points), len(each.topology.cells)) for each in levels]
        is_real = values.dtype.kind in "biuf"
        if not (is_real and values.shape[1:] == row and len(values) in np.ravel(counts)):
            kind = f"vector of {row[0]} real numbers" if row else "real number"
            raise DecflowError(
                f"{what} as an array needs a {kind} for each of the {counts[-1][0]} vertices or of "
                f"the {counts[-1][1]} cells; it has shape {values.shape} and type {values.dtype}."
            )
        if not np.isfinite(values).all():
            raise NotFiniteError(f"{what} holds NaN or infinity. It must be finite everywhere.")
        self._values = values.astype(float)
        self._is_of_base = len(values) not in counts[0]
        self.is_pointwise = _is_field(data)
        if len(values) == len(mesh.points):
            self.vertex_values = self._values

    def _sample(self, where: _Points, time: float) -> Array:
        elements = self.mesh.elements
        points = where.points.reshape(len(where.cells), -1, where.points.shape[-1])
        if elements is None:
            found = self._on_simplices(self.mesh, points, where.cells)
        elif self._is_of_base:
            found = self._on_simplices(elements.base, points, where.cells // elements.cells_each)
        else:
            found = self._on_elements(points, where.cells // elements.cells_each, where.barycentric)
        return found.reshape(where.points.shape[:-1] + self._values.shape[1:])

    def _on_simplices(self, mesh: Complex, points: Array, cells: Array) -> Array:
        """Linear between the vertices, or constant in each cell."""
        if len(self._values) != len(mesh.points):
            return np.repeat(self._values[cells, None], points.shape[1], axis=1)
        geometry = mesh.geometry
        offsets = mesh.nearest_image(points - geometry.corners[cells, :1])
        weights = offsets @ geometry.gradients[cells].mT
        weights[..., 0] += 1
        return np.einsum("cpk,ck...->cp...", weights, self._values[mesh.topology.cells[cells]])

    def _on_elements(self, points: Array, owners: Array, barycentric: Array | None) -> Array:
        """A polynomial in each element, or constant in each small cell."""
        elements = self.mesh.elements
        reference = elements.reference
        if barycentric is None:
            each = np.repeat(owners, points.shape[1])
            barycentric = elements.barycentric(each, points.reshape(len(each), -1))
            barycentric = barycentric.reshape(*points.shape[:2], -1)
        if self.vertex_values is None:
            return self._values[
                owners[:, None] * elements.cells_each + reference.cell_of(barycentric)
            ]
        nodal = self._values[elements.nodes[owners]]
        return reference.basis(barycentric) @ nodal.reshape(*nodal.shape[:2], -1)


def _is_field(data: Data) -> bool:
    """`Field` and `Cochain` build on this module, so they are known here by their attributes."""
    return hasattr(data, "at") and hasattr(data, "centers")


def coefficient_of(mesh: Complex, data: Data, what: str, vector: bool = False) -> Coefficient:
    """Read any form of data on a mesh."""
    dim = mesh.points.shape[1]
    if isinstance(data, Tensor):
        raise DecflowError(f"{what} cannot be a Tensor, which is a diffusivity or a star's factor.")
    if isinstance(data, PointSource):
        raise DecflowError(
            f"{what} cannot hold a PointSource, which has no values at points. Give it as a whole "
            "source, as in PointSource(...) + other, or by self.weighted(source, 1, time)."
        )
    if isinstance(data, Mapping):
        return _ByRegion(mesh, data, what, vector)
    if vector and isinstance(data, tuple | list) and len(data) == dim:
        return _Components(mesh, data, what, vector)
    if isinstance(data, np.ndarray) and data.ndim == 1 + vector:
        is_by_component = vector and data.shape[1] != dim and len(data) == dim
        return _Table(mesh, data, what, vector, data.T if is_by_component else data)
    if _is_field(data) and data.mesh is mesh and data.centers is None:
        return _Table(mesh, data, what, vector, data.values)
    if not hasattr(data, "is_dual"):
        return _Function(mesh, data, what, vector)
    if data.is_dual or data.degree != 0:
        raise DecflowError(
            f"{what} cannot be {data!r}: only a primal 0-cochain holds values at points. "
            "Give a Field, as sim.field returns, or the vectors of sharp(cochain)."
        )
    return _Table(mesh, data, what, vector, data.values)


def cell_means(mesh: Complex, data: Data, what: str, time: float, order: int = 2) -> Array:
    """The mean of scalar data over each cell, by a Gauss rule of that `order`."""
    nodes, weights = rule(mesh.dimension, order)
    points = nodes @ mesh.geometry.corners
    cells = np.arange(len(points))
    values = coefficient_of(mesh, data, what).at(points, cells, time)
    note(mesh, data, what, time, values, points, cells)
    return values @ weights


def as_function(data: Data) -> Data:
    """Lets a `Field`, of this mesh or another, serve as a function of position."""
    return (lambda x: data.at(x.T).T) if _is_field(data) else data
