"""Cutting a mesh open along interior facets."""

import numpy as np
import pytest

from decflow import BoundaryError, Circle, meshes
from decflow.complexes.cutting import cut_open
from tests.complexes.curved import size


def facets_where(mesh, predicate):
    return np.flatnonzero(predicate(mesh.corners(mesh.dimension - 1).T).all(axis=0))


@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize("make", [meshes.right, meshes.cube])
def test_a_cut_across_makes_two_pieces_with_paired_facets(make, is_periodic):
    mesh = make(4).periodic("left", "right") if is_periodic else make(4)
    n = mesh.dimension
    facets = facets_where(mesh, lambda x: x[1] == 0.5)
    cut = cut_open(mesh, facets)
    assert cut.mesh.betti_numbers[0] == 2
    assert np.array_equal(cut.mesh.corners(), mesh.corners())
    assert np.array_equal(cut.vertices[cut.mesh.simplices(n)], mesh.simplices(n))
    assert (cut.facets[cut.pairs] == facets[:, None]).all()
    assert np.isin(cut.pairs, cut.mesh.boundary_facets).all()
    for name, part in mesh.boundaries.items():
        assert np.array_equal(np.sort(cut.facets[cut.mesh.boundaries[name]]), part)


def test_a_crack_keeps_its_tip():
    mesh = meshes.right(4)
    cut = cut_open(mesh, facets_where(mesh, lambda x: (x[1] == 0.5) & (x[0] <= 0.5)))
    assert len(cut.mesh.points) == len(mesh.points) + 2
    assert cut.mesh.betti_numbers == (1, 0, 0)


def test_both_sides_of_a_curved_cut_are_curved():
    ring = meshes.annulus(2).with_regions({"core": lambda x: np.hypot(*x) < 1.5})
    ring = ring.with_curves({"core": Circle((0, 0), 1.5)})
    cut = cut_open(ring, facets_where(ring, lambda x: np.isclose(np.hypot(*x), 1.5)))
    assert size(cut.mesh, 6) == pytest.approx(3 * np.pi, rel=1e-9)
    assert len(cut.mesh.true_curves()[-1].facets) == 2 * len(cut.pairs)


def test_what_cannot_be_cut_is_refused():
    mesh = meshes.right(4)
    with pytest.raises(BoundaryError, match="on the boundary"):
        cut_open(mesh, mesh.boundaries["left"])
    with pytest.raises(BoundaryError, match="rim of the cut"):
        cut_open(mesh, facets_where(mesh, lambda x: (x[1] == 0.5) & (abs(x[0] - 0.4) < 0.2)))
