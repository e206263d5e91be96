"""The wedge and interior products of primal cochains."""

import itertools
import math

import numpy as np

from decflow.errors import DecflowError
from decflow.forms import high_order
from decflow.forms.cochain import Cochain
from decflow.forms.data import sample_in_cells
from decflow.forms.integration import parity
from decflow.forms.vectors import cell_proxies, from_cell_proxies, is_per_cell, sharp
from decflow.support.typing import Array, Data


def _require_primal(name: str, *cochains: Cochain) -> None:
    if not all(isinstance(cochain, Cochain) and not cochain.is_dual for cochain in cochains):
        raise DecflowError(f"{name} takes primal cochains. Take the star of a dual one first.")
    if len({cochain.mesh for cochain in cochains}) > 1:
        raise DecflowError(f"{name} takes cochains on one mesh; these are on different meshes.")


def _on_faces(cochain: Cochain, simplices: Array, corners: tuple[int, ...]) -> Array:
    """The cochain's values on the faces of `simplices` with these corners, in this order."""
    vertices = simplices[:, corners]
    if cochain.degree == 0:
        return cochain.values[vertices[:, 0]]
    if len(corners) == simplices.shape[1]:
        return parity(np.array(corners)) * cochain.values
    return parity(vertices) * cochain.values[cochain.mesh.topology.find(vertices)]


def wedge(first: Cochain, second: Cochain) -> Cochain:
    """Return the wedge product of two primal cochains.

    It is the antisymmetrized cup product, which obeys Leibniz's rule and is exact on constant
    forms. On the mesh of a `HighOrderHodge` it is the exact product of the polynomial forms.

    Parameters
    ----------
    first, second : Cochain
        Primal cochains on one mesh, whose degrees sum to at most its dimension.

    Examples
    --------
    >>> from decflow import flat, meshes, wedge
    >>> mesh = meshes.right(4)
    >>> area = wedge(flat(mesh, (1, 0)), flat(mesh, (0, 1)))  # dx ∧ dy
    >>> print(f"{area.values.sum():.6f}")
    1.000000
    """
    _require_primal("wedge", first, second)
    mesh = first.mesh
    k = first.degree
    degree = k + second.degree
    if degree > mesh.dimension:
        raise DecflowError(f"The wedge has degree {degree}, above the mesh's {mesh.dimension}.")
    if mesh.elements is not None:
        values = high_order.wedge(mesh, k, first.values, second.degree, second.values)
        return Cochain(mesh, degree, values)
    simplices = mesh.simplices(degree)
    total = sum(
        parity(np.array(order))
        * _on_faces(first, simplices, order[: k + 1])
        * _on_faces(second, simplices, order[k:])
        for order in itertools.permutations(range(degree + 1))
    )
    return Cochain(mesh, degree, total / math.factorial(degree + 1))


def interior_product(vector: Data, cochain: Cochain) -> Cochain:
    """Contract a primal k-cochain with a vector field, to a primal (k − 1)-cochain.

    The product is formed in each cell and averaged, so it is exact where both are constant. On
    the mesh of a `HighOrderHodge` it is formed from the polynomial forms, and keeps their order.

    Parameters
    ----------
    vector : data or Cochain
        Anything that `flat` takes, or a 1-cochain.
    cochain : Cochain
        A primal cochain of degree 1 or more.
    """
    _require_primal("interior_product", cochain)
    mesh = cochain.mesh
    k = cochain.degree
    if k == 0:
        raise DecflowError("interior_product needs a cochain of degree 1 or more.")
    if isinstance(vector, Cochain):
        if vector.mesh is not mesh:
            raise DecflowError("interior_product takes a vector and a cochain on the same mesh.")
        vector = sharp(vector)
    if mesh.elements is not None:
        return Cochain(mesh, k - 1, high_order.interior_product(mesh, vector, k, cochain.values))
    if not is_per_cell(mesh, vector):
        centers = mesh.geometry.corners.mean(axis=1)
        vector = sample_in_cells(mesh, vector, centers, np.arange(len(centers)), "The vector", True)

    form = cell_proxies(cochain)
    if k == 1:
        product = (form * vector).sum(axis=1)
    elif k < mesh.dimension:
        product = np.cross(form, vector)
    else:
        product = form[:, None] * (mesh.geometry.turned(vector) if k == 2 else vector)
    return from_cell_proxies(mesh, k - 1, product)
