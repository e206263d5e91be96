import numpy as np
import pytest
from numpy.testing import assert_allclose

from decflow import BarycentricDual, meshes
from decflow.duals import pieces_of
from decflow.spaces.limiter import Limiter

MESHES = {
    "delaunay": lambda: meshes.delaunay(8),
    "periodic": lambda: meshes.right(6).periodic("left", "right"),
    "sphere": lambda: meshes.sphere(2),
    "cube": lambda: meshes.cube(3),
}


def uniform_flux(mesh):
    edges = mesh.topology.edges
    velocity = np.array([1, 0.4, -0.7])[: mesh.points.shape[1]]
    pieces = edges.signs * (pieces_of(BarycentricDual(mesh)).cell_vectors(1)[1] @ velocity)
    return np.bincount(edges.of_cell.ravel(), pieces.ravel())


@pytest.mark.parametrize("name", ["delaunay", "cube"])
def test_a_linear_field_gets_no_correction(name):
    mesh = MESHES[name]()
    limiter = Limiter(mesh, fixed=mesh.topology.on_boundary)
    linear = 300 + mesh.points @ np.array([2, -1, 3])[: mesh.dimension]
    assert_allclose(limiter.gain(uniform_flux(mesh), linear, 0.0), 0, atol=1e-11)


@pytest.mark.parametrize("name", MESHES)
def test_no_maximum_rises_and_the_total_is_kept(name):
    mesh = MESHES[name]()
    rng = np.random.default_rng(0)
    d0, edges = mesh.d(0), mesh.simplices(1)
    limiter = Limiter(mesh)
    for _ in range(10):
        values = rng.uniform(size=len(mesh.points))
        through = rng.normal(size=len(edges))
        conductance = rng.uniform(0, 0.5, len(edges))
        centered = -abs(d0).T @ (through * (d0 @ values)) / 2 - d0.T @ (conductance * (d0 @ values))
        correction = limiter.gain(through, values, conductance)
        highest = values.copy()
        np.maximum.at(highest, edges, values[edges[:, ::-1]])
        assert (centered + correction)[values == highest].max() < 1e-4
        assert abs(correction.sum()) < 1e-12


def test_enough_diffusion_needs_no_correction():
    mesh = meshes.delaunay(6)
    through = uniform_flux(mesh)
    assert not Limiter(mesh).gain(through, np.sign(mesh.points[:, 0] - 0.5), abs(through)).any()


@pytest.mark.parametrize("name", MESHES)
def test_the_jacobians_are_the_derivatives(name):
    mesh = MESHES[name]()
    rng = np.random.default_rng(1)
    values, change = rng.normal(size=(2, len(mesh.points)))
    through, push, conductance = rng.normal(size=(3, len(mesh.simplices(1))))
    limiter = Limiter(mesh)
    by_values, by_through = limiter.jacobians(through, values, conductance)
    ahead, behind = (
        limiter.gain(through + step * push, values + step * change, conductance)
        for step in (1e-7, -1e-7)
    )
    assert_allclose(by_values @ change + by_through @ push, (ahead - behind) / 2e-7, atol=1e-3)
