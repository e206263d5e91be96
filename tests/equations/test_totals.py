"""The prepared test functions of `force` and `heat_flow`, against the whole residual."""

import numpy as np
import pytest

from decflow import (
    BDF2,
    BarycentricDual,
    Boussinesq,
    Dirichlet,
    HighOrderHodge,
    Inflow,
    InletOutlet,
    LinearExactHodge,
    Neumann,
    Outflow,
    Robin,
    Simulation,
    StreamFunctionNS,
    Wall,
    heat_flow,
    meshes,
)
from decflow.equations.flow.stream_function.projection import Projection
from decflow.simulation.simulation import discrete_state


class Reacting(Boussinesq):
    def sources(self, x, fields, time):
        return {"temperature": (300 - fields["temperature"]) * x[0]}


def channel(order, kind=Boussinesq, **options):
    mesh = meshes.distorted(meshes.delaunay(4 if order else 8, (0, 2, 0, 1)), 0.2)
    thermal = {
        "left": Dirichlet(lambda x, t: 300 + np.sin(9 * t) * x[1]),
        "bottom": Dirichlet(302),
        "top": Robin(2, ambient=290),
        "right": Neumann(0.3),
    }
    flow = kind(
        HighOrderHodge(mesh, order) if order else mesh,
        viscosity=0.05,
        diffusivity=lambda x, t: 0.1 + t * x[0],
        expansion=0.3,
        gravity=(0, -1),
        reference_temperature=300,
        boundary={
            "left": Inflow(lambda x: (x[1] * (1 - x[1]), 0)),
            "right": Outflow(),
            "*": Wall(),
        },
        thermal_boundary=thermal | options.pop("thermal", {}),
        **options,
    )
    return Simulation(flow, BDF2(0.01)).run(0.03)


RUNS = {
    "second order": lambda: channel(0),
    "wedge": lambda: channel(0, advection="wedge"),
    "bounded": lambda: channel(0, bounded=True),
    "order 3": lambda: channel(3),
    "a source and an inlet": lambda: channel(3, Reacting, thermal={"left": InletOutlet(301)}),
    "a wall on its own": lambda: channel(3, thermal={"bottom": Neumann()}),
}


@pytest.mark.parametrize("name", RUNS)
def test_the_heat_flow_is_the_sum_of_the_wall_fluxes(name):
    sim = RUNS[name]()
    system, state = discrete_state(sim)
    for side in ("left", "right", "bottom", "top"):
        summed = system.boundary_flux(side, state, sim.time, None).total
        assert heat_flow(sim, side) == pytest.approx(summed, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("name", ["second order", "wedge", "order 3"])
def test_tested_advection_is_the_product_with_the_tests(name):
    system, _ = discrete_state(RUNS[name]())
    momentum = system.formulation.momentum
    velocities = momentum.velocities
    rng = np.random.default_rng(0)
    stream, *tests = rng.normal(size=(3, velocities.size))
    vorticity = rng.normal(size=velocities.space.count)
    gain = momentum.advection.gain(velocities.carrier(stream), vorticity)
    found = momentum.advection.tested(np.array(tests))(stream, vorticity)
    np.testing.assert_allclose(found, tests @ gain, rtol=1e-10)


def test_the_force_does_not_feel_the_free_acceleration_under_an_unsymmetric_star():
    hodge = LinearExactHodge(BarycentricDual(meshes.distorted(meshes.delaunay(6), 0.2)))
    system, _ = discrete_state(Simulation(StreamFunctionNS(hodge, viscosity=1, boundary=Wall())))
    velocities = system.formulation.momentum.velocities
    boundary = system.formulation.momentum.boundary
    assert abs(velocities.mass - velocities.mass.T).max() > 1e-3
    base = np.random.default_rng(0).normal(size=velocities.size)
    test = Projection(velocities, boundary).orthogonal(base)
    np.testing.assert_allclose(test @ velocities.mass @ boundary.streams.spread, 0, atol=1e-11)
