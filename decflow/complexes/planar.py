"""Triangle meshes in the plane."""

from typing import Any

import numpy as np

from decflow.complexes import periodicity
from decflow.complexes.complex import Complex
from decflow.complexes.extrusion import extrude
from decflow.complexes.revolution import revolve
from decflow.complexes.tet import TetComplex
from decflow.complexes.validation import check_not_pinched, check_not_wound
from decflow.support.checks import check_choice
from decflow.support.typing import Array


class PlanarComplex(Complex):
    """Triangles in the plane, turned counter-clockwise.

    Parameters
    ----------
    points : array, shape (n, 2)
        The coordinates of the vertices.
    triangles : array of int, shape (m, 3)
        The vertices of each triangle, in any orientation.
    **parts
        `boundaries`, `regions`, `aliases`, `region_aliases` and `curves`, as in `Complex`.

    Examples
    --------
    >>> from decflow import PlanarComplex
    >>> points = [(0, 0), (1, 0), (1, 1), (0, 1)]
    >>> PlanarComplex(points, [(0, 1, 2), (0, 3, 2)], boundaries={"floor": [(0, 1)]})
    PlanarComplex(4 vertices, 2 triangles, boundaries ['floor'])
    """

    dimension = 2
    _ambient = 2

    def __init__(self, points: Any, triangles: Any, **parts: Any) -> None:
        super().__init__(points, triangles, **parts)

    def extruded(self, n: int, z: Any = (0, 1)) -> TetComplex:
        """Sweep the mesh along z, into `3 n` tetrahedra for each triangle.

        Names, true curves and periodicity carry over. The two ends are `back` and `front`.

        Parameters
        ----------
        n : int
            The number of layers.
        z : sequence of float, default (0, 1)
            `(z0, z1)` for layers of equal thickness, or all `n + 1` levels.

        Examples
        --------
        >>> from decflow import meshes
        >>> list(meshes.annulus(1).extruded(4, z=(0, 3)).boundaries)
        ['inner', 'outer', 'back', 'front']
        """
        self._check_not_subdivided("extruded")
        solid = extrude(self.with_true_curves().unglued, self._outline, n, z)
        return periodicity.reglued(self, solid)

    def revolved(self, axis: str = "x") -> "PlanarComplex":
        """Take the mesh as the meridian section of a body of revolution.

        Integrals, forces and flows are then those of the whole body. Edges on the axis need no
        condition, and `"*"` leaves them out.

        Parameters
        ----------
        axis : {"x", "y"}, default "x"
            The axis of revolution. The other coordinate is the radius, and cannot be negative.

        Examples
        --------
        >>> from decflow import meshes
        >>> pipe = meshes.right((8, 2), box=(0, 4, 0, 1)).revolved("x")
        """
        self._check_not_subdivided("revolved")
        check_choice("axis", axis, "x", "y")
        return periodicity.reglued(self, revolve(self.unglued, "xy".index(axis)))

    def _oriented(self, cells: Array) -> Array:
        x, y = np.ascontiguousarray(self.points.T).take(cells.T, axis=1)
        clockwise = (x[1] - x[0]) * (y[2] - y[0]) < (y[1] - y[0]) * (x[2] - x[0])
        cells[clockwise] = cells[clockwise][:, [0, 2, 1]]
        return cells

    def _validate(self) -> None:
        super()._validate()
        check_not_pinched(self.topology, self.points, inside=False)
        check_not_wound(self.topology, self.geometry, self.points)
