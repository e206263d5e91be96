"""Triangulated surfaces in space."""

from typing import Any

import numpy as np

from decflow.complexes import validation
from decflow.complexes.complex import Complex
from decflow.complexes.geometry import Geometry
from decflow.complexes.topology import Topology
from decflow.errors import MeshError
from decflow.support.arrays import components, scatter
from decflow.support.typing import Array


class SurfaceComplex(Complex):
    """An orientable triangulated surface, closed or not. `points` has shape `(n, 3)`.

    A closed surface is oriented with its normals outward; an open one as most of its area is.
    """

    dimension = 2
    _ambient = 3

    def __init__(self, points: Any, triangles: Any, **parts: Any) -> None:
        super().__init__(points, triangles, **parts)

    def _oriented(self, cells: Array) -> Array:
        topology = Topology(cells.copy(), len(self.points))
        geometry = Geometry(topology, self.points, topology.cells)
        validation.check_cells_have_volume(topology, geometry)
        validation.check_no_repeats(topology)
        validation.check_manifold(topology, geometry)

        # Link the two faces of every triangle to the faces of its neighbours that continue them.
        count, inner = len(cells), topology.cells_per_facet == 2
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

        piece, sign = np.minimum(front, back), np.where(front < back, 1.0, -1.0)
        is_open = np.isin(piece, piece[topology.facet_cells[topology.boundary_facets, 0]])
        enclosed = np.linalg.det(geometry.corners - self.points.mean(axis=0))
        votes = scatter(piece, sign * np.where(is_open, geometry.cell_volumes, enclosed), 2 * count)
        flip = (votes[piece] < 0) != (sign < 0)
        cells[flip] = cells[flip][:, [0, 2, 1]]
        return cells

    def _validate(self) -> None:
        validation.check_not_pinched(self.topology, self.points, inside=True)
