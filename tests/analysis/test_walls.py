"""Wall shear and heat flux, against exact solutions and the totals."""

import numpy as np
import pytest

from decflow import (
    AnalyticHodge,
    Boussinesq,
    DecflowError,
    Dirichlet,
    HighOrderHodge,
    IncentricDual,
    Inflow,
    Neumann,
    Outflow,
    PlanarComplex,
    Poisson,
    Robin,
    Scalar,
    Simulation,
    Slip,
    StreamFunctionNS,
    SurfaceComplex,
    Wall,
    force,
    heat_flow,
    heat_flux,
    meshes,
    wall_shear,
)


def steady(kind, space, **options):
    return Simulation(kind(space, **options)).run_to_steady_state()


def total(profile):
    return np.trapezoid(profile.values, profile.distance)


def channel(space, **options):
    ends = {"left": Inflow(lambda x: (4 * x[1] * (1 - x[1]), 0)), "right": Outflow(), "*": Wall()}
    return steady(StreamFunctionNS, space, viscosity=0.1, boundary=ends, **options)


def test_poiseuille_shear_converges_up_to_the_corners_on_unstructured_meshes():
    errors = []
    for n in (16, 32):
        sim = channel(meshes.delaunay(n), density=1000)
        bottom, top = wall_shear(sim, "bottom"), wall_shear(sim, "top")
        errors.append(np.abs(np.r_[bottom.values, -top.values] / 400 - 1).max())
    assert errors[1] < min(errors[0] / 2.5, 0.005)
    assert total(bottom) == pytest.approx(force(sim, "bottom")[0], rel=0.005)
    assert np.abs(sim.field("vorticity").at(bottom.points) / 4 + 1).max() > 0.1
    assert (-100 * sim.field("vorticity")).along("bottom").values == pytest.approx(bottom.values)


@pytest.mark.parametrize("kind", ["distorted", "incentric"])
def test_shear_on_bad_meshes_and_other_duals(kind):
    mesh = meshes.delaunay(24)
    space = (
        meshes.distorted(mesh, 0.3) if kind == "distorted" else AnalyticHodge(IncentricDual(mesh))
    )
    assert wall_shear(channel(space), "bottom").values == pytest.approx(0.4, rel=0.02)


def wavy(x):
    """Stokes flow with ψ = y exp(−k y) sin(k x + 1), over a wall that stretches."""
    k = 2 * np.pi
    decay = np.exp(-k * x[1])
    return (1 - k * x[1]) * decay * np.sin(k * x[0] + 1), -k * x[1] * decay * np.cos(k * x[0] + 1)


def wavy_error(space):
    sim = steady(StreamFunctionNS, space, viscosity=1e8, boundary=Inflow(wavy))
    errors = []
    for name in ("bottom", "left"):
        points, values = wall_shear(sim, name)
        x, y = 2 * np.pi * points.T
        strain = 4 * np.pi * (y - 1) * np.exp(-y) * np.sin(x + 1)  # ∂u/∂y + ∂v/∂x
        errors.append(np.abs(values / 1e8 - (strain if name == "bottom" else -strain)).max())
    return np.array(errors) / (4 * np.pi)


def test_a_varying_shear_is_not_smeared():
    coarse, fine = (wavy_error(meshes.delaunay(n)) for n in (16, 48))
    assert fine[0] < min(coarse[0] / 6, 0.004)
    assert fine[1] < coarse[1] / 2


def test_shear_keeps_a_high_order():
    assert wavy_error(HighOrderHodge(meshes.delaunay(6), order=7)).max() < 1e-4


def irregular_ring(n):
    ring = meshes.annulus(n)
    shift = np.random.default_rng(0).uniform(-0.2, 0.2, ring.points.shape) * ring.volumes(1).min()
    points = ring.points + shift * ~ring.topology.on_boundary[:, None]
    mesh = PlanarComplex(points, ring.simplices(2))
    radius = {"inner": lambda x: np.hypot(*x) < 1.5, "outer": lambda x: np.hypot(*x) > 1.5}
    return mesh.with_boundaries(radius)


@pytest.mark.parametrize(
    ("space", "tolerance"),
    [
        (lambda: irregular_ring(12), 0.005),
        (lambda: HighOrderHodge(irregular_ring(12), order=1), 0.005),
        (lambda: HighOrderHodge(meshes.annulus(2), order=8), 1e-5),
    ],
)
def test_a_turning_cylinder_is_braked(space, tolerance):
    """u = (4/r − r)/3, so the stress is −8μ/(3r²). The inner wall is traced clockwise."""
    walls = {"inner": Wall(lambda x: (-x[1], x[0])), "outer": Wall()}
    sim = steady(StreamFunctionNS, space(), viscosity=3, boundary=walls)
    assert wall_shear(sim, "inner").values == pytest.approx(8, rel=tolerance)
    assert wall_shear(sim, "outer").values == pytest.approx(2, rel=tolerance)


