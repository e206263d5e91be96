"""Refinement of marked cells, grading, and the limit on sizes."""

import numpy as np
import pytest

from decflow import DecflowError, MeshError, meshes
from tests.complexes.outlines import l_shape
from tests.meshes_for_tests import rebuilt


def sizes(mesh):
    n = mesh.dimension
    parts = [(n, slice(None)), (n - 1, mesh.boundary_facets)]
    parts += [(n - 1, part) for part in mesh.boundaries.values()]
    parts += [(n, part) for part in mesh.regions.values()]
    return [mesh.volumes(k)[part].sum() for k, part in parts]


@pytest.mark.parametrize("how", ["marked", "graded"])
def test_local_refinement_conforms_and_keeps_names_and_the_parent(any_mesh, how):
    mesh = any_mesh.with_regions({"west": lambda x: x[0] < 0.4}).with_curves({"*": None})
    if how == "marked":
        fine = mesh.refined(cells=np.arange(0, len(mesh.corners()), 7))
    else:
        fine = mesh.graded(mesh.corners()[0], layers=2)
    assert len(fine.points) > len(mesh.points)
    assert fine.betti_numbers == mesh.betti_numbers
    parent, interpolation = fine.coarsening
    assert np.array_equal(parent.points, mesh.points)
    assert interpolation.sum(axis=1) == pytest.approx(1)
    if mesh.shapes.surface is None:
        assert sizes(fine) == pytest.approx(sizes(mesh))
        assert fine.unglued.coarsening[1] @ mesh.unglued.points == pytest.approx(
            fine.unglued.points
        )


@pytest.mark.parametrize(
    ("mesh", "rounds"),
    [(meshes.delaunay(4), 25), (meshes.squeezed(4), 25), (meshes.cube(1), 8)],
    ids=repr,
)
def test_shapes_do_not_decay_under_repeated_marking(mesh, rounds):
    least = mesh.quality().min_angle / 2
    target = np.array([0.31, 0.47, 0.23])[: mesh.dimension]
    for _ in range(rounds):
        before = mesh.volumes(mesh.dimension)[mesh.locator(target[None])[0]]
        mesh = mesh.refined(cells=mesh.locator(target[None])[0])
        after = mesh.volumes(mesh.dimension)[mesh.locator(target[None])[0]]
        assert after <= before / 4 * (1 + 1e-6)
        assert mesh.quality().min_angle >= least
    assert len(mesh.corners()) < 150 * rounds * (mesh.dimension - 1) ** 2


def test_marking_all_cells_is_uniform_refinement():
    mesh = meshes.delaunay(3)
    fine = mesh.refined(cells=np.ones(len(mesh.corners()), dtype=bool))
    assert np.array_equal(fine.corners(), mesh.refined().corners())
    assert len(mesh.refined(cells=[]).points) == len(mesh.points)


def test_grading_finds_the_reentrant_corner():
    mesh = l_shape(meshes.right(4, (-1, 1, -1, 1))).graded(layers=4)
    distances = np.sort(np.linalg.norm(mesh.points, axis=1))
    assert distances[1] == pytest.approx(0.5 * 0.3**4)
    assert mesh.quality().min_angle == pytest.approx(
        l_shape(meshes.right(4, (-1, 1, -1, 1))).graded(layers=1).quality().min_angle
    )
    assert len(meshes.annulus(2).graded().points) == len(meshes.annulus(2).points)


def test_local_refinement_follows_recognized_circles():
    ring = rebuilt(meshes.annulus(2))
    for fine in (ring.graded((1, 0)), ring.refined(cells=range(9)).refined()):
        inner = fine.points[fine.simplices(1)[fine.boundaries["inner"]]]
        assert np.linalg.norm(inner, axis=-1) == pytest.approx(1)


def test_a_periodic_mesh_gives_true_corners():
    mesh = meshes.right(3).periodic("left", "right")
    assert np.array_equal(mesh.corners(), meshes.right(3).corners())
    assert np.linalg.norm(np.diff(mesh.corners(1), axis=1)[:, 0], axis=1) == pytest.approx(
        mesh.volumes(1)
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda mesh: mesh.refined(cells=[8]), "indices from 0 to 7"),
        (lambda mesh: mesh.refined(cells=[True, False]), "one boolean per cell"),
        (lambda mesh: mesh.refined(cells="top"), "cells must be"),
        (lambda mesh: mesh.graded((0.3, 0.3)), r"no vertex at \(0.3, 0.3\).*\(0.5, 0.5\)"),
        (lambda mesh: mesh.graded([1, 2, 3]), r"mesh.points\[indices\]"),
        (lambda mesh: mesh.graded((1, 1), layers=-1), "layers"),
        (lambda mesh: mesh.graded((1, 1), layers=10**6), "fewer layers"),
        (lambda mesh: mesh.graded(edges=[(0, 0), (1, 0)]), "On triangles, give points"),
        (lambda mesh: meshes.cube(1).graded(edges=[(0, 0, 0), (2, 0, 0)]), "not run along edges"),
    ],
)
def test_bad_input_is_refused(change, cause):
    with pytest.raises(DecflowError, match=cause):
        change(meshes.right(2))


@pytest.mark.parametrize(
    "make",
    [
        lambda: meshes.right(10**6),
        lambda: meshes.right((np.int64(2**40), np.int64(2**40))),
        lambda: meshes.acute(10**9),
        lambda: meshes.sphere(20),
        lambda: meshes.torus(10**6),
        lambda: meshes.torus(8, minor=1e-12),
        lambda: meshes.annulus(10**6),
        lambda: meshes.annulus(2, 1, 1 + 1e-12),
        lambda: meshes.delaunay(10**6),
        lambda: meshes.delaunay(4, (0, 1, 0, 1e-24)),
        lambda: meshes.squeezed(10**400),
        lambda: meshes.cube(10**4),
    ],
)
def test_a_mistyped_size_is_refused_at_once(make):
    with pytest.raises(MeshError, match="would make .* cells.*DECFLOW_MAX_CELLS"):
        make()


def test_the_limit_can_be_set_and_holds_for_refinements(monkeypatch):
    monkeypatch.setenv("DECFLOW_MAX_CELLS", "1e2")
    mesh = meshes.right(7)
    for refine in (mesh.refined, lambda: mesh.refined(cells=range(9)), lambda: mesh.graded((0, 1))):
        with pytest.raises(MeshError, match="limit is 100"):
            refine()
    monkeypatch.setenv("DECFLOW_MAX_CELLS", "many")
    with pytest.raises(MeshError, match="must be a number"):
        meshes.right(2)
