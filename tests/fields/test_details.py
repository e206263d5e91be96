"""Fields that jump: between cells, and between elements. And the flux that a velocity carries."""

import pickle

import attrs
import numpy as np
import pytest

from decflow import (
    Dirichlet,
    Field,
    HighOrderHodge,
    Neumann,
    Poisson,
    Simulation,
    heat_flow,
    meshes,
)
from decflow.fields.field import element_field, flux_of, with_flux


def in_cells(mesh, function):
    centers = mesh.corners().mean(axis=1)
    return Field(mesh, function(centers.T), centers=centers)


@pytest.mark.parametrize(
    "mesh",
    [meshes.right(8, stretch=1.5), meshes.distorted(meshes.delaunay(7), 0.3), meshes.cube(3)],
    ids=["stretched", "distorted", "tetrahedra"],
)
@pytest.mark.parametrize("place", [0.2, 0.5, 0.83])
def test_a_cell_field_of_two_materials_has_only_their_values(mesh, place):
    field = in_cells(mesh, lambda x: np.where(x.mean(axis=0) < place, 0.01, 1))
    values = field.at(np.random.default_rng(0).random((4000, mesh.dimension)))
    assert np.minimum(abs(values - 0.01), abs(values - 1)).max() < 1e-14
    assert (field.minimum(), field.maximum()) == pytest.approx((0.01, 1), abs=1e-14)


def test_layers_in_series_conduct_alike_on_any_mesh_that_follows_them():
    mesh = meshes.right(8)
    layers = in_cells(mesh, lambda x: np.select([x[0] < 0.25, x[0] < 0.5], [0.01, 1], 30))
    ends = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()}
    for star in mesh.refined(), HighOrderHodge(mesh, order=3):
        sim = Simulation(Poisson(star, diffusivity=layers, boundary=ends)).run_to_steady_state()
        assert heat_flow(sim, "left") == pytest.approx(1 / (25 + 0.25 + 0.5 / 30), rel=1e-9)


def test_a_field_that_jumps_between_elements_keeps_its_polynomials():
    mesh = HighOrderHodge(meshes.right(2), order=4).mesh
    x = mesh.elements.coordinates[..., 0]
    field = element_field(mesh, x**2 + (x.mean(axis=1, keepdims=True) > 0.5))
    product = pickle.loads(pickle.dumps(field * Field(mesh, mesh.points[:, 1]) + 1))
    assert product.at([(0.49, 0.3), (0.51, 0.3)]) == pytest.approx([1.07203, 1.37803])
    assert product.integral() == pytest.approx(1 + (1 / 3 + 1 / 2) / 2)


def test_linear_arithmetic_keeps_a_flux_and_no_other_does():
    mesh = meshes.right(2)
    flux = np.arange(16.0)
    u = with_flux(Field(mesh, mesh.points), flux)
    carried = flux_of(((1, 2) - 3 * u) / 2 - (-u))
    assert carried.through_facets == pytest.approx(-flux / 2)
    assert carried.uniform == pytest.approx([0.5, 1])
    others = [u * u, u * (1, 2), abs(u), 1 / (u + 1), u + Field(mesh, mesh.points), u * u[:, 0]]
    others.append(attrs.evolve(u, values=2 * u.values))
    assert [flux_of(each) for each in [*others, u @ (1, 0)]] == [None] * 8
