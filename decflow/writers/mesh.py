"""A mesh with its named boundaries and regions, as a file that `read_mesh` reads back."""

from collections.abc import Callable, Mapping

import numpy as np

from decflow.errors import DecflowError
from decflow.support.files import PathLike, as_path, atomic, protect
from decflow.support.typing import Array
from decflow.writers.gmsh import msh_content
from decflow.writers.vtk import BOUNDARY_PREFIX, REGION_PREFIX, vtu_content


def write_mesh(
    path: PathLike,
    points: Array,
    cells: Array,
    *,
    boundaries: Mapping[str, Array],
    regions: Mapping[str, Array],
    aliases: Mapping[str, str] | None = None,
    region_aliases: Mapping[str, str] | None = None,
    overwrite: bool = False,
    order: int = 1,
    nodes_of: Callable[[Array], Array] = np.asarray,
) -> None:
    """Write a mesh atomically. Points and cells keep their order, and names may overlap.

    `boundaries` are rows of vertices. A Gmsh file numbers its groups by the `aliases`. Above
    `order` 1, `points` has all nodes, and `nodes_of` gives those of cells or facets in Gmsh's
    order.
    """
    suffix = as_path(path).suffix.lower()
    if suffix not in (".vtu", ".msh"):
        raise DecflowError(f"A mesh needs a file name that ends in .vtu or .msh, not {path}.")
    if suffix == ".vtu" and order > 1:
        raise DecflowError(f"A mesh of order {order} needs a file name that ends in .msh.")
    protect(path, overwrite=overwrite)
    facets, facet_groups = _distinct_facets(boundaries, cells.shape[1] - 1)
    if suffix == ".vtu":
        content = _vtu_content(points, cells, regions, facets, facet_groups)
    else:
        dimension = cells.shape[1] - 1
        numbers = {dimension: region_aliases or {}, dimension - 1: aliases or {}}
        facets = nodes_of(facets) if len(facets) else facets
        content = msh_content(
            points, nodes_of(cells), regions, facets, facet_groups, numbers, order
        )
    with atomic(path) as stream:
        stream.write(content)


def _distinct_facets(boundaries: Mapping[str, Array], size: int) -> tuple[Array, dict[str, Array]]:
    """Each named facet once, and for each name the indices of its facets."""
    listed = np.concatenate([np.empty((0, size), int), *boundaries.values()])
    facets, index = np.unique(np.sort(listed, axis=1), axis=0, return_inverse=True)
    ends = np.cumsum([len(rows) for rows in boundaries.values()], dtype=int)
    return facets, dict(zip(boundaries, np.split(index.ravel(), ends)[:-1], strict=True))


def _vtu_content(
    points: Array,
    cells: Array,
    regions: Mapping[str, Array],
    facets: Array,
    boundaries: Mapping[str, Array],
) -> bytes:
    elements = np.arange(len(cells) + len(facets))
    members = {REGION_PREFIX + name: rows for name, rows in regions.items()}
    members |= {BOUNDARY_PREFIX + name: len(cells) + rows for name, rows in boundaries.items()}
    indicators = {name: np.isin(elements, rows) for name, rows in members.items()}
    return vtu_content(points, cells, {}, indicators, facets=facets)
