"""A star moves to another mesh, or to a part of its own, whoever wrote it."""

import attrs
import numpy as np
import pytest

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CircumcentricDual,
    CustomDual,
    DecflowError,
    DiagonalHodge,
    HighOrderHodge,
    LinearExactHodge,
    OptimizedDual,
    SymmetricHodge,
    meshes,
)
from decflow.complexes.submesh import submesh
from tests.hodge.helpers import linear, random_dual, star_error
from tests.meshes_for_tests import named


@attrs.frozen(eq=False, slots=False)
class Layered(SymmetricHodge):
    factors: np.ndarray

    def blocks(self, k):
        return self.factors[:, None, None] * super().blocks(k)


class Scaled(AnalyticHodge):
    def __init__(self, dual, scale=1.0):
        super().__init__(dual)
        vars(self)["scale"] = scale

    def blocks(self, k):
        return self.scale * super().blocks(k)


class Forgetful(AnalyticHodge):
    def __init__(self, dual, scale=1.0):
        super().__init__(dual)


def layered(mesh):
    return Layered(BarycentricDual(mesh), 1.0 + np.arange(len(mesh.simplices(2))))


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("shuffled", lambda mesh: AnalyticHodge(random_dual(mesh, 0))),
        ("channel", lambda mesh: AnalyticHodge(random_dual(mesh.unglued, 0))),
        ("distorted cube", lambda mesh: AnalyticHodge(random_dual(mesh, 0))),
        ("cube", lambda mesh: AnalyticHodge(CircumcentricDual(mesh))),
        ("delaunay", lambda mesh: AnalyticHodge(OptimizedDual(mesh))),
        ("channel", layered),
        ("channel", lambda mesh: HighOrderHodge(mesh, order=3)),
        ("annulus", lambda mesh: HighOrderHodge(mesh, order=3)),
    ],
)
def test_a_restricted_star_is_the_star_with_zero_outside(name, make):
    hodge = make(named(name))
    mesh = hodge.mesh
    size = getattr(hodge, "order", 1) ** 2
    heights = mesh.geometry.corners[..., 1].reshape(-1, size * (mesh.dimension + 1)).mean(axis=1)
    is_kept = np.repeat(heights < 0.5, size)
    cells = np.flatnonzero(is_kept)
    part = hodge.restricted(cells)
    assert part.mesh.geometry.corners == pytest.approx(submesh(mesh, cells).geometry.corners)
    assert list(part.mesh.boundaries) == list(mesh.boundaries)
    vertices = np.empty(len(part.mesh.points), dtype=int)
    vertices[part.mesh.topology.cells] = mesh.topology.cells[cells]
    for ours, whole in [
        (part.laplacian(), hodge.laplacian(is_kept)),
        (part.matrix(0), hodge.matrix(0, is_kept)),
    ]:
        assert abs(ours - whole[vertices][:, vertices]).max() < 1e-10 * abs(whole).max()


def test_a_star_with_a_wide_stencil_is_fitted_anew():
    mesh = named("delaunay")
    cells = np.flatnonzero(mesh.geometry.corners[..., 0].mean(axis=1) < 0.5)
    assert star_error(LinearExactHodge(random_dual(mesh, 1)).restricted(cells), linear) < 1e-9


def test_a_subclass_keeps_its_arguments_on_another_mesh():
    dual = BarycentricDual(meshes.right(2))
    fine = dual.mesh.refined()
    plain = AnalyticHodge(dual).on_mesh(fine).laplacian()
    assert abs(Scaled(dual, scale=3).on_mesh(fine).laplacian() - 3 * plain).max() < 1e-12
    with pytest.raises(DecflowError, match="'scale'.*on_mesh"):
        Forgetful(dual, scale=3).on_mesh(fine)


def test_given_centers_move_as_far_as_they_can():
    mesh = meshes.acute(1)
    hodge = DiagonalHodge(CustomDual(mesh, CircumcentricDual(mesh).centers(2)))
    assert isinstance(hodge.on_mesh(mesh.refined()).dual, CircumcentricDual)
    dual = random_dual(mesh, 0)
    assert dual.on_mesh(mesh.with_regions({"all": lambda x: x[0] < 2})).weights(1) == pytest.approx(
        dual.weights(1)
    )
    assert isinstance(dual.on_mesh(mesh.refined()), BarycentricDual)


def test_the_high_order_star_takes_a_base_mesh():
    hodge = HighOrderHodge(meshes.right(2), order=3)
    assert len(hodge.on_mesh(hodge.base_mesh.refined()).mesh.points) == 13**2
    assert len(HighOrderHodge(hodge.mesh, order=5).mesh.points) == 11**2


def test_blocks_of_the_wrong_shape_name_the_method():
    class Wrong(AnalyticHodge):
        def blocks(self, k):
            return np.eye(3)

    with pytest.raises(DecflowError, match=r"Wrong.blocks\(1\)"):
        Wrong(BarycentricDual(meshes.right(2))).laplacian()
