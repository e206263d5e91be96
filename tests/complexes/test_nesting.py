"""Interpolation between nested elements."""

import numpy as np
import pytest

from decflow import HighOrderHodge, meshes
from decflow.complexes.elements import elements_of
from decflow.complexes.nesting import interpolate_nested


def cubic(x):
    return x[:, 0] ** 3 - 2 * x[:, 0] * x[:, 1] ** 2 + x[:, 1]


@pytest.mark.parametrize("order", [2, 3, 7])
def test_a_cubic_carries_over_to_any_refinement(order):
    mesh = meshes.distorted(meshes.delaunay(4), 0.3)
    source = HighOrderHodge(mesh, order=3)
    target = HighOrderHodge(mesh.refined(cells=[1, 7]).graded((0, 0)), order=order)
    values = interpolate_nested(source.elements, cubic(source.mesh.points), target.elements)
    assert np.abs(values - cubic(target.mesh.points)).max() < 1e-13


def test_elements_that_are_not_nested_get_no_values():
    source = meshes.right(2, diagonal="rising")
    target = HighOrderHodge(meshes.right(2), order=3)
    values = interpolate_nested(elements_of(source), source.points[:, 0], target.elements)
    assert np.isnan(values).all()


def test_the_children_of_a_curved_element_get_no_wrong_values():
    source = HighOrderHodge(meshes.annulus(2), order=4)
    target = HighOrderHodge(source.base_mesh.refined(cells=[0, 1]), order=5)
    values = interpolate_nested(source.elements, source.mesh.points[:, 0], target.elements)
    assert 0 < np.isnan(values).mean() < 0.3
    assert np.nanmax(np.abs(values - target.mesh.points[:, 0])) < 1e-5
