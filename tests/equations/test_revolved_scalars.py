"""Scalars on a revolved mesh, against solutions in cylinders, spheres and cones."""

import numpy as np
import pytest
from scipy import special

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    BoundaryError,
    DecflowError,
    Dirichlet,
    Equation,
    Heat,
    HighOrderHodge,
    IncentricDual,
    Neumann,
    Poisson,
    Robin,
    Simulation,
    SymmetricHodge,
    discretize,
    flat,
    heat_flow,
    heat_flux,
    meshes,
)
from decflow.complexes.submesh import submesh
from tests.meshes_for_tests import named

STARS = {
    "paper": lambda mesh: AnalyticHodge(BarycentricDual(mesh)),
    "symmetric": lambda mesh: SymmetricHodge(IncentricDual(mesh)),
    "order 2": lambda mesh: HighOrderHodge(mesh, 2),
    "order 4": lambda mesh: HighOrderHodge(mesh, 4),
}


def solved(hodge, **options):
    return Simulation(Poisson(hodge, **options)).run_to_steady_state()


def wave(x):
    """Its Laplacian about the x axis is −5 times itself."""
    return np.cos(x[0]) * special.j0(2 * x[1])


@pytest.mark.parametrize(
    ("star", "rate"), [("paper", 2), ("symmetric", 2), ("order 2", 3), ("order 4", 5)]
)
def test_values_on_the_axis_keep_the_order(star, rate):
    """At second order, up to the factor `|log h|` of linear elements in the maximum norm."""
    mesh = meshes.delaunay(4, seed=1).refined().revolved("x")
    boundary = {"right": Neumann(lambda x: -np.tan(1) * wave(x)), "*": Dirichlet(wave)}
    errors = []
    for level in (mesh, mesh.refined()):
        hodge = STARS[star](level)
        u = solved(hodge, source=lambda x: 5 * wave(x), boundary=boundary).field("u").values
        x = hodge.mesh.points.T
        errors.append(np.abs(u - wave(x))[x[1] == 0].max())
    assert np.log2(errors[0] / errors[1]) > rate - 0.35


@pytest.mark.parametrize("star", STARS)
def test_conduction_along_a_rod_is_exact_in_real_units(star):
    radius = 2e-4
    mesh = named("distorted").moved(lambda x: x * [[radius], [5 * radius]]).revolved("y")
    ends = {"bottom": Dirichlet(300), "top": Neumann(4e6), "*": Neumann()}
    sim = solved(STARS[star](mesh), diffusivity=400, boundary=ends)
    field = sim.field("u")
    assert field.values == pytest.approx(300 + 1e4 * field.mesh.points[:, 1], abs=1e-9)
    assert heat_flow(sim, "bottom") == pytest.approx(-4e6 * np.pi * radius**2, rel=1e-9)
    assert heat_flux(sim, "bottom").values == pytest.approx(-4e6, rel=1e-7)
    assert heat_flow(sim, "left") == 0


@pytest.mark.parametrize(("star", "tolerance"), [("paper", 1e-2), ("order 4", 1e-7)])
def test_a_heated_spherical_shell(star, tolerance):
    ring = meshes.annulus(4).with_true_curves()
    radii = np.linalg.norm(ring.points, axis=1)
    inner, outer = radii.min(), radii.max()
    half = submesh(ring, np.flatnonzero(ring.corners().mean(axis=1)[:, 1] > 0)).revolved("x")
    sim = solved(STARS[star](half), boundary={"inner": Dirichlet(1), "outer": Robin(2, 0)})
    resistance = (1 / inner - 1 / outer + 1 / (2 * outer**2)) / (4 * np.pi)
    assert heat_flow(sim, "inner") == pytest.approx(1 / resistance, rel=tolerance)
    assert heat_flow(sim, "outer") == pytest.approx(-heat_flow(sim, "inner"), rel=1e-11)


@pytest.mark.parametrize("star", ["paper", "order 2"])
def test_fluxes_alone_must_balance_over_the_whole_body(star):
    hodge = STARS[star](meshes.right(8).revolved("x"))
    u = solved(hodge, source=4, boundary={"top": Neumann(-2), "*": Neumann()}).field("u")
    assert u.values == pytest.approx(0.5 - u.mesh.points[:, 1] ** 2, abs=1e-2)
    with pytest.raises(BoundaryError, match="balance"):
        solved(hodge, source=2, boundary={"top": Neumann(-2), "*": Neumann()})


class Cooling(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time)


@pytest.mark.parametrize(("star", "tolerance"), [("paper", 1e-2), ("order 4", 1e-8)])
def test_a_users_equation_decays_as_a_bessel_function(star, tolerance):
    hodge = STARS[star](meshes.delaunay(8).revolved("x"))
    sim = Simulation(Cooling(hodge, boundary={"top": Dirichlet(0), "*": Neumann()}))
    slowest = sim.modes(1).rates[0]
    assert slowest.real == pytest.approx(-(special.jn_zeros(0, 1)[0] ** 2), rel=tolerance)


@pytest.mark.parametrize(("star", "tolerance"), [("paper", 1e-2), ("order 4", 1e-10)])
def test_a_pipe_with_a_uniform_wall_flux_has_its_developed_profile(star, tolerance):
    def exact(x):
        return 300 + 4 * x[0] + 2 * x[1] ** 2 - x[1] ** 4 / 2

    pipe = Heat(
        STARS[star](meshes.delaunay(12).revolved("x")),
        velocity=lambda x: (2 - 2 * x[1] ** 2, 0),
        boundary={"left": Dirichlet(exact), "right": Neumann(4), "top": Neumann(2)},
    )
    field = Simulation(pipe).run_to_steady_state().field("temperature")
    assert field.values == pytest.approx(exact(field.mesh.points.T), abs=tolerance)


@pytest.mark.parametrize(("star", "tolerance"), [("paper", 2e-2), ("order 4", 1e-6)])
def test_d_and_the_star_of_a_scalar_give_the_laplacian_of_the_body(star, tolerance):
    hodge = STARS[star](meshes.right(8).revolved("x"))
    flux = discretize(hodge.mesh, 0, lambda x: x[1] ** 2).d().star(hodge)
    outflow = flux.d(boundary=lambda x: (-2 * x[1], 0 * x[1])).values
    source = discretize(hodge.dual, 2, 4.0).values
    assert source.sum() == pytest.approx(4 * np.pi)
    assert outflow.sum() == pytest.approx(4 * np.pi)
    is_inside = ~hodge.mesh.topology.on_boundary
    assert outflow[is_inside] == pytest.approx(source[is_inside], rel=tolerance)


class Flux(Equation):
    unknowns = {"q": 1}

    def rate(self, q, time):
        return -q


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda m: solved(m, boundary={"bottom": Dirichlet(1), "*": Dirichlet(0)}), "on the axis"),
        (lambda m: solved(m, boundary={"bottom": Neumann(1), "*": Dirichlet(0)}), "on the axis"),
        (lambda m: solved(m, boundary=Dirichlet(0), placement="dual"), "revolved"),
        (lambda m: Simulation(Flux(m, boundary=Dirichlet(0))), "degree 1 .* revolved"),
        (lambda m: flat(m, (1, 0)), "degree 1 .* revolved"),
        (lambda m: HighOrderHodge(m, 2).matrix(2), "degree 2 .* revolved"),
    ],
)
def test_what_contradicts_the_axis_is_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt(meshes.right(3).revolved("x"))
