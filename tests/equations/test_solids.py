"""Conjugate heat transfer: regions that conduct and do not flow."""

import numpy as np
import pytest

import decflow as df
from decflow import Dirichlet, Neumann, Simulation, Wall, heat_flow, meshes
from tests.equations.support import heated, steady

STARS = {"second order": lambda mesh: mesh, "order 4": lambda mesh: df.HighOrderHodge(mesh, 4)}
stars = pytest.mark.parametrize("star", STARS.values(), ids=STARS)


def with_face(mesh, is_solid):
    """The mesh with the region `wall`, and its interface with the fluid named `face`."""
    mesh = mesh.with_regions({"wall": is_solid})
    edges = mesh.simplices(1)
    beside = np.isin(mesh.topology.facet_cells, mesh.regions["wall"])
    names = {name: edges[part] for name, part in mesh.boundaries.items()}
    names["face"] = edges[beside[:, 0] != beside[:, 1]]
    return df.PlanarComplex(mesh.points, mesh.simplices(2), boundaries=names, regions=mesh.regions)


def slab(n):
    return with_face(meshes.right((5 * n // 4, n), box=(-0.25, 1, 0, 1)), lambda x: x[0] < 0)


@stars
def test_conduction_through_a_wall_and_a_still_fluid_is_exact(star):
    conductivity = {"wall": 10, "*": 2}
    sim = steady(heated(star(slab(4)), expansion=0, solids=("wall",), diffusivity=conductivity))
    flux = 1 / (0.25 / 10 + 1 / 2)
    flows = [heat_flow(sim, name) for name in ("left", "face", "right")]
    assert flows == pytest.approx([flux, flux, -flux])
    assert sim.field("temperature").at((0, 0.3)) == pytest.approx(flux / 2)


@stars
def test_a_perfect_conductor_is_a_wall_at_its_temperature(star):
    n = 12 if star is STARS["second order"] else 4
    walled = steady(heated(star(slab(n)), solids="wall", diffusivity={"wall": 1e9, "*": 1}))
    plain = steady(heated(star(meshes.right(n))))
    points = np.random.default_rng(0).uniform(0, 1, (20, 2))
    for name in ("stream_function", "velocity", "pressure", "temperature", "vorticity"):
        found, expected = (sim.field(name).at(points) for sim in (walled, plain))
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())
    assert heat_flow(walled, "face") == pytest.approx(heat_flow(plain, "left"), rel=1e-6)
    assert heat_flow(walled, "left") == pytest.approx(heat_flow(plain, "left"), rel=1e-4)
    assert df.force(walled, "face") == pytest.approx(df.force(plain, "left"), rel=1e-6)
    assert df.force(walled, "top") == pytest.approx(df.force(plain, "top"), rel=1e-6)
    assert not walled.field("velocity").at((-0.1, 0.5)).any()


@stars
@pytest.mark.parametrize("integrator", [None, df.ImplicitMidpoint(0.02)], ids=repr)
def test_a_heated_block_stores_what_it_does_not_give_to_the_fluid(star, integrator):
    class Joule(df.Boussinesq):
        def sources(self, x, fields, time):
            return {"temperature": 3.0}

    mesh = with_face(meshes.right(8), lambda x: (np.abs(x - 0.375) < 0.125).all(axis=0))
    dye = df.Scalar(diffusivity=0.5, boundary=Neumann())
    flow = Joule(
        star(mesh),
        viscosity=1,
        diffusivity={"wall": 5, "*": 1},
        heat_capacity={"wall": 4, "*": 1},
        heat_source={"wall": 16, "*": 0},
        expansion=100,
        gravity=(0, -1),
        boundary=Wall(),
        thermal_boundary=Neumann(),
        solids=("wall",),
        scalars={"dye": dye},
    )
    sim = Simulation(flow, integrator, {"dye": lambda x: x[0]})
    dye_at_first = sim.field("dye").integral()
    theta = sim.run(until=0.1).field("temperature")
    in_fluid = df.Field(theta.mesh, theta.values, support=sim.field("dye").support).integral()
    assert in_fluid + 4 * (theta.integral() - in_fluid) == pytest.approx(0.1 * (1 + 3))
    assert sim.field("dye").integral() == pytest.approx(dye_at_first)
    assert np.abs(sim.field("velocity").values).max() > 1e-3

    later = sim.run(until=0.12).field("temperature")
    rate = heat_flow(sim, "face") + 3 * 15 / 16
    last = sim.run(until=0.14).field("temperature")
    gained = df.Field(last.mesh, last.values, support=sim.field("dye").support).integral()
    assert later.integral() > theta.integral()
    assert (gained - in_fluid) / 0.04 == pytest.approx(rate, rel=0.02)


@stars
def test_a_solid_can_part_two_streams(star):
    """A plate between two periodic channels, of which one has a moving wall."""
    mesh = meshes.right(6).with_regions({"plate": lambda x: np.abs(x[1] - 0.5) < 1 / 6})
    plates = {"top": Dirichlet(1), "bottom": Dirichlet(0)}
    flow = heated(
        star(mesh.periodic("left", "right")),
        expansion=0,
        boundary={"top": Wall((2, 0)), "*": Wall()},
        thermal_boundary=plates,
        solids=("plate",),
    )
    velocity = steady(flow).field("velocity").at([(0.3, 0.2), (0.3, 0.5), (0.3, 5 / 6)])
    np.testing.assert_allclose(velocity, [(0, 0), (0, 0), (1, 0)], atol=1e-8)


def test_a_refined_mesh_starts_from_its_parent():
    def make(mesh):
        return heated(mesh, solids=("wall",), diffusivity={"wall": 3, "*": 1})

    coarse = steady(make(slab(8)))
    fine = Simulation(make(coarse.equation.mesh.refined()), initial=coarse)
    first = fine.field("stream_function").minimum()
    assert fine.run_to_steady_state().field("stream_function").minimum() == pytest.approx(
        first, 0.1
    )


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("Unknown region name 'fin'", {"solids": ("fin",)}),
        ("leaves no fluid", {"solids": ("wall", "rest")}),
        ("heat_capacity must be positive", {"heat_capacity": {"wall": 0, "*": 1}}),
        ("cannot depend on time", {"heat_capacity": lambda x, t: 1 + t}),
    ],
)
def test_bad_solids_are_refused(cause, options):
    with pytest.raises(df.DecflowError, match=cause):
        heated(slab(4).with_regions({"rest": lambda x: x[0] > 0}), **options)
