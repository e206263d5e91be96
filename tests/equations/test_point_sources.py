"""Point sources, against Green's functions."""

import numpy as np
import pytest

import decflow as df
from decflow import Dirichlet, HighOrderHodge, Neumann, PointSource, Poisson, Simulation, meshes

PLACE = np.array([0.43, 0.56, 0.47])


def green(x):
    distance = np.linalg.norm(x.T - PLACE[: len(x)], axis=-1)
    return -np.log(distance) / (2 * np.pi) if len(x) == 2 else 1 / (4 * np.pi * distance)


@pytest.mark.parametrize(
    ("star", "options", "error"),
    [
        (lambda: meshes.delaunay(24), {}, 3e-3),
        (lambda: meshes.delaunay(24), {"placement": "dual"}, 6e-2),
        (lambda: HighOrderHodge(meshes.delaunay(6), order=4), {}, 1e-5),
        (lambda: HighOrderHodge(meshes.cube(4), order=3), {}, 1e-2),
    ],
)
def test_away_from_the_point_the_solution_is_greens_function(star, options, error):
    star = star()
    dim = getattr(star, "mesh", star).dimension
    source = PointSource(PLACE[:dim], 1)
    sim = Simulation(Poisson(star, source, boundary=Dirichlet(green), **options))
    probe = np.array([0.85, 0.2, 0.3])[:dim]
    assert sim.run_to_steady_state().field("u").at(probe) == pytest.approx(green(probe), rel=error)


@pytest.mark.parametrize("order", [None, 3])
def test_sources_add_and_follow_the_time(order):
    mesh = meshes.delaunay(4).with_regions({"heater": lambda x: x[0] < 2})
    source = {"heater": 3} + PointSource((0.2, 0.5), lambda t: 4 * t) - PointSource((1, 1), 1) + 2
    heat = df.Heat(
        HighOrderHodge(mesh, order) if order else mesh, source=source, boundary=Neumann()
    )
    sim = Simulation(heat, df.ImplicitMidpoint(0.25)).run(1)
    assert sim.field("temperature").integral() == pytest.approx(3 + 2 - 1 + 2)


def test_a_well_and_a_sink_balance_and_a_well_alone_does_not():
    doublet = PointSource((0.2, 0.3), 5) + PointSource((0.8, 0.7), -5)
    u = Simulation(Poisson(meshes.right(8), doublet, boundary=Neumann())).run_to_steady_state()
    assert u.field("u").at((0, 0)) == pytest.approx(-u.field("u").at((1, 1)))
    with pytest.raises(df.BoundaryError, match="not compatible"):
        Poisson(meshes.right(8), PointSource((0.2, 0.3), 5), boundary=Neumann())


@pytest.mark.parametrize("order", [None, 2])
def test_a_source_in_a_solid_leaves_through_the_walls_of_a_flow(order):
    mesh = meshes.right(4).with_regions({"block": lambda x: x[1] < 0.25})
    flow = df.Boussinesq(
        HighOrderHodge(mesh, order) if order else mesh,
        viscosity=1,
        diffusivity=1,
        expansion=100,
        gravity=(0, -1),
        solids=("block",),
        boundary=df.Wall(),
        thermal_boundary={"top": Dirichlet(0), "*": Neumann()},
        heat_source=PointSource((0.3, 0.1), 2) + PointSource((0.6, 0.6), 1),
    )
    assert df.heat_flow(Simulation(flow).run_to_steady_state(), "top") == pytest.approx(-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PointSource((2, 2), 1), "outside the mesh"),
        (lambda: PointSource((0.5, 0.5, 0.5), 1), "needs 2 coordinates"),
        (lambda: PointSource(1, (0.5, 0.5)), "takes a point first"),
        (lambda: {"*": PointSource((0.5, 0.5), 1)}, "cannot hold a PointSource"),
    ],
)
def test_a_bad_point_source_is_named(make, message):
    with pytest.raises(df.DecflowError, match=message):
        Poisson(meshes.right(2), make(), boundary=Dirichlet(0))
