"""The Hodge decomposition."""

import itertools

import numpy as np
import pytest

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CircumcentricDual,
    Cochain,
    DiagonalHodge,
    IncentricDual,
    PlanarComplex,
    SymmetricHodge,
    flat,
    hodge_decomposition,
    meshes,
)
from tests import meshes_for_tests as shared
from tests.complexes.test_topology import without

LOOPS = {"annulus": 1, "channel": 1, "flat torus": 2, "torus": 2}


@pytest.mark.parametrize("name", shared.ALL)
@pytest.mark.parametrize("kind", [SymmetricHodge, AnalyticHodge])
def test_the_parts_are_what_they_are_called(name, kind):
    mesh = shared.named(name)
    hodge = kind(IncentricDual(mesh))
    form = Cochain(mesh, 1, np.random.default_rng(0).normal(size=len(mesh.simplices(1))))
    parts = exact, coexact, harmonic = hodge_decomposition(form, hodge)
    basis = parts.harmonic_basis
    assert len(basis) == LOOPS.get(name, 0)
    assert not basis or np.linalg.matrix_rank([each.values for each in basis]) == len(basis)

    vanishing = [exact + coexact + harmonic - form]
    vanishing += [each.d() for each in (exact, harmonic, *basis)]
    vanishing += [each.star(hodge).d() for each in (coexact, harmonic, *basis)]
    assert max(np.abs(each.values).max() for each in vanishing) < 1e-10
    if kind is SymmetricHodge:
        for one, other in itertools.combinations(parts, 2):
            assert abs(one.values @ other.star(hodge).values) < 1e-9


def test_known_parts_on_a_flat_torus():
    mesh = meshes.right(8).periodic("left", "right").periodic("bottom", "top")
    gradient = Cochain(mesh, 0, np.sin(2 * np.pi * mesh.points[:, 0])).d()
    shear, drift = flat(mesh, lambda x: (np.cos(2 * np.pi * x[1]), 0)), flat(mesh, (2, -1))
    found = hodge_decomposition(gradient + shear + drift, DiagonalHodge(CircumcentricDual(mesh)))
    for part, expected in zip(found, (gradient, shear, drift), strict=True):
        np.testing.assert_allclose(part.values, expected.values, atol=1e-12)


def test_a_vortex_is_harmonic_in_an_annulus():
    vortex = flat(meshes.annulus(6), lambda x: np.array([-x[1], x[0]]) / (x**2).sum(axis=0))
    np.testing.assert_allclose(
        hodge_decomposition(vortex).harmonic.values, vortex.values, atol=1e-4
    )


def test_every_piece_has_its_own_loops():
    ring, square = meshes.annulus(2), meshes.right(2)
    count = len(ring.points)
    mesh = PlanarComplex(
        np.r_[ring.points, ring.points + 5, square.points + 9],
        np.r_[ring.simplices(2), ring.simplices(2) + count, square.simplices(2) + 2 * count],
    )
    parts = hodge_decomposition(flat(mesh, (1, 2)), SymmetricHodge(BarycentricDual(mesh)))
    assert len(parts.harmonic_basis) == 2
    np.testing.assert_allclose(parts.exact.values, flat(mesh, (1, 2)).values, atol=1e-12)


def test_a_vortex_around_a_tunnel_keeps_its_circulation_in_the_harmonic_part():
    mesh = without(meshes.cube(3), lambda x: (abs(x[:2] - 0.5) < 1 / 6).all(axis=0))
    angles = np.arctan2(*(mesh.points[:, :2] - 0.5).T)
    turns = Cochain(mesh, 1, np.angle(np.exp(1j * (mesh.d(0) @ angles))))
    hodge = SymmetricHodge(BarycentricDual(mesh))
    parts = hodge_decomposition(turns, hodge)
    assert len(parts.harmonic_basis) == 1
    assert np.abs(parts.coexact.values).max() < 1e-12
    assert np.abs(parts.harmonic.star(hodge).d().values).max() < 1e-12
    assert np.abs(parts.harmonic.values).max() > 0.5
