"""Cubic least-squares fits around vertices.

They work on the differences of a function along edges, so a function that gains a constant on the
way around a loop, as a stream function can, is fitted like any other.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.support.arrays import batches, block_diagonal, rows_matrix
from decflow.support.typing import Array, Matrix

_WELL_POSED = 2e3  # the largest accepted trace of an inverse normal matrix, which amplifies noise
_OVERSAMPLING = 1.5  # the fewest points per coefficient that a fit accepts
_MOST_RINGS = 4
_VERTICES_AT_ONCE = 50_000  # bounds the memory of the intermediate arrays

# Tikhonov penalties on the coefficients, in whitened coordinates. Linear terms have none.
_INVERTIBLE = 1e-15  # only keeps a singular normal matrix invertible, so that it can be rejected
_QUADRATIC_PENALTY = 1e-13
_CUBIC_PENALTY = 1e-10


def monomials(x: Array) -> Array:
    """(..., terms): 1, then the monomials of `(..., n)` coordinates of degree 1, 2 and 3."""
    terms: dict[tuple[int, ...], Array] = {(): np.ones(x.shape[:-1])}
    for degree in (1, 2, 3):
        for axes in itertools.combinations_with_replacement(range(x.shape[-1]), degree):
            terms[axes] = terms[axes[:-1]] * x[..., axes[-1]]
    return np.stack(list(terms.values()), axis=-1)


class Fits(NamedTuple):
    """Fits around some vertices, each to `m` points, in coordinates `chart @ offset`."""

    vertices: Array
    charts: Array  # (vertices, n, dim)
    design: Array  # (vertices, m, terms)
    solution: Array  # (vertices, terms, m): coefficients from the values at the points
    paths: Matrix  # (vertices · m, edges): those values, less the vertex's, from differences


def _walk(mesh: Complex, vertices: Array, rings: int) -> tuple[Matrix, Matrix]:
    """All vertices within `rings` edges: row `i` lists the walks from `vertices[i]`, by number.

    The second matrix, (walks, edges), sums a 1-cochain along each.
    """
    star = mesh.topology.vertex_edges
    ends = mesh.simplices(1)
    size = len(mesh.points)
    # A breadth-first search from all vertices at once. Each walk has an origin, a tip and edges.
    origin = np.arange(len(vertices))
    tip = vertices
    edges = np.zeros((len(tip), rings), dtype=np.intp)
    signs = np.zeros((len(tip), rings))
    newest = origin
    for ring in range(rings):
        steps = star[tip[newest]].tocoo()
        before = newest[steps.row]
        reached = ends[steps.col, (steps.data < 0).astype(np.intp)]
        keys = np.concatenate([origin * size + tip, origin[before] * size + reached])
        first = np.unique(keys, return_index=True)[1] - len(tip)
        first = first[first >= 0]
        newest = len(tip) + np.arange(len(first))
        extended = before[first]
        origin = np.concatenate([origin, origin[extended]])
        tip = np.concatenate([tip, reached[first]])
        edges = np.concatenate([edges, edges[extended]])
        signs = np.concatenate([signs, signs[extended]])
        edges[newest, ring] = steps.col[first]
        signs[newest, ring] = -steps.data[first]
    walks = rows_matrix(origin[:, None], 1.0, len(vertices)).T.tocsr()
    return walks, rows_matrix(edges, signs, len(ends))


def _least_squares(x: Array, *, regularized: bool) -> tuple[Array, Array, Array]:
    """The design matrices of `(patches, m, n)` points, their inverses, and which are well posed.

    A `regularized` fit is always accepted: a Tikhonov penalty, which grows with the degree, takes
    out the terms that its points do not determine.
    """
    design = monomials(x)
    m, n = x.shape[1:]
    terms = design.shape[-1]
    weights = (0.5 + (x * x).sum(axis=-1)) ** -2  # inverse-distance weights, finite at the vertex
    weights /= weights.sum(axis=1, keepdims=True)
    ridge = np.zeros(terms)
    ridge[n + 1 :] = _QUADRATIC_PENALTY if regularized else _INVERTIBLE
    if regularized:
        ridge[(n + 1) * (n + 2) // 2 :] = _CUBIC_PENALTY
        # By QR, since the matrix is too near singular for the normal equations
        roots = np.sqrt(weights)
        penalty = np.broadcast_to(np.diag(np.sqrt(ridge)), (len(x), terms, terms))
        q, r = np.linalg.qr(np.concatenate([roots[..., None] * design, penalty], axis=1))
        return design, np.linalg.solve(r, q[:, :m].mT * roots[:, None]), np.ones(len(x), dtype=bool)
    weighted = design.mT * weights[:, None]
    inverse = np.linalg.inv(weighted @ design + np.diag(ridge))
    is_posed = (np.abs(np.einsum("vii->v", inverse)) < _WELL_POSED) & (m >= _OVERSAMPLING * terms)
    return design, inverse @ weighted, is_posed


def fit_around(mesh: Complex, vertices: Array) -> Iterator[Fits]:
    """Fit over two rings of neighbours, or more where those do not determine a cubic."""
    n = mesh.dimension
    dim = mesh.points.shape[1]
    for rings in range(2, _MOST_RINGS + 1):
        if len(vertices) == 0:
            return
        walks, paths = _walk(mesh, vertices, rings)
        offsets = paths @ mesh.geometry.edge_vectors
        rejected = []
        for rows, patch in batches(walks):
            frames = mesh.geometry.vertex_frames[vertices[rows]] if dim > n else np.eye(n)[None]
            x = offsets[patch] @ frames.mT
            # Whitening gives the patch unit covariance, so stretching does not spoil the condition.
            whitening = np.linalg.inv(np.linalg.cholesky(x.mT @ x / patch.shape[1]))
            design, solution, good = _least_squares(
                x @ whitening.mT, regularized=rings == _MOST_RINGS
            )
            rejected.append(vertices[rows[~good]])
            if good.any():
                yield Fits(
                    vertices[rows[good]],
                    (whitening @ frames)[good],
                    design[good],
                    solution[good],
                    paths[patch[good].ravel()],
                )
        vertices = np.concatenate(rejected)


def _derivative_matrix(
    mesh: Complex, vertices: Array | None, weights_of: Callable[[Fits], Array]
) -> Matrix:
    """(vertices · k, edges), from the `(vertices, k, m)` weights of the points of each fit."""
    vertices = np.arange(len(mesh.points)) if vertices is None else vertices
    blocks = []
    rows = []
    for chunk in np.array_split(vertices, len(vertices) // _VERTICES_AT_ONCE + 1):
        for fits in fit_around(mesh, chunk):
            weights = weights_of(fits)
            per_vertex = weights.shape[1]
            blocks.append(block_diagonal(weights) @ fits.paths)
            rows.append((per_vertex * fits.vertices[:, None] + np.arange(per_vertex)).ravel())
    return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(rows))]


def gradient_matrix(mesh: Complex, vertices: Array | None = None) -> Matrix:
    """(vertices · dim, edges): the gradient at each vertex, from differences along the edges.

    `vertices` are ascending, and by default all.
    """

    def weights_of(fits: Fits) -> Array:
        return fits.charts.mT @ fits.solution[:, 1 : mesh.dimension + 1]

    return _derivative_matrix(mesh, vertices, weights_of)


def hessian_matrix(mesh: Complex) -> Matrix:
    """(vertices · dim · dim, edges): the second derivatives at each vertex, from the differences.

    On a surface this is the covariant Hessian, a tangential tensor in ambient coordinates.
    """
    n = mesh.dimension
    first, second = np.triu_indices(n)  # the factors of each quadratic monomial
    quadratic_terms = slice(n + 1, n + 1 + len(first))

    def weights_of(fits: Fits) -> Array:
        # The Hessian of (a·x)(b·x) is a ⊗ b + b ⊗ a.
        products = np.einsum("vti,vtj->vijt", fits.charts[:, first], fits.charts[:, second])
        hessians = products + products.swapaxes(1, 2)
        return hessians.reshape(len(hessians), -1, len(first)) @ fits.solution[:, quadratic_terms]

    return _derivative_matrix(mesh, None, weights_of)
