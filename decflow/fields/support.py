"""The elements on which a field is defined, and their sides."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import Elements, elements_of
from decflow.complexes.submesh import submesh
from decflow.elements.simplex import local_faces
from decflow.errors import BoundaryError, DecflowError
from decflow.support.arrays import read_only
from decflow.support.typing import Array

# A run makes many fields on one support. They share its mesh, and with that its search trees.
_LATEST: WeakKeyDictionary[Complex, tuple[Array, Complex]] = WeakKeyDictionary()


class Sides(NamedTuple):
    """Sides of elements, numbered as `local_faces`."""

    owners: Array
    sides: Array
    shares: Array  # 1, or 1/2 if the element on the other side is listed too

    def local_nodes(self, elements: Elements) -> Array:
        """The nodes of each side in its element, in the order of the side's reference simplex."""
        faces = local_faces(elements.dimension, elements.dimension - 1)
        return np.array([elements.reference.face_nodes(face) for face in faces])[self.sides]


def sides_of(mesh: Complex, facets: Array, support: Array | None, name: str, both: bool) -> Sides:
    """The sides, of elements in the support, that the `facets` of the boundary `name` lie on.

    A facet inside the support gives one element's side, or with `both` those of the two.
    """
    n = mesh.dimension
    slots = mesh.topology.facet_slots[facets]
    if support is not None:
        is_inside = support[slots // (n + 1)]
        slots = np.where(is_inside, slots, slots[:, ::-1])[is_inside.any(axis=1)]
    if len(slots) == 0:
        raise BoundaryError(f"{name!r} has no facet where the field is defined. Choose another.")
    shares = np.where(both & (slots[:, 0] != slots[:, 1]), 0.5, 1.0)
    slots = slots[:, : 1 + both]

    reference = elements_of(mesh).reference
    faces = local_faces(n, n - 1)
    owners, small = np.divmod(slots // (n + 1), len(reference.cells))
    nodes = reference.cells[small[..., None], faces[slots % (n + 1)]]
    opposite = reference.lattice[nodes].sum(axis=-2).argmin(axis=-1)
    side_opposite = np.argsort(n * (n + 1) // 2 - faces.sum(axis=1))
    keys, first = np.unique((n + 1) * owners + side_opposite[opposite], return_index=True)
    return Sides(keys // (n + 1), keys % (n + 1), shares[first // slots.shape[1]])


def checked_support(support: Any, mesh: Complex) -> Array | None:
    """A read-only copy of one boolean per cell, or None if it holds all cells."""
    if support is None:
        return None
    mask = np.array(support)
    shape = (len(mesh.simplices(mesh.dimension)),)
    if mask.dtype != bool or mask.shape != shape or not mask.any():
        raise DecflowError(
            f"The support of a field is one boolean per cell, shape {shape}, with at least one "
            f"true; got {mask.dtype} of shape {mask.shape}, with {np.count_nonzero(mask)} true."
        )
    by_element = mask.reshape(-1, elements_of(mesh).cells_each)
    if (by_element != by_element[:, :1]).any():
        cells = "triangles" if mesh.dimension == 2 else "tetrahedra"
        raise DecflowError(
            f"The support of a high-order field must consist of whole {cells} of the base mesh. "
            f"Use np.repeat(mask_of_base_cells, order**{mesh.dimension})."
        )
    return None if mask.all() else read_only(mask)


def support_mesh(mesh: Complex, support: Array | None) -> Complex:
    """The mesh of the cells in `support`, in their order."""
    if support is None:
        return mesh
    latest = _LATEST.get(mesh)
    if latest is None or not np.array_equal(latest[0], support):
        latest = _LATEST[mesh] = (support, submesh(mesh, np.flatnonzero(support)))
    return latest[1]


def cell_pieces(mesh: Complex) -> Array:
    """Per cell: the label of its connected piece."""
    return mesh.topology.component[mesh.simplices(mesh.dimension)[:, 0]]
