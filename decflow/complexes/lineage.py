"""The way back from a mesh to a coarser one."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from decflow.complexes.parts import Parts
from decflow.errors import DecflowError
from decflow.support.arrays import first_of_each, rows_matrix
from decflow.support.typing import Array, Matrix

if TYPE_CHECKING:
    from decflow.complexes.complex import Complex

_Mesh = TypeVar("_Mesh", bound="Complex")
MakeParent = Callable[[], tuple["Complex", Matrix]]
"""Makes the parent mesh, and the interpolation from its vertices, when they are first needed."""


class Lineage(NamedTuple):
    """A mesh's parent, and the parts that the mesh has from it."""

    make_parent: MakeParent
    boundaries: Parts
    regions: Parts


def descended(mesh: _Mesh, make_parent: MakeParent) -> _Mesh:
    """The same mesh, with a parent that has the same names."""
    return mesh._with(_lineage=Lineage(make_parent, mesh.boundaries, mesh.regions))


def _nearest(fine: Complex, coarse: Complex, k: int, part: Array) -> Array:
    """The coarse cells, or boundary facets, whose nearest fine one is in `part`."""

    def centers(mesh: Complex) -> tuple[Array, Array]:
        corners = mesh.geometry.simplex_corners(k)
        among = np.arange(len(corners)) if k == mesh.dimension else mesh.boundary_facets
        return among, corners[among].mean(axis=1)

    (sources, here), (targets, there) = centers(fine), centers(coarse)
    return targets[np.isin(sources[KDTree(here).query(there)[1]], part)]


def coarsen(mesh: Complex) -> tuple[Complex, Matrix] | None:
    """The parent with this mesh's names and periodicity, and the interpolation from it."""
    fine, n = mesh.unglued, mesh.dimension
    if fine._lineage is None:
        return None
    make_parent, boundaries, regions = fine._lineage
    parent, interpolation = make_parent()

    def carried(parts: Parts, inherited: Parts, parents: Parts, k: int) -> Parts:
        same = [name for name in inherited if np.array_equal(inherited[name], parts[name])]
        return parts.replaced(
            {
                name: parents[name] if name in same else _nearest(fine, parent, k, part)
                for name, part in parts.items()
            }
        )

    coarse = parent._with(
        _boundaries=carried(fine.boundaries, boundaries, parent.boundaries, n - 1),
        _regions=carried(fine.regions, regions, parent.regions, n),
    )
    if fine is mesh:
        return coarse, interpolation
    try:
        coarse = mesh.reglued(coarse)
    except DecflowError:  # too few cells across the period
        return None
    spread = rows_matrix(coarse.glued_vertex[:, None], 1.0, len(coarse.points))
    return coarse, sparse.csr_array(interpolation[first_of_each(mesh.glued_vertex)] @ spread)
