"""Sweeping a planar mesh into tetrahedra."""

import numpy as np
import pytest

from decflow import Circle, DecflowError, PlanarComplex, meshes
from tests.complexes.curved import size
from tests.meshes_for_tests import rebuilt


def test_names_and_regions_carry_over():
    base = meshes.delaunay(5, box=(0, 2, 0, 1)).with_regions({"west": lambda x: x[0] < 0.7})
    solid = base.extruded(3, z=(1, 1.1, 2, 4))
    areas = {name: solid.volumes(2)[part].sum() for name, part in solid.boundaries.items()}
    assert areas == pytest.approx(
        {"left": 3, "right": 3, "bottom": 6, "top": 6, "back": 2, "front": 2}
    )
    assert solid.volumes(2)[solid.boundary_facets].sum() == pytest.approx(22)
    west = base.volumes(2)[base.regions["west"]].sum()
    assert solid.volumes(3)[solid.regions["west"]].sum() == pytest.approx(3 * west)


def test_declared_recognized_and_moved_curves_carry_over():
    ring = meshes.annulus(2)
    for base in (ring, rebuilt(ring, ring.points), ring.moved(lambda x: x * [[1.25], [0.8]])):
        solid = base.extruded(2, z=(0, 0.5))
        assert not solid.warn_of_unknown_curves()
        assert size(solid, 5) == pytest.approx(1.5 * np.pi, rel=1e-6)


def test_sides_can_be_glued_before_or_after():
    base = rebuilt(meshes.delaunay(4), seed=1)
    before = base.periodic("left", "right").extruded(3).periodic("back", "front")
    after = base.extruded(3).periodic("left", "right").periodic("back", "front")
    assert before.betti_numbers == after.betti_numbers == (1, 2, 1, 0)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda mesh: mesh.extruded(0), "at least 1"),
        (lambda mesh: mesh.extruded(2, z=(1, 0)), "rising"),
        (lambda mesh: mesh.extruded(3, z=(0, 1, 2)), "all 4 levels"),
        (lambda mesh: mesh.revolved().extruded(2), "revolved"),
        (lambda mesh: mesh.with_boundaries({"back": lambda x: x[0] == 0}).extruded(2), "another"),
    ],
)
def test_bad_input_is_refused(make, cause):
    with pytest.raises(DecflowError, match=cause):
        make(meshes.right(2))


@pytest.mark.slow
def test_a_coarse_ring_that_curves_in_the_plane_curves_as_a_solid():
    angles = np.arange(6) * np.pi / 3
    z = np.outer([0.05, 0.13], np.exp(1j * angles)).ravel()
    a = np.arange(6)
    b = np.roll(a, -1)
    cells = np.vstack([np.c_[a, b, b + 6], np.c_[a, b + 6, a + 6]])
    ring = PlanarComplex(np.c_[z.real, z.imag], cells, boundaries={"hole": np.c_[a, b]})
    solid = ring.with_curves({"hole": Circle((0, 0), 0.05), "*": None}).extruded(2, z=(0, 0.41))
    exact = 0.41 * (1.5 * 3**0.5 * 0.13**2 - np.pi * 0.05**2)
    for order in (2, 3, 4):
        assert size(solid, order) == pytest.approx(exact, rel=2e-3)
