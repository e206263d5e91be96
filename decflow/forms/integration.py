"""Integrals of a continuous form over the simplices of a mesh, or over their duals."""

import itertools

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.topology import LOCAL
from decflow.duals import DualMesh
from decflow.forms import high_order
from decflow.forms.data import is_pointwise, sample_in_cells, vertex_values
from decflow.hodge.polynomial_forms import element_simplices
from decflow.support.arrays import first_of_each, scatter
from decflow.support.quadrature import rule
from decflow.support.typing import Array, Data

_GAUSS_POINTS = 3  # in each direction of a straight simplex: exact to degree 5


def parity(rows: Array) -> Array:
    """Return +1 where sorting the last axis takes an even number of swaps, else −1.

    Parameters
    ----------
    rows : ndarray of int, shape (..., m)
        Rows of distinct numbers.
    """
    sign = np.ones(rows.shape[:-1])
    for i, j in itertools.combinations(range(rows.shape[-1]), 2):
        sign *= np.sign(rows[..., j] - rows[..., i])
    return sign


def _integrals(
    mesh: Complex, form: Data, corners: Array, cells: Array, what: str = "The form"
) -> Array:
    """Over oriented straight simplices in `cells`. One of full dimension has unit volume."""
    k = corners.shape[1] - 1
    is_vector = 0 < k < mesh.dimension
    nodes, weights = rule(k, _GAUSS_POINTS)
    values = sample_in_cells(mesh, form, nodes @ corners, cells, what, is_vector)
    means = np.tensordot(values, weights, axes=(1, 0))
    if not is_vector:
        return means
    spans = corners[:, 1:] - corners[:, :1]
    measures = spans[:, 0] if k == 1 else np.cross(spans[:, 0], spans[:, 1]) / 2
    return (means * measures).sum(axis=1)


def on_primal(
    mesh: Complex, k: int, form: Data, chosen: Array | slice = slice(None), what: str = "The form"
) -> Array:
    """Integrate a k-form over the k-simplices, which on a subdivided mesh may be curved.

    Where the data jump between cells, a simplex takes the mean over its cells.

    Parameters
    ----------
    mesh : Complex
        The mesh.
    k : int
        The degree.
    form : data
        The form's scalar or vector proxy.
    chosen : ndarray of int, optional
        The simplices; by default all. The form is evaluated only on these.
    what : str, optional
        The name of the form in an error.
    """
    n = mesh.dimension
    count = len(mesh.simplices(k))
    wanted = np.arange(count)[chosen]
    needs_cells = not is_pointwise(form)
    if len(wanted) == 0:
        return np.zeros(0)
    if k == 0 and (given := vertex_values(mesh, form, what)) is not None:
        return given[wanted]
    if k == 0 and not needs_cells:
        return _integrals(mesh, form, mesh.points[wanted, None], wanted, what)
    if mesh.elements is None and (k == n or not needs_cells):
        integrals = _integrals(mesh, form, mesh.geometry.simplex_corners(k, wanted), wanted, what)
        return integrals * mesh.volumes(n)[wanted] if k == n else integrals

    if mesh.elements is not None:
        indices, signs = element_simplices(mesh, k)
    elif k == 0:
        indices = mesh.topology.cells
        signs = np.ones(indices.shape)
    else:
        _, indices, signs, _ = mesh.topology.incidence(k)
    owners, local = np.nonzero(np.isin(indices, wanted))
    if not needs_cells:
        once = first_of_each(indices[owners, local])
        owners = owners[once]
        local = local[once]
    if mesh.elements is not None:
        integrals = high_order.simplex_integrals(mesh, k, form, owners, local, what)
    else:
        corners = LOCAL[n, k][local] if k else local[:, None]
        points = mesh.geometry.corners[owners[:, None], corners]
        integrals = _integrals(mesh, form, points, owners, what)
    simplices = indices[owners, local]
    sums = scatter(simplices, signs[owners, local] * integrals, count)
    return sums[wanted] / np.bincount(simplices)[wanted]


def on_dual(dual: DualMesh, k: int, form: Data) -> Array:
    """Integrate a k-form over the dual k-cells; on a subdivided mesh, take its moments.

    Parameters
    ----------
    dual : DualMesh
        The dual mesh.
    k : int
        The degree.
    form : data
        The form's scalar or vector proxy.
    """
    mesh = dual.mesh
    if mesh.elements is not None:
        return high_order.moments(mesh, k, form)
    if k == 0:
        centers = dual.centers(mesh.dimension)
        return _integrals(mesh, form, centers[:, None], np.arange(len(centers)))
    return _over_flags(dual, k, form, on_boundary=False)


def boundary_term(dual: DualMesh, k: int, form: Data) -> Array:
    """Integrate a k-form over the faces that close the dual (k + 1)-cells at the mesh's boundary.

    Parameters
    ----------
    dual : DualMesh
        The dual mesh.
    k : int
        The degree.
    form : data
        The form's scalar or vector proxy.
    """
    if dual.mesh.elements is not None:
        return high_order.boundary_moments(dual.mesh, k, form)
    return _over_flags(dual, k + 1, form, on_boundary=True)


def _over_flags(dual: DualMesh, k: int, form: Data, *, on_boundary: bool) -> Array:
    """Over the dual k-cells, or over their faces on the mesh's boundary.

    A dual cell is a sum of simplices, each joining the centers of a flag: a chain of nested
    simplices. A permutation of a cell's corners gives the flag of its leading parts.
    """
    mesh = dual.mesh
    topology = mesh.topology
    n = mesh.dimension
    p = n - k  # the degree of the primal simplices
    total = np.zeros(len(mesh.simplices(p)))
    for order in itertools.permutations(range(n + 1)):
        if list(order[: p + 1]) != sorted(order[: p + 1]):
            continue
        flag = dual.flag_centers(order)
        vertices = topology.cells[:, order]
        cells = np.arange(len(flag))
        if on_boundary:
            cells = cells[topology.cells_per_facet[topology.find(vertices[:, :n])] == 1]
        corners = (flag[cells] @ mesh.geometry.corners[cells])[:, p : n if on_boundary else n + 1]
        primal = vertices[cells, : p + 1]
        if p == 0 and not on_boundary:
            factor = flag[:, range(n + 1), order].prod(axis=1) * mesh.volumes(n)
        else:
            factor = parity(np.array(order)) * parity(primal) * ((-1) ** k if on_boundary else 1)
        owners = topology.find(primal) if p else primal[:, 0]
        total += scatter(owners, factor * _integrals(mesh, form, corners, cells), len(total))
    return total
