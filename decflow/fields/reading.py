"""`read_fields`: the point and cell arrays of a mesh file."""

import warnings

import numpy as np

from decflow.complexes.elements import elements_of
from decflow.errors import DecflowWarning
from decflow.fields.field import Field
from decflow.io.data import MeshArray
from decflow.io.read import MAX_BYTES, read_arrays
from decflow.support.files import PathLike
from decflow.support.typing import Array

_SUPPORT = "_support"  # `Field.write` ends the name of a field's mask of cells so


def read_fields(path: PathLike, *, max_bytes: int = MAX_BYTES) -> dict[str, Field]:
    """Read the point and cell arrays of a mesh file, such as another program's results.

    Reads VTK, Gmsh, XDMF, Exodus, MED, Tecplot and AVS. Of a time series it takes the last step.
    A field is data for an equation on any mesh of the same domain.

    Parameters
    ----------
    path : str or Path
        The file. It may be packed as `.gz`.
    max_bytes : int, default 512 MiB
        A larger file is refused unread, and so is one that unpacks to more.

    Returns
    -------
    dict of Field
        By name, on the mesh that `read_mesh` gives; the point arrays of high-order elements are
        polynomials. An array that is no scalar or vector gives `name[0]`, `name[1]` and so on. A
        cell array with the name of a point array is `name (cells)`.

    Raises
    ------
    MeshError
        The file cannot be read, or what it holds is not a valid mesh.

    Warns
    -----
    DecflowWarning
        An array lacks values. Its `support` is then the cells that have them.

    Examples
    --------
    >>> import tempfile
    >>> from decflow import Field, meshes, read_fields
    >>> mesh = meshes.right(4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Field(mesh, mesh.points[:, 1], "height").write(f"{folder}/height.vtu")
    ...     fields = read_fields(f"{folder}/height.vtu")
    >>> print(fields["height"].at((0.5, 0.25)))
    0.25
    """
    arrays, notes = read_arrays(path, max_bytes)
    names = {array.name for array in arrays}
    masks = {
        array.name: array.values == 1
        for array in arrays
        if not array.is_at_vertices and array.name.removesuffix(_SUPPORT) in names - {array.name}
    }
    fields: dict[str, Field] = {}
    for array in sorted(arrays, key=lambda array: not array.is_at_vertices):
        if array.name in masks:
            continue
        name = f"{array.name} (cells)" if array.name in fields else array.name
        support = _cells_with_values(array)
        if not support.any():
            notes.append(f"{name!r} has no cell with finite values, and was left out.")
            continue
        if not support.all():
            notes.append(
                f"{name!r} is missing, NaN or infinite in {np.mean(~support):.2%} of the cells. "
                "It is zero there, and its `support` has the others."
            )
        if (mask := masks.get(array.name + _SUPPORT)) is not None:
            support &= np.repeat(mask, len(support) // len(mask))
        mesh = array.mesh
        values = np.where(np.isfinite(array.values), array.values, 0)
        centers = None if array.is_at_vertices else mesh.corners().mean(axis=1)
        fields[name] = Field(mesh, values, name, time=array.time, centers=centers, support=support)
    for note in notes:
        warnings.warn(f"{path}: {note}", DecflowWarning, stacklevel=2)
    return fields


def _cells_with_values(array: MeshArray) -> Array:
    mesh = array.mesh
    is_finite = np.isfinite(array.values).reshape(len(array.values), -1).all(axis=1)
    if not array.is_at_vertices:
        return np.asarray(is_finite)
    elements = elements_of(mesh)
    return np.repeat(np.asarray(is_finite)[elements.nodes].all(axis=1), elements.cells_each)
