"""Boundaries, regions and aliases."""

import numpy as np
import pytest

from decflow import BoundaryError, DecflowError, MeshError, PlanarComplex, meshes, read_mesh


@pytest.fixture
def tagged():
    return PlanarComplex(
        [(0, 0), (1, 0), (1, 1), (0, 1)],
        [(0, 1, 2), (0, 2, 3)],
        boundaries={"wall": [(1, 0), (0, 1), (2, 3)], 7: [(0, 1)], "cut": [(2, 0)], "none": []},
        regions={"upper": [1]},
        aliases={"3": "wall"},
        region_aliases={"3": "upper"},
    )


def test_parts_may_overlap_lie_inside_or_be_numbered(tagged):
    edges = {name: tagged.simplices(1)[part].tolist() for name, part in tagged.boundaries.items()}
    assert edges == {"wall": [[0, 1], [2, 3]], "7": [[0, 1]], "cut": [[0, 2]], "none": []}
    assert np.array_equal(tagged.boundaries[7], tagged.boundaries["7"])


def test_aliases_survive_every_change(tagged):
    changed = tagged.with_boundaries({"top": lambda x: x[1] == 1})
    for mesh in (tagged, changed, tagged.refined(), tagged.refined().parent):
        assert np.array_equal(mesh.boundaries["3"], mesh.boundaries["wall"])
        assert np.array_equal(mesh.regions[3], mesh.regions["upper"])
        assert "3" not in list(mesh.boundaries)


def test_an_unknown_name_lists_those_that_exist(tagged):
    with pytest.raises(BoundaryError, match="'inlet'. This mesh has: 'wall', '7', 'cut'"):
        tagged.boundaries["inlet"]
    with pytest.raises(MeshError, match="'upper'"):
        tagged.regions["lower"]
    assert "inlet" not in tagged.boundaries


def test_predicates_see_midpoints_of_boundary_facets_and_barycenters(square):
    mesh = square.with_boundaries({"lid": lambda x: x[1] == 1, "all": lambda x: True})
    assert np.array_equal(mesh.boundaries["lid"], square.boundaries["top"])
    assert mesh.volumes(1)[mesh.boundaries["all"]].sum() == pytest.approx(4)
    assert "lid" not in square.boundaries
    west = square.with_regions({"west": lambda x: x[0] < 0.4}).regions["west"]
    centers = square.points[square.simplices(2)].mean(axis=1)
    assert np.array_equal(west, np.flatnonzero(centers[:, 0] < 0.4))


@pytest.mark.parametrize(
    ("predicates", "cause"),
    [
        ({"a": lambda x: x[0] > 5}, "is empty"),
        ({"a": lambda x: x[0]}, "boolean"),
        ({"a": lambda x: x > 0}, "one boolean per point"),
        ({"a": lambda x: x[0] > 0 and x[1] > 0}, "np.where"),
        ({"a": 3}, "predicate"),
        ({"*": lambda x: True}, "the rest"),
        (lambda x: True, "predicates must be"),
    ],
)
def test_bad_predicates_are_refused(predicates, cause):
    for method in (meshes.right(2).with_boundaries, meshes.right(2).with_regions):
        with pytest.raises(DecflowError, match=cause):
            method(predicates)


@pytest.mark.parametrize("suffix", ["vtu", "msh"])
def test_a_written_mesh_is_read_back_with_its_names(tmp_path, suffix):
    mesh = meshes.delaunay(4).with_regions({"west": lambda x: x[0] < 0.5})
    mesh.periodic("left", "right").write(tmp_path / f"mesh.{suffix}")
    read = read_mesh(tmp_path / f"mesh.{suffix}")
    assert np.array_equal(read.corners(), mesh.corners())
    assert np.array_equal(read.regions["west"], mesh.regions["west"])
    assert np.array_equal(read.boundaries["left"], mesh.boundaries["left"])
