"""A file's point and cell arrays, on the mesh that was made of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.patches import bernstein_basis, lattice
from decflow.complexes.subdivision import subdivide
from decflow.io.cleaning import Cleaned
from decflow.io.numbering import Numbering
from decflow.io.numeric import damaged
from decflow.io.patches import nodes_of_cells
from decflow.io.raw import DataArray, RawMesh
from decflow.support.typing import Array
from decflow.writers.vtk import BOUNDARY_PREFIX, REGION_PREFIX


class MeshArray(NamedTuple):
    """A scalar or a vector at each vertex of a mesh, or in each cell. It is NaN where not given."""

    name: str
    mesh: Complex
    is_at_vertices: bool
    values: Array
    time: float


def _looked_up(array: DataArray, labels: Array | int, count: int, wanted: Array) -> Array:
    """The rows for the `wanted` labels, of which the file has `count`; NaN where there is none."""
    values = np.asarray(array.values, float).reshape(len(array.values), -1)
    if array.ids is None and len(values) != count:
        raise damaged(f"{array.name!r} has {len(values):,} rows instead of {count:,}")
    if array.ids is not None:
        labels, first = np.unique(array.ids, return_index=True)
        values = values[first]
    rows = Numbering.of(labels, len(values)).find(wanted)
    return np.where(rows[..., None] >= 0, values[rows], np.nan)


class _Nodes:
    """The way from a file's nodes to the vertices of its mesh, subdivided at high order."""

    def __init__(self, raw: RawMesh, cleaned: Cleaned, mesh: Complex, notes: list[str]) -> None:
        self.mesh = mesh
        self._raw = raw
        is_vertex = cleaned.nodes.rows >= 0
        self._labels = np.empty(len(mesh.points), dtype=np.int64)
        self._labels[cleaned.nodes.rows[is_vertex]] = cleaned.nodes.labels[is_vertex]
        if not any(block.high_order for block in raw.blocks if block.dimension == mesh.dimension):
            return
        found = nodes_of_cells(raw, cleaned, mesh)
        if found and len(mesh.with_true_curves().points) == len(mesh.points):
            order, self._labels = found
            self.mesh = subdivide(mesh, order)
        else:
            notes.append("Its point arrays keep only their values at the elements' corners.")

    def values(self, array: DataArray) -> Array:
        raw = self._raw
        given = _looked_up(array, raw.labels, len(raw.points), self._labels)
        elements = self.mesh.elements
        if elements is None:
            return given
        evenly_spaced = lattice(self.mesh.dimension, elements.order) / elements.order
        to_bernstein = np.linalg.inv(bernstein_basis(elements.order, evenly_spaced))
        nodal = bernstein_basis(elements.order, elements.reference.nodes) @ to_bernstein @ given
        values = np.full((len(self.mesh.points), given.shape[-1]), np.nan)
        is_whole = np.isfinite(nodal).all(axis=(1, 2))
        values[elements.nodes[is_whole]] = nodal[is_whole]
        return values


def _parts(name: str, values: Array, dim: int) -> Iterator[tuple[str, Array]]:
    """Scalars and vectors. Files give a vector in the plane a third component, mostly zero."""
    width = values.shape[1]
    if width == 1:
        yield name, values[:, 0]
    elif width == dim or (width, dim) == (3, 2):
        yield name, values[:, :dim]
        if np.nan_to_num(values[:, dim:]).any():
            yield f"{name}[2]", values[:, 2]
    else:
        yield from ((f"{name}[{k}]", values[:, k]) for k in range(width))


def mesh_arrays(raw: RawMesh, cleaned: Cleaned, mesh: Complex, notes: list[str]) -> list[MeshArray]:
    """The arrays of `raw`, on `mesh`. What the user should be told is added to `notes`."""
    arrays = [a for a in raw.arrays() if not a.name.startswith((BOUNDARY_PREFIX, REGION_PREFIX))]
    if unread := {array.name: None for array in arrays if array.values.size == 0}:
        notes.append(f"{list(unread)} were left out: they need one value a node, or one a cell.")
    arrays = [array for array in arrays if array.values.size]
    nodes = _Nodes(raw, cleaned, mesh, notes) if any(a.is_at_nodes for a in arrays) else None

    ids = np.arange(sum(len(block.corners) for block in raw.blocks))
    if all(block.ids is not None for block in raw.blocks):
        ids = np.concatenate([np.asarray(block.ids) for block in raw.blocks])
    found = []
    for array in arrays:
        if nodes and array.is_at_nodes:
            own_mesh, values = nodes.mesh, nodes.values(array)
        else:
            own_mesh, values = mesh, _looked_up(array, 0, len(array.values), ids[cleaned.elements])
        for name, part in _parts(array.name, values, mesh.points.shape[1]):
            found.append(MeshArray(name, own_mesh, array.is_at_nodes, part, array.time))
    return found
