"""Between vector fields and cochains."""

import numpy as np

from decflow.complexes import Complex
from decflow.duals import BarycentricDual, DualMesh
from decflow.errors import DecflowError
from decflow.forms import high_order
from decflow.forms.cochain import Cochain, mesh_of
from decflow.forms.discretization import discretize
from decflow.forms.scalars import high_order_star
from decflow.support.arrays import scatter
from decflow.support.typing import Array, Data

_RANK_TOLERANCE = 1e-10  # relative singular values below this count as zero


def proxy(cochain: Cochain) -> tuple[Array, Array | None]:
    """Return the scalar or vector field of a primal cochain, at the order of its mesh.

    `Field(mesh, values, centers=centers)` shows it.

    Parameters
    ----------
    cochain : Cochain
        A primal cochain of any degree.

    Returns
    -------
    values : ndarray
        In degree 0, one for each vertex. Otherwise one scalar or vector for each cell, since such
        a form may jump between cells.
    centers : ndarray or None
        The barycenters of the cells; None in degree 0.
    """
    if cochain.is_dual:
        raise DecflowError("Only a primal cochain has a proxy. Take the star of a dual one first.")
    if cochain.degree == 0:
        return cochain.values, None
    return cell_proxies(cochain), cochain.mesh.geometry.corners.mean(axis=1)


def cell_proxies(cochain: Cochain) -> Array:
    """Return the scalar or vector that a cochain stands for, at the barycenter of each cell.

    Parameters
    ----------
    cochain : Cochain
        A primal cochain of degree 1 or more.
    """
    mesh = cochain.mesh
    k = cochain.degree
    if mesh.elements is not None:
        return high_order.cell_proxies(mesh, k, cochain.values)
    volumes = mesh.volumes(mesh.dimension)
    if k == mesh.dimension:
        return cochain.values / volumes
    _, of_cell, signs, _ = mesh.topology.incidence(k)
    dual = BarycentricDual(mesh).cell_vectors(k)[1]
    return np.einsum("cm,cmd->cd", signs * cochain.values[of_cell], dual) / volumes[:, None]


def from_cell_proxies(mesh: Complex, k: int, proxies: Array) -> Cochain:
    """Return the primal cochain of a form that is constant in each cell, by means over the cells.

    Parameters
    ----------
    mesh : Complex
        The mesh.
    k : int
        The degree, below the mesh's dimension.
    proxies : ndarray, shape (cells,) or (cells, dim)
        The form's scalar or vector in each cell.
    """
    if k == 0:
        of_cell = mesh.simplices(mesh.dimension)
        values = proxies[:, None]
    else:
        _, of_cell, signs, _ = mesh.topology.incidence(k)
        values = signs * np.einsum("cmd,cd->cm", BarycentricDual(mesh).cell_vectors(k)[0], proxies)
    volumes = mesh.volumes(mesh.dimension)[:, None]
    count = len(mesh.simplices(k))
    mean = scatter(of_cell, values * volumes, count) / scatter(of_cell, volumes, count)
    return Cochain(mesh, k, mean)


def is_per_cell(mesh: Complex, vector: Data) -> bool:
    """Tell whether vector data is an array with one row for each cell.

    Parameters
    ----------
    mesh : Complex
        The mesh.
    vector : data
        Any vector data.
    """
    shape = (len(mesh.simplices(mesh.dimension)), mesh.points.shape[1])
    return isinstance(vector, np.ndarray) and vector.shape == shape


def flat(space: Complex | DualMesh, vector: Data) -> Cochain:
    """Return the 1-cochain of a vector field: its circulation along each primal or dual edge.

    Parameters
    ----------
    space : Complex or DualMesh
        A mesh for a primal cochain, or a dual mesh for a dual one.
    vector : data
        Anything that `discretize` takes, or an array of shape `(cells, dim)` as `sharp` returns.

    Examples
    --------
    >>> from decflow import flat, meshes, sharp
    >>> sharp(flat(meshes.right(4), (2.0, -1.0)))[0].round(12)
    array([ 2., -1.])
    """
    mesh = mesh_of(space)
    if not is_per_cell(mesh, vector):
        return discretize(space, 1, vector)
    if mesh.elements is not None:
        is_dual = isinstance(space, DualMesh)
        return Cochain(space, 1, high_order.from_cell_vectors(mesh, vector, dual=is_dual))
    if not isinstance(space, DualMesh):
        return from_cell_proxies(mesh, 1, vector)
    facets, of_cell, signs, _ = mesh.topology.facets
    halves = signs * np.einsum("cmd,cd->cm", _dual_edges(space, whole=False), vector)
    return Cochain(space, 1, scatter(of_cell, halves, len(facets)))


def _dual_edges(dual: DualMesh, *, whole: bool) -> Array:
    """(cells, facets, dim): the `whole` dual edges, or their halves in each cell."""
    n = dual.mesh.dimension
    _, vectors = dual.whole_vectors(n - 1) if whole else dual.cell_vectors(n - 1)
    return dual.mesh.geometry.turned(vectors) if n == 2 else vectors


def sharp(cochain: Cochain) -> Array:
    """Return the vector field of a 1-cochain, one vector for each cell: shape `(cells, dim)`.

    It is exact where the form is constant. On the mesh of a `HighOrderHodge` it is the value of
    the polynomial form at the barycenter of each small cell.

    Parameters
    ----------
    cochain : Cochain
        A primal or dual 1-cochain.
    """
    if not isinstance(cochain, Cochain) or cochain.degree != 1:
        raise DecflowError(f"sharp takes a 1-cochain, not {cochain!r}.")
    if not isinstance(cochain.space, DualMesh):
        return cell_proxies(cochain)
    mesh = cochain.mesh
    if mesh.elements is not None:
        primal = high_order_star(cochain.space).shared_inverse(1) @ cochain.values
        return mesh.geometry.turned(high_order.cell_proxies(mesh, 1, primal))
    _, of_cell, signs, _ = cochain.mesh.topology.facets
    edges = _dual_edges(cochain.space, whole=True)
    if (np.linalg.matrix_rank(edges, rtol=_RANK_TOLERANCE) < cochain.mesh.dimension).any():
        raise DecflowError(
            "The dual edges around some cell have zero length or are parallel, so they do not "
            "determine a vector. Use BarycentricDual."
        )
    least_squares = np.linalg.pinv(edges, _RANK_TOLERANCE)
    return np.einsum("cdm,cm->cd", least_squares, signs * cochain.values[of_cell])
