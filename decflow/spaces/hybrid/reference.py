"""The flux basis on the reference tetrahedron, and the integrals that need no metric.

At order `p` every function has the degree `k = p − 1`. The polynomials `φ` of the cell and `ψ` of
a face are orthonormal in the mean, so that a coefficient has the size of the function.
"""

import itertools
import math
from functools import cache, cached_property

import numpy as np

from decflow.elements import (
    orthonormal_basis,
    orthonormal_gradients,
    reference_simplex,
    simplex_rule,
)
from decflow.elements.simplex import local_faces
from decflow.support.typing import Array

FACES = local_faces(3, 2)
"""The corners of face `f`, which is opposite corner `f`, counter-clockwise from outside."""
ORDERINGS = np.array(list(itertools.permutations(range(3))))
"""The six orders in which a face's corners can be taken."""

_INDEPENDENT = 1e-6  # what is left of a dependent unit vector is round-off, and of others over 1e-3


def polynomials(degree: int, barycentric: Array) -> Array:
    """The polynomials up to `degree`, of mean square one, on a last axis."""
    dimension = barycentric.shape[-1] - 1
    return orthonormal_basis(degree, barycentric) / math.sqrt(math.factorial(dimension))


def mean_rule(dimension: int, degree: int) -> tuple[Array, Array]:
    """A Gauss rule whose weights sum to one."""
    points, weights = simplex_rule(dimension, degree)
    return points, weights * math.factorial(dimension)


def _range_basis(projection: Array) -> Array:
    """Gram–Schmidt on the columns in turn. Unlike singular vectors, the result is unique."""
    basis = np.zeros((len(projection), 0))
    for column in projection.T:
        rest = column - basis @ (column @ basis)
        if np.linalg.norm(rest) > _INDEPENDENT:
            rest = projection @ (rest / np.linalg.norm(rest))
            rest -= basis @ (rest @ basis)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return basis


class HybridElement:
    """The vector polynomials of degree `k` whose divergence is constant.

    The first `4 F` have the outward flux density `ψ` on one face, and none on the others. The rest
    are interior: they have no flux through any face, no divergence, and are orthonormal.

    Attributes
    ----------
    cell_size, face_size, flux_size : int
        The numbers `N` of the `φ`, `F` of the `ψ`, and `m` of the fluxes.
    derivatives : ndarray, shape (3, N, N)
        Takes coefficients to those of the derivatives by (λ₁, λ₂, λ₃).
    traces : ndarray, shape (4, F, N)
        Takes them to those of the values on each face.
    jumps : ndarray, shape (4 F, N + 4 F)
        Takes those of a function `u` in the cell, and of `û` on its faces, to those of `û − u`.
    lifting, gradient : ndarray, shape (N, 3, N + 4 F)
        Take the same to the vector `L` with `∫ L·τ = ∮ (û − u) τ·n`, and to `∇u + L`.
    rotations : ndarray, shape (6, F, F)
        Takes coefficients on a face whose corners are taken in one of the `ORDERINGS` to its own.
    fluxes : ndarray, shape (N, 3, m)
        The coefficients of the basis.
    expansions : ndarray, shape (N, 3, l)
        Those of the interior functions that are left out, whose divergences are `φ₁`, `φ₂`, ….
    """

    def __init__(self, order: int) -> None:
        self.order = order
        self.degree = k = order - 1
        points, weights = mean_rule(3, 2 * k)
        tests = weights[:, None] * polynomials(k, points)
        gradients = orthonormal_gradients(k, points) / math.sqrt(6)
        self.derivatives = tests.T @ np.moveaxis(gradients, -1, 0)

        points, weights = mean_rule(2, 2 * k)
        tests = weights[:, None] * polynomials(k, points)
        self.traces = tests.T @ polynomials(k, points @ np.eye(4)[FACES])
        self.rotations = tests.T @ polynomials(k, points[:, ORDERINGS].swapaxes(0, 1))
        _, self.face_size, self.cell_size = self.traces.shape

        corners = np.eye(4)[FACES, 1:]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        traces = self.traces.reshape(-1, self.cell_size)
        self.jumps = np.hstack([-traces, np.eye(len(traces))])
        # The means on the faces and in the cell differ from integrals by 1/2 and 1/6.
        self.lifting = (
            3 * (traces.T[:, None] * np.repeat(normals, self.face_size, 0).T) @ self.jumps
        )
        self.gradient = self.lifting.copy()
        self.gradient[..., : self.cell_size] += self.derivatives.swapaxes(0, 1)

        densities = (self.traces[..., None] * normals[:, None, None]).reshape(
            4 * self.face_size, -1
        )
        divergences = np.moveaxis(self.derivatives, 0, -1)[1 : math.comb(k + 2, 3)]
        conditions = np.vstack([densities, divergences.reshape(-1, 3 * self.cell_size)])
        least = np.linalg.pinv(conditions)
        interior = _range_basis(np.eye(len(least)) - least @ conditions)
        on_faces, expansions = np.split(least, [len(densities)], axis=1)
        self.fluxes = np.hstack([on_faces, interior]).reshape(self.cell_size, 3, -1)
        self.expansions = expansions.reshape(self.cell_size, 3, len(divergences))
        self.flux_size = self.fluxes.shape[-1]

    @cached_property
    def small_fluxes(self) -> Array:
        """`(small triangles, m)`: the flux of each function through those of the subdivision."""
        points, weights = reference_simplex(3, self.order).simplex_rules(2, self.degree)
        normals = weights[..., ::-1] * (1, -1, 1)  # from the components 12, 13 and 23
        return np.tensordot(polynomials(self.degree, points).mT @ normals, self.fluxes, axes=2)

    @cached_property
    def advection(self) -> Array:
        """`∫ φₐ uₘ·∇φ_b` at `[m, a, b]`, for each flux `uₘ`."""
        points, weights = simplex_rule(3, 3 * self.degree - 1)
        values = polynomials(self.degree, points)
        along = np.tensordot(values, self.fluxes, axes=1).mT @ (values @ self.derivatives).swapaxes(
            0, 1
        )
        products = np.tensordot(weights[:, None] * values, along, axes=(0, 0))
        return np.ascontiguousarray(products.swapaxes(0, 1))


@cache
def hybrid_element(order: int) -> HybridElement:
    """The shared element of an order."""
    return HybridElement(order)
