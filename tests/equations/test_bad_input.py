import numpy as np
import pytest

import decflow as df
from decflow import Dirichlet, Inflow, Neumann, Poisson, Simulation, Wall, exact, meshes
from tests.equations import support
from tests.equations.support import cavity, heated, parabola, steady
from tests.meshes_for_tests import named, rebuilt

MESH = support.with_middle_line(4).with_regions(
    {"west": lambda x: x[0] < 0.5, "south": lambda x: x[1] < 0.5}
)
FIXED = Dirichlet(0)


def poisson(boundary=FIXED, mesh=MESH, **options):
    return Poisson(mesh, boundary=boundary, **options)


def flow(boundary, mesh=MESH, viscosity=1, **options):
    return df.StreamFunctionNS(mesh, viscosity=viscosity, boundary=boundary, **options)


def with_empty_name():
    return df.PlanarComplex(MESH.points, MESH.simplices(2), boundaries={"gap": []})


def leaking_later():
    boundary = {"left": Inflow(lambda x, t: (t, 0)), "*": Wall()}
    return Simulation(flow(boundary), df.BDF2(0.1)).run(1)


REFUSED = {
    "Unknown boundary name 'lid'.*'top'": lambda: flow({"lid": Wall()}),
    "'gap' is empty": lambda: poisson({"gap": FIXED, "*": FIXED}, with_empty_name()),
    "no condition.*'bottom', 'top'": lambda: poisson({"left": FIXED, "right": FIXED}),
    "boundary gives no condition": lambda: flow(None),
    "thermal_boundary gives no condition": lambda: heated(MESH, thermal_boundary=None),
    "two conditions": lambda: poisson(
        {"left": FIXED, "half": Neumann(), "*": FIXED},
        MESH.with_boundaries({"half": lambda x: x[1] < 0.5}),
    ),
    "takes Wall": lambda: flow(FIXED),
    "takes Dirichlet.*Wall": lambda: poisson(Wall()),
    "it got <class": lambda: flow(Wall),
    "does not balance.*0.6667": lambda: flow({"left": Inflow(parabola), "*": Wall()}),
    "does not balance.*0.001": lambda: flow(
        {"left": Inflow((1.001, 0)), "right": Inflow((1, 0)), "*": Wall()}
    ),
    "does not balance at time 0\\.": leaking_later,
    "crosses the wall": lambda: flow({"left": Wall((1, 0)), "*": df.Outflow()}),
    "inside the domain": lambda: flow({"middle": Wall(), "*": Wall()}),
    'needs placement="primal"': lambda: poisson({"middle": FIXED, "*": FIXED}, placement="dual"),
    "viscosity cannot be negative": lambda: flow(Wall(), viscosity=-1),
    "viscosity must be a finite": lambda: flow(Wall(), viscosity=lambda x: 1),
    "density must be positive": lambda: flow(Wall(), density=0),
    "'flux', 'wedge'": lambda: flow(Wall(), advection="upwind"),
    "not supported on tetrahedra": lambda: flow(Wall(), meshes.cube(2)),
    "Hodge operator or a mesh": lambda: poisson(mesh=df.BarycentricDual(MESH)),
    "diffusivity must be positive": lambda: poisson(diffusivity=lambda x: x[0] - 0.5),
    "diffusivity must be zero or positive": lambda: heated(MESH, diffusivity=-1),
    "Robin coefficient.*negative": lambda: poisson(df.Robin(-1, 0)),
    "source is NaN": lambda: poisson(source=lambda x: np.log(x[0] - 0.5)),
    "source must be one real number": lambda: poisson(source=lambda x: x),
    "25 vertices.*32 cells": lambda: poisson(source=np.ones(96)),
    "source holds NaN": lambda: poisson(source=np.full(32, np.nan)),
    "np.where": lambda: poisson(Dirichlet(lambda x: 1 if x[0] > 0 else 0)),
    "velocity.*2 components": lambda: flow(Inflow(1)),
    "gravity.*2 components": lambda: heated(MESH, gravity=9.81),
    "pressure.*NaN": lambda: flow(df.Outflow(np.nan)),
    "Unknown region": lambda: poisson(source={"east": 1, "*": 0}),
    "no value in some cells": lambda: poisson(source={"west": 1}),
    "overlaps another": lambda: poisson(source={"west": 1, "south": 2, "*": 0}),
    "applies only with placement": lambda: poisson(inverse="elementwise"),
    'needs inverse="exact"': lambda: poisson(
        placement="dual", inverse="elementwise", diffusivity={"west": 1, "*": 2}
    ),
    "singular": lambda: poisson(
        mesh=support.HODGES["diagonal"](MESH), placement="dual", inverse="elementwise"
    ),
    "needs an instance": lambda: Poisson.from_exact(MESH, exact.Quadratic),
    "use Boussinesq": lambda: df.StreamFunctionNS.from_exact(MESH, exact.TravelingWave()),
    "initial cannot set 'pressure'": lambda: Simulation(flow(Wall()), initial={"pressure": 0}),
    "only one of": lambda: Simulation(flow(Wall()), initial={"velocity": (0, 0), "vorticity": 0}),
}


@pytest.mark.parametrize(("cause", "attempt"), REFUSED.items(), ids=range(len(REFUSED)))
def test_the_error_names_the_cause(cause, attempt):
    with pytest.raises(df.DecflowError, match=cause):
        attempt()


def test_a_bent_wall_does_not_excuse_an_unbalanced_inflow():
    x, y = MESH.points.T
    mesh = rebuilt(MESH, np.c_[x, y * (1 + 0.3 * np.minimum(x, 1 - x))])
    boundary = {"left": Inflow((1.01, 0)), "right": Inflow((1, 0)), "*": Wall()}
    with pytest.raises(df.BoundaryError, match="does not balance"):
        flow(boundary, mesh)


def test_a_coarse_mesh_draws_a_warning():
    with pytest.warns(df.DecflowWarning, match="too coarse for this Reynolds"):
        steady(cavity(meshes.right(16), 1e-3))
    layer = {"left": Dirichlet(0), "right": Dirichlet(1), "*": Neumann()}
    stream = {"boundary": Inflow((1, 0)), "expansion": 0, "thermal_boundary": layer}
    with pytest.warns(df.DecflowWarning, match="too coarse for this Péclet"):
        steady(heated(meshes.right(8), diffusivity=0.005, **stream))


def test_a_resolved_flow_at_a_high_reynolds_number_draws_none():
    psi = steady(cavity(meshes.right(40, stretch=1.2), 1e-3)).field("stream_function")
    assert psi.minimum() == pytest.approx(-0.1189, rel=0.05)


def test_inverted_dual_cells_are_named_when_a_run_blows_up():
    sim = Simulation(heated(support.HODGES["diagonal"](named("distorted"))), df.BDF2(1e-3))
    with pytest.raises(df.ConvergenceError, match="negative volume.*BarycentricDual"):
        sim.run(0.1)
    assert np.isfinite(sim.field("temperature").values).all()
