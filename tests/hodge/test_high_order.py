"""The star of any order, against exact integrals, exact solutions and published eigenvalues."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import eigsh, spsolve

from decflow import (
    BarycentricDual,
    Circle,
    DecflowError,
    DecflowWarning,
    GalerkinHodge,
    HighOrderHodge,
    MeshError,
    PlanarComplex,
    discretize,
    meshes,
)
from decflow.complexes.small_simplices import element_simplices
from decflow.elements import reference_element
from tests.hodge.helpers import disk
from tests.meshes_for_tests import named, rebuilt


@cache
def coarse_square():
    return rebuilt(meshes.delaunay(3), seed=0)


@pytest.mark.parametrize("order", range(1, 11))
def test_each_star_integrates_its_polynomials_exactly(order):
    hodge = HighOrderHodge(coarse_square(), order)
    for k, form, exact in [
        (0, lambda x: x[0] ** order, 1 / (2 * order + 1)),
        (1, lambda x: (x[1] ** (order - 1), 2 * x[0] ** (order - 1)), 5 / (2 * order - 1)),
        (2, lambda x: x[1] ** (order - 1), 1 / (2 * order - 1)),
    ]:
        values = discretize(hodge.mesh, k, form).values
        assert values @ hodge.matrix(k) @ values == pytest.approx(exact, rel=1e-11)


def test_order_one_is_the_galerkin_star():
    mesh = named("distorted")
    ours = HighOrderHodge(mesh, order=1).matrix(1)
    assert abs(ours - GalerkinHodge(BarycentricDual(mesh)).matrix(1)).max() < 1e-11


@pytest.mark.parametrize("order", [2, 5])
@pytest.mark.parametrize("make", [disk, lambda: named("channel")])
def test_the_stiffness_is_the_star_between_derivatives(make, order):
    hodge = HighOrderHodge(make(), order)
    d0 = hodge.mesh.d(0)
    rng = np.random.default_rng(0)
    for shape in [len(hodge.elements.nodes), len(hodge.mesh.simplices(2))]:
        coefficient = rng.uniform(1, 2, shape)
        difference = d0.T @ hodge.matrix(1, coefficient) @ d0 - hodge.laplacian(coefficient)
        assert abs(difference).max() < 1e-11


@pytest.mark.parametrize("k", [0, 1, 2])
def test_the_stars_are_definite_and_have_inverses(k):
    hodge = HighOrderHodge(disk(radius=1e-4), order=4)
    coefficient = np.array([1, 1e3, 1, 5, 2, 1]) * 1e-12
    matrix = hodge.matrix(k, coefficient).toarray()
    assert np.abs(matrix - matrix.T).max() < 1e-13 * matrix.max()
    eigenvalues = linalg.eigvalsh(matrix)
    assert eigenvalues[0] > 1e-7 * eigenvalues[-1]
    values = np.cos(np.arange(len(matrix)))
    assert hodge.inverse(k, coefficient=coefficient) @ (matrix @ values) == pytest.approx(values)
    assert abs(pickle.loads(pickle.dumps(hodge)).matrix(k, coefficient) - matrix).max() == 0


@pytest.mark.parametrize(("k", "power"), [(0, 2), (1, 0), (2, -2)])
def test_the_stars_scale_with_length_and_coefficient(k, power):
    unit = HighOrderHodge(disk(), order=3)
    large = HighOrderHodge(disk(center=(5e5, 4e6), radius=1000), order=3)
    expected = 7 * 1000.0**power * unit.matrix(k)
    varying = 7 + 1e-12 * large.quadrature.weights / large.quadrature.weights.max()
    for coefficient in (np.full(6, 7), varying):
        assert abs(large.matrix(k, coefficient) - expected).max() < 1e-9 * expected.max()


def test_a_coefficient_on_small_cells_is_integrated_exactly():
    hodge = HighOrderHodge(coarse_square(), order=3)
    coefficient = np.random.default_rng(1).uniform(0, 1, len(hodge.mesh.simplices(2)))
    cubes = hodge.mesh.points[:, 0] ** 3
    exact = coefficient @ discretize(hodge.mesh, 2, lambda x: 9 * x[0] ** 4).values
    assert cubes @ hodge.laplacian(coefficient) @ cubes == pytest.approx(exact, rel=1e-12)


def poisson_error(hodge):
    """In L², for u = cos(πr²/2) on the unit disk."""
    rule, nodes = hodge.quadrature, hodge.elements.nodes
    angle = np.pi / 2 * np.square(rule.points).sum(axis=-1)
    source = 2 * np.pi * (np.sin(angle) + angle * np.cos(angle))
    load = np.bincount(nodes.ravel(), ((source * rule.weights) @ rule.basis).ravel())
    free = ~hodge.mesh.topology.on_boundary
    u = np.zeros(len(load))
    u[free] = spsolve(hodge.laplacian()[free][:, free], load[free])
    return np.sqrt((rule.weights * (u[nodes] @ rule.basis.T - np.cos(angle)) ** 2).sum())


@pytest.mark.parametrize("order", [2, 3, 4, 5, 6])
def test_poisson_keeps_its_rate_on_a_curved_mesh(order):
    mesh = disk().refined().refined().refined()
    coarse, fine = (poisson_error(HighOrderHodge(m, order)) for m in (mesh, mesh.refined()))
    assert np.log2(coarse / fine) > order + 0.75


def test_six_elements_give_a_circle_to_round_off():
    hodge = HighOrderHodge(disk(), order=8)
    assert hodge.dual_volumes.sum() == pytest.approx(np.pi, abs=1e-13)
    along = np.linspace(0, 1, 23)
    outer_side = hodge.elements.reference.basis(np.column_stack([0 * along, along, 1 - along]))
    radii = np.linalg.norm(outer_side @ hodge.elements.coordinates, axis=-1)
    assert np.abs(radii - 1).max() < 1e-9


def test_an_interface_is_bent_from_both_sides():
    inner = disk()
    points = np.vstack([inner.points, 3 * inner.points[1:]])
    ring = [[1 + k, 7 + k, 7 + (k + 1) % 6] for k in range(6)]
    ring += [[1 + k, 7 + (k + 1) % 6, 1 + (k + 1) % 6] for k in range(6)]
    mesh = PlanarComplex(
        points,
        np.vstack([inner.simplices(2), ring]),
        boundaries={"interface": inner.simplices(1)[inner.boundary_facets]},
        regions={"core": range(6), "shell": range(6, 18)},
    )
    mesh = mesh.with_curves({"interface": Circle((0, 0), 1), "*": None}).refined()
    hodge = HighOrderHodge(mesh, order=6)
    for name, area in [("core", np.pi), ("shell", 9 * inner.volumes(2).sum() - np.pi)]:
        part = hodge.restricted(hodge.mesh.regions[name])
        assert part.dual_volumes.sum() == pytest.approx(area, rel=1e-12)


def test_points_are_found_in_curved_elements():
    elements = HighOrderHodge(disk(center=(3, 4), radius=0.05), order=8).elements
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 2 * np.pi, 200)
    radii = np.minimum(rng.uniform(0, 0.07, (200, 1)), 0.05)
    points = (3, 4) + radii * np.column_stack([np.cos(angles), np.sin(angles)])
    assert np.abs(elements.points(*elements.locate(points)) - points).max() < 1e-9
    with pytest.raises(DecflowError, match="outside"):
        elements.locate(np.array([[3.0505, 4]]))


@pytest.mark.parametrize("name", ["annulus", "channel", "flat torus"])
def test_the_subdivision_is_a_valid_mesh_with_all_names(name):
    base = named(name).with_regions({"east": lambda x: x[0] > 0.5})
    mesh = HighOrderHodge(base, order=3).mesh
    apart = mesh.unglued
    assert (
        PlanarComplex(apart.points, apart.simplices(2)).simplices(2) == apart.simplices(2)
    ).all()
    assert mesh.betti_numbers == base.betti_numbers
    assert mesh.points[: len(base.points)] == pytest.approx(base.points)
    assert (mesh.regions["east"] // 9 == np.repeat(base.regions["east"], 9)).all()
    for part in base.boundaries:
        assert len(mesh.boundaries[part]) == 3 * len(base.boundaries[part])
        assert np.isin(mesh.boundaries[part], mesh.boundary_facets).all()


def maxwell(hodge):
    """The curl-curl and mass matrices with conducting walls."""
    free = hodge.mesh.topology.cells_per_facet == 2
    d1 = hodge.mesh.d(1)[:, free]
    return d1.T @ hodge.matrix(2) @ d1, hodge.matrix(1)[free][:, free]


@pytest.mark.parametrize(("order", "tolerance"), [(4, 2e-4), (6, 2e-7)])
def test_maxwell_on_the_square_has_the_right_kernel_and_no_spurious_mode(order, tolerance):
    hodge = HighOrderHodge(coarse_square(), order)
    eigenvalues = linalg.eigvalsh(*(matrix.toarray() for matrix in maxwell(hodge)))
    kernel = (~hodge.mesh.topology.on_boundary).sum()
    assert np.abs(eigenvalues[:kernel]).max() < 1e-8
    exact = np.pi**2 * np.array([1, 1, 2, 4, 4, 5, 5, 8, 9, 9])
    assert eigenvalues[kernel : kernel + 10] == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize("order", [2, 4])
def test_the_discarded_cochains_oscillate_just_above_the_polynomial_ones(order):
    hodge = HighOrderHodge(coarse_square(), order)
    eigenvalues, modes = linalg.eigh(*(matrix.toarray() for matrix in maxwell(hodge)))
    cochains = np.zeros((len(hodge.mesh.simplices(1)), len(modes)))
    cochains[hodge.mesh.topology.cells_per_facet == 2] = modes
    indices, signs = element_simplices(hodge.mesh, 1)
    local = signs[..., None] * cochains[indices]
    is_discarded = (local * (reference_element(2, 1, order).discarded_energy @ local)).sum(
        (0, 1)
    ) > 1
    highest = eigenvalues[~is_discarded].max()
    assert highest < eigenvalues[is_discarded].min() < eigenvalues.max() < 5 * highest


def l_shape():
    square = meshes.right(4, box=((-1, 1), (-1, 1)))
    x, y = square.points[square.simplices(2)].mean(axis=1).T
    used, cells = np.unique(square.simplices(2)[(x < 0) | (y > 0)], return_inverse=True)
    return PlanarComplex(square.points[used], cells.reshape(-1, 3))


def test_maxwell_on_the_graded_l_shape():
    stiffness, mass = maxwell(HighOrderHodge(l_shape().graded(layers=6), order=7))
    start = np.cos(np.arange(mass.shape[0]))
    found = eigsh(sparse.csc_array(stiffness), 5, mass, sigma=6.5, v0=start)[0]
    dauge = [1.47562182408, 3.53403136678, np.pi**2, np.pi**2, 11.3894793979]
    assert np.sort(found) == pytest.approx(dauge, rel=1e-6)


def test_grading_down_to_round_off_is_warned_of():
    hodge = HighOrderHodge(l_shape().graded(layers=12), order=4)
    with pytest.warns(DecflowWarning, match="fewer layers"):
        hodge.matrix(2)


def test_an_inverted_element_is_an_error():
    flat = PlanarComplex([[-1, 0], [1, 0], [0, 0.1]], [[0, 1, 2]], boundaries={"arc": [[0, 1]]})
    with pytest.raises(MeshError, match="inverts 1 triangle"):
        HighOrderHodge(flat.with_curves({"arc": Circle((0, -1), np.sqrt(2))}))


def test_doubtful_curves_are_warned_of():
    with pytest.warns(DecflowWarning, match="misses the mesh's vertex"):
        HighOrderHodge(disk().with_curves({"wall": Circle((0, 0), 1.05)}))
    fine = disk().refined().refined()
    with pytest.warns(DecflowWarning, match="looks curved"):
        HighOrderHodge(PlanarComplex(fine.points * (1.5, 1), fine.simplices(2)))


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: HighOrderHodge(named("cube"), order=7), "1 to 6"),
        (lambda: HighOrderHodge(BarycentricDual(disk())), "takes a mesh"),
        (lambda: HighOrderHodge(disk(), order=0), "at least 1"),
        (lambda: HighOrderHodge(disk(), order=2.5), "whole number"),
        (lambda: HighOrderHodge(disk(), order=11), "1 to 10"),
        (lambda: HighOrderHodge(disk()).matrix(1, np.ones(7)), r"\(6,\).*\(96,\)"),
        (lambda: HighOrderHodge(disk()).inverse(1, "elementwise"), "exact"),
        (lambda: HighOrderHodge(disk()).inverse(0, coefficient=np.arange(6)), "one sign"),
        (lambda: HighOrderHodge(disk()).restricted([0, 1]), "whole cells"),
    ],
)
def test_what_cannot_work_is_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt()
