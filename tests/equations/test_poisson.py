import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Dirichlet, Neumann, Poisson, Robin, exact, heat_flow, meshes
from tests.equations import support
from tests.equations.support import DUALS, HODGES, PLACEMENTS, TILT, rate, steady
from tests.meshes_for_tests import named, rebuilt

placements = pytest.mark.parametrize("placement", PLACEMENTS.values(), ids=PLACEMENTS)
exact_placements = pytest.mark.parametrize("placement", ["primal", "dual"])


def solved(*arguments, **options):
    return steady(Poisson(*arguments, **options)).field("u")


def check_patch(hodge, frame, placement):
    """A linear field, with every kind of condition. `frame` holds the box's axes as columns."""
    slope = np.array([2, -3, 0.5])[: frame.shape[1]]

    def u(x):
        return 1 + (frame @ slope) @ x

    boundary = {
        "right": Neumann(1.5 * 2),
        "top": Robin(4, lambda x: u(x) + 1.5 * slope[1] / 4),
        "*": Dirichlet(u),
    }
    sim = steady(Poisson(hodge, boundary=boundary, diffusivity=1.5, **placement))
    assert sim.field("u").error(u) < 1e-9
    flows = [heat_flow(sim, name) for name in ("left", "right", "bottom", "top")]
    assert_allclose(flows, 1.5 * np.array([-2, 2, -slope[1], slope[1]]), atol=1e-7)


@placements
@pytest.mark.parametrize("dual", DUALS.values(), ids=DUALS)
@pytest.mark.parametrize("name", ["acute", "shuffled", "distorted"])
def test_linear_fields_are_exact_in_the_plane(name, dual, placement):
    check_patch(df.AnalyticHodge(dual(named(name))), np.eye(2), placement)


@placements
@pytest.mark.parametrize("dual", DUALS.values(), ids=DUALS)
def test_linear_fields_are_exact_on_a_tilted_plane(dual, placement):
    check_patch(df.AnalyticHodge(dual(support.tilted(named("shuffled")))), TILT[:, :2], placement)


@placements
@pytest.mark.parametrize("dual", ["barycentric", "incentric", "custom"])
def test_linear_fields_are_exact_on_tetrahedra(solid, dual, placement):
    check_patch(df.AnalyticHodge(DUALS[dual](solid)), np.eye(3), placement)


@exact_placements
@pytest.mark.parametrize("hodge", HODGES.values(), ids=HODGES)
def test_linear_fields_are_exact_with_every_hodge(hodge, placement):
    check_patch(hodge(named("shuffled")), np.eye(2), {"placement": placement})


def test_the_mixed_form_needs_no_inverse_on_a_circumcentric_right_mesh():
    hodges = [HODGES["diagonal"](meshes.right(n)) for n in (8, 16)]
    check_patch(hodges[0], np.eye(2), PLACEMENTS["mixed"])
    sims = [steady(Poisson.from_exact(h, exact.SinSinh(), placement="dual")) for h in hodges]
    assert rate([sim.errors()["u"] for sim in sims]) > 1.9


@pytest.mark.parametrize("name", ["distorted", "annulus", "distorted cube"])
def test_primal_poisson_is_linear_finite_elements(name):
    skfem = pytest.importorskip("skfem")
    mesh = named(name)
    kind = skfem.MeshTri if mesh.dimension == 2 else skfem.MeshTet
    theirs = kind(mesh.points.T.copy(), mesh.simplices(mesh.dimension).T.copy())
    basis = skfem.Basis(theirs, theirs.elem())
    form = skfem.BilinearForm(lambda u, v, w: (3 + w.x[0]) * (u.grad * v.grad).sum(axis=0))
    load = skfem.LinearForm(lambda v, _: 5 * v).assemble(basis)
    fixed = np.sin(3 * mesh.points[:, 1])
    truth = skfem.solve(*skfem.condense(form.assemble(basis), load, fixed, D=basis.get_dofs()))
    boundary = Dirichlet(lambda x: np.sin(3 * x[1]))
    ours = solved(mesh, 5, boundary=boundary, diffusivity=lambda x: 3 + x[0])
    assert_allclose(ours.values, truth, atol=1e-11)


def errors(hodges, solution, **options):
    return [steady(Poisson.from_exact(h, solution, **options)).errors()["u"] for h in hodges]


@exact_placements
@pytest.mark.parametrize("dual", ["barycentric", "incentric", "circumcentric"])
@pytest.mark.parametrize("coarse", [meshes.right(12), meshes.acute(3)], ids=["right", "acute"])
def test_second_order_on_good_meshes(coarse, dual, placement):
    hodges = [df.AnalyticHodge(DUALS[dual](mesh)) for mesh in (coarse, coarse.refined())]
    assert rate(errors(hodges, exact.SinSinh(), placement=placement)) > 1.9


