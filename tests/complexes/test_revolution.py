"""Marking a planar mesh as the section of a body of revolution."""

import pickle

import numpy as np
import pytest

from decflow import Circle, DecflowError, HighOrderHodge, MeshError, meshes
from decflow.complexes.revolution import axis_facets, axis_vertices
from decflow.complexes.submesh import submesh
from tests.complexes.outlines import arc, fan, line


@pytest.mark.parametrize(
    "change",
    [
        lambda mesh: mesh.refined(),
        lambda mesh: mesh.refined(cells=[0, 1]),
        lambda mesh: mesh.graded([(0, 0)]),
        lambda mesh: mesh.parent,
        lambda mesh: mesh.periodic("bottom", "top"),
        lambda mesh: mesh.moved(lambda x: (x[0] * (1 + x[1]), x[1])),
        lambda mesh: submesh(mesh, np.flatnonzero(mesh.corners()[..., 0].max(axis=1) < 0.6)),
        lambda mesh: pickle.loads(pickle.dumps(mesh)),
        lambda mesh: HighOrderHodge(mesh, order=3).mesh,
    ],
)
def test_the_axis_survives(change):
    mesh = change(meshes.right(4).revolved("y"))
    assert "revolved about y" in repr(mesh)
    assert np.array_equal(axis_facets(mesh), mesh.boundaries["left"])


def test_rounded_vertices_are_put_on_the_axis_and_the_rest_leaves_it_out():
    half = fan(arc(0, 1, 0, 180, 8), line(-1 - 1e-16j, 1, 4), center=0.4j).revolved()
    assert len(axis_vertices(half)) == 5
    fine = half.with_curves({"*": Circle((0, 0), 1)}).refined()
    assert len(axis_facets(fine)) == 8
    assert len(axis_facets(meshes.right(2))) == 0


def test_what_cannot_be_revolved_is_refused():
    with pytest.raises(MeshError, match="across the axis"):
        meshes.right(4, box=(0, 1, -1, 1)).revolved()
    with pytest.raises(MeshError, match="across the axis"):
        meshes.right(4).revolved().moved(lambda x: x - 0.1)
    with pytest.raises(MeshError, match="periodic only along"):
        meshes.right(4).periodic("bottom", "top").revolved("x")
    with pytest.raises(DecflowError, match="'x', 'y'"):
        meshes.right(4).revolved("z")
