import numpy as np
import pytest

from decflow import MeshError, meshes
from decflow.complexes.submesh import submesh


def cells_where(mesh, predicate):
    return mesh.with_regions({"chosen": predicate}).regions["chosen"]


def test_a_submesh_keeps_corner_order_names_and_curves():
    ring = meshes.annulus(3).with_regions({"upper": lambda x: x[1] > 0})
    cells = cells_where(ring, lambda x: np.hypot(*x) < 1.66)
    part = submesh(ring, cells[::-1])
    assert np.array_equal(part.geometry.corners, ring.geometry.corners[cells])
    assert len(part.boundaries["outer"]) == 0
    assert len(part.regions["upper"]) == np.isin(cells, ring.regions["upper"]).sum()
    (curve,) = [curve for curve in part.true_curves() if curve.name == "inner"]
    assert np.linalg.norm(part.points[curve.facets], axis=-1) == pytest.approx(1)


def test_a_submesh_stays_periodic_where_both_sides_are_kept():
    mesh = meshes.right(6).periodic("left", "right")
    layer = submesh(mesh, cells_where(mesh, lambda x: x[1] > 0.5))
    assert layer.betti_numbers == (1, 1, 0)
    assert {name: len(part) for name, part in layer.boundaries.items()} == {"bottom": 0, "top": 6}
    step = submesh(mesh, cells_where(mesh, lambda x: (x[1] > 0.5) | (x[0] < 0.5)))
    assert len(step.boundary_facets) == 6 + 3 * 4
    assert submesh(mesh, cells_where(mesh, lambda x: x[0] < 0.5)).betti_numbers == (1, 0, 0)


def test_a_submesh_needs_cell_indices():
    with pytest.raises(MeshError, match="cell indices"):
        submesh(meshes.right(2), [99])