@pytest.mark.parametrize("solution", [exact.Quadratic(), exact.SinSinh()], ids=repr)
def test_the_symmetric_star_keeps_second_order_on_non_delaunay_meshes(solution):
    bad = [meshes.distorted(meshes.delaunay(n), 0.5) for n in (12, 24, 48)]
    hodges = [df.SymmetricHodge(df.BarycentricDual(mesh)) for mesh in bad]
    found = errors(hodges, solution, placement="dual")
    assert np.polyfit(np.log([m.mean_edge_length for m in bad]), np.log(found), 1)[0] > 1.9


@exact_placements
def test_second_order_on_a_distorted_cube(placement):
    cubes = [meshes.distorted(meshes.cube(n), 0.5) for n in (6, 12)]
    assert rate(errors(cubes, exact.SinSinh(), placement=placement)) > 1.8


@exact_placements
def test_second_order_for_a_spherical_harmonic(placement):
    spheres = [meshes.sphere(2), meshes.sphere(3)]
    assert rate(errors(spheres, exact.SphericalHarmonic(), placement=placement)) > 1.9


@placements
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("name", ["delaunay", "distorted cube"])
def test_numbering_and_similarity_change_nothing(name, scale, placement):
    mesh = named(name)
    turn = TILT if mesh.dimension == 3 else np.array([[0.6, -0.8], [0.8, 0.6]])

    def summary(mesh, scale):
        boundary = {"left": Dirichlet(1), "top": Robin(2 / scale, 3), "*": Neumann(-1 / scale)}
        hodge = HODGES["incentric"](mesh)
        sim = steady(Poisson(hodge, 4 / scale**2, boundary=boundary, **placement))
        flow = heat_flow(sim, "left") / scale ** (mesh.dimension - 2)
        return np.r_[np.sort(sim.field("u").values), flow]

    moved = rebuilt(mesh, scale * (mesh.points @ turn.T + 7), seed=9)
    assert_allclose(summary(moved, scale), summary(mesh, 1), atol=1e-8)


@exact_placements
@pytest.mark.parametrize("contrast", [1e-8, 3, 1e8])
def test_layers_conduct_in_series(contrast, placement):
    mesh = meshes.right(8).with_regions({"core": lambda x: np.abs(x[0] - 0.5) < 0.25})
    boundary = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()}
    diffusivity = {"core": contrast, "*": 1}
    sim = steady(Poisson(mesh, boundary=boundary, diffusivity=diffusivity, placement=placement))
    flux = 2 / (1 + 1 / contrast)
    knots = [0, 0.25, 0.75, 1], [1, 1 - flux / 4, flux / 4, 0]
    assert sim.field("u").error(lambda x: np.interp(x[0], *knots)) < 1e-6
    assert heat_flow(sim, "right") == pytest.approx(-flux, rel=1e-6)


@placements
def test_a_source_by_region_leaves_through_the_boundary(placement):
    mesh = meshes.right(8).with_regions({"heater": lambda x: x[0] < 0.25})
    sim = steady(Poisson(mesh, {"heater": 8, "*": 0}, boundary=Robin(2, 1), **placement))
    assert sum(heat_flow(sim, name) for name in mesh.boundaries) == pytest.approx(-2)


def test_an_interior_curve_holds_a_value():
    boundary = {"middle": Dirichlet(1), "left": Dirichlet(0), "right": Dirichlet(0), "*": Neumann()}
    sim = steady(Poisson(support.with_middle_line(6), boundary=boundary))
    assert sim.field("u").error(lambda x: 1 - np.abs(2 * x[0] - 1)) < 1e-12
    assert [heat_flow(sim, name) for name in ("middle", "left")] == pytest.approx([4, -2])


def test_an_interior_curve_releases_a_flux():
    boundary = {"middle": Neumann(4), "left": Dirichlet(0), "right": Dirichlet(0), "*": Neumann()}
    u = solved(support.with_middle_line(6), boundary=boundary)
    assert u.error(lambda x: 1 - np.abs(2 * x[0] - 1)) < 1e-12


def test_corners_take_fixed_values_and_their_mean():
    boundary = {"left": Dirichlet(1), "bottom": Dirichlet(3), "top": Robin(1, 9), "*": Neumann(5)}
    u = solved(named("distorted"), boundary=boundary)
    assert_allclose(u.at([[0, 0], [0, 1], [1, 0]]), [2, 1, 3])


