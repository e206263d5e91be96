"""Quadrature on the boundary, against elementary geometry."""

import numpy as np
import pytest

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    HighOrderHodge,
    Inflow,
    Neumann,
    Scalar,
    Simulation,
    StreamFunctionNS,
    meshes,
)
from decflow.simulation.simulation import discrete_state
from decflow.spaces import space_of
from tests.meshes_for_tests import named


def test_a_linear_flux_is_exact_on_each_dual_cell_of_a_tetrahedrons_face():
    mesh = named("distorted cube")
    faces = mesh.simplices(2)[mesh.boundary_facets]
    slope = np.array([1.0, -2.0, 0.5])
    # A corner's piece is two sixths of the face: each joins it, a midpoint and the barycenter.
    values = mesh.points[faces] @ slope
    centers = values.mean(axis=1, keepdims=True)
    sixths = mesh.volumes(2)[mesh.boundary_facets, None] / 6
    integrals = sum(
        sixths * (values + (values + np.roll(values, k, axis=1)) / 2 + centers) / 3 for k in (1, 2)
    )
    expected = np.bincount(faces.ravel(), integrals.ravel(), len(mesh.points))
    rule = space_of(AnalyticHodge(BarycentricDual(mesh))).facet_rule(mesh.boundary_facets)
    np.testing.assert_allclose(rule.tested(rule.points @ slope), expected, atol=1e-13)


def test_a_uniform_stream_advects_a_linear_field_exactly_up_to_the_boundary():
    mesh = meshes.delaunay(5)
    dye = {"dye": Scalar(diffusivity=0, boundary=Neumann())}
    flow = StreamFunctionNS(mesh, viscosity=1, boundary=Inflow((1, 0.5)), scalars=dye)
    system, state = discrete_state(Simulation(flow, initial={"dye": lambda x: 2 * x[0] + x[1]}))
    rates = system.residual(state, 0)[system.blocks["dye"]] / BarycentricDual(mesh).volumes(0)
    np.testing.assert_allclose(rates, -2.5)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_the_tangent_of_a_curved_boundary_turns_once(order):
    """The elements' sides meet at small angles, which count too."""
    hodge = HighOrderHodge(meshes.annulus(2, 1, 2), order)
    is_outer = np.hypot(*hodge.mesh.points.T) > 1.5
    turning = space_of(hodge).boundary_turning()
    assert turning[is_outer].sum() == pytest.approx(2 * np.pi, rel=1e-7)
    assert turning[~is_outer].sum() == pytest.approx(-2 * np.pi, rel=1e-7)
