"""Triangulated surfaces in space."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from decflow.complexes import validation
from decflow.complexes.complex import Complex
from decflow.complexes.curves import Curve, Projection
from decflow.complexes.geometry import Geometry
from decflow.complexes.periodicity import reglued
from decflow.complexes.topology import Topology
from decflow.errors import MeshError
from decflow.support.arrays import components, scatter
from decflow.support.checks import check_kind
from decflow.support.typing import Array


class SurfaceComplex(Complex):
    """An orientable triangulated surface, closed or not.

    A closed surface is oriented with its normals outward; an open one as most of its area is.

    Parameters
    ----------
    points : array, shape (n, 3)
        The coordinates of the vertices.
    triangles : array of int, shape (m, 3)
        The vertices of each triangle, in any orientation.
    **parts
        `boundaries`, `regions`, `aliases`, `region_aliases` and `curves`, as in `Complex`.
    """

    dimension = 2
    _ambient = 3

    def __init__(self, points: Any, triangles: Any, **parts: Any) -> None:
        super().__init__(points, triangles, **parts)

    def with_surface(self, project: Projection | Mapping[str, Any]) -> "SurfaceComplex":
        """Declare the true surface, for refinements and for `HighOrderHodge`.

        Parameters
        ----------
        project : callable or dict
            Moves points `x`, shape `(3, n)`, onto the surface; `Circle((0, 0, 0), 1)` is the unit
            sphere. A surface of several pieces takes one for each region that is not flat.
        """
        apart = self.unglued
        shapes = apart.shapes
        if not isinstance(project, Mapping):
            check_kind("project", project, Callable, "Circle((0, 0, 0), radius)")
            return reglued(self, apart._with(shapes=shapes._replace(surface=project, surfaces=())))
        surfaces = [surface for surface in shapes.surfaces if surface.name not in project]
        for name, shape in project.items():
            check_kind(f"The surface of {name!r}", shape, Callable, "Circle((0, 0, 0), radius)")
            surfaces.append(Curve(name, apart.topology.cells[apart.regions[name]], shape))
        return reglued(self, apart._with(shapes=shapes._replace(surfaces=tuple(surfaces))))

    def _oriented(self, cells: Array) -> Array:
        topology = Topology(cells.copy(), len(self.points))
        geometry = Geometry(topology, self.points, topology.cells)
        validation.check_cells_have_volume(topology, geometry)
        validation.check_no_repeats(topology)
        validation.check_manifold(topology, geometry)

        # Link the two faces of every triangle to the faces of its neighbours that continue them.
        count = len(cells)
        inner = topology.cells_per_facet == 2
        one, other = topology.facet_cells[inner].T
        clash = count * (topology.outward[inner] != 0)
        links = np.column_stack(
            [np.r_[one, one + count], np.r_[other + clash, other + count - clash]]
        )
        front, back = components(links, 2 * count).reshape(2, count)
        if (front == back).any():
            raise MeshError(
                "The surface is not orientable: like a Moebius strip, it has only one side. "
                "Cut it open, or use an orientable surface."
            )

        piece = np.minimum(front, back)
        sign = np.where(front < back, 1.0, -1.0)
        is_open = np.isin(piece, piece[topology.facet_cells[topology.boundary_facets, 0]])
        enclosed = np.linalg.det(geometry.corners - self.points.mean(axis=0))
        votes = scatter(piece, sign * np.where(is_open, geometry.cell_volumes, enclosed), 2 * count)
        flip = (votes[piece] < 0) != (sign < 0)
        cells[flip] = cells[flip][:, [0, 2, 1]]
        return cells

    def _validate(self) -> None:
        validation.check_not_pinched(self.topology, self.points, inside=True)
