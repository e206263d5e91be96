"""Between cochains on a subdivided mesh and polynomial forms on its elements.

A form is held by its components in the reference coordinates (λ₁, λ₂) at sample points, shape
`(elements, points, 1 or 2)`. Integrals and the wedge need no metric there. A primal cochain holds
integrals over the small simplices. A dual cochain of `β` holds the moments `∫ φᵢ ∧ β`, where `φᵢ`
is the polynomial form of the small simplex `i`.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import determinants, inverses
from decflow.complexes.reference import reference_triangle, triangle_rule
from decflow.forms.data import sample_in_cells
from decflow.hodge.polynomial_forms import element_simplices, polynomial_forms, small_simplex_rule
from decflow.support.arrays import scatter
from decflow.support.typing import Array, Data

_EVERY = slice(None)


class _Samples(NamedTuple):
    """Points of the reference triangle, with what is tabulated there."""

    weights: Array
    bases: list[Array]  # for each degree: (simplices, points, components)
    gradients: Array  # (points, n, 2), of the Lagrange polynomials


def _tabulated(order: int, barycentric: Array, weights: Array) -> _Samples:
    points = barycentric.reshape(-1, 3)
    bases = [polynomial_forms(order, k).basis(points).swapaxes(0, 1).copy() for k in range(3)]
    return _Samples(weights, bases, reference_triangle(order).gradients(points))


@cache
def _on_simplices(order: int, k: int) -> _Samples:
    """Gauss points on the small k-simplices, enough for the wedge of two polynomial forms."""
    return _tabulated(order, *small_simplex_rule(order, k, max(order, 3)))


@cache
def _on_element(order: int) -> _Samples:
    """Gauss points on the whole triangle, for the moments of a smooth form."""
    return _tabulated(order, *triangle_rule(2 * order + 4))


def _points(mesh: Complex, samples: _Samples, among: Array | slice = _EVERY) -> Array:
    return samples.bases[0][..., 0].T @ mesh.elements.coordinates[among]


def _jacobians(mesh: Complex, samples: _Samples, among: Array | slice = _EVERY) -> Array:
    """(elements, points or 1, 2, 2)."""
    return mesh.elements.jacobians_at(samples.gradients, among)


def _components(mesh: Complex, k: int, values: Array, samples: _Samples) -> Array:
    indices, signs = element_simplices(mesh, k)
    return np.tensordot(signs * values[indices], samples.bases[k], axes=1)


def _pulled_back(k: int, proxies: Array, jacobians: Array) -> Array:
    """The components of a k-form from its scalar or vector proxy."""
    if k == 1:
        return (proxies[..., None] * jacobians).sum(axis=-2)
    return (proxies * determinants(jacobians) if k == 2 else proxies)[..., None]


def _pushed_forward(k: int, components: Array, jacobians: Array) -> Array:
    """The scalar or vector proxy of a k-form from its components."""
    if k == 1:
        return (components[..., None] * inverses(jacobians)).sum(axis=-2)
    return components[..., 0] / determinants(jacobians) if k == 2 else components[..., 0]


def _turned(vectors: Array) -> Array:
    """`(a, b)` to `(−b, a)`."""
    return vectors[..., ::-1] * (-1, 1)


def _first_cells(mesh: Complex) -> Array:
    """A small cell of each element, which tells the element's region."""
    return np.arange(len(mesh.elements.nodes)) * mesh.elements.order**2


def _integrated(mesh: Complex, k: int, components: Array) -> Array:
    """The primal cochain of a form at `_on_simplices`; the mean where elements disagree."""
    weights = _on_simplices(mesh.elements.order, k).weights
    local = np.einsum("emqc,mqc->em", components.reshape(-1, *weights.shape), weights)
    indices, signs = element_simplices(mesh, k)
    return np.bincount(indices.ravel(), (signs * local).ravel()) / np.bincount(indices.ravel())


