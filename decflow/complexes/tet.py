"""Tetrahedral meshes."""

from typing import Any

import numpy as np

from decflow.complexes.complex import Complex
from decflow.complexes.validation import check_not_wound
from decflow.support.typing import Array


class TetComplex(Complex):
    """Tetrahedra in space, turned right-handed.

    Parameters
    ----------
    points : array, shape (n, 3)
        The coordinates of the vertices.
    tetrahedra : array of int, shape (m, 4)
        The vertices of each tetrahedron, in any orientation.
    **parts
        `boundaries`, `regions`, `aliases`, `region_aliases` and `curves`, as in `Complex`.
    """

    dimension = 3
    _ambient = 3

    def __init__(self, points: Any, tetrahedra: Any, **parts: Any) -> None:
        super().__init__(points, tetrahedra, **parts)

    def _oriented(self, cells: Array) -> Array:
        corners = self.points[cells]
        left_handed = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
        cells[left_handed] = cells[left_handed][:, [0, 2, 1, 3]]
        return cells

    def _validate(self) -> None:
        super()._validate()
        check_not_wound(self.topology, self.geometry, self.points)