@placements
def test_pure_neumann_has_zero_mean(placement):
    boundary = {"right": Neumann(2), "top": Neumann(2), "*": Neumann()}
    fields = [solved(meshes.right(n), -4, boundary=boundary, **placement) for n in (8, 16)]
    assert fields[1].integral() == pytest.approx(0, abs=1e-12)
    coarse, fine = (u.error(exact.Quadratic().u) for u in fields)
    assert fine < coarse / 3.3 + 1e-12


COMPATIBLE = {
    "rough source": ("distorted", lambda x: np.cos(3 * np.pi * x[0]) * np.exp(x[1]), Neumann()),
    "step": ("shuffled", lambda x: (x[0] < 0.3) - 0.3, Neumann()),
    "spot": ("right", lambda x: np.exp(-400 * ((x - 0.45) ** 2).sum(0)) - np.pi / 400, Neumann()),
    "circles": ("annulus", -4, {"inner": Neumann(-2), "outer": Neumann(4)}),
    "sphere": ("sphere", lambda x: 3 * x[2] ** 2 - 1, None),
    "periodic": ("flat torus", lambda x: np.sin(2 * np.pi * x[0]), None),
    "solid": ("distorted cube", lambda x: np.cos(np.pi * x[2]), Neumann()),
    "flux": ("shuffled", 0, {"top": Neumann(lambda x: np.cos(5 * np.pi * x[0])), "*": Neumann()}),
}


@exact_placements
@pytest.mark.parametrize(("name", "source", "boundary"), COMPATIBLE.values(), ids=COMPATIBLE)
def test_compatible_data_raise_no_alarm(name, source, boundary, placement):
    with warnings.catch_warnings():  # the mesh misses 6 % of the step, and 27 % of the spot
        warnings.filterwarnings("ignore", "The mesh is too coarse for the data")
        u = solved(named(name), source, boundary=boundary, placement=placement)
    assert abs(u.integral()) < 1e-10 < np.ptp(u.values)


@placements
@pytest.mark.parametrize("name", ["right", "cube", "distorted cube"])
def test_an_imbalance_of_two_percent_is_refused(name, placement):
    with pytest.raises(df.BoundaryError, match="not compatible.*0.02"):
        hodge = HODGES["incentric"](named(name))
        Poisson(hodge, 1.02, boundary={"top": Neumann(-1), "*": Neumann()}, **placement)


@pytest.mark.parametrize("name", ["sphere", "flat torus"])
def test_a_closed_mesh_takes_no_net_source(name):
    with pytest.raises(df.BoundaryError, match="not compatible"):
        Poisson(named(name), 1)


@placements
def test_each_piece_of_a_mesh_has_its_own_level(placement):
    boundary = {"left 0": Dirichlet(5), "left 1": Neumann(-1), "right 1": Neumann(1)}
    u = solved(support.two_squares(4), boundary={**boundary, "*": Neumann()}, **placement)
    assert_allclose(u.values, np.where(u.points[:, 0] < 1.5, 5, u.points[:, 0] - 2.5), atol=1e-9)


@exact_placements
def test_second_order_across_a_periodic_seam(placement):
    def u(x):
        return np.sin(2 * np.pi * x[0] + 1) * np.exp(2 * np.pi * x[1])

    channels = [meshes.right(n).periodic("left", "right") for n in (12, 24)]
    fields = [solved(mesh, boundary=Dirichlet(u), placement=placement) for mesh in channels]
    assert rate([field.error(u) for field in fields]) > 1.85


@placements
def test_a_field_serves_as_data(placement):
    ramp = solved(meshes.right(3), boundary=Dirichlet(lambda x: 1 + x[0]))

    def values(data):
        boundary = {"left": Dirichlet(data), "*": Robin(data, data)}
        return solved(named("acute"), data, boundary=boundary, **placement).values

    assert_allclose(values(ramp), values(lambda x: 1 + x[0]))


@placements
def test_arrays_serve_as_data_by_vertex_or_by_cell(placement):
    mesh = meshes.right(4).with_regions({"west": lambda x: x[0] < 0.5})
    by_cell = np.isin(np.arange(32), mesh.regions["west"]) * 2.0

    def values(source):
        return solved(mesh, source, boundary=Dirichlet(0), **placement).values

    assert_allclose(values(mesh.points[:, 0]), values(lambda x: x[0]))
    assert_allclose(values(by_cell), values({"west": 2, "*": 0}))


def test_a_faceted_ball_raises_no_alarm():
    ball = meshes.sphere(2)
    cones = np.c_[ball.simplices(2), np.full(320, len(ball.points))]
    u = solved(df.TetComplex(np.r_[ball.points, [[0, 0, 0]]], cones), -6, boundary=Neumann(2))
    assert u.values.argmin() == len(ball.points)
