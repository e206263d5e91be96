"""`read_mesh`: from a file of any known format to a complex."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowWarning, MeshError
from decflow.io.assembly import assemble
from decflow.io.cleaning import clean
from decflow.io.data import MeshArray, mesh_arrays
from decflow.io.detection import parser_for
from decflow.io.numeric import damaged
from decflow.io.raw import RawMesh
from decflow.io.source import Source
from decflow.support.files import PathLike

MAX_BYTES = 2**29


def read_mesh(path: PathLike, *, max_bytes: int = MAX_BYTES) -> Complex:
    """Read a mesh file, with its named boundaries and regions.

    Reads Gmsh, FreeFem, Triangle and TetGen, Medit, SU2, Abaqus, VTK, Exodus, MED, XDMF, DOLFIN,
    Netgen, Kratos, Nastran, STL, OBJ, PLY and OFF. Unused nodes are dropped and quadrilaterals are
    split. The nodes of high-order elements become the mesh's true shape. Periodic sides are not
    joined; a warning gives the call that joins them.

    Parameters
    ----------
    path : str or Path
        The file. It may be packed as `.gz`.
    max_bytes : int, default 512 MiB
        A larger file is refused unread, and so is one that unpacks to more.

    Returns
    -------
    Complex
        A `TetComplex` for tetrahedra, a `PlanarComplex` for triangles with a constant z, and a
        `SurfaceComplex` for other triangles.

    Raises
    ------
    MeshError
        The file cannot be read, or what it holds is not a valid mesh.

    Warns
    -----
    DecflowWarning
        The mesh may not be what the file's author meant.

    Examples
    --------
    >>> import tempfile
    >>> from decflow import meshes, read_mesh
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     meshes.right(4).write(f"{folder}/square.msh")
    ...     mesh = read_mesh(f"{folder}/square.msh")
    >>> sorted(mesh.boundaries)
    ['bottom', 'left', 'right', 'top']
    """
    with _reading(path, max_bytes) as raw:
        mesh, notes = assemble(raw, clean(raw))
    for note in notes:
        warnings.warn(f"{path}: {note}", DecflowWarning, stacklevel=2)
    return mesh


def read_arrays(path: PathLike, max_bytes: int) -> tuple[list[MeshArray], list[str]]:
    """The point and cell arrays of a file, and what the user should be told about it."""
    with _reading(path, max_bytes) as raw:
        cleaned = clean(raw)
        mesh, notes = assemble(raw, cleaned)
        return mesh_arrays(raw, cleaned, mesh, notes), notes


@contextmanager
def _reading(path: PathLike, max_bytes: int) -> Iterator[RawMesh]:
    """The file's content. Whatever fails in making sense of it becomes a `MeshError`."""
    try:
        source = Source.load(Path(path), max_bytes)
        with np.errstate(all="ignore"):  # what is not finite is refused by name further on
            yield parser_for(source)(source)
    except MeshError as error:
        raise MeshError(f"Cannot read {path}. {error}") from error.__cause__
    except MemoryError as error:
        raise MeshError(
            f"Cannot read {path}. It does not fit in memory. Use a coarser mesh."
        ) from error
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        cause = damaged(f"Its content does not fit its format ({error})")
        raise MeshError(f"Cannot read {path}. {cause}") from error