def _moments(mesh: Complex, k: int, components: Array) -> Array:
    """The dual k-cochain of a form at `_on_element`."""
    samples = _on_element(mesh.elements.order)
    paired = -_turned(components) if k == 1 else components  # φ ∧ β = φ₁ β₂ − φ₂ β₁
    local = np.tensordot(samples.weights[:, None] * paired, samples.bases[2 - k], ((1, 2), (1, 2)))
    indices, signs = element_simplices(mesh, 2 - k)
    return np.bincount(indices.ravel(), (signs * local).ravel())


def simplex_integrals(
    mesh: Complex, k: int, form: Data, elements: Array, local: Array, what: str
) -> Array:
    """Integrate a form over curved small simplices, oriented as in the reference triangle.

    Parameters
    ----------
    mesh : Complex
        A subdivided mesh.
    k : int
        The degree of the form.
    form : data
        Its scalar or vector proxy.
    elements, local : ndarray of int, shape (count,)
        The element of each simplex, and its place in `element_simplices`.
    what : str
        The name of the form in an error.
    """
    samples = _on_simplices(mesh.elements.order, k)
    m, q, _ = samples.weights.shape
    among, rank = np.unique(elements, return_inverse=True)
    points = _points(mesh, samples, among).reshape(-1, m, q, 2)[rank, local]
    jacobians = np.broadcast_to(_jacobians(mesh, samples, among), (len(among), m * q, 2, 2))
    jacobians = jacobians.reshape(-1, m, q, 2, 2)[rank, local]
    cells = _first_cells(mesh)[elements]
    proxies = sample_in_cells(mesh, form, points, cells, what, vector=k == 1)
    return (_pulled_back(k, proxies, jacobians) * samples.weights[local]).sum(axis=(1, 2))


def moments(mesh: Complex, k: int, form: Data) -> Array:
    """Return the values of a form's dual k-cochain.

    Parameters
    ----------
    mesh : Complex
        A subdivided mesh.
    k : int
        The degree of the form.
    form : data
        Its scalar or vector proxy.
    """
    samples = _on_element(mesh.elements.order)
    points = _points(mesh, samples)
    proxies = sample_in_cells(mesh, form, points, _first_cells(mesh), "The form", vector=k == 1)
    return _moments(mesh, k, _pulled_back(k, proxies, _jacobians(mesh, samples)))


def boundary_moments(mesh: Complex, k: int, form: Data) -> Array:
    """Return the boundary term of `∫ φᵢ ∧ dβ`: `∮ φᵢ β` if `k` is 1, and `−∮ φᵢ β` if it is 0.

    Parameters
    ----------
    mesh : Complex
        A subdivided mesh.
    k : int
        The degree of the form `β`.
    form : data
        Its scalar or vector proxy.
    """
    elements = mesh.elements
    samples = _on_simplices(elements.order, 1)
    q = samples.weights.shape[1]
    cells, sides = np.divmod(mesh.topology.facet_slots[mesh.boundary_facets, 0], 3)
    owners, triangles = np.divmod(cells, elements.order**2)
    edges = elements.reference.topology.edges
    local = edges.of_cell[triangles, sides]
    rows = q * local[:, None] + np.arange(q)  # the sample points of each boundary edge
    steps = edges.signs[triangles, sides, None, None] * samples.weights[local]

    nodes = elements.coordinates[owners]
    points = np.einsum("nfq,fnd->fqd", samples.bases[0][:, rows, 0], nodes)
    proxies = sample_in_cells(mesh, form, points, cells, "The form", vector=k == 1)
    if k == 1:
        jacobians = (nodes - nodes[:, :1]).mT[:, None] @ samples.gradients[rows]
        weighted = (_pulled_back(1, proxies, jacobians) * steps).sum(axis=-1, keepdims=True)
    else:
        weighted = -proxies[..., None] * steps
    terms = np.einsum("ifqc,fqc->fi", samples.bases[1 - k][:, rows], weighted)
    indices, signs = element_simplices(mesh, 1 - k)
    return scatter(indices[owners], signs[owners] * terms, len(mesh.simplices(1 - k)))


