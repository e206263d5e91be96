from functools import cache

import numpy as np
import pytest
from scipy import linalg

from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    CircumcentricDual,
    Dirichlet,
    IncentricDual,
    LinearExactHodge,
    MeshError,
    Neumann,
    PlanarComplex,
    Poisson,
    Simulation,
    StreamFunctionNS,
    SurfaceComplex,
    convergence_rate,
    exact,
    meshes,
)
from tests.hodge.helpers import linear, random_dual, star_error
from tests.meshes_for_tests import rebuilt

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


@pytest.mark.parametrize(
    "dual", [BarycentricDual, IncentricDual, CircumcentricDual, lambda mesh: random_dual(mesh, 0)]
)
def test_exact_on_a_linear_form_that_is_not_closed(planar_mesh, dual):
    assert star_error(LinearExactHodge(dual(planar_mesh)), linear) < 1e-9
    assert star_error(AnalyticHodge(dual(planar_mesh)), linear) > 1e-4


def test_it_reaches_across_a_periodic_seam():
    mesh = meshes.right(8).periodic("left", "right").periodic("bottom", "top")
    rows = np.sort(LinearExactHodge(BarycentricDual(mesh)).laplacian().toarray())
    np.testing.assert_allclose(rows, np.broadcast_to(rows[0], rows.shape), atol=1e-12)


def test_a_tilted_plane_gives_the_flat_star(square):
    tilted = SurfaceComplex(square.points @ [[0.6, 0, 0.8], [0, 1, 0]], square.simplices(2))
    flat, spatial = (LinearExactHodge(BarycentricDual(m)).matrix(1) for m in (square, tilted))
    assert abs(flat - spatial).max() < 1e-7


def test_it_does_not_fit_across_materials():
    mesh = meshes.right(8).with_regions({"poor": lambda x: x[0] < 0.5})
    hodge = LinearExactHodge(BarycentricDual(meshes.distorted(mesh, 0.5)))
    ends = {"left": Dirichlet(0), "right": Dirichlet(5.5), "*": Neumann()}
    problem = Poisson(hodge, boundary=ends, diffusivity={"poor": 1, "*": 10})
    u = Simulation(problem).run_to_steady_state().field("u")
    assert u.error(lambda x: np.minimum(10 * x[0], 4.5 + x[0])) < 1e-10


def test_one_triangle_is_too_few():
    triangle = PlanarComplex([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    with pytest.raises(MeshError, match="too small"):
        LinearExactHodge(BarycentricDual(triangle)).matrix(1)


@pytest.mark.parametrize("stretch", [1, 100])
@pytest.mark.parametrize("seed", [*range(12), "graded"])
def test_no_mode_grows_on_slivers_and_stretched_cells(seed, stretch):
    if seed == "graded":
        mesh = meshes.right(11, stretch=2.5)
    else:
        mesh = meshes.distorted(meshes.delaunay(8, seed=seed), 0.5, seed)
    mesh = rebuilt(mesh, mesh.points * (stretch, 1))
    hodge = LinearExactHodge(BarycentricDual(mesh))
    stiffness, areas = hodge.laplacian().toarray(), hodge.matrix(0).diagonal()
    free = np.setdiff1d(np.arange(len(areas)), mesh.simplices(1)[mesh.boundary_facets])
    inside = np.ix_(free, free)
    insulated = linalg.eigvals(stiffness / areas[:, None])
    stokes = linalg.eigvals(((stiffness / areas) @ stiffness)[inside], stiffness[inside])
    assert insulated.real.min() > -1e-7
    assert stokes.real.min() > 0


@cache
def distorted(n, box, seed):
    return meshes.distorted(meshes.delaunay(n, box, seed), 0.5, seed)


def study(solution, solve, kind=LinearExactHodge):
    """For each field, its rates and its finest errors on seeds 0 to 4."""
    rates, finest = {}, {}
    for seed in range(5):
        family = [distorted(n, solution.box, seed) for n in (16, 32, 64)]
        errors = [solve(kind(BarycentricDual(mesh)), solution).errors() for mesh in family]
        for name in errors[0]:
            sizes, values = [mesh.mean_edge_length for mesh in family], [e[name] for e in errors]
            rates.setdefault(name, []).append(convergence_rate(sizes, values))
            finest.setdefault(name, []).append(values[-1])
    return rates, finest


def steady(hodge, solution):
    return Simulation(StreamFunctionNS.from_exact(hodge, solution)).run_to_steady_state()


@pytest.mark.slow
@pytest.mark.parametrize("solution", [exact.Kovasznay(), exact.Poiseuille()], ids=repr)
def test_steady_flows_are_second_order_on_half_non_delaunay_meshes(solution):
    rates, _ = study(solution, steady)
    assert min(rates["stream_function"]) >= 1.8
    assert min(rates["velocity"]) >= 1.8
    assert np.median(rates["vorticity"]) >= 1.5


def test_on_a_bad_mesh_it_nearly_matches_the_papers_star_on_a_good_one():
    flow = exact.Kovasznay()
    bad = steady(LinearExactHodge(BarycentricDual(distorted(64, flow.box, 0))), flow).errors()
    good = steady(meshes.delaunay(64, flow.box), flow).errors()
    assert all(bad[name] < 2 * good[name] for name in ("stream_function", "velocity", "vorticity"))


@pytest.mark.slow
def test_the_second_wave_is_second_order_on_half_non_delaunay_meshes():
    def march(hodge, wave):
        return Simulation(Boussinesq.from_exact(hodge, wave), BDF2(0.002)).run(wave.final_time)

    rates, _ = study(exact.SecondTravelingWave(), march)
    assert np.median(rates["stream_function"]) >= 1.7
    assert np.median(rates["temperature"]) >= 1.7
