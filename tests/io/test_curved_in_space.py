"""The nodes of high-order tetrahedra and surface triangles become the true shape."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad

from decflow import Circle, Cylinder, DecflowError, HighOrderHodge, meshes, read_mesh
from decflow.complexes.true_shape import uncertainty
from tests.complexes.curved import distance, size
from tests.io.support import DATA, gmsh22

BALL = 4 / 3 * np.pi
TEE = 4 * np.pi + quad(lambda z: 2 * (0.36 - z**2) ** 0.5 * (2.5 - (1 - z**2) ** 0.5), -0.6, 0.6)[0]


def off_sphere(x):
    return np.linalg.norm(x, axis=-1) - 1


def test_a_ball_from_gmsh_keeps_its_shape_and_knows_how_well():
    mesh = pickle.loads(pickle.dumps(read_mesh(DATA / "ball_order4.msh.gz")))
    assert not mesh.warn_of_unknown_curves()
    assert distance(mesh, 1, off_sphere) > 0.2
    for each in (mesh, mesh.refined(), mesh.refined(cells=[0, 9])):
        assert distance(each, 4, off_sphere) < 1e-2  # the file's own polynomials are off by 9e-3
        assert 1e-4 < abs(size(each, 4) / BALL - 1) < uncertainty(each)[0] < 1e-2


def test_a_declared_shape_replaces_the_files():
    mesh = read_mesh(DATA / "ball_order4.msh.gz")
    exact = mesh.with_curves({"*": Circle((0, 0, 0), 1)})
    assert size(exact, 6) == pytest.approx(BALL, rel=1e-5)
    assert uncertainty(exact)[0] == 0
    assert size(mesh.with_curves({"*": None}), 4) == pytest.approx(mesh.volumes(3).sum())


@pytest.mark.parametrize("suffix", ["msh", "inp"])
def test_second_order_tetrahedra_in_either_order_of_nodes(suffix):
    assert size(read_mesh(DATA / f"tee_order2.{suffix}.gz"), 2) == pytest.approx(TEE, rel=1e-3)


def test_cells_that_curving_would_collapse_are_mended():
    mesh = read_mesh(DATA / "tee_order2.msh.gz").with_boundaries(
        {
            "pipe": lambda x: (np.hypot(x[1], x[2]) < 1.001) & (np.abs(x[0]) < 1.999),
            "branch": lambda x: (np.hypot(x[1], x[2]) > 1.001) & (x[1] < 2.499),
        }
    )
    walls = {
        "pipe": Cylinder((0, 0, 0), (1, 0, 0), 1),
        "branch": Cylinder((0, 0, 0), (0, 1, 0), 0.6),
    }
    mesh = mesh.with_curves(walls)
    hodge = HighOrderHodge(mesh, order=5)
    assert len(mesh.corners()) < len(hodge.base_mesh.corners()) < 1.3 * len(mesh.corners())
    assert hodge.base_mesh.with_true_curves() is hodge.base_mesh
    assert hodge.base_mesh.parent is None
    assert hodge.matrix(0).sum() == pytest.approx(TEE, rel=1e-6)


@pytest.mark.parametrize(
    ("mesh", "exact"),
    [
        (meshes.ball(1), BALL),
        (meshes.sphere(1), 4 * np.pi),
        (meshes.annulus(1).moved(lambda x: x * [[1.25], [0.8]]), 3 * np.pi),
    ],
    ids=repr,
)
def test_a_written_mesh_keeps_its_shape(mesh, exact, tmp_path):
    mesh.write(tmp_path / "a.msh", order=6)
    copy = read_mesh(tmp_path / "a.msh")
    assert np.array_equal(copy.corners(), mesh.corners())
    assert set(copy.boundaries) == set(mesh.boundaries)
    assert size(copy, 6) == pytest.approx(exact, rel=1e-5)
    with pytest.raises(DecflowError, match="ends in .msh"):
        mesh.write(tmp_path / "a.vtu", order=2)


@pytest.mark.slow
def test_a_curved_file_is_written_at_its_own_order(tmp_path):
    mesh = read_mesh(DATA / "tee_order2.msh.gz")
    mesh.write(tmp_path / "a.msh")
    assert size(read_mesh(tmp_path / "a.msh"), 2) == pytest.approx(size(mesh, 2), rel=1e-5)


def test_a_triangle_with_nodes_on_its_sides_only_takes_their_shape(read):
    x = np.array([0, 3, 0, 1, 2, 2, 1, 0, 0]) / 3
    y = np.array([0, 0, 3, 0, 0, 1, 2, 2, 1]) / 3
    points = np.column_stack([x, y, 0.3 * x**2 + 0.1 * x * y])
    mesh = read("a.msh", gmsh22(points.tolist(), [(20, 0, *range(1, 10))]))
    x, y, z = mesh.refined().refined().points.T
    assert z == pytest.approx(0.3 * x**2 + 0.1 * x * y, abs=2e-3)
