"""Sweeping a planar mesh into tetrahedra."""

import numpy as np
import pytest

from decflow import DecflowError, meshes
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
