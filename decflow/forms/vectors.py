"""Between vector fields and cochains."""

import numpy as np

from decflow.complexes import Complex
from decflow.duals import BarycentricDual, DualMesh
from decflow.errors import DecflowError
from decflow.forms.cochain import Cochain, mesh_of
from decflow.forms.discretization import discretize
from decflow.support.arrays import scatter
from decflow.support.typing import Array, Data


def cell_proxies(cochain: Cochain) -> Array:
    """The scalar or vector that a primal cochain of degree above 0 stands for in each cell."""
    mesh, k = cochain.mesh, cochain.degree
    volumes = mesh.volumes(mesh.dimension)
    if k == mesh.dimension:
        return cochain.values / volumes
    _, of_cell, signs, _ = mesh.topology.incidence(k)
    dual = BarycentricDual(mesh).cell_vectors(k)[1]
    return np.einsum("cm,cmd->cd", signs * cochain.values[of_cell], dual) / volumes[:, None]


def from_cell_proxies(mesh: Complex, k: int, proxies: Array) -> Cochain:
    """A primal k-cochain, `k < n`, from a constant per cell: the mean over the cells by volume."""
    if k == 0:
        of_cell, values = mesh.simplices(mesh.dimension), proxies[:, None]
    else:
        _, of_cell, signs, _ = mesh.topology.incidence(k)
        values = signs * np.einsum("cmd,cd->cm", BarycentricDual(mesh).cell_vectors(k)[0], proxies)
    volumes, count = mesh.volumes(mesh.dimension)[:, None], len(mesh.simplices(k))
    mean = scatter(of_cell, values * volumes, count) / scatter(of_cell, volumes, count)
    return Cochain(mesh, k, mean)


def is_per_cell(mesh: Complex, vector: Data) -> bool:
    shape = (len(mesh.simplices(mesh.dimension)), mesh.points.shape[1])
    return isinstance(vector, np.ndarray) and vector.shape == shape


def flat(space: Complex | DualMesh, vector: Data) -> Cochain:
    """The circulation of a vector field along the edges of a mesh, or of a dual mesh.

    `vector` is a constant, a function, or an array of shape `(cells, dim)` as `sharp` returns.
    """
    mesh = mesh_of(space)
    if not is_per_cell(mesh, vector):
        return discretize(space, 1, vector)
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
    """The vector field of a 1-cochain, one vector per cell: exact where the form is constant."""
    if not isinstance(cochain, Cochain) or cochain.degree != 1:
        raise DecflowError(f"sharp takes a 1-cochain, not {cochain!r}.")
    if not isinstance(cochain.space, DualMesh):
        return cell_proxies(cochain)
    _, of_cell, signs, _ = cochain.mesh.topology.facets
    edges = _dual_edges(cochain.space, whole=True)
    if (np.linalg.matrix_rank(edges, rtol=1e-10) < cochain.mesh.dimension).any():
        raise DecflowError(
            "The dual edges around some cell have zero length or are parallel, so they do not "
            "determine a vector. Use BarycentricDual."
        )
    return np.einsum("cdm,cm->cd", np.linalg.pinv(edges, 1e-10), signs * cochain.values[of_cell])