def test_a_periodic_film_under_a_slip_surface():
    mesh = meshes.delaunay(16).periodic("left", "right")
    walls = {"bottom": Wall(), "top": Slip()}
    sim = steady(StreamFunctionNS, mesh, viscosity=2, density=3, forcing=(5, 0), boundary=walls)
    points, values = wall_shear(sim, "bottom")
    assert points[[0, -1], 0].tolist() == [0, 1]
    assert values == pytest.approx(15, rel=0.005)
    assert (wall_shear(sim, "top").values == 0).all()


def test_shear_on_a_surface():
    flat = meshes.delaunay(16)
    x, y = flat.points.T
    rolled = SurfaceComplex(np.c_[x, np.sin(y), np.cos(y)], flat.simplices(2))
    sides = {
        "bottom": lambda x: x[1] < 1e-9,
        "left": lambda x: x[0] == 0,
        "right": lambda x: x[0] == 1,
    }

    def inflow(x):
        y = np.arctan2(x[1], x[2])
        return 4 * y * (1 - y), 0, 0

    ends = {"left": Inflow(inflow), "right": Outflow(), "*": Wall()}
    sim = steady(StreamFunctionNS, rolled.with_boundaries(sides), viscosity=1, boundary=ends)
    points, values = wall_shear(sim, "bottom")
    assert values * np.sign(points[-1, 0] - points[0, 0]) == pytest.approx(4, rel=0.02)


def test_the_singular_ends_of_a_lid_keep_the_total():
    walls = {"top": Wall((1, 0)), "*": Wall()}
    sim = steady(StreamFunctionNS, meshes.delaunay(24), viscosity=0.1, boundary=walls)
    assert -total(wall_shear(sim, "top")) == pytest.approx(force(sim, "top")[0], rel=0.03)


def harmonic(x):
    return np.exp(2 * x[0]) * np.sin(2 * x[1] + 1)


def heat_error(space):
    sim = steady(Poisson, space, diffusivity=3, boundary=Dirichlet(harmonic))
    profile = heat_flux(sim, "bottom")
    assert total(profile) == pytest.approx(heat_flow(sim, "bottom"), rel=1e-3)
    truth = -6 * np.exp(2 * profile.points[:, 0]) * np.cos(1)
    return np.abs(profile.values - truth) / np.abs(truth).max()


def test_heat_flux_converges_up_to_the_corners():
    coarse, fine = (heat_error(meshes.delaunay(n)) for n in (16, 64))
    assert fine.max() < coarse.max() / 3
    assert fine[1:-1].max() < 0.005
    assert heat_error(HighOrderHodge(meshes.delaunay(4), order=6)).max() < 1e-5


def test_heat_flux_of_a_cooled_pipe():
    """θ = 1 − log(r) / (1 + log 2), which loses θ/2 at r = 2."""
    faces = {"inner": Dirichlet(1), "outer": Robin(0.5, 0)}
    sim = steady(Poisson, HighOrderHodge(meshes.annulus(2), order=6), boundary=faces)
    assert heat_flux(sim, "inner").values == pytest.approx(1 / (1 + np.log(2)), rel=1e-5)
    assert heat_flux(sim, "outer").values == pytest.approx(-0.5 / (1 + np.log(2)), rel=1e-5)


def test_the_face_of_a_solid_and_a_second_scalar():
    """Couette flow over a slab that conducts twice as well as the fluid."""
    square = meshes.right(8)
    edges = square.simplices(1)
    names = {name: edges[part] for name, part in square.boundaries.items()}
    names["face"] = edges[(square.points[edges, 1] == 0.25).all(axis=1)]
    mesh = PlanarComplex(square.points, square.simplices(2), boundaries=names)
    mesh = mesh.with_regions({"slab": lambda x: x[1] < 0.25}).periodic("left", "right")
    sim = steady(
        Boussinesq,
        mesh,
        viscosity=1,
        diffusivity={"slab": 2, "*": 1},
        expansion=0,
        gravity=(0, -1),
        solids=("slab",),
        boundary={"top": Wall((3, 0)), "*": Wall()},
        thermal_boundary={"bottom": Dirichlet(7), "top": Dirichlet(0)},
        scalars={"salt": Scalar(diffusivity=1, boundary={"top": Dirichlet(0), "face": Neumann(2)})},
    )
    for profile, value in [(wall_shear(sim, "face"), 4), (heat_flux(sim, "face"), 8)]:
        assert profile.points[:, 0] == pytest.approx(np.linspace(0, 1, 9))
        assert profile.values == pytest.approx(value)
    assert sim.field("vorticity").along("face").values == pytest.approx(-4)
    assert heat_flux(sim, "bottom").values == pytest.approx(8)
    assert heat_flux(sim, "top", field="salt").values == pytest.approx(-2)


def test_what_has_no_wall_values_is_refused():
    solid = steady(Poisson, meshes.cube(2), boundary=Dirichlet(0))
    for attempt, cause in [
        (lambda: wall_shear(solid, "top"), "has no wall_shear"),
        (lambda: heat_flux(solid, "lid"), "Unknown boundary"),
        (lambda: wall_shear(solid.equation, "top"), "takes a Simulation"),
    ]:
        with pytest.raises(DecflowError, match=cause):
            attempt()
