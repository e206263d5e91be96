"""A user's own boundary condition: radiation."""

import numpy as np
import pytest
from scipy.optimize import brentq

import decflow as df
from decflow import Dirichlet, Neumann, Poisson, Simulation, heat_flow, meshes
from tests.equations.support import heated, steady

SIGMA = 5.670374e-8
FACES = {"*": Neumann()}
HODGES = {
    "triangles": meshes.delaunay(5),
    "tetrahedra": meshes.cube(2),
    "order 3": df.HighOrderHodge(meshes.delaunay(3), 3),
}


class Radiation(df.FluxCondition):
    def flux(self, x, values, time):
        return SIGMA * (300.0**4 - values**4)


SURFACE = brentq(lambda t: 20 * (1200 - t) - SIGMA * (t**4 - 300.0**4), 300, 1200)
FURNACE = {"left": Dirichlet(1200), "right": Radiation(), **FACES}


@pytest.mark.parametrize("hodge", HODGES.values(), ids=HODGES)
def test_a_furnace_wall_radiates_what_it_conducts(hodge):
    sim = steady(Poisson(hodge, diffusivity=20, boundary=FURNACE))
    assert sim.field("u").error(lambda x: 1200 + (SURFACE - 1200) * x[0]) < 1e-9
    assert heat_flow(sim, "right") == pytest.approx(-20 * (1200 - SURFACE))
    assert heat_flow(sim, "left") == pytest.approx(20 * (1200 - SURFACE))


def test_radiation_alone_sets_the_level():
    """From absolute zero, where the Jacobian is singular."""
    sim = steady(Poisson(meshes.delaunay(6), 4000, diffusivity=50, boundary=Radiation()))
    assert sum(heat_flow(sim, name) for name in sim.equation.mesh.boundaries) == pytest.approx(
        -4000
    )
    assert sim.field("u").at((0.5, 0)) == pytest.approx((1000 / SIGMA + 300.0**4) ** 0.25, rel=0.01)


@pytest.mark.parametrize("integrator", [None, df.BDF2(0.02), df.SemiImplicitEuler(0.02)], ids=repr)
def test_it_serves_a_flows_temperature(integrator):
    flow = heated(meshes.right(4), expansion=0, diffusivity=20, thermal_boundary=FURNACE)
    sim = Simulation(flow, integrator, {"temperature": 300}).run(until=1)
    assert sim.field("temperature").at((1, 0.5)) == pytest.approx(SURFACE, rel=1e-5)


def test_a_linear_law_is_the_robin_condition():
    class Cooling(df.FluxCondition):
        def flux(self, x, values, time):
            return (1 + x[1]) * (x[0] - values)

    robin = df.Robin(lambda x: 1 + x[1], lambda x: x[0])
    own, expected = (
        steady(Poisson(HODGES["triangles"], 1, boundary=b)) for b in (Cooling(), robin)
    )
    np.testing.assert_allclose(own.field("u").values, expected.field("u").values, atol=1e-9)


class Misshapen(df.FluxCondition):
    def flux(self, x, values, time):
        return x


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("Misshapen.flux must return one number", {"boundary": Misshapen()}),
        ("Misshapen.flux must return", {"boundary": Misshapen(), "placement": "dual"}),
        ("InletOutlet needs a velocity", {"boundary": df.InletOutlet(0)}),
    ],
)
def test_a_condition_that_cannot_work_is_refused(cause, options):
    with pytest.raises(df.DecflowError, match=cause):
        steady(Poisson(meshes.right(3), **options))


@pytest.mark.parametrize(
    ("mesh", "inverse"),
    [
        (meshes.delaunay(6), "exact"),
        (meshes.delaunay(4).refined(), "exact"),
        (meshes.cube(2), "exact"),
        (meshes.right(6), "elementwise"),
    ],
)
@pytest.mark.parametrize("heated", ["by value", "by flux"])
def test_dual_placement_radiates_what_it_conducts(mesh, inverse, heated):
    """A face at 600 K emits this flux, which a conductivity of 20 carries from 1 m behind it."""

    class Black(df.FluxCondition):
        def flux(self, x, values, time):
            return 5.67e-8 * (300.0**4 - values**4)

    flux = 5.67e-8 * (600.0**4 - 300.0**4)
    hot = df.Dirichlet(600 + flux / 20) if heated == "by value" else df.Neumann(flux)
    boundary = {"left": hot, "right": Black(), "*": df.Neumann()}
    sim = steady(
        Poisson(mesh, diffusivity=20, boundary=boundary, placement="dual", inverse=inverse)
    )
    assert sim.field("u").error(lambda x: 600 + flux / 20 * (1 - x[0])) < 1e-7
    assert df.heat_flow(sim, "right") == pytest.approx(-flux)
