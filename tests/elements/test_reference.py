"""The reference simplex and its forms, against exact integrals and the identities of the fit."""

import itertools
import math

import numpy as np
import pytest

from decflow.elements import (
    orthonormal_basis,
    orthonormal_gradients,
    reference_element,
    reference_simplex,
    simplex_rule,
)
from decflow.elements.exterior import wedge_table

SIZES = [(1, 5), (2, 1), (2, 4), (2, 10), (3, 1), (3, 2), (3, 4)]
SIZES += [pytest.param(3, 6, marks=pytest.mark.slow)]


@pytest.mark.parametrize("powers", [(3, 4), (2, 0, 5), (1, 2, 3, 1), (0, 0, 0, 7), (1, 1, 1, 2, 2)])
def test_the_rule_integrates_a_monomial(powers):
    n = len(powers) - 1
    points, weights = simplex_rule(n, sum(powers))
    exact = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + n)
    assert weights @ (points**powers).prod(axis=1) == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize(("n", "order"), SIZES)
def test_the_polynomials_are_orthonormal_and_have_their_gradients(n, order):
    points, weights = simplex_rule(n, 2 * order)
    values = orthonormal_basis(order, points)
    assert np.abs(values.T * weights @ values - np.eye(math.comb(n + order, n))).max() < 1e-12
    power = values.T @ (weights * points[:, n] ** order)
    slopes = power @ orthonormal_gradients(order, points)
    assert np.abs(slopes - order * points[:, n:] ** (order - 1) * np.eye(n)[-1]).max() < 1e-10


@pytest.mark.parametrize(("n", "order"), SIZES)
def test_the_small_simplices_tile_the_large_one(n, order):
    simplex = reference_simplex(n, order)
    assert len(simplex.cells) == order**n
    assert simplex.cell_volumes.min() > 0
    assert simplex.cell_volumes.sum() == pytest.approx(1 / math.factorial(n))
    assert np.abs(simplex.d(n - 1).sum(axis=0)).sum() == (n + 1) * order ** (n - 1)
    assert (simplex.cell_of(simplex.nodes[simplex.cells].mean(axis=1)) == range(order**n)).all()


@pytest.mark.parametrize(("n", "order"), SIZES)
def test_the_fit_reproduces_polynomials_and_commutes_with_d(n, order):
    for k in range(n + 1):
        element = reference_element(n, k, order)
        points, weights = element.simplex.simplex_rules(k, order)
        integrals = np.einsum("mqc,mqic->mi", weights, element.modes(points))
        assert np.abs(element.fit @ integrals - np.eye(element.size)).max() < 1e-11
        if k < n:
            derivative = reference_element(n, k + 1, order).fit @ element.simplex.d(k)
            assert np.abs(derivative - element.d @ element.fit).max() < 1e-12 * derivative.max()


@pytest.mark.parametrize("k", [0, 1, 2])
def test_a_trace_depends_only_on_the_face_in_whichever_order_its_corners_come(k):
    solid = reference_element(3, k, 4)
    flat = reference_element(2, k, 4)
    projection = solid.integrals @ solid.fit
    for face in itertools.permutations(range(4), 3):
        trace = solid.trace(np.array(face))
        assert np.abs(trace @ projection - flat.integrals @ flat.fit @ trace).max() < 1e-12


def test_the_fluxes_of_a_faces_modes_are_its_orthonormal_polynomials():
    element = reference_element(3, 2, 3)
    points = simplex_rule(2, 5)[0]
    fluxes = element.modes(points @ np.eye(4)[:3])[..., 0]
    is_own = np.array([owner == (0, 1, 2) for owner in element.owners])
    assert np.abs(fluxes[:, is_own] - orthonormal_basis(2, points)).max() < 1e-12
    assert np.abs(fluxes[:, ~is_own]).max() < 1e-12


def test_the_wedge_of_three_vectors_is_their_determinant():
    a, b, c = vectors = np.random.default_rng(0).normal(size=(3, 3))
    pair = np.einsum("abr,a,b", wedge_table(3, 1, 1), a, b)
    triple = np.einsum("abr,a,b", wedge_table(3, 2, 1), pair, c)
    assert triple == pytest.approx([np.linalg.det(vectors)])