def cell_proxies(mesh: Complex, k: int, values: Array) -> Array:
    """Evaluate the proxy of a primal cochain at the barycenter of each small cell.

    Parameters
    ----------
    mesh : Complex
        A subdivided mesh.
    k : int
        The cochain's degree.
    values : ndarray
        Its values.
    """
    elements = mesh.elements
    reference = elements.reference
    indices, signs = element_simplices(mesh, k)
    local = signs * values[indices]
    forms = polynomial_forms(elements.order, k)
    straight = forms.basis(reference.nodes[reference.triangles].mean(axis=1))
    components = np.tensordot(local, straight, axes=(1, 1))
    curved = forms.basis(elements.cell_centers[elements.is_curved])
    components[elements.is_curved] = np.einsum("em,etmc->etc", local[elements.is_curved], curved)
    owners = np.repeat(np.arange(len(local)), elements.order**2)
    jacobians = elements.jacobians(owners, elements.cell_centers.reshape(-1, 3))
    return _pushed_forward(k, components.reshape(len(owners), -1), jacobians)


def _fitted_vectors(mesh: Complex, vectors: Array, samples: _Samples) -> Array:
    """The polynomials through one vector for each small cell, at the sample points."""
    return samples.bases[0][..., 0].T @ mesh.elements.fit_to_cells(vectors)


def from_cell_vectors(mesh: Complex, vectors: Array, *, dual: bool) -> Array:
    """Return the values of the 1-cochain of a vector field that is known in each small cell.

    Parameters
    ----------
    mesh : Complex
        A subdivided mesh.
    vectors : ndarray, shape (cells, 2)
        The field at the barycenters.
    dual : bool
        Whether the cochain is dual.
    """
    order = mesh.elements.order
    samples = _on_element(order) if dual else _on_simplices(order, 1)
    components = _pulled_back(1, _fitted_vectors(mesh, vectors, samples), _jacobians(mesh, samples))
    return _moments(mesh, 1, components) if dual else _integrated(mesh, 1, components)


def wedge(mesh: Complex, k: int, first: Array, other: int, second: Array) -> Array:
    """Integrate the wedge of two primal cochains' polynomial forms over the small simplices.

    Parameters
    ----------
    mesh : Complex
        A subdivided mesh.
    k, other : int
        The degrees of the two cochains.
    first, second : ndarray
        Their values.
    """
    samples = _on_simplices(mesh.elements.order, k + other)
    left = _components(mesh, k, first, samples)
    right = _components(mesh, other, second, samples)
    product = (_turned(left) * right).sum(axis=-1) if k == other == 1 else left * right
    return _integrated(mesh, k + other, product)


def interior_product(mesh: Complex, vector: Data, k: int, values: Array) -> Array:
    """Integrate the contraction of a primal k-cochain's form over the small (k − 1)-simplices.

    Parameters
    ----------
    mesh : Complex
        A subdivided mesh.
    vector : data
        The vector field, or an array of one vector for each small cell.
    k : int
        The cochain's degree.
    values : ndarray
        Its values.
    """
    samples = _on_simplices(mesh.elements.order, k - 1)
    if isinstance(vector, np.ndarray) and vector.shape == (len(mesh.simplices(2)), 2):
        vectors = _fitted_vectors(mesh, vector, samples)
    else:
        points = _points(mesh, samples)
        vectors = sample_in_cells(mesh, vector, points, _first_cells(mesh), "The vector", True)
    in_reference = (inverses(_jacobians(mesh, samples)) * vectors[..., None, :]).sum(axis=-1)
    form = _components(mesh, k, values, samples)
    product = (form * in_reference).sum(axis=-1) if k == 1 else form * _turned(in_reference)
    return _integrated(mesh, k - 1, product)
