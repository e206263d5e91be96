"""The way back from a mesh to a coarser one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from decflow.complexes.base import ComplexBase, Lineage, Mesh
from decflow.complexes.parts import Parts
from decflow.complexes.periodicity import reglued
from decflow.complexes.revolution import revolve
from decflow.errors import DecflowError
from decflow.support.arrays import first_of_each, rows_matrix
from decflow.support.typing import Array, Matrix


def descended(mesh: Mesh, make_parent: Callable[[], tuple[Any, Matrix]]) -> Mesh:
    """The same mesh, with a parent that has the same names.

    `make_parent` gives the parent and the interpolation from its vertices, when they are needed.
    """
    return mesh._with(_lineage=Lineage(make_parent, mesh.boundaries, mesh.regions))


def skipping(mesh: Mesh) -> Mesh:
    """An unglued refinement, with its parent's parent as its own, if there is one."""
    assert mesh._lineage is not None
    parent, interpolation = mesh._lineage.make_parent()
    coarsening = coarsen(parent)
    if coarsening is None:
        return mesh._with(_lineage=None)
    return with_parent(mesh, coarsening[0], sparse.csr_array(interpolation @ coarsening[1]))


def with_parent(mesh: Mesh, parent: ComplexBase, interpolation: Matrix) -> Mesh:
    """As `descended`, for a parent that exists already."""
    return descended(mesh, partial(_given, parent, interpolation))


def _given(parent: ComplexBase, interpolation: Matrix) -> tuple[ComplexBase, Matrix]:
    return parent, interpolation


def _nearest(fine: ComplexBase, coarse: ComplexBase, k: int, part: Array) -> Array:
    """The coarse cells, or boundary facets, whose nearest fine one is in `part`."""

    def centers(mesh: ComplexBase) -> tuple[Array, Array]:
        corners = mesh.geometry.simplex_corners(k)
        among = np.arange(len(corners)) if k == mesh.dimension else mesh.boundary_facets
        return among, corners[among].mean(axis=1)

    sources, here = centers(fine)
    targets, there = centers(coarse)
    return targets[np.isin(sources[KDTree(here).query(there)[1]], part)]


def coarsen(mesh: Mesh) -> tuple[Mesh, Matrix] | None:
    """The parent with this mesh's names and periodicity, and the interpolation from it."""
    fine = mesh.unglued
    n = mesh.dimension
    if fine._lineage is None:
        return None
    make_parent, boundaries, regions = fine._lineage
    parent, interpolation = make_parent()

    def carried(parts: Parts, inherited: Parts, parents: Parts, k: int) -> Parts:
        same = [
            n for n, part in inherited.with_unlisted().items() if np.array_equal(part, parts[n])
        ]
        return parts.replaced(
            {
                name: parents[name] if name in same else _nearest(fine, parent, k, part)
                for name, part in parts.with_unlisted().items()
            }
        )

    coarse = parent._with(
        _boundaries=carried(fine.boundaries, boundaries, parent.boundaries, n - 1),
        _regions=carried(fine.regions, regions, parent.regions, n),
    )
    if fine.shapes.axis != coarse.shapes.axis and fine.shapes.axis is not None:
        coarse = revolve(coarse, fine.shapes.axis)
    if fine is mesh:
        return coarse, interpolation
    try:
        coarse = reglued(mesh, coarse)
    except DecflowError:  # too few cells across the period
        return None
    spread = rows_matrix(coarse.glued_vertex[:, None], 1.0, len(coarse.points))
    return coarse, sparse.csr_array(interpolation[first_of_each(mesh.glued_vertex)] @ spread)
