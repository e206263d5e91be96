"""From a velocity's unknowns to its Cartesian components in an orthonormal basis.

Viscosity and advection act on *components*, an array `(cells, N + 4 F, 3)`: the coefficients of `u`
in a cell, and then those of the velocity `û` on each of its faces. On a curved cell they are
projections, so no term needs the second derivatives of the map.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decflow.spaces.hybrid.geometry import Cells
from decflow.spaces.hybrid.metric import Multiplier
from decflow.spaces.hybrid.reference import HybridElement
from decflow.spaces.operators import Gather
from decflow.support.typing import Array

_CHUNK_ENTRIES = 2**17  # of the matrices that are formed at once; they then stay in the cache


def in_each(operator: Array, coefficients: Array) -> Array:
    """`operator @ coefficients`, for `(cells, n, 3)` ones, as one large and so faster product."""
    return np.tensordot(coefficients, operator, axes=(1, 1)).mT


class ReferenceFluxes:
    """The matrix that takes a cell's flux unknowns to the coefficients of the reference basis.

    A face's unknowns are turned to the cell's order of its corners, and to its outward normal.
    Each is scaled by an area, so that it has the units of a velocity.
    """

    def __init__(self, cells: Cells, reference: HybridElement) -> None:
        faces = cells.faces
        self._on_faces = 4 * reference.face_size
        self.rotations = reference.rotations[faces.orderings]
        """`(cells, 4, F, F)`: takes a face's coefficients to those in the cell's order."""
        self._blocks = (2 * faces.signs * faces.areas[faces.of_cell])[
            ..., None, None
        ] * self.rotations
        self.sections = cells.volumes ** (2 / 3)
        """The scale of each cell's interior unknowns."""

    def __call__(self, local: Array) -> Array:
        """For `(cells, m)` unknowns."""
        result = self.sections[:, None] * local
        around = self._blocks @ local[:, : self._on_faces].reshape(len(local), 4, -1, 1)
        result[:, : self._on_faces] = around.reshape(len(local), -1)
        return result

    def after(self, matrices: Array, cells: Array | slice = slice(None)) -> Array:
        """The product of `(cells, r, m)` matrices with it."""
        result = self.sections[cells, None, None] * matrices
        shape = (*matrices.shape[:2], 4, -1)
        by_face = matrices[..., : self._on_faces].reshape(shape).swapaxes(1, 2)
        around = result[..., : self._on_faces].reshape(shape).swapaxes(1, 2)
        np.matmul(by_face, self._blocks[cells], out=around)
        return result


class CellMaps(NamedTuple):
    """For a few `cells`: the matrix `Z` that takes their unknowns to their components.

    A cell's `width` unknowns are the `m` of its flux, and then the tangential ones.
    """

    cells: Array
    inside: Array  # (cells, 3 N, m)
    around: Array  # (cells, 4, 3 F, 3 F): from a face's normal unknowns, then its tangential ones

    def pushed_inside(self, operators: Array) -> Array:
        """`S Z`, shape `(cells, r, 3, m)`, where `S` acts on each of a cell's own components."""
        count, rows, size = operators.shape
        return (operators @ self.inside.reshape(count, size, -1)).reshape(count, rows, 3, -1)

    def pushed(self, operators: Array) -> Array:
        """The same for all components, shape `(cells, r, 3, width)`."""
        count, rows, _ = operators.shape
        size = self.inside.shape[1] // 3
        fluxes = self.inside.shape[2]
        each = self.around.shape[2] // 3
        result = np.empty((count, rows, 3, fluxes + 8 * each))

        def by_face(columns: slice) -> Array:
            return result[..., columns].reshape(count, rows, 3, 4, -1).swapaxes(1, 3)

        on_faces = operators[..., size:].reshape(count, rows, 1, 4, each).swapaxes(1, 3)
        around = self.around.reshape(count, 4, each, 3, -1).swapaxes(2, 3)
        np.matmul(on_faces, around[..., :each], out=by_face(slice(4 * each)))
        np.matmul(on_faces, around[..., each:], out=by_face(slice(fluxes, None)))
        result[..., 4 * each : fluxes] = 0
        result[..., :fluxes] += self.pushed_inside(operators[..., :size])
        return result

    def pulled(self, loads: Array, out: Array) -> None:
        """Write `Zᵀ loads`, for `(cells, 3 (N + 4 F), l)` loads on the components."""
        count, size, fluxes = self.inside.shape
        each = self.around.shape[2] // 3
        np.matmul(self.inside.mT, loads[:, :size], out=out[:, :fluxes])
        by_face = loads[:, size:].reshape(count, 4, 3 * each, -1)
        tests = self.around.mT
        out[:, : 4 * each] += (tests[:, :, :each] @ by_face).reshape(count, 4 * each, -1)
        np.matmul(tests[:, :, each:], by_face, out=out[:, fluxes:].reshape(count, 4, 2 * each, -1))


