"""Contact resistances, against resistances in series."""

import pickle

import numpy as np
import pytest

import decflow as df
from decflow import Contact, Dirichlet, HighOrderHodge, Neumann, Poisson, Simulation, meshes

ENDS = {"left": Dirichlet(350), "right": Dirichlet(300), "*": Neumann()}
METALS = {"copper": 400, "*": 50}


def joined(mesh):
    mesh = mesh.with_regions({"copper": lambda x: x[0] < 0.01})
    return mesh.with_boundaries({"joint": lambda x: abs(x[0] - 0.01) < 1e-9}, interior=True)


def plates(dim=2):
    box = (0, 0.02) * dim
    return joined(meshes.right((4, 3), box) if dim == 2 else meshes.cube(2, box))


def uneven(x, t):
    return 2e4 * (1 + x[1] / 0.02)


def star_of(mesh, order):
    return HighOrderHodge(mesh, order) if order else mesh


@pytest.mark.parametrize("order", [None, 3])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_contact_is_a_resistance_in_series(dim, order):
    sides = {**ENDS, "joint": Contact(2e4)}
    sim = Simulation(Poisson(star_of(plates(dim), order), diffusivity=METALS, boundary=sides))
    u = sim.run_to_steady_state().field("u")
    flux = 50 / (0.01 / 400 + 1 / 2e4 + 0.01 / 50)
    assert df.heat_flow(sim, "left") == pytest.approx(flux * 0.02 ** (dim - 1))
    assert df.heat_flow(sim, "joint") == pytest.approx(-flux * 0.02 ** (dim - 1))
    assert df.heat_flux(sim, "joint").values == pytest.approx(-flux)
    before, after = u.at(
        np.array([[0.01 - 1e-10, 0.007, 0.004], [0.01 + 1e-10, 0.007, 0.004]])[:, :dim]
    )
    assert before - after == pytest.approx(flux / 2e4, rel=1e-5)


def test_a_curved_contact_keeps_the_order():
    """A sleeve on a tube: the resistances are `ln(r₂/r₁) / 2πk` and `1 / 2πrh`."""
    ring = meshes.annulus(4, inner=1, outer=3)
    edges = ring.simplices(1)
    middle = edges[(abs(np.linalg.norm(ring.points[edges], axis=-1) - 2) < 1e-9).all(axis=1)]
    names = {name: edges[part] for name, part in ring.boundaries.items()}
    mesh = df.PlanarComplex(ring.points, ring.simplices(2), boundaries={**names, "fit": middle})
    radii = {"inner": 1, "fit": 2, "outer": 3}
    mesh = mesh.with_curves({name: df.Circle((0, 0), r) for name, r in radii.items()})
    sides = {"inner": Dirichlet(1), "outer": Dirichlet(0), "fit": Contact(5)}
    sim = Simulation(Poisson(HighOrderHodge(mesh, 4), boundary=sides)).run_to_steady_state()
    assert df.heat_flow(sim, "inner") == pytest.approx(2 * np.pi / (np.log(3) + 0.1), rel=1e-6)


@pytest.mark.parametrize("order", [None, 2])
@pytest.mark.parametrize("integrator", [df.BDF2(1), df.ImplicitMidpoint(0.05), None])
def test_two_insulated_blocks_share_their_heat(integrator, order):
    heat = df.Heat(
        star_of(plates(), order),
        conductivity=METALS,
        heat_capacity={"copper": 3.4e6, "*": 3.9e6},
        boundary={"joint": Contact(uneven), "*": Neumann()},
    )
    sim = Simulation(heat, integrator, {"temperature": {"copper": 400, "*": 300}})
    sim = sim.run(60) if integrator else sim.run_to_steady_state()
    mean = (3.4 * 400 + 3.9 * 300) / 7.3
    assert pickle.loads(pickle.dumps(sim)).field("temperature").values == pytest.approx(
        mean, abs=0.01
    )


def test_pure_fluxes_balance_across_a_contact():
    sides = {"left": Neumann(1e5), "right": Neumann(-1e5), "joint": Contact(2e4), "*": Neumann()}
    sim = Simulation(Poisson(plates(), diffusivity=METALS, boundary=sides)).run_to_steady_state()
    u = sim.field("u")
    assert np.ptp(u.values) == pytest.approx(1e5 * (0.01 / 400 + 1 / 2e4 + 0.01 / 50))
    assert u.integral() == pytest.approx(0, abs=1e-12)


def test_converge_refines_a_mesh_with_a_contact():
    def make(star):
        sides = {"joint": Contact(2e4), "right": Dirichlet(0), "*": Neumann()}
        return Poisson(
            star, lambda x: 1e8 * np.exp(x[0] / 0.01), diffusivity=METALS, boundary=sides
        )

    for star in plates(), HighOrderHodge(plates()):
        result = df.converge(make, star, lambda sim: df.heat_flow(sim, "joint"), tolerance=1e-4)
        assert abs(result.value + 2e4 * (np.e - 1)) <= result.error_estimate


def layered_flow(place):
    mesh = meshes.right((4, 2), (0, 0.02, 0, 0.01))
    mesh = mesh.with_regions({"walls": lambda x: x[0] < 0.015})
    return df.Boussinesq(
        mesh.with_boundaries({"joint": lambda x: abs(x[0] - place) < 1e-9}, interior=True),
        viscosity=1e-6,
        diffusivity={"walls": 1e-5, "*": 1e-7},
        expansion=0,
        gravity=(0, -9.81),
        solids=("walls",),
        boundary=df.Wall(),
        thermal_boundary={**ENDS, "joint": Contact(1e-4)},
    )


def test_a_contact_between_the_solids_of_a_flow():
    sim = Simulation(layered_flow(0.01)).run_to_steady_state()
    assert df.heat_flow(sim, "left") == pytest.approx(0.01 * 50 / (1500 + 1e4 + 5e4))
    with pytest.raises(df.BoundaryError, match="between two solids"):
        layered_flow(0.015)


def test_a_bad_contact_is_named():
    class Two(df.Equation):
        unknowns = ("a", "b")

    with pytest.raises(df.BoundaryError, match="on both sides"):
        Poisson(plates(), boundary={**ENDS, "top": Contact(1)})
    with pytest.raises(df.BoundaryError, match="negative"):
        Poisson(plates(), boundary={**ENDS, "joint": Contact(-1)})
    with pytest.raises(df.BoundaryError, match="each must name"):
        Two(plates(), boundary=({**ENDS, "joint": Contact(1)}, Dirichlet(0)))
    with pytest.raises(df.BoundaryError, match="primal"):
        Poisson(plates(), boundary={**ENDS, "joint": Contact(1)}, placement="dual")
