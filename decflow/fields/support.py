"""The cells on which a field is defined."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.submesh import submesh
from decflow.errors import DecflowError
from decflow.support.arrays import read_only
from decflow.support.typing import Array

# A run makes many fields on one support. They share its mesh, and with that its search trees.
_LATEST: WeakKeyDictionary[Complex, tuple[Array, Complex]] = WeakKeyDictionary()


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
    if mesh.elements is not None:
        by_element = mask.reshape(-1, mesh.elements.order**2)
        if (by_element != by_element[:, :1]).any():
            raise DecflowError(
                "The support of a high-order field must consist of whole triangles of the base "
                "mesh. Use np.repeat(mask_of_base_cells, order**2)."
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