class Components:
    """`gather` takes the stream vector to the flux unknowns of each cell."""

    def __init__(self, cells: Cells, reference: HybridElement, gather: Gather) -> None:
        self._faces = faces = cells.faces
        self._reference = reference
        self._gather = gather
        self.to_reference = ReferenceFluxes(cells, reference)
        self.width = reference.flux_size + 8 * reference.face_size
        self.piola = Multiplier.of(cells.piola, cells.is_curved, 3, reference.order)

        def directions(some: Array, barycentric: Array) -> Array:
            return faces.frames(some, barycentric).directions.mT

        self._directions = Multiplier.of(directions, faces.is_curved, 2, reference.order)

    def in_cells(self, stream: Array) -> Array:
        """`(cells, N, 3)`: the cells' own components."""
        carrier = self.to_reference(self._gather(stream))
        return self.piola(np.tensordot(carrier, self._reference.fluxes, axes=(1, 2)))

    def on_faces(self, stream: Array, tangential: Array) -> Array:
        """`(faces, 3, F)`: the normal and the two tangential unknowns of each face."""
        shape = (self._faces.count, -1, self._reference.face_size)
        normal = stream[: len(tangential) // 2]
        return np.concatenate([normal.reshape(shape), tangential.reshape(shape)], axis=1)

    def __call__(self, stream: Array, tangential: Array) -> Array:
        """All components."""
        values = self._directions(self.on_faces(stream, tangential).mT)
        around = self.to_reference.rotations @ values[self._faces.of_cell]
        return np.concatenate([self.in_cells(stream), around.reshape(len(around), -1, 3)], axis=1)

    def tested(self, loads: Array) -> tuple[Array, Array]:
        """The transpose: loads on the stream vector, and on the tangential one."""
        size = self._reference.cell_size
        moments = np.tensordot(self.piola.T(loads[:, :size]), self._reference.fluxes, axes=2)
        stream = self._gather.scatter(self.to_reference.after(moments[:, None]))
        around = self.to_reference.rotations.mT @ loads[:, size:].reshape(len(loads), 4, -1, 3)
        sums = self._face_gather.scatter(around).reshape(self._faces.count, -1, 3)
        on_faces = self._directions.T(sums).mT
        stream[: on_faces[:, 0].size] += on_faces[:, 0].ravel()
        return stream, on_faces[:, 1:].ravel()

    @cached_property
    def _face_gather(self) -> Gather:
        entries = np.arange(self._faces.count * 3 * self._reference.face_size)
        return Gather(entries.reshape(self._faces.count, -1)[self._faces.of_cell], len(entries))

    def chunks(self) -> Iterator[Array]:
        """The cells, a few at a time."""
        count = len(self._faces.of_cell)
        step = max(1, _CHUNK_ENTRIES // (9 * self._reference.cell_size * self.width))
        for start in range(0, count, step):
            yield np.arange(start, min(start + step, count))

    def inside_maps(self, cells: Array) -> Array:
        """`(cells, 3 N, m)`: `in_cells` as matrices."""
        fluxes = self.piola.times(self._reference.fluxes, cells)
        return self.to_reference.after(fluxes.reshape(len(cells), -1, fluxes.shape[-1]), cells)

    def maps(self) -> Iterator[CellMaps]:
        """The components as matrices, for each of the `chunks`."""
        size = self._reference.face_size
        units = np.eye(3 * size).reshape(3, size, -1).swapaxes(0, 1)
        for cells in self.chunks():
            on_faces = self._directions.times(units, self._faces.of_cell[cells].ravel())
            around = self.to_reference.rotations[cells] @ on_faces.reshape(len(cells), 4, size, -1)
            around = around.reshape(len(cells), 4, 3 * size, -1)
            yield CellMaps(cells, self.inside_maps(cells), around)
