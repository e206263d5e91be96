"""The wedge and interior products of primal cochains."""

import itertools
import math

import numpy as np

from decflow.errors import DecflowError
from decflow.forms.cochain import Cochain
from decflow.forms.integration import parity
from decflow.forms.vectors import cell_proxies, from_cell_proxies, is_per_cell, sharp
from decflow.support.calls import sample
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
    """The antisymmetrized cup product: it obeys Leibniz's rule and is exact on constant forms."""
    _require_primal("wedge", first, second)
    mesh, k, degree = first.mesh, first.degree, first.degree + second.degree
    if degree > mesh.dimension:
        raise DecflowError(f"The wedge has degree {degree}, above the mesh's {mesh.dimension}.")
    simplices = mesh.simplices(degree)
    total = sum(
        parity(np.array(order))
        * _on_faces(first, simplices, order[: k + 1])
        * _on_faces(second, simplices, order[k:])
        for order in itertools.permutations(range(degree + 1))
    )
    return Cochain(mesh, degree, total / math.factorial(degree + 1))


def interior_product(vector: Data, cochain: Cochain) -> Cochain:
    """The contraction of a primal k-cochain with a vector field, to a primal (k − 1)-cochain.

    `vector` is anything that `flat` takes, or a 1-cochain. The product is formed in each cell and
    averaged, so it is exact where both are constant.
    """
    _require_primal("interior_product", cochain)
    mesh, k = cochain.mesh, cochain.degree
    if k == 0:
        raise DecflowError("interior_product needs a cochain of degree 1 or more.")
    if isinstance(vector, Cochain):
        if vector.mesh is not mesh:
            raise DecflowError("interior_product takes a vector and a cochain on the same mesh.")
        vector = sharp(vector)
    elif not is_per_cell(mesh, vector):
        vector = sample(vector, mesh.geometry.corners.mean(axis=1), "The vector", vector=True)

    form = cell_proxies(cochain)
    if k == 1:
        product = (form * vector).sum(axis=1)
    elif k < mesh.dimension:
        product = np.cross(form, vector)
    else:
        product = form[:, None] * (mesh.geometry.turned(vector) if k == 2 else vector)
    return from_cell_proxies(mesh, k - 1, product)
