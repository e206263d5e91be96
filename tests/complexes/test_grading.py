"""Grading a solid toward its edges."""

import numpy as np
import pytest

from decflow import Circle, meshes
from decflow.complexes.submesh import submesh
from tests.complexes.curved import size
from tests.complexes.outlines import l_shape
from tests.meshes_for_tests import rebuilt


def thick_l(n=1):
    return l_shape(meshes.right(2 * n, (-1, 1, -1, 1))).extruded(n)


def test_the_reentrant_edge_is_found_and_keeps_its_length():
    mesh = rebuilt(thick_l(2), seed=3)
    fine = mesh.graded(layers=3)
    radii = np.hypot(*fine.points.T[:2])
    assert (radii == 0).sum() == 3
    assert radii[radii > 0].min() == pytest.approx(0.5 * 0.3**3)
    assert fine.volumes(3).sum() == pytest.approx(3)
    assert fine.volumes(2)[fine.boundary_facets].sum() == pytest.approx(14)
    assert np.array_equal(fine.points, mesh.graded(edges=[(0, 0, 1), (0, 0, 0)]).points)
    assert np.array_equal(fine.parent.points, mesh.points)


def test_edges_that_meet_are_graded_toward_their_corner_too():
    cube = meshes.cube(2, (-1, 1, -1, 1, -1, 1))
    fichera = submesh(cube, np.flatnonzero((cube.corners().mean(axis=1) < 0).any(axis=1)))
    fine = fichera.graded(layers=2)
    for axis in np.eye(3):
        along = fine.points[np.isclose(fine.points @ axis, np.linalg.norm(fine.points, axis=1))]
        assert np.sort(along @ axis) == pytest.approx([0, 0.09, 0.3, 1])
    assert fine.volumes(3).sum() == pytest.approx(7)


@pytest.mark.parametrize("mesh", [meshes.cube(2), meshes.annulus(1).extruded(1)], ids=repr)
def test_a_solid_with_no_reentrant_edge_stays(mesh):
    assert len(mesh.graded().points) == len(mesh.points)


def test_a_periodic_solid_is_graded_across_its_seam():
    fine = l_shape(meshes.right(2, (-1, 1, -1, 1))).extruded(3)
    fine = fine.periodic("back", "front").graded(layers=2)
    radii = np.hypot(*fine.points.T[:2])
    assert radii[radii > 0].min() == pytest.approx(0.09)
    assert fine.betti_numbers == (1, 1, 0, 0)


def test_cells_at_a_curved_edge_are_halved_and_stay_valid():
    ring = meshes.annulus(2).with_regions({"rim": lambda x: np.hypot(*x) > 1.5})
    ring = ring.with_curves({"rim": Circle((0, 0), 1.5)})
    angles = np.angle(ring.corners().mean(axis=1) @ [1, 1j])
    tube = submesh(ring, np.flatnonzero((angles > 0) & (angles < np.pi / 3))).extruded(2)
    x, y, z = tube.corners().mean(axis=1).T
    step = submesh(tube, np.flatnonzero((np.hypot(x, y) < 1.5) | (z < 0.5)))
    fine = step.graded(layers=2)

    def on_edge(mesh):
        x, y, z = mesh.points.T
        return (np.isclose(np.hypot(x, y), 1.5) & (z == 0.5)).sum() - 1

    assert on_edge(fine) >= 4 * on_edge(step)
    assert size(fine, 4) == pytest.approx(np.pi / 6 * (1.25 + 1.75 / 2), rel=1e-6)
