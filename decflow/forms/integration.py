"""Integrals of a continuous form over the simplices of a mesh, or over their duals."""

import itertools

import numpy as np

from decflow.complexes import Complex
from decflow.duals import DualMesh
from decflow.support.arrays import scatter
from decflow.support.quadrature import average, integrate
from decflow.support.typing import Array, Data


def parity(rows: Array) -> Array:
    """+1 where sorting the last axis takes an even number of swaps, else −1."""
    sign = np.ones(rows.shape[:-1])
    for i, j in itertools.combinations(range(rows.shape[-1]), 2):
        sign *= np.sign(rows[..., j] - rows[..., i])
    return sign


def _integrals(mesh: Complex, form: Data, corners: Array) -> Array:
    """Over oriented simplices. One of full dimension counts as having unit volume."""
    k, what = corners.shape[1] - 1, "The form"
    if k in (0, mesh.dimension):
        return average(form, corners, what)
    if k == 1:
        return integrate(form, corners, what)
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    return (average(form, corners, what, vector=True) * areas).sum(axis=1)


def on_primal(mesh: Complex, k: int, form: Data) -> Array:
    corners = mesh.geometry.simplex_corners(k) if k else mesh.points[:, None]
    return _integrals(mesh, form, corners) * (mesh.volumes(k) if k == mesh.dimension else 1)


def on_dual(dual: DualMesh, k: int, form: Data, *, closing: bool = False) -> Array:
    """Over the dual k-cells; or if `closing`, over the part of their rims on the mesh's boundary.

    A dual cell is a sum of simplices, each joining the centers of a chain of nested simplices.
    """
    mesh, n = dual.mesh, dual.mesh.dimension
    topology, p = mesh.topology, n - k
    if k == 0:
        return _integrals(mesh, form, dual.centers(n)[:, None])
    total = np.zeros(len(mesh.simplices(p)))
    for order in itertools.permutations(range(n + 1)):
        if list(order[: p + 1]) != sorted(order[: p + 1]):
            continue
        flag, vertices = dual.flag_centers(order), topology.cells[:, order]
        cells = np.arange(len(flag))
        if closing:
            cells = cells[topology.cells_per_facet[topology.find(vertices[:, :n])] == 1]
        corners = (flag @ mesh.geometry.corners)[cells, p : n + 1 - closing]
        base = vertices[cells, : p + 1]
        if p == 0 and not closing:
            factor = flag[:, range(n + 1), order].prod(axis=1) * mesh.volumes(n)
        else:
            factor = parity(np.array(order)) * parity(base) * (-1) ** (k * closing)
        owners = topology.find(base) if p else base[:, 0]
        total += scatter(owners, factor * _integrals(mesh, form, corners), len(total))
    return total
