"""From the meridian section of a body of revolution to both halves of it, and to the solid."""

import numpy as np

from decflow.complexes import Complex
from decflow.fields.polynomials import Tessellation
from decflow.support.typing import Array

_TETRAHEDRA = [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]  # of a prism with the ends 012 and 345


def vector_lengths(mesh: Complex) -> tuple[int, ...]:
    """How many components a vector can have: about an axis, a third is the swirl."""
    return (mesh.points.shape[1],) if mesh.shapes.axis is None else (2, 3)


def _copies(radii: Array, count: int) -> tuple[Array, Array]:
    """Number `count` copies of the points, but those on the axis once; and where each is first."""
    indices = np.arange(count * len(radii)).reshape(count, -1)
    indices[:, radii == 0] = indices[0, radii == 0]
    kept, labels = np.unique(indices, return_inverse=True)
    return labels.reshape(count, -1), kept


def mirrored(half: Tessellation, axis: int) -> Tessellation:
    """Both halves. A vector's radial component changes its sign, and a scalar does not."""
    points, cells, values = half
    radii = points[:, 1 - axis]
    labels, kept = _copies(radii * (radii > 1e-12 * radii.max()), 2)
    signs = np.where(np.arange(3) == 1 - axis, -1, 1)
    images = values * signs[: values.shape[1]] if values.ndim == 2 else values
    return Tessellation(
        np.vstack([points, points * signs[:2]])[kept],
        np.vstack([labels[0, cells], labels[1, cells[:, ::-1]]]),
        np.concatenate([values, images])[kept],
    )


class SweptMesh:
    """The tetrahedra that triangles sweep about a coordinate axis, in `count` equal turns."""

    def __init__(self, points: Array, triangles: Array, axis: int, count: int) -> None:
        along, radial = np.eye(3)[[axis, 1 - axis]]
        around = np.cross(along, radial)
        angles = 2 * np.pi * np.arange(count)[:, None] / count
        # Per meridian, the directions in space of the components x, y and swirl.
        self._frames = np.empty((count, 3, 3))
        self._frames[:, axis] = along
        self._frames[:, 1 - axis] = np.cos(angles) * radial + np.sin(angles) * around
        self._frames[:, 2] = np.cos(angles) * around - np.sin(angles) * radial
        labels, self._kept = _copies(points[:, 1 - axis], count)
        self.points = self.point_values(points)

        # With ascending corners, neighbouring prisms cut their common face alike.
        ends = labels[:, np.sort(triangles)]
        prisms = np.concatenate([ends, np.roll(ends, -1, axis=0)], axis=-1)
        cells = prisms[..., _TETRAHEDRA].reshape(-1, 4)
        self._has_volume = np.diff(np.sort(cells), axis=1).all(axis=1)
        self.cells = cells[self._has_volume]
        is_reversed = np.linalg.det(np.diff(self.points[self.cells], axis=1)) < 0
        self.cells[is_reversed] = self.cells[is_reversed][:, [1, 0, 2, 3]]

    def _turned(self, values: Array) -> Array:
        if values.ndim == 1:
            return np.tile(values, len(self._frames))
        return (values @ self._frames[:, : values.shape[1]]).reshape(-1, 3)

    def point_values(self, values: Array) -> Array:
        """Scalars or vectors at the points of the section, at those of the solid."""
        return self._turned(values)[self._kept]

    def cell_values(self, values: Array) -> Array:
        """Likewise in the cells."""
        return np.repeat(self._turned(values), len(_TETRAHEDRA), axis=0)[self._has_volume]
